"""Simulated damage, for checking fits and forecasts against a known truth. It shares no code with them."""

import numpy as np
import pandas as pd


def simulate_steps(
    rng: np.random.Generator,
    units: int,
    steps: int,
    *,
    shape: float = 1.0,
    rate_variance: float = 0.0,
    law: str = "gamma",
    size_spread: float = 0.0,
    growth: float = 0.0,
    pace: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The ages and sizes of each unit's first steps, with a row for each unit.

    A unit expects `pace` t**`shape` steps, times its gamma effect. Their mean size is 1 + `growth` t, times
    its lognormal effect with the log deviation `size_spread`.
    """
    effect = rng.gamma(1 / rate_variance, rate_variance, units) if rate_variance else np.ones(units)
    ages = (rng.exponential(size=(units, steps)).cumsum(axis=1) / (effect * pace)[:, None]) ** (1 / shape)
    noise = {
        "gamma": lambda: rng.gamma(2, 1 / 2, ages.shape),
        "lognormal": lambda: rng.lognormal(-0.32, 0.8, ages.shape),
        "weibull": lambda: rng.weibull(2, ages.shape) * 2 / np.sqrt(np.pi),
    }[law]()
    return ages, noise * (1 + growth * ages) * rng.lognormal(0, size_spread, (units, 1))


def observe(ages: np.ndarray, sizes: np.ndarray, ends: np.ndarray, bounds: np.ndarray | float = np.inf) -> pd.DataFrame:
    """Rows for `fit_damage`, of units watched from age 0 to `ends`, or until their damage reaches their bound."""
    total, bound = sizes.cumsum(axis=1), np.reshape(bounds, (-1, 1))
    starts = np.column_stack([np.zeros(len(ages)), ages[:, :-1]])
    unit, step = np.nonzero((starts < ends[:, None]) & (total - sizes < bound))
    seen = ages[unit, step] <= ends[unit]
    return pd.DataFrame(
        {
            "unit": unit,
            "start": starts[unit, step],
            "stop": np.minimum(ages[unit, step], ends[unit]),
            "damage": sizes[unit, step] * seen,
            "fatal": (total >= bound)[unit, step] & seen,
        }
    )
