"""Is the failure rate changing with age?"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..stats import FitError, trend_tests
from .clean_data import CleanData, EventScope
from .defaults import round_span, typical_observation
from .multiplicity import with_adjusted_p
from .results import Results

MIN_FAILURES = 5
MANY_UNITS = 10
_HARMLESS_SHIFT = 0.2  # of the statistic, by how the times were rounded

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
    run = partial(trend_tests, scope.histories, confidence=data.fleet.confidence, seed=data.fleet.seed)
    tests = run()
    chosen = recommend(tests, inside.groupby(scope.rows["unit"]).sum())
    why = _WHY[chosen]
    if centred := _centred(run, tests.loc[chosen], inside.sum(), scope, data):
        chosen = f"{chosen}_centred"
        tests.loc[chosen] = centred
        why += " The times are coarse, so failures are put mid-step: their rounding alone could look like a trend."
    with np.errstate(over="ignore"):
        effects = np.exp(per * tests[["slope", "lower", "upper"]])
    effects.columns = ["effect", "effect_lower", "effect_upper"]
    rows = tests[["statistic", "p_value", "p_method"]].join(effects).reset_index()
    recommended = rows["test"] == chosen
    return rows.assign(scope=scope.name, effect_per=per, recommended=recommended, note=rows["test"].map({chosen: why}))


def _centred(
    run: Callable[..., pd.DataFrame], plain: pd.Series, failures: int, scope: EventScope, data: CleanData
) -> dict | None:
    """The test with failures moved by half a step, where that matters and weakens the evidence for a trend.

    Ages rounded up put failures half a step late; dates cut to the week or month may err either way.
    """
    step = data.event_step
    if not step or step / 2 * np.sqrt(12 * failures) < _HARMLESS_SHIFT * typical_observation(scope.rows):
        return None
    if plain["statistic"] < 0 and not (data.dated["events"] and step > 1):
        return None
    moved = run(shift=-np.sign(plain["statistic"]) * step / 2).loc[plain.name]
    if (
        moved["statistic"] * plain["statistic"] < 0
        and max(moved["p_value"], plain["p_value"]) < 1 - data.fleet.confidence
    ):
        raise FitError(f"times in steps of {step:g} are too coarse, for the answer turns on how they were rounded")
    return moved.to_dict() if abs(moved["statistic"]) < abs(plain["statistic"]) - _HARMLESS_SHIFT else None
