"""When will wear reach the limit?"""

import pandas as pd

from ...phrases import counted, exact, listing, number, scope_name
from .. import figures
from ..blocks import TABLE_ROWS, Answer, Block, between, figure, method, opening, rest_in, table
from ..model_tables import models_table
from ..run_view import RunView
from ..shared_tables import (
    BEYOND_THE_DATA,
    about,
    chance,
    range_of,
    remaining_life,
    star_note,
    totals_table,
)

QUESTION = "When will wear reach the limit?"
_MAX_PATHS = 150


def _past(run: RunView) -> pd.DataFrame:
    return run.rows("summary", figure="past_threshold")


def _ranked(run: RunView) -> pd.DataFrame:
    units = run.unit_forecasts("readings")
    return (
        units.sort_values([("remaining_life", "value"), ("remaining_life", "upper")], kind="stable")
        if len(units)
        else units
    )


def _left(run: RunView, unit: pd.Series) -> str:
    life = unit["remaining_life"]
    if life["value"] == 0:
        return "has probably reached it since the last reading"
    return (
        f"has about {number(life['value'])} {run.time_unit('readings')} left ({between(life['lower'], life['upper'])})"
    )


def answer(run: RunView) -> Answer | None:
    if not run.fleet.readings:
        return None
    question, past, totals = QUESTION + run.origin("readings"), _past(run), run.totals("readings")
    over = ""
    if len(past):
        names = listing([scope_name(scope) for scope in past["scope"]], 4)
        over = f"{counted(len(past), 'unit')} {'is' if len(past) == 1 else 'are'} already past it: {names}."
    if totals.empty:
        return Answer(question, over or "The data cannot say.", run.reason("wear"), "alert" if over else "unknown")
    total, units = totals.iloc[0], _ranked(run)
    coming = f"Expect {about(total, 'crossing')} ({range_of(run, total)})"
    ahead = run.ahead("readings", total["horizon"], total["units"])
    among = f"among the {counted(total['units'], 'unit')} still short of it, {ahead}."
    first = f"Next is {scope_name(units.index[0])}, which {_left(run, units.iloc[0])}."
    beyond = f" {BEYOND_THE_DATA}" * bool(total["extrapolated"])
    if over:
        return Answer(question, over, f"{coming} {among} {first}{beyond}", "alert")
    tone = "alert" if len(run.rows("alerts", kind="wear")) else "neutral"
    return Answer(question, f"{coming}.", f"That is {among} {first}{beyond}", tone)


def watch_list(run: RunView, most: int) -> list[tuple[str, str]]:
    past = _past(run)
    rows = [
        (scope_name(row.scope), f"Wear is past the limit, at {number(row.value)}.")
        for row in past.head(most).itertuples()
    ]
    for scope, unit in _ranked(run).head(most - len(rows)).iterrows():
        rows.append(
            (
                scope_name(scope),
                f"Wear is at {number(run.value('wear', 'last_reading', scope))}; it {_left(run, unit)}.",
            )
        )
    return rows


def section(run: RunView, finding: Answer) -> list[Block]:
    if not run.fleet.readings or run.row("summary", analysis="wear") is None:
        return []
    flagged = [scope_name(scope) for scope in run.rows("alerts", kind="wear")["scope"]][: _MAX_PATHS // 2]
    readings = run.db.execute(
        """SELECT unit, "time", value FROM clean.readings WHERE unit IN (
            SELECT unit FROM clean.readings GROUP BY unit
            ORDER BY list_contains(?::VARCHAR[], unit) DESC, hash(unit) LIMIT ?
        ) ORDER BY unit, "time" """,
        [flagged, _MAX_PATHS],
    ).df()
    unit, label = run.time_unit("readings"), run.fleet.readings.headers["value"]
    panels = [figures.wear_paths(readings, set(flagged), run.fleet.degradation.threshold, unit, label)]
    caption = "Each unit's readings" + (
        f" ({_MAX_PATHS} units shown)" if run.value("wear", "units") > _MAX_PATHS else ""
    )
    caption += "; orange units are past the limit or likely to reach it soon." if flagged else "."
    units, tables = _ranked(run), []
    if len(units):
        worst = units.head(TABLE_ROWS)
        panels.append(
            figures.intervals([scope_name(s) for s in worst.index], worst["remaining_life"], f"Life left ({unit})")
        )
        caption += f" Right: the units with least life left, with {run.level} ranges."
        within = run.span("readings", worst["failure_probability", "horizon"].iloc[0])
        rows = [
            [
                scope_name(scope),
                exact(u["remaining_life", "age"]),
                number(run.value("wear", "last_reading", scope)),
                chance(u),
                remaining_life(u),
            ]
            for scope, u in worst.iterrows()
        ]
        header = [
            "Unit",
            f"Age ({unit})",
            "Last reading",
            f"Crosses within {within}",
            f"Median life left ({run.level} range)",
        ]
        note = f"{star_note(worst.xs('extrapolated', axis=1, level=1))} {rest_in('predictions', len(units))}"
        tables = table("Units nearest the limit", header, rows, "wrrrr", note) + totals_table(
            run, "readings", "Crossings"
        )
    fit = run.row("fits", analysis="wear", selected=True)
    return [
        *opening(finding),
        figure(figures.draw(*panels), caption),
        *tables,
        *models_table(run, "wear"),
        method(
            "Gamma process: wear accumulates in random steps and never goes back.",
            "Each unit's forecast starts from its last reading.",
            "Its own past readings set its speed." if fit is not None and fit["model"].endswith("frailty") else "",
            f"Note: {fit['note']}." if fit is not None and pd.notna(fit["note"]) else "",
            "Ranges cover chance and the uncertainty of the fit.",
        ),
    ]
