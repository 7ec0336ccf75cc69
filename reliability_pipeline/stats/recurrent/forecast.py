"""Forecasts of repeat failures and their cost, from each unit's age and its own record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from ..core.errors import FitError
from ..core.forecasts import checked_horizons, forecast_rows, total_is_extrapolated
from ..core.intervals import tails
from .histories import Histories
from .likelihood import LEVEL, LOG_SHAPE, LOG_UNIT_VARIANCE, Exposure
from .rates import RateFit


@dataclass(frozen=True)
class Counts:
    """Future counts: negative binomial, with the variance `dispersion` * `mean` + `doubt`.

    `doubt` is the variance of the true mean, from the parameters and the unit's own effect.
    """

    mean: np.ndarray
    doubt: np.ndarray
    dispersion: float

    @property
    def variance(self) -> np.ndarray:
        return self.dispersion * self.mean + self.doubt

    def count(self, confidence: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size, success = self._negative_binomial()
        lower, upper = (stats.nbinom.ppf(tail, size, success) for tail in tails(confidence))
        return self.mean, lower, upper

    def chance_of_any(self, confidence: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With confidence limits. Failures in bursts leave more periods free of any."""
        bursts = np.log(self.dispersion) / (self.dispersion - 1) if self.dispersion > 1 + 1e-9 else 1.0
        shape, scale = self.mean**2 / self.doubt, bursts * self.doubt / self.mean
        lower, upper = (-np.expm1(-scale * special.gammaincinv(shape, tail)) for tail in tails(confidence))
        return -np.expm1(-shape * np.log1p(scale)), lower, upper

    def cost(self, costs: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Nothing if no failure comes; otherwise gamma, with the moments of a sum of past `costs`."""
        each, spread = costs.mean(), costs.var(ddof=1)
        mean = each * self.mean
        variance = self.mean * spread + self.variance * each**2 + self.mean**2 * spread / len(costs)
        size, success = self._negative_binomial()
        some = -np.expm1(size * np.log(success))
        given_some = mean / some
        scale = np.maximum((variance + mean**2) / mean - given_some, 1e-9 * given_some)
        levels = (np.maximum(1 - (1 - tail) / some, 0) for tail in tails(confidence))
        lower, upper = (scale * special.gammaincinv(given_some / scale, level) for level in levels)
        return mean, lower, upper

    def _negative_binomial(self) -> tuple[np.ndarray, np.ndarray]:
        success = np.minimum(self.mean / self.variance, 1 - 1e-9)
        return self.mean * success / (1 - success), success


def forecast_failures(
    fit: RateFit,
    horizons: Sequence[float],
    *,
    ages: pd.Series | None = None,
    costs: Sequence[float] | np.ndarray | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Expected failures and the chance of any, for each unit and (with `unit` empty) in total.

    `ages` gives the current age of the units in service, indexed by unit; by default every unit goes on
    from the end of its history. With the `costs` of past failures, their future cost is forecast too.
    """
    histories = fit._histories
    if ages is None:
        ages = pd.Series(histories.stop).groupby(histories.labels[histories.unit]).max()
    if ages.empty:
        raise FitError("no unit is still in service")
    labels, age = ages.index.to_numpy(), ages.to_numpy(dtype=float)
    if not (np.isfinite(age) & (age >= 0)).all():
        raise ValueError("ages must be numbers from 0 up")
    amounts = None if costs is None else np.asarray(costs, dtype=float)
    if amounts is not None and (len(amounts) < 2 or not amounts.mean() > 0):
        raise FitError("a forecast of cost takes two or more past costs with a positive mean")
    position = pd.Index(histories.labels).get_indexer(labels)

    tables = []
    for horizon in checked_horizons(horizons):
        future = Exposure(np.arange(len(age)), age, age + horizon)
        each, total = future_counts(fit, position, future, burst_dispersion(fit, horizon))
        beyond = age + horizon > fit._likelihood.oldest
        for counts, where in (
            (total, (total_is_extrapolated(each.mean, beyond),)),
            (each, (beyond, labels, age)),
        ):
            tables.append(forecast_rows("expected_failures", horizon, counts.count(confidence), *where))
            tables.append(
                forecast_rows("failure_probability", horizon, counts.chance_of_any(confidence), *where)
            )
            if amounts is not None:
                tables.append(
                    forecast_rows("expected_cost", horizon, counts.cost(amounts, confidence), *where)
                )
    return pd.concat(tables, ignore_index=True)


def future_counts(
    fit: RateFit, position: np.ndarray, future: Exposure, dispersion: float
) -> tuple[Counts, Counts]:
    """The counts over `future` for each unit and in total. `position` is -1 for a unit with no history."""
    theta, likelihood = fit._theta, fit._likelihood
    base, base_slope, _ = np.exp(theta[LEVEL]) * future.integrals(
        theta[LOG_SHAPE], likelihood.oldest, len(position)
    )
    mean, gradient, own = base, np.zeros((4, len(position))), np.zeros(len(position))
    gradient[LEVEL], gradient[LOG_SHAPE] = base, base_slope
    if fit._free[LOG_UNIT_VARIANCE]:
        k, known = np.exp(-theta[LOG_UNIT_VARIANCE]), position >= 0
        past, past_slope, _ = likelihood.expected(theta)
        seen, past = likelihood.failures[position] * known, past[position] * known
        effect = (k + seen) / (k + past)  # the mean of the unit's effect, given its record
        mean, own = effect * base, base**2 * effect / (k + past)
        own *= (k + dispersion * past) / (k + past)  # bursts make that record less telling
        gradient *= effect
        gradient[:3] -= mean * past_slope[:, position] * known / (k + past)
        gradient[LOG_UNIT_VARIANCE] = base * k * (seen - past) / (k + past) ** 2
    covariance, summed = dispersion * fit._covariance, gradient.sum(axis=1)
    doubt = own + ((covariance @ gradient) * gradient).sum(axis=0)
    total_doubt = own.sum() + summed @ covariance @ summed
    each = Counts(np.maximum(mean, 1e-100), np.maximum(doubt, 1e-210), dispersion)
    return each, Counts(np.array([each.mean.sum()]), np.array([max(total_doubt, 1e-210)]), dispersion)


def burst_dispersion(fit: RateFit, horizon: float) -> float:
    """How many times more than Poisson a unit's own counts vary between periods as long as `horizon`.

    Each history is cut into periods of equal expected count. Pairs of failures that share a period are
    compared with the number that chance would give, which does not depend on the unit's rate.
    """
    histories: Histories = fit._histories
    shape, oldest = np.exp(fit._theta[LOG_SHAPE]), fit._likelihood.oldest
    mass = (histories.stop / oldest) ** shape - (histories.start / oldest) ** shape
    periods = np.clip(np.round(histories.per_unit(histories.stop - histories.start) / horizon), 4, 1000)
    # The failure that ends observation would always fall in the last period.
    events = histories.events * ~histories.ends_observation
    rows = np.flatnonzero(events)
    unit, n = histories.unit[rows], histories.per_unit(events)
    share = histories.so_far(mass)[rows] / np.maximum(histories.per_unit(mass)[unit], 1e-300)
    period = np.clip(np.ceil(share * periods[unit]), 1, periods[unit])
    together = np.bincount(np.unique(unit * 1024 + period, return_inverse=True)[1], events[rows])
    excess = together @ (together - 1) - (n * (n - 1)) @ (1 / periods)
    return float(1 + max(excess, 0) / max(n @ (1 - 1 / periods), 1))
