"""Sums over the rows at risk at each event time. Rows are binned once; each sum is then linear in them."""

import numpy as np
from scipy import sparse


def snap(times: np.ndarray) -> np.ndarray:
    """Round to about 12 digits, so that times which differ by floating-point error are tied."""
    mantissa, exponent = np.frexp(times)
    return np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)


class RiskSets:
    """Row i is at risk on (start, stop], that is at `times[first[i]:last[i]]`.

    With a `stratum` for each row, the times are those of one stratum after another.
    """

    def __init__(
        self, start: np.ndarray, stop: np.ndarray, has_event: np.ndarray, stratum: np.ndarray | None = None
    ) -> None:
        # Complex numbers sort by their real part and then their imaginary part.
        opens, closes = (snap(age) if stratum is None else stratum + 1j * snap(age) for age in (start, stop))
        self.event_rows = np.flatnonzero(has_event)
        grid, example = np.unique(closes[self.event_rows], return_index=True)
        self.times = stop[self.event_rows][example]
        self.stratum = np.zeros(len(grid), dtype=np.int64) if stratum is None else grid.real.astype(np.int64)
        self.first = np.searchsorted(grid, opens, side="right")
        self.last = np.searchsorted(grid, closes, side="right")
        self.event_time = self.last[self.event_rows] - 1
        self._leaving = summing_matrix(self.last, len(grid) + 1)
        self._entering = summing_matrix(self.first, len(grid) + 1) if self.first.any() else None
        self._failing = summing_matrix(self.event_time, len(grid))

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each event time, the sum of `values` over the rows at risk."""
        change = self._leaving @ values
        if self._entering is not None:
            change -= self._entering @ values
        return np.cumsum(change[:0:-1], axis=0)[::-1]

    def at_events(self, values: np.ndarray) -> np.ndarray:
        """For each event time, the sum of `values` over the rows with an event then."""
        return self._failing @ values[self.event_rows]

    def while_at_risk(self, per_time: np.ndarray) -> np.ndarray:
        """For each row, the sum of `per_time` over the event times at which it is at risk."""
        total = running_total(per_time)
        return total[self.last] if self._entering is None else total[self.last] - total[self.first]


def running_total(values: np.ndarray) -> np.ndarray:
    """Cumulative sums along the first axis, starting with 0."""
    return np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])


def summing_matrix(group: np.ndarray, groups: int) -> sparse.csc_array:
    """The sparse matrix that adds up rows by group."""
    rows = len(group)
    return sparse.csc_array((np.ones(rows), group, np.arange(rows + 1)), shape=(groups, rows))


def expand_ranges(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For every position in every range(first[i], last[i]): its i, and the position."""
    sizes = np.maximum(last - first, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(sizes) - sizes))[owner]
