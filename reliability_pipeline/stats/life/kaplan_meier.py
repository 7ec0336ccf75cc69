"""The product-limit estimate of survival."""

import numpy as np
import pandas as pd

from ..core.intervals import critical_value, log_limits
from ..core.lives import Lives, exact_lives


def kaplan_meier(
    frame: pd.DataFrame,
    *,
    time: str,
    event: str,
    entry: str | None = None,
    count: str | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Survival after each failure time, with Greenwood's error and log-log limits."""
    return product_limit(exact_lives(frame, time, event, entry, count), confidence)


def product_limit(lives: Lives, confidence: float) -> pd.DataFrame:
    sets = lives.risk_sets()
    at_risk, failing = sets.at_risk(lives.count), sets.at_events(lives.count)
    with np.errstate(divide="ignore"):  # once survival reaches 0
        hazard, variance = np.cumsum(-np.log1p(-failing / at_risk)), np.cumsum(failing / at_risk / (at_risk - failing))
    return survival_curve(sets.times, hazard, variance, confidence).assign(at_risk=at_risk)


def survival_curve(ages: np.ndarray, hazard: np.ndarray, variance: np.ndarray, confidence: float) -> pd.DataFrame:
    """From the cumulative hazard and its variance, with log-log limits."""
    with np.errstate(invalid="ignore"):
        survival, error = np.exp(-hazard), np.sqrt(variance)
        most, least = np.exp(-np.array(log_limits(hazard, error, critical_value(confidence))))
        return pd.DataFrame(
            {"time": ages, "value": survival, "std_error": survival * error, "lower": least, "upper": most}
        )
