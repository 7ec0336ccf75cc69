"""Delays that are seen only once they are over, such as from a failure to its report."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Delay:
    """`share[i]` of all delays are at most `time[i]`. The default is no delay."""

    time: np.ndarray
    share: np.ndarray

    @classmethod
    def fixed(cls, time: float = 0.0) -> "Delay":
        return cls(np.array([time]), np.ones(1))

    @classmethod
    def estimate(cls, delay: np.ndarray, longest: np.ndarray, count: np.ndarray | None = None) -> "Delay":
        """Each delay could have been seen only up to its `longest` (Lynden-Bell, 1971).

        None is taken to be longer than the longest seen. One is added to each risk set, since a lone long delay
        would otherwise take all the weight.
        """
        if not len(delay):
            return cls.fixed()
        count = np.ones(len(delay)) if count is None else count
        time, place = np.unique(delay, return_inverse=True)
        ending = np.bincount(place, count)
        hidden = np.bincount(np.searchsorted(time, np.maximum(longest, delay), side="right"), count, len(time) + 1)
        shorter = 1 - ending / (np.cumsum(ending - hidden[:-1]) + 1)
        return cls(time, np.append(np.cumprod(shorter[:0:-1])[::-1], 1))

    @cached_property
    def _area(self) -> np.ndarray:
        return np.r_[0, np.cumsum(self.share[:-1] * np.diff(self.time))]

    @property
    def mean(self) -> float:
        return float(self.time[-1] - self._area[-1])

    def within(self, time: np.ndarray) -> np.ndarray:
        return np.r_[0, self.share][np.searchsorted(self.time, time, side="right")]

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        return self.time[np.minimum(np.searchsorted(self.share, share), len(self.time) - 1)]

    def seen(self, time: np.ndarray) -> np.ndarray:
        """The integral of `within`: how much of the last `time` is on record, in effect."""
        if len(self.time) == 1:
            return np.maximum(time - self.time[0], 0)
        return np.interp(time, self.time, self._area) + np.maximum(time - self.time[-1], 0)
