"""The product-limit estimate of survival."""

import numpy as np
import pandas as pd

from ..core.errors import FitError
from ..core.intervals import critical_value, log_limits
from ..core.risk_sets import RiskSets
from .lives import read_lives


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
    lives = read_lives(frame, time, event, time, entry, count)
    if not frame[event].isin([0, 1, "failure", "censored"]).all():
        raise FitError("Kaplan-Meier needs exact failure times, and some are known only to an interval")
    failures = lives.count * lives.failed
    if not failures.any():
        raise FitError("there are no failures")
    sets = RiskSets(lives.entry, lives.lower, failures > 0)
    at_risk, failing = sets.at_risk(lives.count), sets.at_events(failures)
    survival = np.cumprod(1 - failing / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):  # undefined once survival reaches 0
        relative_error = np.sqrt(np.cumsum(failing / (at_risk * (at_risk - failing))))
        least, most = log_limits(-np.log(survival), relative_error, critical_value(confidence))
        return pd.DataFrame(
            {
                "time": sets.times,
                "value": survival,
                "std_error": survival * relative_error,
                "lower": np.exp(-most),
                "upper": np.exp(-least),
                "at_risk": at_risk,
            }
        )
