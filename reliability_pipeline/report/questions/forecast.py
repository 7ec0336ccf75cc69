"""How many failures are coming, and what will they cost?"""

import pandas as pd

from ...analyses.rates import LOG_LINEAR_HANDICAP
from ...phrases import amount, counted, exact, listing, number, percent, scope_name
from .. import figures
from ..blocks import TABLE_ROWS, Answer, Block, figure, method, opening, rest_in, table
from ..model_tables import check_figure, models_table
from ..run_view import RunView
from ..shared_tables import (
    BEYOND_THE_DATA,
    about,
    chance,
    expected_count,
    in_service,
    range_of,
    star_note,
    totals_table,
)
from . import rate_factors, track_record

QUESTION = "How many failures are coming?"
_CHOICE = f"Models compared; the lowest AIC is used, with {LOG_LINEAR_HANDICAP} added to a log-linear rate's"


def answer(run: RunView) -> Answer | None:
    if not run.logs_failures:
        return None
    totals, costs = run.totals("events"), run.totals("events", "expected_cost")
    if totals.empty:
        return Answer(QUESTION, "The data cannot say.", run.reason("repeat_failures"), "unknown")
    total = totals.iloc[0]
    verdict = f"Expect {about(total, 'failure')} ({range_of(run, total)})."
    detail = f"That is for {in_service(total)}, {run.ahead('events', total['horizon'], total['units'])}."
    if total["units"] == 1:
        detail = detail.replace("service,", f"service ({scope_name(run.unit_forecasts('events').index[0])}),", 1)
    if len(costs):
        detail += f" They should cost about {number(costs.iloc[0]['value'])} ({range_of(run, costs.iloc[0], number)})."
    if (gone := run.value("repeat_failures", "units_retired")) > total["units"] / 4:
        detail += f" Not included: {counted(gone, 'unit')} whose records have ended."
    if total["model"].startswith("power_law") and pd.notna(step := run.value("repeat_failures", "coarse_step")):
        detail += f" Times are in steps of {run.span('events', step)}; if they were rounded up, this is too high."
    if moving := rate_factors.clear_conditions(run):
        detail += f" It takes no account of {listing(moving)}, which moves the rate."
    if track_record.is_poor(run):
        return Answer(QUESTION, verdict, f"{detail} Take this as rough: past forecasts missed too often.", "alert")
    return Answer(QUESTION, verdict, detail + f" {BEYOND_THE_DATA}" * bool(total["extrapolated"]))


def ranked(run: RunView) -> pd.DataFrame:
    """The units, worst first; none if the model expects about the same of all."""
    units = run.unit_forecasts("events")
    if units.empty or units["expected_failures", "value"].max() < 1.02 * units["expected_failures", "value"].min():
        return units.iloc[:0]
    return units.sort_values(("expected_failures", "value"), ascending=False, kind="stable")


def watch_list(run: RunView, most: int) -> list[tuple[str, str]]:
    return [
        (
            scope_name(scope),
            f"{amount(unit['expected_failures', 'value'])} failures expected within "
            f"{run.span('events', unit['expected_failures', 'horizon'])}; "
            f"{percent(unit['failure_probability', 'value'])} chance of at least one.",
        )
        for scope, unit in ranked(run).head(most).iterrows()
    ]


def section(run: RunView, finding: Answer) -> list[Block]:
    totals = run.totals("events")
    if totals.empty:
        return []
    blocks, units = opening(finding), ranked(run)
    worst, within = units.head(TABLE_ROWS), run.span("events", totals.iloc[0]["horizon"])
    if len(worst):
        panel = figures.intervals(
            [scope_name(s) for s in worst.index], worst["expected_failures"], f"Failures within {within}"
        )
        caption = f"The units that expect most failures, with the {run.level} range of each."
        blocks.append(figure(figures.draw(panel, height=0.7 + 0.14 * len(worst)), caption))
    blocks += totals_table(run, "events", "Failures")
    if len(worst):
        rows = [
            [
                scope_name(scope),
                exact(unit["expected_failures", "age"]),
                expected_count(unit["expected_failures"]),
                chance(unit),
            ]
            for scope, unit in worst.iterrows()
        ]
        header = ["Unit", f"Age ({run.time_unit('events')})", f"Failures ({run.level} range)", "Chance of any"]
        note = f"{star_note(worst['expected_failures', 'extrapolated'])} {rest_in('predictions', len(units))}"
        blocks += table(f"Units, within {within}", header, rows, "wrrr", note)

    model, dispersion = totals.iloc[0]["model"], run.value("repeat_failures", "dispersion")
    merged = run.sources.loc["events", "dated"] and run.fleet.events and run.fleet.events.same_day == "merge"
    return [
        *blocks,
        *models_table(run, "repeat_failures", _CHOICE),
        *check_figure(run),
        method(
            "Poisson process, projected from each unit's current age.",
            _own_record(run, model, within),
            "Ranges cover chance and the uncertainty of the fit.",
            f"Past counts varied {number(dispersion, 2)} times as much as Poisson counts, which widens the ranges."
            if dispersion >= 1.1
            else "",
            "A unit's failures on one day count as one." if merged else "",
            "Costs are those of past failures, at past prices, and leave out preventive work."
            if len(run.totals("events", "expected_cost"))
            else "",
        ),
    ]


def _own_record(run: RunView, model: str, period: str) -> str:
    if (discount := run.value("repeat_failures", "discount")) < 1:
        return (
            f"Units' rates drift, so each forecast follows the unit's recent record: each period of {period} "
            f"counts for {discount:.0%} as much as the next."
        )
    return "Each unit's own record moves its forecast up or down." if model.endswith("frailty") else ""
