"""Life distributions that the data allow: draws of parameters, pooled over the fitted families."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import FitError
from .aft import AftFit

_PROPOSALS = 6_000
_MAX_EVALUATIONS = 3e7
_MANY_FAILURES = 100
_TAIL_FREEDOM = 4


@dataclass(frozen=True)
class LifeDraws:
    """One column of `theta` for each draw; methods return one column for each too."""

    parts: list[tuple[AftFit, np.ndarray]]

    @property
    def size(self) -> int:
        return sum(theta.shape[1] for _, theta in self.parts)

    def log_survival(self, x: np.ndarray, age: np.ndarray) -> np.ndarray:
        """For rows of the design matrix, at one age for each row."""
        columns = []
        for fit, theta in self.parts:
            with np.errstate(divide="ignore"):  # age 0
                log_age = np.log(age) - fit._likelihood.log_centre
            z = np.outer(log_age, theta[-1]) - theta[0] - x @ theta[1:-1]
            columns.append(fit._likelihood.distribution.log_survival(z))
        return np.hstack(columns)

    def age_at(self, x: np.ndarray, log_survival: np.ndarray) -> np.ndarray:
        """The inverse of `log_survival`."""
        edges = np.cumsum([theta.shape[1] for _, theta in self.parts])[:-1]
        columns = []
        for (fit, theta), part in zip(self.parts, np.split(log_survival, edges, axis=1), strict=True):
            z = fit._likelihood.distribution.from_log_survival(part)
            log_age = (z + theta[0] + x @ theta[1:-1]) / theta[-1] + fit._likelihood.log_centre
            columns.append(np.exp(np.minimum(log_age, 700)))
        return np.hstack(columns)


def best_fit(fits: Sequence[AftFit], frame: pd.DataFrame) -> tuple[LifeDraws, np.ndarray]:
    """The lowest-AIC fit as a single draw, and the design matrix of `frame`."""
    best = min(fits, key=lambda fit: fit.aic)
    if any(fit._design.terms != best._design.terms for fit in fits):
        raise ValueError("the fits must share one formula")
    if not all(fit.is_finite for fit in fits):
        raise FitError("a coefficient has no finite estimate; drop that term to forecast")
    return LifeDraws([(best, best._maximum.point[:, None])]), best._design.matrix(frame)


def draw_models(fits: Sequence[AftFit], size: int, rng: np.random.Generator) -> LifeDraws:
    """Share `size` draws among the fits by their Akaike weights."""
    aics = np.array([fit.aic for fit in fits])
    weights = np.exp((aics.min() - aics) / 2)
    shares = np.round(size * weights / weights.sum()).astype(int)
    return LifeDraws([(fit, _draw(fit, n, rng)) for fit, n in zip(fits, shares, strict=True) if n])


def _draw(fit: AftFit, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from the likelihood itself where failures are few, else from its normal approximation."""
    best, lives = fit._maximum, fit._lives
    dimension = len(best.point)
    root = np.linalg.cholesky(best.covariance)
    failures = lives.count[lives.failed].sum()
    proposals = min(_PROPOSALS, int(_MAX_EVALUATIONS / fit._likelihood.rows))
    if failures >= _MANY_FAILURES or proposals < 100 * dimension:
        normal = rng.standard_normal((dimension, 2 * size))
        theta = best.point[:, None] + root @ np.stack([normal, -normal], axis=2).reshape(dimension, -1)
        return theta[:, theta[-1] > 0][:, :size]

    student = rng.standard_normal((dimension, proposals))
    student /= np.sqrt(rng.chisquare(_TAIL_FREEDOM, proposals) / _TAIL_FREEDOM)
    theta = best.point[:, None] + root @ student
    student, theta = student[:, theta[-1] > 0], theta[:, theta[-1] > 0]
    log_proposal = -(_TAIL_FREEDOM + dimension) / 2 * np.log1p((student**2).sum(axis=0) / _TAIL_FREEDOM)
    # This prior gives exact prediction limits for complete samples, where it is flat in the coefficients
    # and log sigma, and nearly exact ones under heavy censoring, where it is flat in log hazard instead.
    log_prior = -(1 + (dimension - 1) * failures / lives.count.sum()) * np.log(theta[-1])
    with np.errstate(all="ignore"):  # far proposals have likelihood 0
        log_weight = fit._likelihood.value(theta) + log_prior - log_proposal
    weight = np.exp(np.where(np.isfinite(log_weight), log_weight - best.value, -np.inf))
    position = (np.arange(size) + rng.random()) / size * weight.sum()
    return theta[:, rng.permutation(np.searchsorted(np.cumsum(weight), position))]
