"""Iteration to a fixed point, with Anderson's acceleration."""

from collections.abc import Callable

import numpy as np

from .errors import FitError

_MEMORY = 10
_MAX_STEPS = 300


def fixed_point(update: Callable[[np.ndarray], np.ndarray], start: np.ndarray, tolerance: float) -> np.ndarray:
    """For values of order 1."""
    point, images, moves = start, list[np.ndarray](), list[np.ndarray]()
    for _ in range(_MAX_STEPS):
        image = update(point)
        if not np.isfinite(image).all():
            break
        if np.abs(image - point).max() < tolerance:
            return image
        images, moves = [*images[-_MEMORY:], image], [*moves[-_MEMORY:], image - point]
        mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-8)[0]
        leap = mix @ np.diff(images, axis=0)
        point = image - leap / max(np.abs(leap).max(), 1)
    raise FitError("the estimates do not settle: these data cannot tell the effects apart")
