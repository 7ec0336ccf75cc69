"""Constant and power-law failure rates, with or without differences between units."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import FitError
from ..core.fit import Fit, aic, estimates_table
from ..core.intervals import critical_value
from ..core.newton import RUNAWAY_STEP
from .histories import Histories
from .likelihood import LEVEL, LOG_SHAPE, LOG_UNIT_VARIANCE, RateLikelihood, expand

RATE_MODELS = ("hpp", "power_law", "hpp_frailty", "power_law_frailty")


@dataclass(frozen=True, repr=False, eq=False)
class RateFit(Fit):
    """A fit, with what its forecasts need."""

    _histories: Histories
    _likelihood: RateLikelihood
    _free: np.ndarray
    _theta: np.ndarray
    _covariance: np.ndarray  # of all four parameters; 0 for those held fixed


def fit_rate(histories: Histories, model: str = "power_law", *, confidence: float = 0.95) -> RateFit:
    """Fit a Poisson process by maximum likelihood.

    "hpp" has a constant `rate`; "power_law" has the mean (t / `scale`)**`shape`. With "_frailty" added,
    each unit's rate is multiplied by its own gamma effect, of mean 1 and variance `unit_variance`.
    """
    if model not in RATE_MODELS:
        raise ValueError(f"model must be one of {', '.join(RATE_MODELS)}, not {model!r}")
    trend, frailty = model.startswith("power_law"), model.endswith("_frailty")
    if frailty and len(histories.labels) < 2:
        raise FitError("differences between units take two units or more")
    likelihood = RateLikelihood(histories)
    free, best = likelihood.maximize(trend, frailty)
    if np.abs(best.next_step).max() > RUNAWAY_STEP:
        raise FitError("the likelihood has no maximum: the rate does not follow a power of age")
    theta, covariance = expand(free, best.point), np.zeros((4, 4))
    covariance[np.ix_(free, free)] = best.covariance

    # Each term with the gradient of its logarithm.
    shape, axes = np.exp(theta[LOG_SHAPE]), np.eye(4)
    if trend:
        log_scale = np.log(likelihood.oldest) - theta[LEVEL] / shape
        if abs(log_scale) > 300:
            raise FitError("the shape is too near 0: the rate does not follow a power of age")
        slope = (theta[LEVEL] * axes[LOG_SHAPE] - axes[LEVEL]) / shape
        terms = {"shape": (shape, axes[LOG_SHAPE]), "scale": (np.exp(log_scale), slope)}
    else:
        terms = {"rate": (np.exp(theta[LEVEL]) / likelihood.oldest, axes[LEVEL])}
    if free[LOG_UNIT_VARIANCE]:
        terms["unit_variance"] = (np.exp(theta[LOG_UNIT_VARIANCE]), axes[LOG_UNIT_VARIANCE])
    values = np.array([value for value, _ in terms.values()])
    jacobian = np.array([value * slope for value, slope in terms.values()])
    estimates = estimates_table(
        list(terms), values, jacobian @ covariance @ jacobian.T, critical_value(confidence), terms
    )
    if frailty and not free[LOG_UNIT_VARIANCE]:
        estimates.loc["unit_variance"] = [0.0, np.nan, 0.0, np.nan]
    criterion = aic(best.value, len(estimates))
    return RateFit(model, estimates, best.value, criterion, [], histories, likelihood, free, theta, covariance)
