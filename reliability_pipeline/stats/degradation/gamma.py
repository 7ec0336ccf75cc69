"""The gamma degradation process, with or without differences between units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ..core.columns import refuse
from ..core.design import build_design
from ..core.errors import FitError
from ..core.fit import Fit, aic, estimates_table
from ..core.formula import columns_of
from ..core.intervals import critical_value
from ..core.newton import RUNAWAY_STEP, Maximum, by_differences, maximize
from .paths import Paths, read_paths

MEAN_CURVES = ("linear", "power")


@dataclass(frozen=True)
class GammaModel:
    """The parameters are log shape per `span` of age, coefficients, log scale, [log power], [log variance].

    An increment is gamma with a shape that grows with the mean curve. With unit effects, 1 / scale is
    multiplied for each unit by a gamma variable of mean 1.
    """

    paths: Paths
    x: np.ndarray  # one row for each unit
    power: bool
    frailty: bool

    @cached_property
    def span(self) -> float:
        return float(self.paths.stop.max())

    def shape(self, theta: np.ndarray, unit: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """For one parameter vector, or with a row for each row of a matrix of them."""
        terms = self.x.shape[1]
        exponent = np.exp(theta[..., [terms + 2]]) if self.power else 1.0
        speed = np.exp(theta[..., [0]] + theta[..., 1 : terms + 1] @ self.x.T)
        return speed[..., unit] * ((stop / self.span) ** exponent - (start / self.span) ** exponent)

    def scale(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(theta[..., [self.x.shape[1] + 1]])

    def unit_effects(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gamma shape and rate of each unit's effect, given its readings."""
        k, (start, stop, rise) = np.exp(-theta[..., [-1]]), self.paths.totals
        return k + self.shape(theta, np.arange(len(rise)), start, stop), k + rise / self.scale(theta)

    def log_likelihood(self, theta: np.ndarray) -> float:
        paths = self.paths
        shape, rise = self.shape(theta, paths.unit, paths.start, paths.stop), paths.rise / self.scale(theta)
        value = (shape * np.log(rise) - np.log(paths.rise) - special.gammaln(shape)).sum()
        if not self.frailty:
            return float(value - rise.sum())
        k, (a, b) = np.exp(-theta[-1]), self.unit_effects(theta)
        return float(value + (special.gammaln(a) - special.gammaln(k) + k * np.log(k) - a * np.log(b)).sum())


@dataclass(frozen=True, repr=False, eq=False)
class GammaFit(Fit):
    """A fit, with what its forecasts need."""

    _model: GammaModel
    _maximum: Maximum


def fit_gamma_process(
    frame: pd.DataFrame,
    formula: str = "1",
    *,
    unit: str = "unit",
    time: str = "time",
    value: str = "value",
    mean_curve: str = "linear",
    frailty: bool = False,
    confidence: float = 0.95,
) -> GammaFit:
    """Fit a gamma process to the increments between each unit's readings, which may rise or fall.

    Mean wear is `rate` t, or `rate` t**`power` for the "power" curve, times exp(terms); its variance is
    `scale` times the mean. With `frailty`, units wear at their own speeds, with variance `unit_variance`.
    """
    if mean_curve not in MEAN_CURVES:
        raise ValueError(f"mean_curve must be one of {', '.join(MEAN_CURVES)}, not {mean_curve!r}")
    paths = read_paths(frame, unit, time, value)
    if len(paths.rise) < 3:
        raise FitError("a fit takes three increments of wear or more")
    design, x = build_design(frame.iloc[paths.last_row], formula)
    for name in columns_of(formula):
        varies = frame.groupby(unit)[name].transform("nunique").to_numpy() > 1
        refuse(frame, varies, f"column {name!r} changes within a unit")

    power = mean_curve == "power"
    model = GammaModel(paths, x, power, frailty=False)
    best = _maximize(model, np.r_[_moment_estimates(model), [0.0] * power])
    if frailty:
        start = np.r_[best.point, np.log(_unit_variance(model, best.point))]
        model = GammaModel(paths, x, power, frailty=True)
        best = _maximize(model, start)

    positive = ["rate", "scale", *["power"] * power, *["unit_variance"] * frailty]
    terms = ["rate", *design.names, *positive[1:]]
    values, jacobian = _natural_parameters(model, best.point, design.centre, design.spread)
    covariance = jacobian @ best.covariance @ jacobian.T
    estimates = estimates_table(terms, values, covariance, critical_value(confidence), positive)
    estimates = estimates.reindex(["rate", *design.all_names, *positive[1:]])
    notes = design.notes + [f"{paths.bridged} readings showed no new wear and were bridged"] * bool(paths.bridged)
    name = model_name(mean_curve, frailty)
    return GammaFit(name, estimates, best.value, aic(best.value, len(terms)), notes, model, best)


def model_name(mean_curve: str, frailty: bool) -> str:
    return "gamma_process" + "_power" * (mean_curve == "power") + "_frailty" * frailty


def _maximize(model: GammaModel, start: np.ndarray) -> Maximum:
    best = maximize(by_differences(model.log_likelihood), start, tolerance=1e-9 * len(model.paths.rise))
    if np.abs(best.next_step).max() > 10 * RUNAWAY_STEP:
        raise FitError("the likelihood has no maximum: these readings cannot fix the parameters")
    return Maximum(best.point + best.next_step, best.value, best.covariance, best.next_step)


def _moment_estimates(model: GammaModel) -> np.ndarray:
    paths = model.paths
    length = paths.stop - paths.start
    rate = paths.rise.sum() / length.sum()
    scale = ((paths.rise - rate * length) ** 2).sum() / paths.rise.sum()
    if scale < 1e-10 * paths.rise.mean():
        raise FitError("the readings lie on one straight line, so there is no scatter to estimate")
    return np.r_[np.log(rate * model.span / scale), np.zeros(model.x.shape[1]), np.log(scale)]


def _unit_variance(model: GammaModel, theta: np.ndarray) -> float:
    """A starting value, from the likelihood's slope at a variance of 0."""
    start, stop, total = model.paths.totals
    shape, rise = model.shape(theta, np.arange(len(total)), start, stop), total / model.scale(theta)
    excess = ((rise - shape) ** 2 - shape).sum() / (shape @ shape)
    if excess < 1e-5:
        raise FitError("the units differ no more than chance would make them")
    return float(min(excess, 1.0))


def _natural_parameters(
    model: GammaModel, theta: np.ndarray, centre: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The reported terms, and their derivatives in `theta`."""
    terms = slice(1, len(centre) + 1)
    values = np.r_[1.0, theta[terms] / spread, np.exp(theta[terms.stop :])]
    jacobian = np.diag(np.r_[1.0, 1 / spread, values[terms.stop :]])
    log_span = np.log(model.span) * (values[terms.stop + 1] if model.power else 1.0)
    values[0] = np.exp(theta[0] + theta[terms.stop] - centre @ values[terms] - log_span)
    jacobian[0, terms], jacobian[0, terms.stop] = -centre / spread, 1.0
    if model.power:
        jacobian[0, terms.stop + 1] = -log_span
    jacobian[0] *= values[0]
    return values, jacobian
