"""How long do units last, and how many of the survivors will fail?"""

import pandas as pd

from ...phrases import counted, exact, number, percent, scope_name
from .. import effects, figures
from ..blocks import TABLE_ROWS, Answer, Block, between, figure, method, opening, rest_in, table, with_limits
from ..model_tables import models_table
from ..run_view import RunView
from ..shared_tables import (
    BEYOND_THE_DATA,
    about,
    chance,
    in_service,
    range_of,
    remaining_life,
    star_note,
    starred,
    totals_table,
)

QUESTION = "How long do units last?"
_FEW_FAILURES = 10


def answer(run: RunView) -> Answer | None:
    if not run.fleet.lifetimes:
        return None
    question, b10 = QUESTION + run.origin("lifetimes"), run.row("summary", figure="b10_life")
    if b10 is None:
        return Answer(question, "The data cannot say.", run.reason("life"), "unknown")
    verdict = f"One in ten fails by an age of {number(b10['value'])} {run.time_unit('lifetimes')}."
    sentences = [f"The {run.level} interval for that B10 life is {between(b10['lower'], b10['upper'])}."]
    fit = run.row("fits", analysis="life", selected=True)
    if fit is not None and fit["formula"] != "1":
        sentences.append("It is for the mix of units on record.")
        if len(clear := effects.ratios(run, fit["model"]).query("clear")):
            sentences.append(f"With the rest held equal, {effects.in_words(run, fit, clear, 'life')}.")
    if b10["value"] > run.value("life", "oldest"):
        sentences.append("No unit is that old yet, so it rests on the model.")
    if (failures := run.value("life", "failures")) < _FEW_FAILURES:
        sentences.append(f"There are only {failures:.0f} failures to go on.")
    else:
        sentences += _age_pattern(run)
    return Answer(question, verdict, " ".join(sentences))


def _age_pattern(run: RunView) -> list[str]:
    """Said only where the Weibull fits about as well as any, and its shape is clearly and markedly not 1."""
    weibull, sigma = (run.row("fits", model="aft_weibull"), run.row("estimates", model="aft_weibull", term="sigma"))
    if (
        weibull is None
        or sigma is None
        or weibull["aic"] > run.rows("fits", analysis="life", scope="fleet")["aic"].min() + 4
    ):
        return []
    shape = 1 / sigma["estimate"]
    if sigma["lower"] <= 1 <= sigma["upper"] or 0.85 < shape < 1.2:
        return []
    pattern = "rises with age, as in wear-out" if shape > 1 else "falls with age, as with early defects"
    return [f"The risk {pattern} (Weibull shape {number(shape)})."]


def forecast_answer(run: RunView) -> Answer | None:
    totals = run.totals("lifetimes")
    if totals.empty:
        return None
    total = totals.iloc[0]
    detail = f"That is for {in_service(total)}, {run.ahead('lifetimes', total['horizon'], total['units'])}."
    if "Left out for lack" in run.left_out("life"):
        detail += " Survivors that lack a covariate are not included."
    return Answer(
        "How many survivors will fail?" + run.origin("lifetimes"),
        f"Expect {about(total, 'failure')} ({range_of(run, total)}).",
        detail + f" {BEYOND_THE_DATA}" * bool(total["extrapolated"]),
    )


def _ranked(run: RunView) -> pd.DataFrame:
    units = run.unit_forecasts("lifetimes")
    return units.sort_values(("failure_probability", "value"), ascending=False, kind="stable") if len(units) else units


def _name(scope: str, unit: pd.Series) -> str:
    if scope.startswith("unit="):
        return scope_name(scope)
    return f"{counted(unit['remaining_life', 'units'], 'unit')}, line {scope.rpartition(':')[2]}"


def watch_list(run: RunView, most: int) -> list[tuple[str, str]]:
    return [
        (
            _name(scope, unit),
            f"Aged {run.span('lifetimes', unit['remaining_life', 'age'])}; "
            f"{percent(unit['failure_probability', 'value'])} chance of failing "
            f"within {run.span('lifetimes', unit['failure_probability', 'horizon'])}.",
        )
        for scope, unit in _ranked(run).head(most).iterrows()
    ]


def section(run: RunView, finding: Answer) -> list[Block]:
    observed, fitted = (run.rows("curves", curve=name, scope="fleet") for name in ("kaplan_meier", "fitted_survival"))
    if observed.empty and fitted.empty:
        return []
    unit, oldest = run.time_unit("lifetimes"), run.value("life", "oldest")
    caption = (
        f"The share failed by each age, with a {run.level} band on the fit."
        if len(fitted)
        else "The share failed by each age."
    )
    blocks = [*opening(finding), figure(figures.draw(figures.share_failed(observed, fitted, oldest, unit)), caption)]

    b10s, medians = (run.rows("summary", figure=name).set_index("scope") for name in ("b10_life", "median_life"))
    scopes = list(b10s.index[: TABLE_ROWS + 1])
    rows = [
        [
            "Fleet" if scope == "fleet" else scope_name(scope),
            *(exact(run.value("life", figure_name, scope)) for figure_name in ("units", "failures")),
            *(starred(with_limits(ages.loc[scope]), ages.loc[scope, "value"] > oldest) for ages in (b10s, medians)),
        ]
        for scope in scopes
    ]
    note = f"{star_note(medians.loc[scopes, 'value'] > oldest)} {rest_in('summary', len(b10s), TABLE_ROWS + 1)}"
    blocks += table(
        f"Life in {unit} ({run.level} interval)",
        ["", "Units", "Failed", "B10 life", "Median life"],
        rows,
        "wrrrr",
        note,
    )
    blocks += totals_table(run, "lifetimes", "Failures") + _survivors_table(run) + models_table(run, "life")
    return [
        *blocks,
        method(
            "Accelerated failure time model, fitted by maximum likelihood; a positive coefficient lengthens life.",
            "Forecasts allow for the age already survived, and take every censored unit to be still in service.",
            "Their ranges cover chance, the uncertainty of the fit and the choice between the distributions.",
        ),
    ]


def _survivors_table(run: RunView) -> list[Block]:
    units = _ranked(run)
    if units.empty:
        return []
    worst, time_unit = units.head(TABLE_ROWS), run.time_unit("lifetimes")
    within = run.span("lifetimes", worst["failure_probability", "horizon"].iloc[0])
    rows = [
        [_name(scope, u), exact(u["remaining_life", "age"]), chance(u), remaining_life(u)]
        for scope, u in worst.iterrows()
    ]
    header = ["Unit", f"Age ({time_unit})", f"Fails within {within}", f"Median life left ({run.level} range)"]
    note = f"{star_note(worst.xs('extrapolated', axis=1, level=1))} {rest_in('predictions', len(units))}"
    return table("Survivors most at risk", header, rows, "wrrr", note)
