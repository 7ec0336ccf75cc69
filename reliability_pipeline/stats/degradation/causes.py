"""Wear-out and sudden failure as competing ends of a part, by simulating its wear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import FitError
from ..core.forecasts import checked_horizons, quantiles
from ..core.intervals import tails
from ..core.posterior import akaike_counts, evenly_drawn
from .course import Course, Ensemble, Fits, chunks, effort, sample_quantiles
from .forecast import Limit, spanning
from .hazard import Hazard, WearHazardFit
from .new_parts import new_courses, typical_paths

Hazards = Mapping[str, WearHazardFit | Sequence[WearHazardFit]]
_LEVELS = np.r_[0.001, 0.01, 0.025, np.linspace(0.05, 0.95, 13), 0.975, 0.99, 0.999]
_EVEN_STEPS = 16
_LONGEST = 1_000  # times the oldest age on record
_NEW_DRAWS = 128


@dataclass(frozen=True)
class _Mode:
    """One mode's forms of hazard, each with its parameter draws. `order` mixes them against the draws of wear."""

    forms: list[tuple[Hazard, np.ndarray]]
    order: np.ndarray

    @classmethod
    def drawn(cls, fits: WearHazardFit | Sequence[WearHazardFit], draws: int, number: int) -> "_Mode":
        fits = list(fits) if isinstance(fits, Sequence) else [fits]
        for fit in fits:
            WearHazardFit.require(fit)
        counts = zip(fits, akaike_counts([fit._score for fit in fits], draws), strict=True)
        forms = [(fit._likelihood.hazard, evenly_drawn(*fit._posterior, n)) for fit, n in counts if n]
        return cls(forms, np.random.default_rng(number).permutation(draws))

    def clock(self, paths: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """At (steps, paths) of ages, as (draws, steps, paths)."""
        path = np.broadcast_to(np.arange(len(paths)), ages.shape).ravel()
        shown = [
            hazard.clock(thetas, hazard.stress.take(paths)).at(path, ages.ravel()) for hazard, thetas in self.forms
        ]
        return np.concatenate(shown)[np.argsort(self.order)].reshape(-1, *ages.shape)

    def rate(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        rate, done = np.empty(before.shape), 0
        for hazard, thetas in self.forms:
            rows = self.order[done : (done := done + len(thetas))]
            rate[rows] = hazard.mean_rate(thetas, before[rows] - hazard.new, after[rows] - hazard.new)
        return rate


@dataclass(frozen=True)
class _Race:
    """At (steps, paths) of `waits`, each draw's chance of each end so far: wear-out and then the modes.

    `lives` has each draw's mean life as things are, without each mode in turn, and without any.
    """

    waits: np.ndarray
    ended: np.ndarray  # (causes, steps, draws, paths)
    lives: np.ndarray  # (cases, draws, paths)

    @classmethod
    def run(
        cls,
        courses: list[Course],
        modes: list[_Mode],
        paths: np.ndarray,
        now: np.ndarray,
        waits: np.ndarray,
        limit: float,
        rng: np.random.Generator,
    ) -> "_Race":
        """Sudden failure is known not to have come by `now`; the limit may have been passed unseen."""
        clocks = [np.diff(mode.clock(paths, now + waits), axis=1) for mode in modes]
        walks = [_Walk(course, limit, rng) for course in courses]
        level, whole = (np.concatenate(part) for part in zip(*(walk.to(now) for walk in walks), strict=True))
        ended = np.zeros((1 + len(modes), len(waits), len(level), len(paths)))
        ended[0, 0] = 1 - whole.mean(axis=1)
        spared = np.ones((len(modes), *level.shape))
        alive = _cases(whole, spared)
        lives = np.zeros_like(alive)
        for step in range(1, len(waits)):
            after, still = (
                np.concatenate(part) for part in zip(*(w.to(now + waits[step]) for w in walks), strict=True)
            )
            low, high = np.minimum(level, limit), np.minimum(after, limit)
            risk = np.array(
                [mode.rate(low, high) * clock[:, step - 1, None] for mode, clock in zip(modes, clocks, strict=True)]
            )
            total, before = risk.sum(axis=0), spared.prod(axis=0)
            # A part that wears out in this step does so halfway through it, on average.
            worn = (whole - still) * before * np.exp(-total / 2)
            broken = (whole - still * np.exp(-total)) * before - worn
            ended[:, step] = ended[:, step - 1] + np.array([worn, *(broken * risk / np.maximum(total, 1e-300))]).mean(
                axis=2
            )
            level, whole, spared = after, still, spared * np.exp(-risk)
            earlier, alive = alive, _cases(whole, spared)
            lives += (earlier + alive) / 2 * (waits[step] - waits[step - 1])
        return cls(waits, ended, lives)

    def wait_until(self, level: float) -> np.ndarray:
        """The time within which some end has this chance."""
        chance, path = self.ended.sum(axis=0).mean(axis=1), np.arange(self.waits.shape[1])
        after = (chance < level).sum(axis=0)
        low, high = np.maximum(after - 1, 0), np.minimum(after, len(chance) - 1)
        share = (level - chance[low, path]) / np.maximum(chance[high, path] - chance[low, path], 1e-100)
        wait = self.waits[low, path] + share * (self.waits[high, path] - self.waits[low, path])
        return np.where(after == len(chance), np.inf, wait)


class _Walk:
    """A course's wear, step by step, and the chance that it is still short of the limit."""

    def __init__(self, course: Course, limit: float, rng: np.random.Generator) -> None:
        self.course, self.limit, self.rng = course, limit, rng
        self.level, self.dose = np.broadcast_to(course.future.level, course.shape), np.zeros(1)
        self.whole = np.ones(course.shape)

    def to(self, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        future, dose = self.course.future, np.maximum(self.course.ahead(age), self.dose)
        level = future.advance(self.level, self.dose, dose, self.rng)
        self.whole = self.whole * (1 - future.crossed(self.level, level, self.limit, dose - self.dose))
        self.level, self.dose = level, dose
        return level, self.whole


def _modes(hazards: Hazards, draws: int) -> list[_Mode]:
    if not (isinstance(hazards, Mapping) and hazards):
        raise TypeError('hazards must be a dictionary of fits by mode, such as {"crack": fit}')
    return [_Mode.drawn(own, draws, number) for number, own in enumerate(hazards.values())]


def _cases(whole: np.ndarray, spared: np.ndarray) -> np.ndarray:
    others = [np.delete(spared, k, axis=0).prod(axis=0) for k in range(len(spared))]
    return np.array([(whole * chance).mean(axis=1) for chance in (spared.prod(axis=0), *others, 1)])


def _waits(courses: list[Course], now: np.ndarray, limit: float, span: float, more: Sequence[float] = ()) -> np.ndarray:
    """Steps that are short early on, where sudden failure may come, and while wear-out is likely."""
    lives = np.concatenate([course.crossing_age(limit) for course in courses]) - now
    worn = np.clip(sample_quantiles(lives, list(_LEVELS)), 0, _LONGEST * span)
    even = np.linspace(0, 1, _EVEN_STEPS + 1)[:, None]
    middle = worn[len(worn) // 2]
    steps = [
        worn,
        np.outer([1.3, 2.5], worn[-1]),
        even * middle,
        np.minimum(middle, span) * even[1:-1:2] ** 2,
        np.outer(more, np.ones(len(now))),
    ]
    return np.sort(np.vstack(steps), axis=0)


def forecast_causes(
    fits: Fits,
    hazards: Hazards,
    threshold: float,
    horizons: Sequence[float],
    *,
    times: pd.Series | None = None,
    confidence: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """How each unit's part will end, given its readings. `hazards` has one fit or more for each mode.

    The `quantity` is "wears_out_first", "breaks_first" (for each `mode`, and with none for any) or "service_life",
    the median time to either. A chance is within its `horizon`, or with none ever. With no `unit`, it is the sum
    over all: the count to expect, with limits for that mean. Time counts as in `forecast_wear`.
    """
    horizons, rng, limit = checked_horizons(horizons), np.random.default_rng(seed), Limit.of(fits, threshold, times)
    if limit.units.empty:
        raise FitError("no unit in service is still short of the threshold")
    draws, replicates = effort(len(limit.units), 1e5, least=6)
    modes = _modes(hazards, draws)
    causes = [("wears_out_first", None), *(("breaks_first", mode) for mode in hazards), ("breaks_first", None)]
    tables, totals = [], np.zeros((len(horizons) + 1, len(causes), draws))

    def add(drawn: np.ndarray, **where: object) -> None:
        for horizon, by_cause in zip([*horizons, np.nan], drawn, strict=True):
            for (quantity, mode), chance in zip(causes, by_cause, strict=True):
                limits = dict(zip(("lower", "upper"), spanning(chance, confidence), strict=True))
                row = {"quantity": quantity, "mode": mode, "horizon": horizon, "value": chance.mean(axis=1)}
                tables.append(pd.DataFrame(where | row | limits))

    for chunk in chunks(len(limit.units), 8 * draws * replicates):
        units = limit.units.iloc[chunk]
        paths, now, labels = units["path"].to_numpy(), units["age"].to_numpy(), units.index.to_numpy()
        courses = limit.ensemble.courses(paths, draws, replicates, rng)
        waits = _waits(courses, now, limit.wear, limit.ensemble.best._mean.span, horizons)
        race = _Race.run(courses, modes, paths, now, waits, limit.wear, rng)
        steps = [(waits <= horizon).sum(axis=0) - 1 for horizon in (*horizons, np.inf)]
        drawn = np.array([race.ended[:, step, :, np.arange(len(now))].transpose(1, 0, 2) for step in steps])
        drawn = np.concatenate([drawn, drawn[:, 1:].sum(axis=1, keepdims=True)], axis=1)
        totals += drawn.sum(axis=2)
        add(drawn, unit=labels)
        value, lower, upper = (race.wait_until(level) for level in (0.5, *tails(confidence)))
        tables.append(
            pd.DataFrame({"unit": labels, "quantity": "service_life", "value": value, "lower": lower, "upper": upper})
        )
    add(totals[:, :, None], unit=None)
    return pd.concat(tables, ignore_index=True)


def life_gained(
    fits: Fits, hazards: Hazards, threshold: float, *, confidence: float = 0.95, seed: int = 0
) -> pd.DataFrame:
    """For new parts: their "mean_life", the "share" that each `mode` ends, and the "life_gained" by removing it.

    With no `mode`, the last two are for all sudden failures. Modes are taken as independent, given the wear.
    """
    ensemble, rng = Ensemble(fits), np.random.default_rng(seed)
    limit, paths = ensemble.as_wear(threshold), typical_paths(ensemble.best)
    modes = _modes(hazards, _NEW_DRAWS)
    courses, now = new_courses(ensemble, _NEW_DRAWS, rng, replicates=4), np.zeros(len(paths))
    waits = _waits(courses, now, limit, ensemble.best._mean.span)
    if waits[-5].max() >= _LONGEST * ensemble.best._mean.span:  # the age by which 99% have worn out
        raise FitError("some parts would never wear out, so they have no mean life")
    race = _Race.run(courses, modes, paths, now, waits, limit, rng)
    (mean, *without), shares = race.lives.mean(axis=2), race.ended[1:, -1].mean(axis=2)
    rows: list[tuple] = [("mean_life", None, mean)]
    for mode, life, share in zip([*hazards, None], without, [*shares, shares.sum(axis=0)], strict=True):
        rows += [("share", mode, share), ("life_gained", mode, life - mean)]
    found = [(quantity, mode, np.median(drawn), *quantiles(drawn, confidence)) for quantity, mode, drawn in rows]
    return pd.DataFrame(found, columns=["quantity", "mode", "value", "lower", "upper"])
