"""Laplace tests: is each unit's failure rate constant in age?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize

from ..core.errors import FitError
from ..core.intervals import critical_value, two_sided_p
from .histories import Histories

_PERMUTATIONS = 1_999
_MAX_PERMUTED_GAPS = 1_000  # with more, the permutation distribution is normal
_STEEPEST = 200.0  # bound on the log rate ratio between age 0 and the oldest age


def trend_tests(histories: Histories, *, shift: float = 0.0, confidence: float = 0.95, seed: int = 0) -> pd.DataFrame:
    """The Laplace tests that these histories allow, indexed by name. A positive statistic is a rising rate.

    `slope` is the change in a unit's log failure rate per unit of age; `lower` and `upper` are the slopes
    that the row's test would not reject. `shift` is added to each failure's age: -0.5 centres ages that
    were rounded up to whole numbers.
    """
    # A failure that ends observation is no evidence of where failures fall within it.
    events = histories.events - (histories.ends_observation & (histories.events > 0))
    if not events.any():
        raise FitError("there are no failures inside the periods of observation")
    score = _Score(histories, events, shift)
    by_unit, variance = score(0.0)
    total, z = by_unit.sum(), critical_value(confidence)
    slope = score.solve(lambda scores, _: scores.sum(), 0.0)

    def row(statistic: float, standardised: Callable[[np.ndarray, float], float]) -> dict[str, object]:
        return {
            "statistic": statistic,
            "p_value": two_sided_p(statistic),
            "p_method": "normal",
            "slope": slope,
            "lower": score.solve(standardised, z),
            "upper": score.solve(standardised, -z),
        }

    rows = {"laplace": row(total / np.sqrt(variance), lambda scores, v: scores.sum() / np.sqrt(v))}
    if np.count_nonzero(by_unit) > 1:
        rows["generalized_laplace"] = row(_robust(by_unit), lambda scores, _: _robust(scores))
    gaps = _Gaps(histories, events, shift)
    if gaps.variance > 1e-12 * gaps.poisson_variance:
        inflation = gaps.variance / gaps.poisson_variance
        permuted = row(gaps.score / np.sqrt(gaps.variance), lambda scores, v: scores.sum() / np.sqrt(inflation * v))
        if len(gaps.length) <= _MAX_PERMUTED_GAPS:
            permuted |= {"p_value": gaps.p_value(np.random.default_rng(seed)), "p_method": "permutation"}
        rows["laplace_permutation"] = permuted
    return pd.DataFrame(rows.values(), index=pd.Index(rows, name="test"))


def _robust(scores: np.ndarray) -> float:
    return float(scores.sum() / max(np.sqrt(scores @ scores), 1e-300))


class _Score:
    """Each unit's score for a rate proportional to exp(slope * age), given its number of failures."""

    def __init__(self, histories: Histories, events: np.ndarray, shift: float) -> None:
        failures = histories.per_unit(events)
        unit, start, stop = histories.windows
        keep = failures[unit] > 0
        self.oldest = stop.max()
        self.middle, self.half = ((start + stop)[keep] / 2 / self.oldest, (stop - start)[keep] / 2 / self.oldest)
        self.unit = np.unique(unit[keep], return_inverse=True)[1]
        self.failures = failures[failures > 0]
        self.ages = histories.per_unit(events * (histories.stop + shift))[failures > 0] / self.oldest

    def __call__(self, slope: float) -> tuple[np.ndarray, float]:
        """The scores, and their total variance for Poisson failures. Ages are in units of the oldest."""
        tilt = slope * self.half
        flat = np.abs(tilt) < 1e-3
        x = np.where(flat, 1.0, tilt)
        mass = self.half * np.exp(slope * self.middle) * np.where(flat, 1 + tilt**2 / 6, np.sinh(x) / x)
        centre = self.middle + self.half * np.where(flat, tilt / 3, 1 / np.tanh(x) - 1 / x)
        spread = self.half**2 * np.where(flat, 1 / 3, 1 / x**2 - 1 / np.sinh(x) ** 2)
        share = mass / np.bincount(self.unit, mass)[self.unit]
        mean = np.bincount(self.unit, share * centre)
        variance = np.bincount(self.unit, share * (spread + (centre - mean[self.unit]) ** 2))
        return self.ages - self.failures * mean, float(self.failures @ variance)

    def solve(self, statistic: Callable[[np.ndarray, float], float], target: float) -> float:
        """The slope, per unit of age, at which a falling statistic reaches `target`; infinite if none."""

        def excess(slope: float) -> float:
            return statistic(*self(slope)) - target

        direction = 1.0 if excess(0.0) > 0 else -1.0
        near, far = 0.0, direction
        while abs(far) < _STEEPEST:
            if excess(far) * direction <= 0:
                return float(optimize.brentq(excess, near, far, xtol=1e-9) / self.oldest)
            near, far = far, 2 * far
        return direction * np.inf


class _Gaps:
    """The Laplace score as a weighted sum of the times at risk between failures.

    The n failures of a unit cut its time at risk into n + 1 gaps. Without a trend their order is random:
    exactly for Poisson failures, and nearly for failures that cluster or come regularly.
    """

    def __init__(self, histories: Histories, events: np.ndarray, shift: float) -> None:
        failures = histories.per_unit(events).astype(np.int64)
        length = histories.stop - histories.start
        exposure = histories.per_unit(length)
        active = np.flatnonzero(failures)
        unit = np.r_[np.repeat(histories.unit, events.astype(np.int64)), active]
        clock = np.r_[np.repeat(histories.so_far(length), events.astype(np.int64)), exposure[active]]
        order = np.argsort(unit, kind="stable")
        self.unit, clock = unit[order], clock[order]
        position = np.arange(len(order)) - np.searchsorted(self.unit, self.unit)
        self.length = np.where(position == 0, clock, np.diff(clock, prepend=0))
        n = failures[self.unit].astype(float)
        self.weight = n / 2 - position
        self.score = float(self.weight @ self.length + shift * failures.sum())
        deviation = self.length - exposure[self.unit] / (n + 1)
        self.variance = float(((n + 1) * (n + 2) / 12) @ deviation**2)
        self.poisson_variance = float(failures @ exposure**2 / 12)

    def p_value(self, rng: np.random.Generator) -> float:
        shuffled = np.argsort(self.unit + rng.random((_PERMUTATIONS, len(self.unit))), axis=1)
        as_large = np.abs(self.length[shuffled] @ self.weight) >= abs(self.score) * (1 - 1e-9)
        return float((1 + as_large.sum()) / (1 + _PERMUTATIONS))
