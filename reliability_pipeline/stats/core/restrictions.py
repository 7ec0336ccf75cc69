"""Wald, score and likelihood-ratio tests that some coefficients are 0."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from .errors import FitError
from .intervals import FEW_CLUSTERS

Outcome = tuple[str | None, str, float, int]  # term (none for the whole formula), test, statistic, degrees of freedom


def quadratic(vector: np.ndarray, variance: np.ndarray) -> float:
    """The chi-square statistic, or NaN if the variance is not positive definite."""
    with suppress(np.linalg.LinAlgError):
        whitened = np.linalg.solve(np.linalg.cholesky(variance), vector)
        return float(whitened @ whitened)
    return np.nan


def tests_table(outcomes: Iterable[Outcome], clusters: int | None = None) -> pd.DataFrame:
    """Where a variance rests on few clusters, Wald tests are referred to the F distribution."""
    table = pd.DataFrame(outcomes, columns=["term", "test", "statistic", "freedom"]).dropna(subset="statistic")
    if table.empty:
        raise FitError("there is no term that can be tested")
    statistic, freedom = table["statistic"].clip(lower=0), table["freedom"]
    table = table.assign(statistic=statistic, p_value=special.chdtrc(freedom, statistic), p_method="chi_square")
    if clusters is not None and clusters < FEW_CLUSTERS:
        few, left = table["test"] == "wald", clusters - freedom
        table.loc[few, "p_value"] = special.fdtrc(freedom, left, statistic * left / freedom / clusters)[few]
        table.loc[few, "p_method"] = "f"
    return table.reset_index(drop=True)
