"""How well a Cox fit ranks the units at risk."""

import numpy as np
import pandas as pd

from ..core.errors import FitError
from ..core.intervals import critical_value
from ..core.risk_sets import running_total
from .cox import CoxFit


def concordance(fit: CoxFit, *, confidence: float = 0.95) -> pd.Series:
    """The chance that a failing unit had a higher fitted risk than one that outlasted it. Equal risks count half.

    The error is the infinitesimal jackknife's. It measures ranking alone, not how good the predictions are.
    """
    CoxFit.require(fit)
    likelihood, sets = fit._likelihood, fit._likelihood.sets
    rank = np.unique((likelihood.x @ fit._beta).round(12), return_inverse=True)[1]
    rows, when, mass = sets.event_rows, sets.event_time, likelihood.mass
    last = sets.last.copy()
    last[rows] -= 1  # units that fail together are not compared
    # Each row's two columns: the pairs that it is in, and the concordant less the discordant ones.
    failing = _before(when, rank[rows], (mass * likelihood.events)[rows], np.r_[last, sets.first], np.tile(rank, 2))
    pairs = (failing[: len(rank)] - failing[len(rank) :]) * [1, -1]
    others = _before(np.r_[sets.first, last], np.tile(rank, 2), np.r_[mass, -mass], when + 1, rank[rows])
    pairs[rows] += likelihood.events[rows, None] * others
    total, lead = mass @ pairs / 2
    if not total > 0:
        raise FitError("no two units can be compared")
    influence = (pairs[:, 1:] - lead / total * pairs[:, :1]) / (2 * total)
    value, error = (1 + lead / total) / 2, float(np.sqrt(fit._rows.gram(influence, likelihood)[0, 0]))
    margin = critical_value(confidence, fit._rows.clusters) * error
    return pd.Series({"value": value, "std_error": error, "lower": value - margin, "upper": min(value + margin, 1)})


def _before(key: np.ndarray, rank: np.ndarray, weight: np.ndarray, limit: np.ndarray, own: np.ndarray) -> np.ndarray:
    """For each `limit`: the weight of the items with a lower key, and of those ranked below `own` less above it.

    The items are split by one bit of their rank at a time, and each query follows its range (a wavelet matrix).
    """
    order = np.argsort(key, kind="stable")
    rank, weight = rank[order], weight[order]
    low, high = np.zeros(len(limit), dtype=np.int64), np.searchsorted(key[order], limit)
    total, below = running_total(weight)[high], np.zeros(len(limit))
    for bit in reversed(range(int(max(rank.max(), own.max())).bit_length())):
        is_zero, goes_right = (rank >> bit) & 1 == 0, (own >> bit) & 1 == 1
        zeros, light = np.r_[0, np.cumsum(is_zero)], running_total(weight * is_zero)
        below += goes_right * (light[high] - light[low])
        low, high = (np.where(goes_right, zeros[-1] + edge - zeros[edge], zeros[edge]) for edge in (low, high))
        rank, weight = (np.r_[values[is_zero], values[~is_zero]] for values in (rank, weight))
    tied = running_total(weight)
    return np.column_stack([total, 2 * below + tied[high] - tied[low] - total])
