"""Rows of lives, cut where the covariates that change over time do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .columns import column, numbers, refuse
from .errors import FitError
from .risk_sets import expand_ranges

MAX_PIECES = 5_000_000


@dataclass(frozen=True)
class Pieces:
    """Piece i is row `life[i]` on (`start[i]`, `stop[i]`], under row i of `values`. They are in order."""

    life: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    values: pd.DataFrame

    def joined(self, lives: pd.DataFrame) -> pd.DataFrame:
        """A row for each piece, with its life's columns and index."""
        rows = lives.drop(columns=self.values.columns, errors="ignore").iloc[self.life]
        return rows.assign(**{name: values.to_numpy() for name, values in self.values.items()})


def cut_at_changes(
    lives: pd.DataFrame, conditions: pd.DataFrame, unit: str | None, begin: np.ndarray, end: np.ndarray
) -> Pieces:
    """Each life from `begin` to `end`, on the clock of the column `time` of `conditions`.

    Its other columns hold after that time, for its `unit` or else for all. An empty cell changes nothing, and the
    time before a first value has none.
    """
    owner, own = np.zeros(len(conditions), dtype=np.int64), np.zeros(len(lives), dtype=np.int64)
    if unit is not None:
        owner, labels = pd.factorize(column(conditions, unit))
        own = pd.Index(labels).get_indexer(column(lives, unit))
        refuse(conditions, owner < 0, f"column {unit!r} of the conditions is missing")
    keys = owner + 1j * numbers(conditions, "time")
    refuse(conditions, pd.Index(keys).duplicated(), "the conditions have a second row for one unit and time")
    order = np.argsort(keys)
    values = conditions.drop(columns=["time", *([] if unit is None else [unit])]).iloc[order].reset_index(drop=True)
    keys, values = keys[order], values.groupby(owner[order]).ffill()

    first = np.searchsorted(keys, own + 1j * begin, side="right") - 1
    last = np.maximum(np.searchsorted(keys, own + 1j * end), first + 1)
    if (last - first).sum() > MAX_PIECES:
        raise FitError(f"the conditions change over {MAX_PIECES:,} times across all lives; give coarser values")
    life, row = expand_ranges(first, last)
    keys = np.append(keys, -2)  # what row -1 finds
    start = np.where(row == first[life], begin[life], keys.imag[row])
    stop = np.where(row == last[life] - 1, end[life], keys.imag[row + 1])
    return Pieces(life, start, stop, values.reindex(np.where(keys.real[row] == own[life], row, -1)))
