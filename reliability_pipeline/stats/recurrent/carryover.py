"""Score tests for carryover: is the failure rate raised for a while after each failure?"""

import numpy as np
import pandas as pd
from scipy import special

from ..core.errors import FitError
from ..core.intervals import critical_value, two_sided_p
from ..core.newton import RUNAWAY_STEP
from .histories import Histories
from .likelihood import CARRYOVER, LOG_UNIT_VARIANCE, RateLikelihood, expand

# What each test's null model allows: a power-law trend, and differences between units.
CARRYOVER_TESTS = {
    "carryover_hpp": (False, False),
    "carryover_nhpp": (True, False),
    "carryover_frailty": (False, True),
    "carryover_frailty_trend": (True, True),
}
_FEW_EXPECTED = 10


def carryover_test(
    histories: Histories, window: float, test: str = "carryover_frailty_trend", *, confidence: float = 0.95
) -> pd.Series:
    """Compare the failures within `window` of a previous one with those expected without carryover.

    The result has `statistic`, `p_value`, `p_method`, `observed` and `expected`, and the `relative_risk`
    inside the window with its `lower` and `upper` limits. The tests are those of Cigsar (2010).
    """
    if test not in CARRYOVER_TESTS:
        raise ValueError(f"test must be one of {', '.join(CARRYOVER_TESTS)}, not {test!r}")
    if not 0 < window < np.inf:
        raise ValueError(f"window must be a positive number, not {window}")
    trend, frailty = CARRYOVER_TESTS[test]
    likelihood = RateLikelihood(histories, window)
    free, null = RateLikelihood(histories).maximize(trend, frailty)
    _, gradient, information = likelihood.derivatives(expand(free, null.point), free[LOG_UNIT_VARIANCE])
    score, shared = gradient[CARRYOVER], information[CARRYOVER, free]
    variance = information[CARRYOVER, CARRYOVER] - shared @ null.covariance @ shared
    observed, expected = likelihood.repeats, likelihood.repeats - score
    if not variance > 1e-8:
        raise FitError(f"there is too little time at risk inside or outside a window of {window:g}")

    statistic = score / np.sqrt(variance)
    p_value, p_method = two_sided_p(statistic), "normal"
    if expected < _FEW_EXPECTED:
        p_value, p_method = _poisson_p(score, variance), "poisson"
    risk, lower, upper = _relative_risk(likelihood, trend, frailty, confidence)
    return pd.Series(
        {
            "statistic": statistic,
            "p_value": p_value,
            "p_method": p_method,
            "observed": observed,
            "expected": expected,
            "relative_risk": risk,
            "lower": lower,
            "upper": upper,
        },
        name=test,
    )


def _poisson_p(score: float, variance: float) -> float:
    """The two-sided mid-p of a Poisson count with the score's variance, which has the skew of few repeats."""
    count = max(variance + score, 0.0)
    at_least = special.gammainc(count, variance) if count > 0 else 1.0
    upper_tail = (at_least + special.gammainc(count + 1, variance)) / 2
    at_most = special.gammaincc(count + 1, variance)
    lower_tail = (at_most + (special.gammaincc(count, variance) if count > 0 else 0.0)) / 2
    return float(2 * min(upper_tail, lower_tail))


def _relative_risk(likelihood: RateLikelihood, trend: bool, frailty: bool, confidence: float) -> np.ndarray:
    """Empty where it has no finite estimate, as with no repeats at all. The test stands without it."""
    try:
        free, best = likelihood.maximize(trend, frailty, carryover=True)
    except FitError:
        return np.full(3, np.nan)
    if np.abs(best.next_step).max() > RUNAWAY_STEP:
        return np.full(3, np.nan)
    k = free[:CARRYOVER].sum()
    margin = critical_value(confidence) * np.sqrt(best.covariance[k, k])
    return np.exp(best.point[k] + np.array([0, -margin, margin]))
