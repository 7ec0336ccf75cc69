"""The table that every forecast returns, and the count distributions behind its limits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .counts import Outlook
from .intervals import tails

# A total is flagged when more than this share of it comes from extrapolated units.
_EXTRAPOLATED_SHARE = 0.25

Limits = Sequence[ArrayLike]  # value, lower, upper


def checked_horizons(horizons: Sequence[float]) -> list[float]:
    if len(horizons) == 0 or not all(0 < horizon < np.inf for horizon in horizons):
        raise ValueError(f"horizons must be one or more positive numbers, not {horizons}")
    return [float(horizon) for horizon in horizons]


def forecast_rows(
    quantity: str,
    horizon: ArrayLike,
    limits: Limits,
    extrapolated: ArrayLike,
    unit: np.ndarray | None = None,
    age: ArrayLike = np.nan,
) -> pd.DataFrame:
    """Rows for the given units, or one row with no unit for the total over all of them."""
    value, lower, upper = (np.atleast_1d(np.asarray(part, dtype=float)) for part in limits)
    return pd.DataFrame(
        {
            "quantity": quantity,
            "unit": pd.Series([None] if unit is None else unit, dtype=object),
            "age": age,
            "horizon": horizon,
            "value": value,
            "lower": lower,
            "upper": upper,
            "extrapolated": extrapolated,
        }
    )


def outlook_rows(
    outlook: Outlook,
    horizon: float,
    beyond: np.ndarray,
    units: tuple[np.ndarray, np.ndarray] | None,
    costs: np.ndarray | None,
    confidence: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The rows of the total and, given their labels and ages, of the `units`."""
    parts: list[tuple] = [(outlook.total, (total_is_extrapolated(outlook.mean, beyond),))]
    tables = []
    for counts, where in parts if units is None else [*parts, (outlook.each, (beyond, *units))]:
        limits = {
            "expected_failures": counts.count(confidence),
            "failure_probability": counts.chance_of_any(confidence),
        }
        if costs is not None:
            limits["expected_cost"] = counts.cost(costs, confidence, rng)
        tables += [forecast_rows(quantity, horizon, values, *where) for quantity, values in limits.items()]
    return pd.concat(tables, ignore_index=True)


def total_is_extrapolated(expected: np.ndarray, extrapolated: np.ndarray) -> bool:
    return bool(expected[extrapolated].sum() > _EXTRAPOLATED_SHARE * expected.sum())


def quantiles(draws: np.ndarray, confidence: float, *, counts: bool = False) -> np.ndarray:
    """The lower and upper limits of draws along the last axis."""
    return np.quantile(draws, tails(confidence), axis=-1, method="inverted_cdf" if counts else "hazen")


def single_failure_limits(probability: np.ndarray, confidence: float) -> np.ndarray:
    """Limits, 0 or 1, for the count of a unit that can fail once."""
    low, high = tails(confidence)
    return np.array([probability > high, probability > low], dtype=float)


class FailureTotal:
    """The number of failures among units that fail once at most, under each of many parameter draws."""

    def __init__(self, draws: int) -> None:
        self._mean, self._squares, self._log_none = np.zeros((3, draws))

    def add(self, probability: np.ndarray, count: np.ndarray) -> None:
        """Include `count[i]` units with the probabilities in row i, one for each draw."""
        self._mean += count @ probability
        self._squares += count @ probability**2
        self._log_none += count @ np.log1p(-np.minimum(probability, 1 - 1e-16))

    def count_limits(self, confidence: float, rng: np.random.Generator) -> np.ndarray:
        """Given a draw, the count is taken as the binomial with the same mean and variance."""
        mean = self._mean
        trials = np.maximum(np.round(mean**2 / np.maximum(self._squares, 1e-300)), np.ceil(mean - 1e-9))
        trials = np.maximum(trials, 1)
        repeats = (max(1, 40_000 // len(mean)), len(mean))
        simulated = rng.binomial(trials.astype(np.int64), np.minimum(mean / trials, 1), repeats)
        return quantiles(simulated.ravel(), confidence, counts=True)

    @property
    def chance_of_any(self) -> np.ndarray:
        return -np.expm1(self._log_none)
