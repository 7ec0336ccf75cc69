"""Special functions that SciPy lacks."""

import numpy as np
from scipy import special


def log_rising(k: np.ndarray, a: np.ndarray) -> np.ndarray:
    """log(Gamma(k + a) / Gamma(k) / k**a), which Stirling's series keeps exact for large k."""

    def remainder(x: np.ndarray) -> np.ndarray:
        return (1 / 12 - (1 / 360 - 1 / (1260 * x**2)) / x**2) / x

    series = (k + a - 0.5) * np.log1p(a / k) - a + remainder(k + a) - remainder(k)
    return np.where(k > 100, series, special.gammaln(k + a) - special.gammaln(k) - a * np.log(k))
