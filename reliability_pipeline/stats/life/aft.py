"""Parametric accelerated failure time regression: log T = intercept + terms + sigma e."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.design import Design, build_design
from ..core.errors import FitError
from ..core.fit import Fit, aic, blank_runaways, estimates_table
from ..core.intervals import critical_value
from ..core.newton import RUNAWAY_STEP, Maximum, maximize
from .distributions import DISTRIBUTIONS
from .likelihood import LifeLikelihood
from .lives import Lives, read_lives


@dataclass(frozen=True, repr=False, eq=False)
class AftFit(Fit):
    """A fit, with what its forecasts need."""

    _design: Design
    _lives: Lives
    _likelihood: LifeLikelihood
    _maximum: Maximum

    @property
    def is_finite(self) -> bool:
        """Whether no coefficient runs to infinity, which forecasts require."""
        return bool(self.estimates.loc[["intercept", *self._design.names], "estimate"].notna().all())


def fit_aft(
    frame: pd.DataFrame,
    formula: str = "1",
    *,
    time: str,
    event: str,
    distribution: str = "weibull",
    entry: str | None = None,
    upper: str | None = None,
    count: str | None = None,
    confidence: float = 0.95,
) -> AftFit:
    """Fit a "weibull", "lognormal" or "loglogistic" regression by maximum likelihood.

    `event` holds 1 for a failure at `time` and 0 for a survivor, or the words "failure", "censored",
    "left" (failed by `time`) and "interval" (failed between `time` and `upper`). `entry` is the age at
    which records begin. A row stands for `count` units.
    """
    if distribution not in DISTRIBUTIONS:
        raise ValueError(f"distribution must be one of {', '.join(DISTRIBUTIONS)}, not {distribution!r}")
    lives = read_lives(frame, time, event, upper, entry, count)
    if not lives.count[lives.failed].any():
        raise FitError("there are no failures")
    design, x = build_design(frame, formula)
    likelihood = LifeLikelihood(DISTRIBUTIONS[distribution], lives, x)
    best = maximize(likelihood, _start(lives, likelihood.log_centre, x.shape[1]), tolerance=1e-10)

    theta = best.point + best.next_step
    if abs(best.next_step[-1]) > RUNAWAY_STEP * best.point[-1] or theta[-1] < 1e-4:
        raise FitError("these lives cannot fix the spread of life; it takes failures at different ages")
    sigma = 1 / theta[-1]
    unscale = np.diag(np.r_[1, 1 / design.spread])
    unscale[0, 1:] = -design.centre / design.spread
    values = np.r_[unscale @ theta[:-1] * sigma, sigma]
    jacobian = sigma * np.column_stack([np.vstack([unscale, np.zeros(len(unscale))]), -values])
    values[0] += likelihood.log_centre

    terms = ["intercept", *design.names, "sigma"]
    covariance = jacobian @ best.covariance @ jacobian.T
    estimates = estimates_table(terms, values, covariance, critical_value(confidence), positive=["sigma"])
    drift = np.r_[unscale[0] @ best.next_step[:-1], best.next_step[1:-1], 0]
    notes = design.notes + blank_runaways(estimates, np.abs(drift) > RUNAWAY_STEP)
    estimates = estimates.reindex(["intercept", *design.all_names, "sigma"])
    name = f"aft_{distribution}"
    return AftFit(name, estimates, best.value, aic(best.value, len(theta)), notes, design, lives, likelihood, best)


def _start(lives: Lives, log_centre: float, coefficients: int) -> np.ndarray:
    """A wide distribution that expects about as many failures as there were."""
    log_age = np.log(lives.last_seen) - log_centre
    shape = 1 / max(1.0, float(np.std(log_age)))
    exposure = lives.count @ np.exp(shape * log_age)
    return np.r_[np.log(exposure / lives.count[lives.failed].sum()), np.zeros(coefficients), shape]
