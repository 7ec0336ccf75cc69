"""Does one failure bring another soon after?"""

import math

import pandas as pd

from ..stats import FitError, carryover_test
from ..stats.recurrent.carryover import CARRYOVER_TESTS
from .clean_data import CleanData, EventScope
from .defaults import round_span, typical_observation
from .multiplicity import with_adjusted_p
from .results import Results

MIN_FAILURES = 10

_FOR_MANY = (
    "carryover_frailty_trend",
    "It allows for a trend and for units that differ, either of which would otherwise look like carryover.",
)
_FOR_ONE = ("carryover_nhpp", "It allows for a trend, which would otherwise look like carryover.")
_EFFECTS = {"relative_risk": "effect", "lower": "effect_lower", "upper": "effect_upper"}


def analyse(data: CleanData) -> Results:
    results = Results("events")
    if data.lacks_events(results):
        return results
    rows = []
    windows = _windows(data, results)
    for scope in data.event_scopes + data.unit_scopes:
        if scope.failures < MIN_FAILURES:
            results.skip(
                scope.name, f"No carryover test: it takes {MIN_FAILURES} failures, and there are {scope.failures}."
            )
            continue
        for window in windows:
            rows += _tests(scope, window, data, results)
    if rows:
        results.add("tests", with_adjusted_p(pd.DataFrame(rows).rename(columns=_EFFECTS)), question="carryover")
    return results


def _windows(data: CleanData, results: Results) -> list[float]:
    """By default about a tenth of the time between failures. Coarse times can only show whole steps."""
    rows, given, step = data.counting_process, data.fleet.carryover.windows, data.event_step
    between = (rows["stop"] - rows["start"]).sum() / max(rows["events"].sum(), 1)
    wanted = given or [round_span(min(between, typical_observation(rows)) / 10, data.dated["events"])]
    windows = [float(f"{math.ceil(w / step - 1e-9) * step:.9g}") if _is_coarse(step, w) else w for w in wanted]
    if given and windows != given:
        results.skip("fleet", f"The log's times are in steps of {step:g}, so windows were rounded up to whole steps.")
    return list(dict.fromkeys(windows))


def _is_coarse(step: float, window: float) -> bool:
    return step > window / 20


def _tests(scope: EventScope, window: float, data: CleanData, results: Results) -> list[dict]:
    # Failures that share a row or a coarse time have no order, and no time between them.
    counted = "count" in data.fleet.sources["events"].columns
    as_visits = data.dated["events"] or counted or _is_coarse(data.event_step, window)
    histories = scope.histories.as_visits() if as_visits else scope.histories
    several = len(histories.labels) > 1
    chosen, why = _FOR_MANY if several else _FOR_ONE
    rows = []
    for test, (_, frailty) in CARRYOVER_TESTS.items():
        if frailty and not several:
            continue
        try:
            outcome = carryover_test(histories, window, test, confidence=data.fleet.confidence)
        except FitError as error:
            if test == chosen:
                results.skip(scope.name, f"No carryover verdict: {error}. Try other [carryover] windows.")
            continue
        labels = {"test": test, "scope": scope.name, "setting": window, "recommended": test == chosen}
        rows.append({**outcome, **labels, "note": why if test == chosen else None})
    return rows
