"""The likelihood of a Poisson process with a power-law trend, carryover and gamma unit effects.

Unit i fails at the rate u_i exp(level + carryover z(t)) shape (t / oldest)**(shape - 1) / oldest, where
z(t) is 1 inside the window after a failure and u_i has mean 1 (Cigsar, 2010, equation 3.18).
"""

from dataclasses import dataclass

import numpy as np

from ..core.errors import FitError
from ..core.newton import Derivatives, Maximum, maximize
from ..core.risk_sets import running_total
from .histories import Histories

# Positions in the parameter vector. At 0, the shape is 1 and there is no carryover.
LEVEL, LOG_SHAPE, CARRYOVER, LOG_UNIT_VARIANCE = range(4)
_NEGLIGIBLE_VARIANCE = 1e-5


@dataclass(frozen=True)
class Exposure:
    """Intervals of age, each belonging to a unit."""

    unit: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    def integrals(self, log_shape: float, oldest: float, units: int) -> np.ndarray:
        """Each unit's sum of (t / oldest)**shape over its intervals, and two derivatives in log shape."""
        total = np.zeros((3, units))
        for sign, age in ((1, self.stop), (-1, self.start)):
            power = np.exp(log_shape) * np.log(np.where(age > 0, age, oldest) / oldest)
            value = sign * np.exp(power) * (age > 0)
            total += [np.bincount(self.unit, v, units) for v in (value, value * power, value * power * (1 + power))]
        return total


def after_failures(histories: Histories, window: float) -> tuple[Exposure, float]:
    """The time at risk within `window` of a unit's previous failure, and the failures in that time.

    The window runs only while the unit is at risk. A failure tied with another is inside it.
    """
    length, rows = histories.stop - histories.start, np.arange(len(histories.stop))
    follows = np.roll(histories.events > 0, 1) & ~histories.opens_unit
    anchor = np.maximum.accumulate(np.where(follows | histories.opens_unit, rows, 0))
    clock = running_total(length)
    left = np.where(follows[anchor], window - (clock[:-1] - clock[anchor]), 0)
    inside = (histories.events > 0) & (length <= left * (1 + 1e-9))
    keep = left > 0
    stop = np.minimum(histories.stop, histories.start + left)
    exposure = Exposure(histories.unit[keep], histories.start[keep], stop[keep])
    return exposure, float(inside.sum() + np.maximum(histories.events - 1, 0).sum())


class RateLikelihood:
    def __init__(self, histories: Histories, window: float | None = None) -> None:
        self.failures = histories.failures
        if not self.failures.any():
            raise FitError("there are no failures")
        self.oldest = float(histories.stop.max())
        self.observed = Exposure(*histories.windows)
        self.after: Exposure | None
        self.after, self.repeats = after_failures(histories, window) if window else (None, 0.0)
        self.log_ages = float(histories.events @ np.log(histories.stop / self.oldest))

    def maximize(self, trend: bool, frailty: bool, carryover: bool = False) -> tuple[np.ndarray, Maximum]:
        """Which parameters were free, and the maximum over them.

        The unit variance is not free where its estimate is 0, which is where its score at 0 is negative.
        """
        free = np.array([True, trend, carryover, False])
        exposure = (self.observed.stop - self.observed.start).sum() / self.oldest
        best = self._maximize(free, np.array([np.log(self.failures.sum() / exposure), 0, 0, 0]))
        if frailty:
            theta = expand(free, best.point)
            expected = self.expected(theta)[0]
            variance = ((self.failures - expected) ** 2 - self.failures).sum() / (expected @ expected)
            if variance > _NEGLIGIBLE_VARIANCE:
                theta[LOG_UNIT_VARIANCE] = np.log(min(variance, 10))
                free = free | (np.arange(4) == LOG_UNIT_VARIANCE)
                best = self._maximize(free, theta)
        return free, best

    def expected(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each unit's expected failures were its effect 1, with derivatives in the first three parameters."""
        units, scale = len(self.failures), np.exp(theta[LEVEL])
        total = scale * self.observed.integrals(theta[LOG_SHAPE], self.oldest, units)
        raised = np.zeros((3, units))
        if self.after is not None:
            after = scale * self.after.integrals(theta[LOG_SHAPE], self.oldest, units)
            total, raised = total + np.expm1(theta[CARRYOVER]) * after, np.exp(theta[CARRYOVER]) * after
        first = np.array([total[0], total[1], raised[0]])
        second = np.array([first, [total[1], total[2], raised[1]], [raised[0], raised[1], raised[0]]])
        return total[0], first, second

    def derivatives(self, theta: np.ndarray, frailty: bool) -> Derivatives:
        n, total, shape = self.failures, self.failures.sum(), np.exp(theta[LOG_SHAPE])
        expected, first, second = self.expected(theta)
        value = total * (theta[LEVEL] + theta[LOG_SHAPE] - np.log(self.oldest))
        value += (shape - 1) * self.log_ages + theta[CARRYOVER] * self.repeats
        gradient = np.array([total, total + shape * self.log_ages, self.repeats, 0])
        information = np.zeros((4, 4))
        information[LOG_SHAPE, LOG_SHAPE] = -shape * self.log_ages
        if frailty:
            k = np.exp(-theta[LOG_UNIT_VARIANCE])
            effect, log_ratio = (n + k) / (k + expected), np.log1p(expected / k)
            # Gamma(n + k) / Gamma(k) / k**n, as a product, keeps its digits when k is large.
            j = np.arange(n.max())
            with_more = len(n) - np.cumsum(np.bincount(n.astype(np.int64)))[:-1]
            value += with_more @ np.log1p(j / k) - (n + k) @ log_ratio
            slope = (k * log_ratio - effect * expected).sum()
            gradient[-1] = with_more @ (j / (k + j)) + slope
            surprise = k * (n - expected) / (k + expected) ** 2
            information[-1, -1] = (k * log_ratio - k * expected / (k + expected) + surprise * expected).sum()
            information[-1, -1] -= with_more @ (j * k / (k + j) ** 2)
            information[:3, -1] = information[-1, :3] = first @ surprise
            information[:3, :3] -= (first * effect / (k + expected)) @ first.T
        else:
            effect = np.ones(len(n))
            value -= expected.sum()
        gradient[:3] -= first @ effect
        information[:3, :3] += second @ effect
        return float(value), gradient, information

    def _maximize(self, free: np.ndarray, start: np.ndarray) -> Maximum:
        def objective(point: np.ndarray) -> Derivatives:
            value, gradient, information = self.derivatives(expand(free, point), free[LOG_UNIT_VARIANCE])
            return value, gradient[free], information[np.ix_(free, free)]

        return maximize(objective, start[free], tolerance=1e-12)


def expand(free: np.ndarray, point: np.ndarray) -> np.ndarray:
    theta = np.zeros(4)
    theta[free] = point
    return theta
