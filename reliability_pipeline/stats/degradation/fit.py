"""Fit a model of wear by maximum likelihood."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.design import Design
from ..core.errors import FitError
from ..core.fit import Fit, aic, estimates_table
from ..core.intervals import critical_value
from ..core.newton import RUNAWAY_STEP, Maximum, by_differences, maximize
from ..core.posterior import importance_draws
from .clock import Stress, read_stress
from .curves import CURVES, MEAN_CURVES, Nonparametric
from .gamma import Gamma
from .gaussian import Gaussian
from .log_path import LogPath
from .model import MeanWear
from .paths import WearPaths, checked
from .process import Process, doses
from .shock import Shock

WEAR_MODELS = (
    "gamma_process",
    "gamma_process_frailty",
    "wiener_process",
    "wiener_process_frailty",
    "wiener_process_noise",
    "wiener_process_noise_frailty",
    "shock_process",
    "shock_process_frailty",
    "random_path",
    "log_path",
)
MAX_STEPS = 6_000
_LONG_PATH = 100
_FAR = 15.0  # no parameter of a real maximum is this large
_NO_MAXIMUM = "the likelihood has no maximum: these readings cannot fix the parameters"


@dataclass(frozen=True, repr=False, eq=False)
class WearFit(Fit):
    """A fit, with what its forecasts need. `_sample` is the part of `_mean` that was fitted."""

    _design: Design
    _mean: MeanWear
    _sample: MeanWear
    _process: Process
    _maximum: Maximum

    @property
    def _score(self) -> float:
        return round(self.aic + self._mean.curve.handicap, 6)

    @cached_property
    def _reach(self) -> float:
        """How far the stress clock has run at any reading."""
        return float(self._mean.clock_at_readings(self._maximum.point[None]).max())

    @cached_property
    def _posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """Weighted parameter draws. Priors are flat, but half-normal for the spread between units."""
        sample, process = self._sample, self._process
        log_likelihood = sample.in_blocks(process.log_likelihood)

        def log_density(columns: np.ndarray) -> np.ndarray:
            allowed = sample.curve.allows(columns[sample.bends].T) & (columns[sample.own][process.spreads] >= 0).all(0)
            density = np.full(len(allowed), -np.inf)
            density[allowed] = log_likelihood(columns[:, allowed]) - process.frailty * columns[-1, allowed] ** 2 / 2
            return density

        proposals = 1024 if len(sample.paths.rise) < 1_000 else 256
        return importance_draws(log_density, self._maximum, proposals, np.random.default_rng(0))


def fit_wear(
    paths: WearPaths,
    model: str = "gamma_process",
    *,
    mean_curve: str = "linear",
    formula: str = "1",
    confidence: float = 0.95,
) -> WearFit:
    """Fit the steps between readings, so that the AICs of all models on the same paths can be compared.

    `model` is "gamma_process", "wiener_process", "wiener_process_noise" (read with error) or "shock_process", each
    with or without "_frailty" (units wear at their own speeds); "random_path"; or "log_path", whose curve is "power".
    `mean_curve` is "linear", "power", "exponential", "run_in", "saturating" or "nonparametric". It is a function of
    a clock that runs at exp(terms of `formula`) times the speed of age.
    """
    for name, given, known in (("model", model, WEAR_MODELS), ("mean_curve", mean_curve, MEAN_CURVES)):
        if given not in known:
            raise ValueError(f"{name} must be one of {', '.join(known)}, not {given!r}")
    mean_curve = "power" if model == "log_path" else mean_curve
    design, stress, notes = read_stress(checked(paths), formula)
    whole, sample = _within_budget(paths, stress)
    if len(sample.paths.rise) < len(paths.rise):
        notes.append(f"fitted to an even sample of {len(sample.paths.rise):,} of {len(paths.rise):,} steps")
    sample, start = _rough_mean(sample, mean_curve)
    process = _process(model, sample.at_readings(start[None])[0], sample.paths)
    start = np.r_[start, process.start]
    if len(sample.paths.rise) <= len(start):
        raise FitError(f"it takes {len(start) + 1} steps between readings, and there are {len(sample.paths.rise)}")
    best = _maximize(sample, process, start)
    if not sample.curve.allows(best.point[None, sample.bends])[0]:
        raise FitError("the readings do not bend the way that this curve does")

    value = float(sample.in_blocks(process.comparable)(best.point[:, None])[0])
    units = len(sample.paths.labels) if process.frailty else None
    estimates = _estimates(sample, process, design, best, critical_value(confidence, units))
    notes += process.notes(sample.paths) + _knots_note(sample, design, best)
    mean = replace(sample, paths=whole.paths, stress=whole.stress)
    name = model_name(model, mean_curve)
    return WearFit(name, estimates, value, aic(value, len(start)), notes, design, mean, sample, process, best)


def model_name(model: str, mean_curve: str) -> str:
    """Such as "gamma_process_power_frailty"."""
    if mean_curve == "linear" or model == "log_path":
        return model
    words = model.split("_")
    return "_".join([*words[:2], mean_curve, *words[2:]])


def _within_budget(paths: WearPaths, stress: Stress) -> tuple[MeanWear, MeanWear]:
    """All paths, with very long ones thinned, and as many of those that have steps as can be fitted quickly."""
    if not len(paths.rise):
        raise FitError("no unit has two readings at different ages, even with any initial value")
    if len(paths.rise) < 3:
        raise FitError(f"it takes 3 steps between readings, and there are {len(paths.rise)}")
    paths = paths.thinned(max(_LONG_PATH, MAX_STEPS // len(paths.labels)))
    moving = np.flatnonzero(paths.last > paths.first)
    chosen = np.zeros(len(moving), dtype=bool)
    chosen[np.random.default_rng(0).permutation(len(moving))[: -(-len(moving) * MAX_STEPS // len(paths.rise))]] = True
    for extreme in (np.maximum.reduceat(sign * stress.x, stress.first)[moving] for sign in (1, -1)):
        chosen[np.argsort(-extreme, axis=0, kind="stable")[:5].ravel()] = True  # so that rare levels stay in
    whole = MeanWear(paths, stress, CURVES["linear"], float(paths.age.max()), 1.0)
    return whole, whole.take(moving[chosen])


def _rough_mean(mean: MeanWear, mean_curve: str) -> tuple[MeanWear, np.ndarray]:
    """The mean with its curve, and starting values from the quasi-likelihood of a variance that follows the mean."""
    paths = mean.paths
    if paths.rise.sum() <= 0:
        raise FitError("the readings show no wear, taken together")
    mean = replace(mean, size=paths.rise.sum() / paths.steps(paths.age).sum() * mean.span)

    def quasi(_: np.ndarray, wear: np.ndarray, paths: WearPaths) -> np.ndarray:
        dose = doses(wear, paths)
        return (paths.rise * np.log(dose) - dose).sum(axis=1) / paths.rise.mean()

    def refined(mean: MeanWear, start: np.ndarray) -> np.ndarray:
        with suppress(FitError):  # it is only a start
            objective = by_differences(mean.in_blocks(quasi), columns=True)
            return maximize(objective, start, tolerance=1e-3, reach=2, bound=_FAR, steps=15).point
        return start

    theta = refined(mean, np.zeros(mean.coefficients.stop))
    if mean_curve == "linear":
        return mean, theta
    theta = refined(replace(mean, curve=CURVES["power"]), np.r_[theta, 0])
    if mean_curve in CURVES:
        curve = CURVES[mean_curve]
    else:
        clock = mean.clock_at_readings(theta[None])[0]
        curve = Nonparametric.through(clock[paths.later] - paths.steps(clock) / 2)
    mean, theta = replace(mean, curve=curve), np.r_[theta[:-1], curve.start(np.exp(theta[-1]))]
    theta[0] += np.log(paths.rise.sum() / doses(mean.at_readings(theta[None]), paths).sum())
    return mean, theta if mean_curve == "power" else refined(mean, theta)


def _process(model: str, mean: np.ndarray, paths: WearPaths) -> Process:
    frailty, several = model.endswith("_frailty"), len(paths.labels) > 1
    if frailty and not several:
        raise FitError("differences between units take two units or more")
    if model == "log_path":
        return LogPath.suited(mean, paths)
    if model == "random_path":
        return Gaussian.suited(mean, paths, several, diffusion=False, noise=True)
    if model.startswith("wiener"):
        return Gaussian.suited(mean, paths, frailty, diffusion=True, noise="_noise" in model)
    return (Gamma if model.startswith("gamma") else Shock).suited(mean, paths, frailty)


def _maximize(mean: MeanWear, process: Process, start: np.ndarray) -> Maximum:
    objective = by_differences(mean.in_blocks(process.log_likelihood), columns=True)
    best = maximize(objective, start, tolerance=1e-8 + 1e-10 * len(mean.paths.rise), reach=1.5, bound=_FAR, steps=40)
    if np.abs(best.next_step).max() > 10 * RUNAWAY_STEP:
        raise FitError(_NO_MAXIMUM)
    signs = np.r_[np.ones(mean.own.start), process.signs((best.point + best.next_step)[mean.own])]
    return best.unsigned(signs)


def _unit_time(mean: MeanWear, design: Design, thetas: np.ndarray) -> np.ndarray:
    """The age at which the clock shows 1, were every term 0."""
    return mean.span * np.exp(thetas[:, mean.coefficients] @ (design.centre / design.spread))


def _estimates(mean: MeanWear, process: Process, design: Design, best: Maximum, z: float) -> pd.DataFrame:
    def of_curve(thetas: np.ndarray) -> dict[str, np.ndarray]:
        size, time = mean.size * np.exp(thetas[:, 0]), _unit_time(mean, design, thetas)
        return mean.curve.terms(thetas[:, mean.bends], size, time)

    def terms(thetas: np.ndarray) -> dict[str, np.ndarray]:
        slopes = {f"slope {k}": slope for k, slope in enumerate((thetas[:, mean.coefficients] / design.spread).T)}
        return of_curve(thetas) | slopes | process.terms(thetas[:, mean.own])

    with np.errstate(all="ignore"):
        curve, own, (_, values, covariance) = (
            of_curve(best.point[None]),
            process.terms(best.point[None, mean.own]),
            best.delta(terms),
        )
    if not (np.isfinite(covariance).all() and (values[: len(curve)] > 1e-150).all()):
        raise FitError("the rate is out of range where the terms are 0; give a covariate that is nearer to 0")
    table = estimates_table([*curve, *design.names, *own], values, covariance, z, curve)
    # A process's limits are those of its parameters, and stop at a spread of 0.
    ends = best.point[mean.own] + np.outer([-z, z], np.sqrt(np.diag(best.covariance))[mean.own])
    ends = np.clip(ends, np.where(process.spreads, 0, -np.inf), _FAR)
    table.loc[list(own), ["lower", "upper"]] = np.array(list(process.terms(ends).values()))
    return table.reindex([*curve, *design.all_names, *own])


def _knots_note(mean: MeanWear, design: Design, best: Maximum) -> list[str]:
    if not isinstance(mean.curve, Nonparametric):
        return []
    knots = mean.curve.knots * _unit_time(mean, design, best.point[None])
    return [f"the rates are those at {', '.join(f'{knot:.3g}' for knot in knots)} on the clock"]
