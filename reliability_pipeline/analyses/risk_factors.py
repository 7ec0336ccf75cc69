"""What raises the risk of failure?"""

from functools import partial

import pandas as pd

from ..stats import fit_cox
from ..stats.core.formula import columns_of
from .clean_data import CleanData
from .defaults import FAILURES_PER_TERM, plausible_columns
from .formulas import automatic_formula, complete_rows
from .life import counted_lives, life_formula
from .results import Results, compete

_UNITS_PER_TERM = 10
_NO_COVARIATES = (
    "No covariate to test: add columns that describe the units, or name some in [cox] formula. Unless named, "
    f"each term takes {FAILURES_PER_TERM} failures and {_UNITS_PER_TERM} units."
)


def analyse(data: CleanData) -> Results:
    """One Cox model: of the event log if that has the covariates, otherwise of the lifetimes."""
    fleet = data.fleet
    on_events = bool(fleet.events) and not data.counting_process.empty
    if on_events and fleet.lifetimes:
        wanted = columns_of(fleet.cox.formula) if fleet.cox.formula else event_columns(data, data.counting_process)[0]
        on_events = bool(wanted) and set(wanted) <= set(data.covariates_of(data.counting_process))
    results = Results("events" if on_events else "lifetimes")
    rows = data.counting_process if on_events else counted_lives(data)
    if rows.empty or not set(columns_of(fleet.cox.formula or "1")) <= set(rows.columns):
        results.skip("fleet", "Needs [events] or [lifetimes], with columns that describe the units.")
    elif not on_events and not rows["kind"].isin(["failure", "censored"]).all():
        results.skip("fleet", "Cox regression needs exact failure times, and some are known only to an interval.")
    else:
        for scope, part in data.scopes(rows):
            _fit(data, scope, part, on_events, results)
    return results


def event_columns(data: CleanData, rows: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The plausible covariates that describe units, and those that mirror the outcome."""
    candidates = [name for name in data.covariates_of(rows) if name not in data.conditions]
    by_unit = rows.groupby("unit")
    units, failures = by_unit[candidates].first(), by_unit["events"].sum()
    most = min(failures.sum() // FAILURES_PER_TERM, len(units) // _UNITS_PER_TERM)
    return plausible_columns(units, candidates, by_unit["stop"].max(), failures, most)


def _fit(data: CleanData, scope: str, rows: pd.DataFrame, on_events: bool, results: Results) -> None:
    if on_events:
        formula = data.fleet.cox.formula or automatic_formula(*event_columns(data, rows), scope, results)
    else:
        formula = data.fleet.cox.formula or life_formula(data, rows, scope, results)
    if not columns_of(formula):
        results.skip(scope, _NO_COVARIATES)
        return
    rows = complete_rows(rows, formula, scope, results)
    if on_events:
        fit = partial(
            fit_cox,
            rows.set_axis(rows["unit"].to_numpy()),
            formula,
            time="stop",
            event="events",
            entry="start",
            cluster="unit",
        )
        results.summarise(scope, units=rows["unit"].nunique())
    else:
        rows = rows.assign(kind=rows["kind"] == "failure")
        fit = partial(fit_cox, rows, formula, time="time", event="kind", entry="entry", count="count")
    fits, failed = compete({"cox": partial(fit, confidence=data.fleet.confidence)})
    results.add_fits(scope, fits, failed, formula)
    if failed:
        results.skip(scope, f"No Cox model: {failed['cox']}.")
