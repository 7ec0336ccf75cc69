"""Likelihood-ratio limits for a model with one gamma. Its likelihood is skewed, and the coefficients scale with it."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .search import STRIDE, Peak, Search

_MAX_STEPS = 30
_POINTS = 400  # between two peaks


def profile_limits(search: Search, best: Peak, seen: list[Peak], z: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and most of each part of theta within z²/2 of the maximum, among `seen` and around `best`.

    At each gamma the likelihood is taken as normal in the coefficients.
    """
    model, floor = search.likelihood.model, best.value - z**2 / 2
    found = [best, *seen, *_outward(search, best, model.low, floor), *_outward(search, best, model.high, floor)]
    _, order = np.unique(np.round([peak.gamma[0] for peak in found], 7), return_index=True)
    peaks = [found[k] for k in order]
    if len(peaks) < 2:
        return np.full(len(best.theta), -np.inf), np.full(len(best.theta), np.inf)

    gamma = np.array([peak.gamma[0] for peak in peaks])
    values = [np.r_[peak.value, peak.theta] for peak in peaks]
    slopes = [np.r_[peak.slope, peak.tangent[:, 0]] for peak in peaks]
    grid = np.linspace(gamma[:-1], gamma[1:], _POINTS).ravel()
    curves = CubicHermiteSpline(gamma, values, slopes)(grid)
    inside = curves[:, 0] >= floor
    errors = np.sqrt([np.append(np.diag(peak.held), 0) for peak in peaks])
    margin = np.column_stack([np.interp(grid[inside], gamma, error) for error in errors.T])
    margin *= np.sqrt(2 * (curves[inside, :1] - floor))
    lower, upper = (curves[inside, 1:] - margin).min(axis=0), (curves[inside, 1:] + margin).max(axis=0)

    for side, limit, end in ((-1, lower, 0), (1, upper, -1)):
        if (peak := peaks[end]).value < floor or (model.loops and side < 0):
            continue
        limit[-1] = side * np.inf
        if side == model.stretching:
            reach = errors[end, :-1] * np.sqrt(2 * (peak.value - floor))
            lower[:-1][peak.beta < reach], upper[:-1][peak.beta > -reach] = -np.inf, np.inf
    return lower, upper


def _outward(search: Search, peak: Peak, edge: float, floor: float) -> list[Peak]:
    """Peaks about a standard error apart, until one is below `floor` or at the `edge`."""
    peaks: list[Peak] = []
    while peak.value >= floor and (gamma := peak.gamma[0]) != edge and len(peaks) < _MAX_STEPS:
        pace = max(np.sqrt(abs(peak.bend[0, 0])), abs(peak.slope[0]) / 2) * np.hypot(1, gamma)
        stride, left = 1.05 / max(pace, 1.05 / STRIDE), np.arcsinh(edge) - np.arcsinh(gamma)
        goal = edge if abs(left) <= stride else np.sinh(np.arcsinh(gamma) + np.sign(left) * stride)
        if not (found := search.toward(peak, np.array([goal], dtype=float))):
            break
        peaks.append(peak := found)
    return peaks
