"""Lives and their covariates on the grid of failure ages, and the resource that each has used by a step of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.changes import Pieces
from ..core.lives import Lives
from ..core.risk_sets import RiskSets, expand_ranges, snap

NOTHING = -600.0  # the log of the resource before the first failure age


@dataclass(frozen=True)
class LifeHistories:
    """Row j of `x` holds for `life[j]` over the failure ages `first[j]:last[j]`. Step k is just after the k-th age."""

    lives: Lives
    sets: RiskSets
    x: np.ndarray
    life: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def build(cls, lives: Lives, x: np.ndarray, pieces: Pieces | None) -> "LifeHistories":
        sets = lives.risk_sets()
        if pieces is None:
            return cls(lives, sets, x, np.arange(len(x)), np.zeros(len(x), dtype=np.int64), sets.last)
        first, last = (np.searchsorted(snap(sets.times), snap(age), "right") for age in (pieces.start, pieces.stop))
        used = (first < last) | (pieces.start == 0)
        return cls(lives, sets, x[used], pieces.life[used], first[used], last[used])

    @property
    def is_steady(self) -> bool:
        return len(self.life) == len(self.lives.count)

    @cached_property
    def opening(self) -> np.ndarray:
        """Each life's first row."""
        return np.searchsorted(self.life, np.arange(len(self.lives.count)))

    def row_at(self, life: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The rows that hold as these lives take these steps."""
        if self.is_steady:
            return life
        width = len(self.sets.times) + 1
        return np.maximum(np.searchsorted(self.life * width + self.first, life * width + step) - 1, self.opening[life])


@dataclass(frozen=True)
class Resource:
    """The log resource `s` at some points, and its derivatives by the coefficients and by the log baseline."""

    s: np.ndarray
    x: np.ndarray
    by_baseline: sparse.csr_array


class Points:
    """Some lives, each at a step. The resource there is a sum of entries: `sign` exp(b'x + log baseline at `age`)."""

    def __init__(self, histories: LifeHistories, life: np.ndarray, step: np.ndarray) -> None:
        latest = histories.row_at(life, step)
        self.step, self.started, self.x, self.is_steady = step, step > 0, histories.x[latest], histories.is_steady
        point, row = expand_ranges(histories.opening[life], latest + 1)
        edges = np.column_stack([histories.first[row], np.minimum(histories.last[row], step[point])])
        entry, side = np.nonzero(edges)
        self.point, self.age, self.sign = point[entry], edges[entry, side] - 1, 2.0 * side - 1
        self.entry_x = self.x[:0] if self.is_steady else histories.x[row[entry]]
        self._starts = np.searchsorted(self.point, np.arange(len(life) + 1))
        self._shape = (len(life), len(histories.sets.times))
        self._own = self._matrix(self.sign)

    def resource(self, beta: np.ndarray, baseline: np.ndarray) -> Resource:
        if self.is_steady:
            return Resource(np.where(self.started, self.x @ beta + baseline[self.step - 1], NOTHING), self.x, self._own)
        parts = self.sign * np.exp(self.entry_x @ beta + baseline[self.age])
        total = np.where(self.started, np.bincount(self.point, parts, len(self.step)), np.exp(NOTHING))
        share = parts / total[self.point]
        by_point = sparse.csr_array((share, np.arange(len(share)), self._starts), (len(total), len(share)))
        return Resource(np.log(total), by_point @ self.entry_x, self._matrix(share))

    def _matrix(self, values: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((values, self.age, self._starts), self._shape)
