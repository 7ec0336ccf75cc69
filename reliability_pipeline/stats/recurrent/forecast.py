"""Forecasts of repeat failures and their cost, from each unit's age and its own record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import FitError
from ..core.forecasts import checked_horizons, forecast_rows, total_is_extrapolated
from .baselines import Exposure
from .counts import Counts
from .likelihood import LEVEL, LOG_UNIT_VARIANCE, TREND
from .rates import RateFit
from .variation import burst_dispersion, find_drift


def forecast_failures(
    fit: RateFit,
    horizons: Sequence[float],
    *,
    ages: pd.Series | None = None,
    costs: Sequence[float] | np.ndarray | None = None,
    confidence: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Expected failures and the chance of any, for each unit and (with `unit` empty) in total.

    `ages`, indexed by unit, gives the current age of those in service; each has run without failure since
    its history ends. By default all go on from that end. With past `costs`, cost is forecast too.
    `attrs["variation"]` of the result gives each horizon's dispersion and discount.
    """
    if not fit.is_plain:
        raise ValueError("forecasts take a rate model without covariates, carryover or the effects of repairs")
    histories = fit._likelihood.histories
    if ages is None:
        ages = pd.Series(histories.last_age, index=histories.labels)
    if ages.empty:
        raise FitError("no unit is still in service")
    labels, age = ages.index.to_numpy(), ages.to_numpy(dtype=float)
    if not (np.isfinite(age) & (age >= 0)).all():
        raise ValueError("ages must be numbers from 0 up")
    amounts = None if costs is None else np.asarray(costs, dtype=float)
    if amounts is not None and (len(amounts) < 2 or not amounts.mean() > 0):
        raise FitError("a forecast of cost takes two or more past costs with a positive mean")
    position, rng = pd.Index(histories.labels).get_indexer(labels), np.random.default_rng(seed)

    tables, variation = [], {}
    for horizon in checked_horizons(horizons):
        outlook = look_ahead(fit, position, age, Exposure(np.arange(len(age)), age, age + horizon), horizon)
        variation[horizon] = {"dispersion": outlook.total.dispersion, "discount": outlook.discount}
        beyond = age + horizon > fit._likelihood.baseline.oldest
        flagged = total_is_extrapolated(outlook.each.mean, beyond)
        for counts, where in ((outlook.total, (flagged,)), (outlook.each, (beyond, labels, age))):
            limits = {
                "expected_failures": counts.count(confidence),
                "failure_probability": counts.chance_of_any(confidence),
            }
            if amounts is not None:
                limits["expected_cost"] = counts.cost(amounts, confidence, rng)
            tables += [forecast_rows(quantity, horizon, values, *where) for quantity, values in limits.items()]
    forecast = pd.concat(tables, ignore_index=True)
    forecast.attrs["variation"] = variation
    return forecast


@dataclass(frozen=True)
class Outlook:
    each: Counts
    total: Counts
    discount: float  # 1 where all of a unit's past counts alike


def look_ahead(fit: RateFit, position: np.ndarray, age: np.ndarray, future: Exposure, horizon: float) -> Outlook:
    """The counts over `future` for units now of this `age`, at this `position` in the fit (-1 for a new one)."""
    theta, known = fit._solution.theta, position >= 0
    base, base_slope = _expected(fit, future, len(position))
    record, now = _record(fit, position[known], age[known])
    # The unit's effect is gamma with this shape and rate; `gradient` is that of the log mean.
    gradient = np.zeros((len(theta), len(position)))
    gradient[LEVEL], gradient[TREND] = 1, base_slope / np.maximum(base, 1e-300)
    if drift := find_drift(fit, record, now, horizon):
        dispersion = drift.dispersion
        shape, rate = (np.where(known, values[position], drift.prior) for values in (drift.shape, drift.rate))
        mean = base * shape / rate
        own = mean**2 / shape
        gradient[LEVEL] = drift.prior / rate
    elif fit._solution.effects == "gamma":
        dispersion, k = burst_dispersion(fit, horizon), np.exp(-theta[LOG_UNIT_VARIANCE])
        past, past_slope = (values[position] * known for values in _expected(fit, record, len(now)))
        shape, rate = k + fit._likelihood.failures[position] * known, k + past
        mean = base * shape / rate
        own = mean**2 / shape * (k + dispersion * past) / rate  # bursts make the record less telling
        gradient[LEVEL] -= past / rate
        gradient[TREND] -= past_slope / rate
        gradient[LOG_UNIT_VARIANCE] = k / rate - k / shape
    else:
        dispersion, mean, own = burst_dispersion(fit, horizon), base, np.zeros(len(position))

    gradient *= mean
    covariance, summed = dispersion * fit._solution.covariance, gradient.sum(axis=1)
    doubt = own + ((covariance @ gradient) * gradient).sum(axis=0)
    each = Counts(np.maximum(mean, 1e-100), np.maximum(doubt, 1e-210), dispersion)
    total_doubt = max(own.sum() + summed @ covariance @ summed, 1e-210)
    total = Counts(np.array([each.mean.sum()]), np.array([total_doubt]), dispersion)
    return Outlook(each, total, drift.discount if drift else 1.0)


def _expected(fit: RateFit, exposure: Exposure, units: int) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's failures were its effect 1, and their derivative in the trend."""
    integrals = exposure.integrals(fit._likelihood.baseline, fit._solution.theta[TREND], units)
    expected, slope, _ = np.exp(fit._solution.theta[LEVEL]) * integrals
    return expected, slope


def _record(fit: RateFit, position: np.ndarray, age: np.ndarray) -> tuple[Exposure, np.ndarray]:
    """The fitted time at risk with the quiet time since, and the age at which each unit's record then ends."""
    observed, last = fit._likelihood.histories.windows, fit._likelihood.histories.last_age
    now = last.copy()
    now[position] = np.maximum(age, last[position])
    quiet = np.flatnonzero((now > last) & (last > 0))
    return Exposure(
        np.r_[observed.unit, quiet], np.r_[observed.start, last[quiet]], np.r_[observed.stop, now[quiet]]
    ), now
