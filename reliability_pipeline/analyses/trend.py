"""Is the failure rate changing with age?"""

import numpy as np
import pandas as pd

from ..stats import FitError, trend_tests
from .clean_data import CleanData, EventScope
from .defaults import round_span, typical_observation
from .multiplicity import with_adjusted_p
from .results import Results

MIN_FAILURES = 5
MANY_UNITS = 10

_WHY = {
    "generalized_laplace": "Ten or more units have failed, so they can be compared with one another. "
    "This test stays valid when units differ and when failures come in bursts.",
    "laplace_permutation": "The failures fall on too few units to compare those with one another. The order "
    "of each unit's own gaps between failures is tested instead, which allows for bursts.",
    "laplace": "The gaps between failures are all equal, so their order cannot be tested.",
}


def analyse(data: CleanData) -> Results:
    results = Results("events")
    if data.lacks_events(results):
        return results
    per = round_span(typical_observation(data.counting_process) / 3, data.dated["events"])
    tables = []
    for scope in data.event_scopes + data.unit_scopes:
        with results.skipping(scope.name, "trend test"):
            tables.append(_tests(scope, data, per))
    if tables:
        results.add("tests", with_adjusted_p(pd.concat(tables, ignore_index=True)), question="trend")
    return results


def recommend(tests: pd.DataFrame, failures: pd.Series) -> str:
    """The generalized test, unless few units fail or a few have most `failures`, which leaves it no power."""
    effective_units = failures.sum() ** 2 / (failures**2).sum()
    many = (failures > 0).sum() >= MANY_UNITS and effective_units >= MANY_UNITS / 2
    return next(name for name in list(_WHY)[0 if many else 1 :] if name in tests.index)


def _tests(scope: EventScope, data: CleanData, per: float) -> pd.DataFrame:
    inside = scope.rows["events"] - scope.rows["ends_observation"]
    if inside.sum() < MIN_FAILURES:
        raise FitError(f"it takes {MIN_FAILURES} failures before the end of observation, and there are {inside.sum()}")
    tests = trend_tests(scope.histories, confidence=data.fleet.confidence, seed=data.fleet.seed)
    chosen = recommend(tests, inside.groupby(scope.rows["unit"]).sum())
    with np.errstate(over="ignore"):
        effects = np.exp(per * tests[["slope", "lower", "upper"]])
    effects.columns = ["effect", "effect_lower", "effect_upper"]
    rows = tests[["statistic", "p_value", "p_method"]].join(effects).reset_index()
    recommended = rows["test"] == chosen
    return rows.assign(
        scope=scope.name, effect_per=per, recommended=recommended, note=rows["test"].map({chosen: _WHY[chosen]})
    )
