"""Page's CUSUM of counts against their forecast, with a p-value that allows for the forecast's own doubt."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.counts import Counts, Outlook

STEPS = 13
_SHIFT = 3  # standard deviations of the whole span's count, for which the chart is tuned
_RATIOS = (1.02, 4)


def steps_of(span: float, whole: bool) -> np.ndarray:
    """The ends of up to 13 even steps; `whole` numbers, where the data have no finer clock."""
    ends = np.linspace(0, span, STEPS + 1)[1:]
    return np.unique(np.minimum(np.ceil(ends), span)) if whole else ends


@dataclass(frozen=True)
class Watch:
    """What was forecast for some units at a cut-off, and what they have had since, up to each of `ends`.

    `means` and `seen` have a row for each end. `widen` applies what earlier trials showed to an outlook.
    """

    ends: np.ndarray
    outlook: Outlook
    means: np.ndarray
    seen: np.ndarray
    widen: Callable[[Outlook], Outlook]

    @classmethod
    def of(
        cls, ends: np.ndarray, until: Callable[[float], tuple[Outlook, np.ndarray]], widen: Callable[[Outlook], Outlook]
    ) -> "Watch":
        means, seen = [], []
        for end in ends:
            outlook, count = until(end)
            means.append(outlook.mean)
            seen.append(count)
        return cls(ends, outlook, np.array(means), np.array(seen), widen)

    def each(self, rows: np.ndarray) -> "Chart":
        return Chart(self.ends, [outlook.each for outlook in self._remaining(rows)], self.seen[:, rows])

    def total(self, rows: np.ndarray | None = None) -> "Chart":
        rows = np.arange(len(self.outlook.mean)) if rows is None else rows
        seen = self.seen[:, rows].sum(axis=1, keepdims=True)
        return Chart(self.ends, [outlook.total for outlook in self._remaining(rows)], seen)

    def _remaining(self, rows: np.ndarray) -> Iterator[Outlook]:
        """From the start of each step to the end of the last."""
        whole = self.outlook.take(rows)
        shares = _from_each_step(self.means[:, rows]).clip(0) / np.maximum(whole.mean, 1e-300)
        return (self.widen(whole.scaled(share)) for share in shares)


@dataclass(frozen=True)
class Chart:
    """A series in each column of `seen`, which is cumulative. `remaining[k]` forecasts steps k to the last."""

    ends: np.ndarray
    remaining: Sequence[Counts]
    seen: np.ndarray

    def tests(self) -> pd.DataFrame:
        """The CUSUM now, and the stretch that it has built up over: its length as `setting`, and its counts.

        The statistic is the largest log likelihood ratio of any stretch that ends now. So its p-value is at most
        the sum, over the stretches, of the chance of a count that would give as much.
        """
        whole, means, seen = self.remaining[0], self._means, _from_each_step(self.seen)
        ratio = np.clip(1 + _SHIFT * np.sqrt(whole.variance) / whole.mean, *_RATIOS)
        evidence = seen * np.log(ratio) - (ratio - 1) * means
        first, series = evidence.argmax(axis=0), np.arange(seen.shape[1])
        statistic = np.maximum(evidence[first, series], 0)
        up, p = np.flatnonzero(statistic > 0), np.ones(len(series))
        needed = np.ceil((statistic + (ratio - 1) * means)[:, up] / np.log(ratio[up]) - 1e-9)
        chances = [
            Counts(counts.mean[up], counts.doubt[up], counts.dispersion).chance_of_at_least(count)
            for counts, count in zip(self.remaining, needed, strict=True)
        ]
        p[up] = np.minimum(np.sum(chances, axis=0), 1)
        first = np.where(statistic > 0, first, 0)
        return pd.DataFrame(
            {
                "statistic": statistic,
                "p_value": p,
                "setting": self.ends[-1] - np.r_[0, self.ends][first],
                "observed": seen[first, series],
                "expected": means[first, series],
            }
        )

    def excess(self, series: int) -> pd.DataFrame:
        """The count so far less its forecast, with `time` counted up to 0, which is now."""
        means = self._means[:, series]
        value = np.r_[0, self.seen[:, series]] - (means[0] - np.r_[means, 0])
        return pd.DataFrame({"time": np.r_[0, self.ends] - self.ends[-1], "value": value})

    @property
    def _means(self) -> np.ndarray:
        return np.array([counts.mean for counts in self.remaining])


def _from_each_step(cumulative: np.ndarray) -> np.ndarray:
    return cumulative[-1] - np.vstack([0 * cumulative[:1], cumulative[:-1]])
