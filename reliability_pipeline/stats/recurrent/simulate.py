"""Simulated failure histories, for checking tests and forecasts against a known truth."""

import numpy as np
import pandas as pd


def simulate_histories(
    rng: np.random.Generator,
    ends: np.ndarray,
    scale: float,
    *,
    shape: float = 1.0,
    unit_variance: float = 0.0,
    carryover: float = 1.0,
    window: float = 0.0,
) -> pd.DataFrame:
    """Counting-process rows for units watched from age 0 to `ends`.

    A unit's mean is (t / `scale`)**`shape` times its gamma effect, and its rate is multiplied by
    `carryover` for `window` after each failure.
    """
    unit = np.arange(len(ends))
    effect = rng.gamma(1 / unit_variance, unit_variance, len(ends)) if unit_variance else np.ones(len(ends))
    start, raised_until, rounds = np.zeros(len(ends)), np.zeros(len(ends)), []
    while len(unit):
        wait = rng.exponential(size=len(unit)) / np.maximum(effect[unit], 1e-12)
        used = (start / scale) ** shape
        raised = (raised_until / scale) ** shape - used
        reached = used + np.where(wait < carryover * raised, wait / carryover, wait - (carryover - 1) * raised)
        failure = scale * reached ** (1 / shape)
        fails = failure < ends[unit]
        rounds.append(np.column_stack([unit, start, np.minimum(failure, ends[unit]), fails]))
        unit, start, raised_until = unit[fails], failure[fails], failure[fails] + window
    rows = pd.DataFrame(np.concatenate(rounds), columns=["unit", "start", "stop", "events"])
    return rows.astype({"unit": int, "events": int}).sort_values(["unit", "stop"], ignore_index=True)
