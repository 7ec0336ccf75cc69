"""How good would the fleet's forecast have been, had it been made earlier?"""

from datetime import timedelta

import numpy as np
import pandas as pd

from ..stats import Histories
from ..stats.recurrent.forecast import burst_dispersion, future_counts
from ..stats.recurrent.likelihood import Exposure
from .clean_data import CleanData
from .rates import fit_rates
from .repeat_failures import horizons
from .results import Results

CUTOFFS = 5
MIN_FAILURES = 10


def analyse(data: CleanData) -> Results:
    results = Results("events")
    if not data.fleet.events:
        results.skip("fleet", "Only forecasts from an [events] log can be scored against the past.")
        return results
    if data.lacks_events(results):
        return results
    histories, dated = data.event_scopes[0].histories, data.dated["events"]
    units = data.units.set_index("unit").loc[histories.labels]
    # Dated units are all cut on the same day. With ages alone, each is cut the same distance from its own end.
    now = ((pd.Timestamp(data.as_of) - units["start_date"]).dt.days if dated else units["age"]).to_numpy(
        dtype=float
    )
    for horizon in horizons(data):
        scored = False
        for back in horizon * np.arange(1, CUTOFFS + 1):
            if row := _trial(histories, now - back, horizon, data.fleet.confidence):
                day = data.as_of - timedelta(days=back) if dated else None
                results.add(
                    "backtests",
                    quantity="expected_failures",
                    scope="fleet",
                    cutoff=back,
                    cutoff_date=day,
                    **row,
                )
                scored = True
        if not scored:
            results.skip(
                "fleet",
                f"No score for the horizon {horizon:g}: it takes {MIN_FAILURES} failures before a cut-off that far back.",
            )
    return results


def _trial(histories: Histories, cut: np.ndarray, horizon: float, confidence: float) -> dict | None:
    """Choose and fit a model on the records up to each unit's `cut`, and forecast its time at risk after that."""
    past = histories.between(np.zeros(len(cut)), cut)
    future = histories.between(cut, np.where(cut >= 0, cut + horizon, 0))
    if past.events.sum() < MIN_FAILURES or not len(future.events):
        return None
    fit = fit_rates(past, confidence)[0][0]
    _, total = future_counts(
        fit, np.arange(len(cut)), Exposure(*future.windows), burst_dispersion(fit, horizon)
    )
    predicted, lower, upper = (float(value[0]) for value in total.count(confidence))
    outcome = {"predicted": predicted, "lower": lower, "upper": upper, "observed": future.events.sum()}
    return {"horizon": horizon, "model": fit.model, **outcome}
