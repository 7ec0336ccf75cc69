"""Forecasts under other covariates (Volf's thesis, part I, section 8)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.counts import Outlook, loadings
from ..core.errors import FitError
from ..core.intervals import critical_value, log_limits
from .likelihood import FIRST_COVARIATE
from .rates import RateFit


def under_change(
    fit: RateFit, outlook: Outlook, rows: pd.DataFrame, change: Mapping[str, object], confidence: float
) -> tuple[Outlook, tuple[float, float, float]]:
    """The outlook of units with the covariates in `rows`, were these changed; and the ratio of totals, with limits."""
    design = fit._design
    if design is None or fit._solution.runaway.any():
        raise FitError("the rate model has no covariate, or one with no finite estimate")
    design.row(change)
    apart, slopes = (
        design.matrix(rows.assign(**change)) - design.matrix(rows),
        slice(FIRST_COVARIATE, FIRST_COVARIATE + len(design.names)),
    )
    changed = outlook.scaled(np.exp(apart @ fit._solution.theta[slopes]))
    shared = loadings(fit._solution.covariance[slopes, slopes], apart.T * changed.mean)
    ratio, error = np.array([changed.mean.sum(), np.linalg.norm(shared.sum(axis=1))]) / outlook.mean.sum()
    lower, upper = log_limits(ratio, error, critical_value(confidence))
    return changed.doubting(shared), (float(ratio), float(lower), float(upper))
