"""The fitted life distribution of a mix of units, and its quantiles."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import elementwise

from ..core.forecasts import quantiles
from .aft import AftFit
from .draws import LifeDraws, best_fit, draw_models

_MAX_PATTERNS = 200
_DRAWS = 1_000


class FleetCurve:
    """Fitted survival averaged over the covariates of `frame`, whose rows stand for `count` units each."""

    def __init__(
        self, fits: Sequence[AftFit], frame: pd.DataFrame, count: np.ndarray, confidence: float, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        self.best, x = best_fit(fits, frame)
        self.draws = draw_models(fits, _DRAWS, rng)
        self.confidence = confidence
        self.x, row = np.unique(x, axis=0, return_inverse=True)
        self.share = np.bincount(row, count) / count.sum()
        if len(self.x) > _MAX_PATTERNS:  # keep evenly spaced units, from the weakest to the strongest
            order = np.argsort(self.best.age_at(self.x, np.full((len(self.x), 1), -1.0))[:, 0])
            spaced = (np.arange(_MAX_PATTERNS) + 0.5) / _MAX_PATTERNS
            self.x = self.x[order[np.searchsorted(np.cumsum(self.share[order]), spaced)]]
            self.share = np.full(_MAX_PATTERNS, 1 / _MAX_PATTERNS)

    def survival(self, ages: np.ndarray) -> pd.DataFrame:
        def curve(models: LifeDraws) -> np.ndarray:
            every = np.ones(len(self.x))
            return np.array([self.share @ np.exp(models.log_survival(self.x, age * every)) for age in ages])

        lower, upper = quantiles(curve(self.draws), self.confidence)
        return pd.DataFrame({"time": ages, "value": curve(self.best)[:, 0], "lower": lower, "upper": upper})

    def age_when_failed(self, share: float) -> tuple[float, float, float]:
        """The age by which this share has failed, with its confidence limits."""
        lower, upper = quantiles(self._quantile(self.draws, share), self.confidence)
        return float(self._quantile(self.best, share)[0]), float(lower), float(upper)

    def _quantile(self, models: LifeDraws, share: float) -> np.ndarray:
        return np.concatenate([self._family_quantile(fit, theta, share) for fit, theta in models.parts])

    def _family_quantile(self, fit: AftFit, theta: np.ndarray, share: float) -> np.ndarray:
        law, location = fit._likelihood.distribution, theta[0] + self.x @ theta[1:-1]

        def excess(shift: np.ndarray, draw: np.ndarray) -> np.ndarray:
            return self.share @ np.exp(law.log_cdf(shift - location[:, draw.astype(int)])) - share

        z = law.from_log_survival(np.log1p(np.array(-share)))
        bracket = (z + location.min(axis=0) - 1, z + location.max(axis=0) + 1)
        shift = elementwise.find_root(excess, bracket, args=(np.arange(theta.shape[1]),)).x
        return np.exp(np.minimum(shift / theta[-1] + fit._likelihood.log_centre, 700))
