"""Likelihood-ratio limits for a function of the parameters."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from .newton import Maximum, with_slope

_FAR = 600.0  # on a log scale, this is as good as infinite
_WIDEST = 1e3  # standard errors
_ON_THE_EDGE = 1e-3

Function = Callable[[np.ndarray], np.ndarray]  # of a matrix with a parameter vector in each column


def wald_limits(function: Function, best: Maximum, z: float) -> tuple[float, float]:
    value, slope = with_slope(function, best.point)
    margin = z * np.sqrt(slope @ best.covariance @ slope)
    return value - margin, value + margin


def profile_limits(function: Function, log_likelihood: Function, best: Maximum, z: float) -> tuple[float, float]:
    """The least and most that the function takes within z²/2 of the maximum; NaN where the search fails."""
    root = best.root

    def whitened(of: Function, low: float, high: float) -> Function:
        """In standard errors from the maximum. A point that is not allowed gives `low`."""
        return lambda u: np.clip(np.nan_to_num(of(best.point[:, None] + root @ u), nan=low), low, high)

    height = whitened(lambda theta: log_likelihood(theta) - best.value + z**2 / 2, -1e6, 1e6)
    target = whitened(function, -_FAR, _FAR)
    slope = with_slope(target, np.zeros(root.shape[1]))[1]
    size = float(np.linalg.norm(slope))
    if size < 1e-12:
        return wald_limits(function, best, z)
    lower, upper = (side * _highest(target, side / size, height, side * z * slope / size) * size for side in (-1, 1))
    return -np.inf if lower < 1 - _FAR else lower, np.inf if upper > _FAR - 1 else upper


def _highest(target: Function, scale: float, height: Function, guess: np.ndarray) -> float:
    """The most of `scale` times `target` where `height` is not negative."""
    inside = {"type": "ineq", "fun": lambda u: height(u[:, None])[0], "jac": lambda u: with_slope(height, u)[1]}
    starts = np.outer(guess, 0.6 ** np.arange(8))
    for start in starts.T[height(starts) > -1][:3]:
        found = optimize.minimize(
            lambda u: with_slope(lambda points: -scale * target(points), u),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(-_WIDEST, _WIDEST)] * len(guess),
            constraints=inside,
            options={"ftol": 1e-8, "maxiter": 200},
        )
        left = height(found.x[:, None])[0]
        if abs(left) < _ON_THE_EDGE and found.success:
            return -found.fun
        if left > 0 and (np.abs(found.x).max() > _WIDEST - 1 or abs(found.fun / scale) > _FAR - 1):
            return np.inf
    return np.nan
