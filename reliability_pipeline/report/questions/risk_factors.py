"""What raises the risk of failure?"""

import re

import numpy as np
import pandas as pd

from ...phrases import exact, listing, number
from ...stats.core.intervals import FEW_CLUSTERS
from ...warehouse.store import column_names, quoted, scalar
from .. import figures
from ..blocks import TABLE_ROWS, Answer, Block, between, bullets, figure, method, opening, rest_in, table
from ..run_view import RunView

QUESTION = "What raises the risk?"
_TOO_FEW_UNITS = 10


def _ratios(run: RunView) -> pd.DataFrame:
    """The terms that have an estimate, as hazard ratios, clearest first."""
    terms = run.rows("estimates", model="cox", scope="fleet").dropna(subset="estimate")
    ratios = np.exp(terms[["estimate", "lower", "upper"]].clip(-700, 700)).rename(
        columns={"estimate": "value"}
    )
    ratios = ratios.assign(term=terms["term"], clear=terms["lower"] * terms["upper"] > 0)
    return ratios.loc[
        (terms["estimate"] / terms["std_error"]).abs().sort_values(ascending=False, kind="stable").index
    ]


def _ratio(value: float) -> str:
    """With enough digits to tell it from 1."""
    return number(value, 3 + int(np.clip(-np.log10(abs(value - 1) + 1e-12) - 0.5, 0, 6)))


def _phrase(run: RunView, source: str, term: pd.Series) -> str:
    size = f"{_ratio(term['value'])} ({between(term['lower'], term['upper'], _ratio)})"
    table_name = "clean.counting_process" if source == "events" else "clean.lifetimes"
    column, _, level = term["term"].partition("[")
    if level.endswith("]") and "[" not in level and column in column_names(run.db, table_name):
        first = scalar(run.db, f"SELECT min({quoted(column)}) FROM {table_name}")
        baseline = exact(first) if isinstance(first, float) else first
        return f"{column} {level[:-1]} has {size} times the risk of {column} {baseline}"
    return f"each 1 more of {term['term']} multiplies the risk by {size}"


def answer(run: RunView) -> Answer | None:
    fit = run.row("fits", model="cox")
    if fit is None:
        return None
    ratios, question = _ratios(run), QUESTION + run.origin(fit["source"])
    if ratios.empty:
        return Answer(
            question, "The data cannot say.", f"The Cox model gave no estimate: {fit['note']}.", "unknown"
        )
    units = run.value("risk_factors", "units")
    if units < _TOO_FEW_UNITS:
        detail = (
            f"With only {units:.0f} units, an effect cannot be told from chance differences between them."
        )
        return Answer(question, "The data cannot say.", detail, "unknown")
    clear = ratios[ratios["clear"]]
    if clear.empty:
        return Answer(question, "Nothing stands out.", f"Tested: {listing(list(ratios['term']))}.")
    phrases = "; ".join(_phrase(run, fit["source"], term) for _, term in clear.head(3).iterrows())
    columns = list(dict.fromkeys(re.sub(r"\[[^\]]*\]", "", term) for term in clear["term"]))
    verdict = f"The risk varies with {listing(columns, 4)}."
    return Answer(question, verdict, f"With the rest held equal, {phrases}.")


def section(run: RunView, finding: Answer) -> list[Block]:
    fit, ratios = run.row("fits", model="cox"), _ratios(run)
    if fit is None or ratios.empty:
        return []
    shown = ratios.head(TABLE_ROWS)
    panel = figures.intervals(list(shown["term"]), shown, "Risk ratio (1 is no effect)", ratios=True)
    rows = [
        [t.term, _ratio(t.value), between(t.lower, t.upper, _ratio), "yes" if t.clear else "no"]
        for t in shown.itertuples()
    ]
    note = f"A number's ratio is for each 1 more of it. {rest_in('estimates', len(ratios))}"
    units = run.value("risk_factors", "units")
    return [
        *opening(finding),
        figure(
            figures.draw(panel, height=0.75 + 0.18 * len(shown)),
            f"Hazard ratios with {run.level} intervals; clear effects are orange.",
        ),
        *table("Effects", ["Term", "Risk ratio", f"{run.level} interval", "Clear"], rows, "wrrr", note),
        *bullets("Not estimated", fit["note"].split("; ")[:TABLE_ROWS] if pd.notna(fit["note"]) else []),
        method(
            f"Cox regression on {fit['formula']}.",
            "" if run.fleet.cox.formula else "To choose other columns, set formula in [cox].",
            "The intervals allow for repeat failures of one unit." if fit["source"] == "events" else "",
            f"With under {FEW_CLUSTERS} units they may still be too narrow." if units < FEW_CLUSTERS else "",
            "It assumes that each ratio is the same at all ages. These are associations, not proof of cause.",
        ),
    ]
