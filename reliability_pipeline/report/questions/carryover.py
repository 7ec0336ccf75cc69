"""Do repairs bring repeat failures?"""

import pandas as pd

from ...phrases import amount, counted, exact, p_phrase, p_value
from .. import figures
from ..blocks import TABLE_ROWS, Answer, Block, between, figure, method, opening, table
from ..effects import ratio
from ..run_view import RunView
from ..shared_tables import effect, others_flagged, scope_tests_table

QUESTION = "Do repairs bring repeat failures?"


def _tests(run: RunView) -> pd.DataFrame:
    return run.rows("tests", question="carryover", scope="fleet", recommended=True)


def answer(run: RunView) -> Answer | None:
    if not run.fleet.events:
        return None
    tests = _tests(run)
    if tests.empty:
        return Answer(QUESTION, "The data cannot say.", run.reason("carryover"), "unknown")
    test = tests.loc[tests["p_value"].idxmin()]
    tried = f", allowing for the {len(tests)} windows tried" if len(tests) > 1 else ""
    counts = (
        f"{counted(test['observed'], 'failure')} came within {run.span('events', test['setting'])} of another on the "
        f"same unit, against {amount(test['expected'])} expected by chance ({p_phrase(test['p_adjusted'])}{tried})."
    )
    known, limits = (pd.notna(test["effect"]), between(test["effect_lower"], test["effect_upper"], ratio))
    if run.is_clear(test) and test["statistic"] > 0:
        size = f" In that time the rate is {ratio(test['effect'])} times the usual ({run.level} interval: {limits})."
        return Answer(QUESTION, "Failures do come in quick succession.", counts + size * known, "alert")
    others = others_flagged(run, "carryover", "They do repeat for")
    if run.is_clear(test):
        return Answer(QUESTION, "No, failures are rarer just after a repair.", counts + others, "clear")
    size = f" The rate in that time could be {limits} times the usual."
    return Answer(QUESTION, "No clear sign of it.", counts + size * known + others)


def section(run: RunView, finding: Answer) -> list[Block]:
    tests = _tests(run).head(TABLE_ROWS)
    if tests.empty:
        return []
    panel = figures.observed_and_expected([f"Within {run.span('events', w)}" for w in tests["setting"]], tests)
    rows = [
        [
            run.span("events", t["setting"]),
            exact(t["observed"]),
            amount(t["expected"]),
            effect(t),
            p_value(t["p_value"]),
        ]
        for _, t in tests.iterrows()
    ]
    header = f"Rate ratio ({run.level} interval)"
    return [
        *opening(finding),
        figure(figures.draw(panel, height=0.7 + 0.25 * len(tests)), "Repeat failures on the same unit."),
        *table("The fleet", ["Window", "Observed", "Expected", header, "p-value"], rows, "wrrrr"),
        *scope_tests_table(run, "carryover", header, setting=True),
        method(
            "Carryover score test (Cigsar, 2010).",
            tests["note"].iloc[0],
            "It shows that failures bunch together, not why: a poor repair, one job booked on several days and a spell "
            "of hard use all look alike.",
        ),
    ]
