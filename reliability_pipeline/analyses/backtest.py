"""How good would the fleet's forecast have been, had it been made earlier?"""

from datetime import timedelta

import numpy as np
import pandas as pd

from ..stats import Histories
from ..stats.recurrent.baselines import Exposure
from ..stats.recurrent.forecast import look_ahead
from .clean_data import CleanData
from .rates import fit_rates
from .repeat_failures import horizons
from .results import Results

CUTOFFS = 5
MIN_FAILURES = 10


def analyse(data: CleanData) -> Results:
    results = Results("events")
    if not data.fleet.events or (data.fleet.lifetimes and not data.counting_process["events"].any()):
        results.skip("fleet", "Only forecasts from an [events] log can be scored against the past.")
        return results
    if data.lacks_events(results):
        return results
    past = _Past(data)
    for horizon in horizons(data):
        trials = {back: past.trial(back, horizon) for back in horizon * np.arange(1, CUTOFFS + 1)}
        for back, trial in trials.items():
            if trial:
                day = data.as_of - timedelta(days=back) if data.dated["events"] else None
                results.add(
                    "backtests", quantity="expected_failures", scope="fleet", cutoff=back, cutoff_date=day, **trial
                )
        if not any(trials.values()):
            needed = f"it takes {MIN_FAILURES} failures before a cut-off that far back"
            results.skip("fleet", f"No score for the horizon {horizon:g}: {needed}.")
    return results


class _Past:
    """Dated units are all cut on the same day. With ages alone, each is cut the same distance from its own end."""

    def __init__(self, data: CleanData) -> None:
        self.data = data
        self.histories: Histories = data.event_scopes[0].histories
        units = data.units.set_index("unit").loc[self.histories.labels]
        since_start = (pd.Timestamp(data.as_of) - units["start_date"]).dt.days
        self.now = (since_start if data.dated["events"] else units["age"]).to_numpy(dtype=float)
        # Units that are taken as retired only once they have long been silent.
        self.open_ended = units["end_date"].isna().to_numpy() & (data.retired_after is not None)
        self.row_unit = pd.Index(self.histories.labels).get_indexer(data.events["unit"])

    def trial(self, back: float, horizon: float) -> dict | None:
        """Choose and fit a model on what was known at the cut-off, and forecast the units then in service."""
        cut = self.now - back
        known_until, running = cut.copy(), cut >= 0
        if self.open_ended.any():
            last_row = self._last_row(cut)
            known_until[self.open_ended] = last_row[self.open_ended]
            running &= ~self.open_ended | (cut - last_row <= self.data.retired_after)
        past = self.histories.between(np.zeros(len(cut)), known_until)
        future = self.histories.between(cut, np.where(running, cut + horizon, 0))

        # An open-ended unit is forecast for the whole horizon, as in a real run. Others, for as long as they ran.
        ran = future.take(~self.open_ended[future.unit]).windows
        unit, start, stop = ran.unit, ran.start, ran.stop
        whole = np.flatnonzero(running & self.open_ended)
        units, index = np.unique(np.r_[unit, whole], return_inverse=True)
        if past.events.sum() < MIN_FAILURES or not len(units):
            return None
        exposure = Exposure(index, np.r_[start, cut[whole]], np.r_[stop, cut[whole] + horizon])
        age = np.where(self.open_ended, cut, past.last_age)[units]
        fit = fit_rates(past, self.data.fleet.confidence)[0][0]
        total = look_ahead(fit, units, age, exposure, horizon).total
        predicted, lower, upper = (float(value[0]) for value in total.count(self.data.fleet.confidence))
        # Where the time ends at a failure, that failure was bound to happen.
        observed = future.events.sum() - (future.ends_observation & ~self.open_ended[future.unit]).sum()
        return {
            "horizon": horizon,
            "model": fit.model,
            "predicted": predicted,
            "lower": lower,
            "upper": upper,
            "observed": observed,
        }

    def _last_row(self, cut: np.ndarray) -> np.ndarray:
        """The age at each unit's last row of any kind up to its cut, or 0."""
        time, last = self.data.events["time"].to_numpy(), np.zeros(len(cut))
        known = (self.row_unit >= 0) & (time <= cut[self.row_unit])
        np.maximum.at(last, self.row_unit[known], time[known])
        return last
