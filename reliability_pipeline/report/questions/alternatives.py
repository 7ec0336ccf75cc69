"""Does another model fit better, and what does that change?"""

import numpy as np
import pandas as pd

from ...analyses.alternatives import CHECKS
from ...phrases import exact, listing, number, p_phrase, percent, scope_name
from .. import alternative_blocks, effects
from ..alternative_blocks import described, name_of
from ..blocks import Answer, Block, between, method, opening, with_limits
from ..run_view import RunView

QUESTION = "Does another model fit better?"
_FAULTS = {
    "proportional_hazards": "the risk ratios change with age",
    "life_drift": "the life ratios change with age",
    "life_fit": "the lives stray from the fitted distribution",
}


def answer(run: RunView) -> Answer | None:
    fits, asked = run.rows("fits", analysis="alternatives"), bool(run.fleet.alternatives)
    if fits.empty:
        reason = run.reason("alternatives")
        return Answer(QUESTION, "The data cannot say.", reason, "unknown") if asked and reason else None
    source, best = fits["source"].iloc[0], run.row("tests", question="held_out", recommended=True)
    question, (finding, detail) = QUESTION + run.origin(source), _contrast(run, source)
    if best is None:
        reasons = run.rows("skipped", analysis="alternatives")["reason"]
        why = "".join(reasons[reasons.str.startswith("No comparison out")])
        return Answer(
            question, "The data cannot say.", f"{why} {finding} {detail}".strip(), "unknown", on_page_one=asked
        )
    usual = name_of(best["term"])
    if best["test"] == best["term"]:
        told = f"No other model predicts held-out units clearly better than {usual}. {finding} {detail}"
        return Answer(question, "Not clearly.", told.strip(), on_page_one=asked or bool(finding))
    detail += f" That is by {name_of(best['test'])}, which predicts held-out units better than {usual}."
    detail += " The other figures and forecasts in this report do not allow for it."
    return Answer(question, f"Yes. {finding}".strip(), detail.strip(), "alert")


def _contrast(run: RunView, source: str) -> tuple[str, str]:
    """What clearly changes with age, if anything does, and the figures behind that."""
    if not (ratios := run.curves("hazard_ratio", analysis="alternatives")):
        return "", ""
    one, other = (scope_name(name) for name in run.curves("chosen_hazard", analysis="alternatives"))
    early, late = (next(iter(ratios.values())).iloc[place] for place in (0, -1))
    unit, subject = run.time_unit(source), other[0].upper() + other[1:]
    first, start, end = (
        number(run.value("alternatives", name), 2) for name in ("early_until", "late_from", "late_until")
    )
    detail = (
        f"With {other}, the risk is {with_limits(early, effects.ratio)} times that with {one} up to {first} {unit}, "
        f"and {with_limits(late, effects.ratio)} times from {start} to {end}."
    )
    if (crossing := run.row("summary", analysis="alternatives", figure="crossing_age")) is not None:
        before, after = ("better", "worse") if early["value"] < 1 else ("worse", "better")
        limits = between(crossing["lower"], crossing["upper"], lambda age: number(age, 2))
        detail += f" The turn lies at {limits}."
        if pd.notna(level := run.value("alternatives", "level_age")):
            detail += f" By about {number(level, 2)}, both have failed as often."
        age = number(crossing["value"], 2)
        return f"{subject} is {before} than {one} for the first {age} {unit}, then {after}.", detail
    change = run.row("summary", analysis="alternatives", figure="ratio_change")
    if change is None or change["lower"] <= 1 <= change["upper"]:
        return "", detail
    fades = abs(np.log(late["value"])) < abs(np.log(early["value"]))
    side = "better" if (early if fades else late)["value"] < 1 else "worse"
    course = "when new, and the gap closes with age" if fades else "when old, more so than when new"
    return f"{subject} is {side} than {one} {course}.", detail


def section(run: RunView, finding: Answer) -> list[Block]:
    if (fit := run.row("fits", analysis="alternatives")) is None:
        return []
    tests = run.rows("tests", scope="fleet", recommended=True, source=fit["source"])
    faults = [
        f"{_FAULTS[test['question']]} ({p_phrase(test['p_adjusted'])})"
        for _, test in tests[tests["question"].map(CHECKS) == tests["analysis"]].iterrows()
        if run.is_clear(test)
    ]
    share, failures = (run.value("alternatives", name) for name in ("share_used", "failures_used"))
    return [
        *opening(finding),
        *alternative_blocks.contrast(run, fit["source"]),
        *alternative_blocks.contest(run),
        *alternative_blocks.estimates(run, fit["source"]),
        *alternative_blocks.checks(run),
        method(
            f"Other models were tried because {listing(faults)}." if faults else "The settings ask for other models.",
            f"Each has the formula {fit['formula']}, and was fitted five times, to predict each fifth of the units.",
            f"They use a random {percent(share)} of the units, with {exact(failures)} failures." * bool(share < 1),
            f"The curves are those of {name_of(model)}, with limits from resampling units."
            if (model := described(run))
            else "",
        ),
    ]
