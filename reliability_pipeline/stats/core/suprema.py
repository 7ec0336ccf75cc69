"""The chance that a Gaussian process strays far from 0."""

import numpy as np
from scipy import special


def wiener_tail(height: float) -> float:
    """The chance that a Wiener process is this far from 0 at some time in [0, 1], by reflection."""
    k, height = np.arange(100), abs(height)
    return 1.0 if height < 0.1 else float(min(4 * (-1.0) ** k @ special.ndtr(-(2 * k + 1) * height), 1))


def bridge_tail(distance: float, seen: float) -> float:
    """The chance that a Brownian bridge strays this far from 0 by the time `seen`, which is under 1."""
    if distance < 0.15 * np.sqrt(seen):
        return 1.0
    k, spread = np.arange(1, 60), np.sqrt(seen * (1 - seen))
    near, far = (special.ndtr(distance * (side - 2 * k * (1 - seen)) / spread) for side in (1, -1))
    images = (-1.0) ** (k - 1) * np.exp(-2 * (k * distance) ** 2) @ (near - far)
    return float(np.clip(2 * (special.ndtr(-distance / spread) + images), 0, 1))
