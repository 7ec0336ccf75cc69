"""The optimiser: Newton's method with step halving."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .errors import FitError

# A log-likelihood's value, gradient and information (the negative Hessian).
Derivatives = tuple[float, np.ndarray, np.ndarray]
Objective = Callable[[np.ndarray], Derivatives]

_MAX_STEPS = 100
_MAX_HALVINGS = 40
_GAIN = 1e-9  # twice the rise in log-likelihood still expected at convergence
_BLOCK_ROWS = 16_384
RUNAWAY_STEP = 0.01


@dataclass(frozen=True)
class Maximum:
    """A likelihood's maximum.

    Where the likelihood only levels off as a parameter runs to infinity, that parameter's
    `next_step` stays above `RUNAWAY_STEP` while all others vanish.
    """

    point: np.ndarray
    value: float
    covariance: np.ndarray
    next_step: np.ndarray


def maximize(objective: Objective, start: np.ndarray, *, tolerance: float = _GAIN) -> Maximum:
    point = np.asarray(start, dtype=float)
    state = _evaluate(objective, point)
    if state is None:
        raise FitError("the likelihood is not finite at the starting values")
    for _ in range(_MAX_STEPS):
        value, gradient, information = state
        inverse, concave = _inverse(information)
        step = inverse @ gradient
        if gradient @ step < tolerance:
            if not concave:
                raise FitError("the likelihood is flat: these data cannot tell the parameters apart")
            return Maximum(point, value, inverse, step)
        rounding = 1e-13 * (1 + abs(value))
        for _ in range(_MAX_HALVINGS):
            state = _evaluate(objective, point + step)
            if state is not None and state[0] >= value - rounding:
                break
            step /= 2
        else:
            break
        point = point + step
    raise FitError("the likelihood has no maximum: these data cannot fix the parameters")


def by_differences(log_likelihood: Callable[[np.ndarray], float], width: float = 1e-4) -> Objective:
    """Central differences, for a few parameters of order 1."""

    def objective(point: np.ndarray) -> Derivatives:
        shifts = width * np.eye(len(point))
        value = log_likelihood(point)
        up = np.array([log_likelihood(point + shift) for shift in shifts])
        down = np.array([log_likelihood(point - shift) for shift in shifts])
        bend = up + down - 2 * value
        hessian = np.diag(bend)
        for i, j in zip(*np.triu_indices(len(point), 1), strict=True):
            both = shifts[i] + shifts[j]
            joint = log_likelihood(point + both) + log_likelihood(point - both) - 2 * value
            hessian[i, j] = hessian[j, i] = (joint - bend[i] - bend[j]) / 2
        return value, (up - down) / (2 * width), -hessian / width**2

    return objective


def weighted_gram(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """X' diag(w) X, in blocks that stay in the cache."""
    gram = np.zeros((matrix.shape[1],) * 2)
    for first in range(0, len(matrix), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        gram += matrix[rows].T @ (matrix[rows] * weights[rows, None])
    return gram


def _evaluate(objective: Objective, point: np.ndarray) -> Derivatives | None:
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then halved
        state = objective(point)
    return state if all(np.isfinite(part).all() for part in state) else None


def _inverse(information: np.ndarray) -> tuple[np.ndarray, bool]:
    """The inverse, made positive definite if it is not, and whether it already was."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-100))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    inverse = (vectors / np.maximum(np.abs(values), 1e-14)) @ vectors.T
    return inverse / np.outer(scale, scale), bool(values.min() > 1e-14)
