"""Failure histories in counting-process form, as sorted arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.columns import codes, counts, numbers, refuse
from ..core.errors import FitError
from ..core.risk_sets import running_total


@dataclass(frozen=True, repr=False, eq=False)
class Histories:
    """The failure histories of repairable units. Build one with `from_frame`.

    Row i says that unit `labels[unit[i]]` was at risk on (`start[i]`, `stop[i]`], and had
    `events[i]` failures at the end of it.
    """

    labels: np.ndarray
    unit: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    events: np.ndarray
    cost: np.ndarray
    ends_observation: np.ndarray

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        unit: str = "unit",
        entry: str = "start",
        time: str = "stop",
        event: str = "events",
        cost: str | None = None,
        ends_observation: str | None = None,
    ) -> "Histories":
        """Read rows like those of `clean.counting_process`, in any order.

        `cost` is that of the row's failures. `ends_observation` marks a failure that is the last only
        because nothing later was recorded, with no known end of observation.
        """
        if frame.empty:
            raise FitError("no unit has any time at risk")
        code, labels = codes(frame, unit)
        start, stop = numbers(frame, entry), numbers(frame, time)
        refuse(frame, (start < 0) | (stop <= start), f"0 <= {entry} < {time} does not hold")
        columns = (code, start, stop, counts(frame, event), numbers(frame, cost), numbers(frame, ends_observation) > 0)
        order = np.lexsort((start, code))
        histories = cls(labels, *(values[order] for values in columns))
        overlaps = np.zeros(len(frame), dtype=bool)
        overlaps[order] = ~histories.opens_unit & (histories.start < np.roll(histories.stop, 1))
        refuse(frame, overlaps, "a unit is at risk twice at once")
        return histories

    def __repr__(self) -> str:
        return f"Histories({len(self.labels)} units, {self.events.sum():.0f} failures)"

    @cached_property
    def opens_unit(self) -> np.ndarray:
        return np.diff(self.unit, prepend=-1) != 0

    @cached_property
    def windows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Unit, start and stop of each unbroken stretch of observation."""
        opens = self.opens_unit | (self.start != np.roll(self.stop, 1))
        return self.unit[opens], self.start[opens], self.stop[np.roll(opens, -1)]

    @cached_property
    def failures(self) -> np.ndarray:
        return self.per_unit(self.events)

    @cached_property
    def last_age(self) -> np.ndarray:
        """The end of each unit's history, or 0 if it has none."""
        last = np.zeros(len(self.labels))
        np.maximum.at(last, self.unit, self.stop)
        return last

    def per_unit(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit, values, len(self.labels))

    def so_far(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum over its unit's rows up to and including it."""
        total = running_total(values)
        first_row = np.maximum.accumulate(np.where(self.opens_unit, np.arange(len(values)), 0))
        return total[1:] - total[first_row]

    def between(self, low: np.ndarray, high: np.ndarray) -> "Histories":
        """The part of each unit's history in (low, high]. Units keep their positions, even with no rows."""
        start, stop = np.maximum(self.start, low[self.unit]), np.minimum(self.stop, high[self.unit])
        keep, whole = start < stop, stop == self.stop
        columns = (self.unit, start, stop, self.events * whole, self.cost * whole, self.ends_observation & whole)
        return Histories(self.labels, *(values[keep] for values in columns))

    def as_visits(self) -> "Histories":
        """With tied failures of a unit counted once."""
        return replace(self, events=np.minimum(self.events, 1))
