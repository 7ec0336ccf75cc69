"""Forecasts for units that have survived to a known age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.columns import counts, numbers, refuse
from ..core.errors import FitError
from ..core.forecasts import (
    FailureTotal,
    checked_horizons,
    forecast_rows,
    quantiles,
    single_failure_limits,
    total_is_extrapolated,
)
from .aft import AftFit
from .draws import LifeDraws, best_fit, draw_models

_BLOCK_ROWS = 1_000


def forecast_life(
    fits: Sequence[AftFit],
    survivors: pd.DataFrame,
    horizons: Sequence[float],
    *,
    age: str,
    count: str | None = None,
    confidence: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Failure probability, expected failures and median remaining life, given survival to `age`.

    `fits` are fits of one formula to the same lives. Values come from the one with the lowest AIC, and
    limits from all of them. `unit` in the result is the index of `survivors`, and empty for the total.
    """
    horizons = checked_horizons(horizons)
    if survivors.empty:
        raise FitError("no unit is still in service")
    best, x = best_fit(fits, survivors)
    ages, units, labels = numbers(survivors, age), counts(survivors, count), survivors.index.to_numpy()
    refuse(survivors, ages < 0, f"column {age!r} is negative")
    # Rows that are alike share one computation.
    alike, row = np.unique(np.column_stack([ages, units, x]), axis=0, return_inverse=True)
    copies = np.bincount(row)
    rng = np.random.default_rng(seed)
    draws = draw_models(fits, int(np.clip(1e7 / len(alike), 200, 4000)), rng)
    oldest = fits[0]._lives.last_seen.max()

    life = np.hstack([_remaining_life(best, draws, block, confidence, rng) for block in _blocks(alike)])[:, row]
    tables = [forecast_rows("remaining_life", np.nan, tuple(life), ages + life[0] > oldest, labels, ages)]
    for horizon in horizons:
        total = FailureTotal(draws.size)
        chance_limits, count_limits = [], []
        for block, repeats in zip(_blocks(alike), _blocks(copies), strict=True):
            drawn, size = _chance(draws, block, horizon), block[:, 1]
            total.add(drawn, size * repeats)
            chance_limits.append(quantiles(drawn, confidence))
            limits = single_failure_limits(drawn.mean(axis=1), confidence)
            group = size != 1
            failing = rng.binomial(size[group, None].astype(np.int64), drawn[group])
            limits[:, group] = quantiles(failing, confidence, counts=True)
            count_limits.append(limits)

        chance = _chance(best, alike, horizon)[row]
        plug_in = FailureTotal(1)
        plug_in.add(chance, units)
        expected, beyond = chance[:, 0] * units, ages + horizon > oldest
        flagged = total_is_extrapolated(expected, beyond)
        any_failure = (plug_in.chance_of_any, *quantiles(total.chance_of_any, confidence))
        each_chance = (chance[:, 0], *np.hstack(chance_limits)[:, row])
        each_count = (expected, *np.hstack(count_limits)[:, row])
        tables += [
            forecast_rows(
                "expected_failures", horizon, (expected.sum(), *total.count_limits(confidence, rng)), flagged
            ),
            forecast_rows("failure_probability", horizon, any_failure, flagged),
            forecast_rows("expected_failures", horizon, each_count, beyond, labels, ages),
            forecast_rows("failure_probability", horizon, each_chance, beyond, labels, ages),
        ]
    return pd.concat(tables, ignore_index=True)


def _blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, range(_BLOCK_ROWS, len(rows), _BLOCK_ROWS))


def _chance(models: LifeDraws, rows: np.ndarray, horizon: float) -> np.ndarray:
    age, x = rows[:, 0], rows[:, 2:]
    now = models.log_survival(x, age)
    return np.where(now < -1e300, 1.0, -np.expm1(models.log_survival(x, age + horizon) - now))


def _remaining_life(
    best: LifeDraws, draws: LifeDraws, rows: np.ndarray, confidence: float, rng: np.random.Generator
) -> np.ndarray:
    age, x = rows[:, 0], rows[:, 2:]
    median = best.age_at(x, best.log_survival(x, age) + np.log(0.5))[:, 0]
    uniform = (rng.permutation(draws.size) + 0.5) / draws.size
    ends = draws.age_at(x, draws.log_survival(x, age) + np.log(uniform))
    return np.maximum(np.vstack([median, quantiles(ends, confidence)]) - age, 0)
