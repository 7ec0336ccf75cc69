"""When each unit's wear will reach a threshold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.optimize import elementwise

from ..core.errors import FitError
from ..core.forecasts import (
    FailureTotal,
    checked_horizons,
    forecast_rows,
    quantiles,
    single_failure_limits,
    total_is_extrapolated,
)
from ..core.intervals import tails
from .gamma import GammaFit


def forecast_wear(
    fit: GammaFit,
    threshold: float,
    horizons: Sequence[float],
    *,
    ages: pd.Series | None = None,
    confidence: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Median remaining life and the chance of crossing, for units whose last reading is short of `threshold`.

    Time counts from each unit's last reading, or from its current age in `ages`, which is indexed by the
    units in service. A unit may have crossed unseen in between. `unit` is empty for the total.
    """
    horizons, paths = checked_horizons(horizons), fit._model.paths
    current = paths.last_time if ages is None else ages.reindex(paths.labels).to_numpy(dtype=float)
    distance = paths.direction * (threshold - paths.last_value)
    units = np.flatnonzero((distance > 0) & ~np.isnan(current))
    if not len(units):
        raise FitError("no unit in service is still short of the threshold")
    labels, age = paths.labels[units], np.maximum(current, paths.last_time)[units]
    rng = np.random.default_rng(seed)
    crossing = _Crossing(fit, distance, 2 ** int(np.clip(np.log2(2e4 / len(units)), 4, 8)), rng)

    low, high = tails(confidence)
    life = [np.maximum(crossing.age_at(level, units) - age, 0) for level in (0.5, low, high)]
    span = fit._model.span
    tables = [forecast_rows("remaining_life", np.nan, (life[0], life[1], life[2]), age + life[0] > span, labels, age)]
    for horizon in horizons:
        drawn = crossing.chance_by(age + horizon, units)
        chance, beyond = drawn.mean(axis=1), age + horizon > span
        total, flagged = FailureTotal(drawn.shape[1]), total_is_extrapolated(chance, beyond)
        total.add(drawn, np.ones(len(units)))
        any_crossing = (total.chance_of_any.mean(), *quantiles(total.chance_of_any, confidence))
        each_count = (chance, *single_failure_limits(chance, confidence))
        tables += [
            forecast_rows("expected_failures", horizon, (chance.sum(), *total.count_limits(confidence, rng)), flagged),
            forecast_rows("failure_probability", horizon, any_crossing, flagged),
            forecast_rows("expected_failures", horizon, each_count, beyond, labels, age),
            forecast_rows("failure_probability", horizon, (chance, *quantiles(drawn, confidence)), beyond, labels, age),
        ]
    return pd.concat(tables, ignore_index=True)


class _Crossing:
    """The distribution of each unit's crossing age under evenly spread draws of the parameters."""

    def __init__(self, fit: GammaFit, distance: np.ndarray, draws: int, rng: np.random.Generator) -> None:
        self.model, self.distance = fit._model, distance
        best = fit._maximum
        normal = stats.qmc.MultivariateNormalQMC(np.zeros(len(best.point)), rng=rng).random(draws // 2)
        self.thetas = best.point + np.vstack([normal, -normal]) @ np.linalg.cholesky(best.covariance).T
        self.effects = self.model.unit_effects(self.thetas) if self.model.frailty else None

    def chance_by(self, age: np.ndarray, units: np.ndarray) -> np.ndarray:
        """One row for each unit and one column for each draw."""
        model = self.model
        shape = np.maximum(model.shape(self.thetas, units, model.paths.last_time[units], age), 1e-300)
        gap = self.distance[units] / model.scale(self.thetas)
        if self.effects is None:
            return special.gammaincc(shape, gap).T
        a, b = (part[:, units] for part in self.effects)
        return special.betainc(a, shape, b / (b + gap)).T

    def age_at(self, level: float, units: np.ndarray) -> np.ndarray:
        """The age by which each unit has crossed with probability `level`."""
        last, span = self.model.paths.last_time, self.model.span

        def excess(log_wait: np.ndarray, unit: np.ndarray) -> np.ndarray:
            unit = unit.astype(int)
            chance = self.chance_by(last[unit] + span * np.exp(log_wait), unit).mean(axis=1)
            # On the normal scale the curve is nearly straight, so the search takes fewer steps.
            return special.ndtri(np.clip(chance, 1e-300, 1 - 1e-16)) - special.ndtri(level)

        limit = np.full(len(units), 20.0)
        root = elementwise.find_root(excess, (-limit, limit), args=(units,), tolerances={"xatol": 1e-6, "fatol": 1e-6})
        outside = np.where(root.f_bracket[0] > 0, -np.inf, np.inf)
        return last[units] + span * np.exp(np.where(root.success, root.x, outside))
