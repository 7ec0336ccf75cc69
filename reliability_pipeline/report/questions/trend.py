"""Is the fleet getting worse?"""

import pandas as pd

from ...phrases import number, p_phrase, p_value
from .. import figures
from ..blocks import Answer, Block, figure, method, opening, table
from ..run_view import RunView
from ..shared_tables import others_flagged, scope_tests_table

QUESTION = "Is the fleet getting worse?"
_TEST_NAMES = {
    "laplace": "Laplace",
    "generalized_laplace": "Generalized Laplace",
    "laplace_permutation": "Permutation Laplace",
}


def answer(run: RunView) -> Answer | None:
    if not run.fleet.events:
        return None
    test = run.row("tests", question="trend", recommended=True)
    if test is None:
        return Answer(QUESTION, "The data cannot say.", run.reason("trend"), "unknown")
    per, p = f"for every {run.span('events', test['effect_per'])} of age", p_phrase(test["p_adjusted"])
    limits = _changes(test["effect_lower"], test["effect_upper"])
    if run.is_clear(test) and test["statistic"] > 0:
        detail = f"A unit's failure rate {_moves(test['effect'])} {per} ({run.level} interval: {limits}; {p})."
        return Answer(QUESTION, "Yes, failures become more frequent with age.", detail, "alert")
    rising = others_flagged(run, "trend", "It does rise for")
    if run.is_clear(test):
        detail = f"A unit's failure rate {_moves(test['effect'])} {per} ({run.level} interval: {limits}; {p})."
        return Answer(QUESTION, "No, failures become less frequent with age.", detail + rising, "clear")
    detail = f"The failure rate may be changing by anything from {limits} {per} ({p})."
    if test["effect_lower"] < 1e-3 and test["effect_upper"] > 1e3:
        detail = f"There are too few failures to put limits on one ({p})."
    return Answer(QUESTION, "No clear trend.", detail + rising)


def _changes(lower: float, upper: float) -> str:
    if upper >= 3:
        return f"×{number(lower, 2)} " + ("upward" if upper > 1000 else f"to ×{number(upper, 2)}")
    return " to ".join(f"{'+' if ratio >= 1 else '−'}{number(100 * abs(ratio - 1), 2)}%" for ratio in (lower, upper))


def _moves(ratio: float) -> str:
    if ratio >= 3:
        return "multiplies many times over" if ratio > 1000 else f"multiplies by {number(ratio, 2)}"
    return f"{'rises' if ratio > 1 else 'falls'} by {number(100 * abs(ratio - 1), 2)}%"


def section(run: RunView, finding: Answer) -> list[Block]:
    counts, costs = (run.rows("curves", curve=curve, scope="fleet") for curve in ("mcf", "mcf_cost"))
    if counts.empty:
        return []
    unit = run.time_unit("events")
    panels = [figures.cumulative(_well_observed(counts), unit, "Failures per unit so far")]
    if len(costs):
        panels.append(figures.cumulative(_well_observed(costs), unit, "Cost per unit so far"))
    caption = "Mean cumulative function. A line that bends upward means failures are coming faster."
    if counts["lower"].notna().any():
        caption += f" The band is a {run.level} interval."
    if len(_well_observed(counts)) < len(counts):
        caption += " Ages that few units have reached are left off."
    blocks = [*opening(finding), figure(figures.draw(*panels), caption)]

    tests = run.rows("tests", question="trend", scope="fleet").sort_values("recommended", ascending=False)
    if tests.empty:
        return blocks
    rows = [
        [_name(t.test) + " (used)" * t.recommended, number(t.statistic), p_value(t.p_value), t.p_method]
        for t in tests.itertuples()
    ]
    chosen = tests.iloc[0]
    return [
        *blocks,
        *table("Tests for the fleet", ["Test", "Statistic", "p-value", "p-value from"], rows, "wrrr"),
        *scope_tests_table(run, "trend", f"Rate ratio per {run.span('events', chosen['effect_per'])}"),
        method(f"{_name(chosen['test'])} test.", chosen["note"]),
    ]


def _name(test: str) -> str:
    return _TEST_NAMES[test.removesuffix("_centred")] + " (mid-step)" * test.endswith("_centred")


def _well_observed(curve: pd.DataFrame) -> pd.DataFrame:
    """Without the tail in which a large fleet is down to a handful of units."""
    enough = curve["at_risk"] >= min(curve["at_risk"].max() / 20, 10)
    return curve[curve["time"] <= curve.loc[enough, "time"].max()]
