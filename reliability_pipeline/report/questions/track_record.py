"""How far can the forecast be trusted?"""

import pandas as pd

from ...phrases import amount, counted, exact
from .. import figures
from ..blocks import Answer, Block, between, figure, method, opening, table
from ..run_view import RunView
from ..wear_measures import doubt, held_out

QUESTION = "How good were past forecasts?"


def _trials(run: RunView) -> pd.DataFrame:
    trials = run.rows("backtests", scope="fleet").sort_values(["horizon", "cutoff"], ascending=[True, False])
    return trials.assign(inside=trials["observed"].between(trials["lower"], trials["upper"]))


def is_poor(run: RunView) -> bool:
    """Whether the shortest forecasts missed their ranges more often than chance explains."""
    first = _trials(run).query("horizon == horizon.min()")
    return bool((~first["inside"]).sum() > max(1, 2 * (1 - run.fleet.confidence) * len(first)))


def answer(run: RunView) -> Answer | None:
    trials = _trials(run)
    if trials.empty:
        if run.row("predictions") is None:
            return None
        inside, tested = held_out(run)
        if tested:
            verdict = f"{exact(inside)} of {exact(tested)} last readings of wear fell inside their ranges."
            detail = "They were forecast afresh, without the last third of the readings."
            return Answer(QUESTION, verdict, detail, "alert" if doubt(run) else "neutral")
        return Answer(QUESTION, "These forecasts have no track record.", run.reason("backtest"), "unknown")
    first = trials[trials["horizon"] == trials["horizon"].min()]
    misses, span = int((~first["inside"]).sum()), run.span("events", first["horizon"].iloc[0])
    verdict = f"The outcome fell inside the range in {len(first) - misses} of {counted(len(first), 'trial')}."
    detail = (
        f"Made at earlier cut-offs, each for {span}, the forecasts{run.origin('events')} came to "
        f"{amount(first['predicted'].sum())} failures in all, and {exact(first['observed'].sum())} happened."
    )
    doubtful = is_poor(run)
    if doubtful:
        detail += " That is more misses than chance explains: take the ranges here as too narrow."
    if not trials["inside"].drop(first.index).all():
        longer = trials.drop(first.index)
        detail += f" At longer horizons it fell inside in {longer['inside'].sum()} of {len(longer)}."
    return Answer(QUESTION, verdict, detail, "alert" if doubtful else "neutral" if misses else "clear")


def section(run: RunView, finding: Answer) -> list[Block]:
    trials = _trials(run)
    if trials.empty:
        return []
    dated = trials["cutoff_date"].notna().all()
    trials["made"] = trials["cutoff_date"].dt.strftime("%Y-%m-%d") if dated else trials["cutoff"].map(exact)
    when = "Cut-off date" if dated else f"Cut-off ({run.time_unit('events')} before the end)"
    first = trials[trials["horizon"] == trials["horizon"].min()]
    caption = f"Forecasts for {run.span('events', first['horizon'].iloc[0])}, from what was known at each cut-off."
    rows = [
        [
            t.made,
            run.span("events", t.horizon),
            amount(t.predicted),
            between(t.lower, t.upper, exact),
            exact(t.observed),
            "yes" if t.inside else "no",
        ]
        for t in trials.head(15).itertuples()
    ]
    return [
        *opening(finding),
        figure(figures.draw(figures.trials(list(first["made"]), first, when), height=1.8), caption),
        *table("Trials", [when, "Horizon", "Forecast", f"{run.level} range", "Happened", "Inside"], rows, "wrrrrr"),
        method(
            "At each cut-off the model is chosen and fitted afresh on the earlier records.",
            "It then forecasts the units in service, each up to its known end, if it has one.",
        ),
    ]
