"""How long do units live, and which survivors fail next?"""

from functools import partial

import numpy as np
import pandas as pd

from ..config import Fleet
from ..stats import fit_aft, forecast_life, kaplan_meier
from ..stats.life.aft import AftFit
from ..stats.life.fleet_curve import FleetCurve
from .clean_data import CleanData
from .defaults import FAILURES_PER_TERM, plausible_columns, round_span
from .formulas import automatic_formula, complete_rows, places
from .results import Results, compete

MIN_FAILURES = 2
_COLUMNS = {"time": "time", "event": "kind", "entry": "entry", "count": "count"}


def failures(lives: pd.DataFrame) -> pd.Series:
    return lives["count"] * (lives["kind"] != "censored")


def counted_lives(data: CleanData) -> pd.DataFrame:
    return places(data.lifetimes[data.lifetimes["count"] > 0])


def life_formula(data: CleanData, lives: pd.DataFrame, scope: str, results: Results) -> str:
    if data.fleet.life.formula:
        return data.fleet.life.formula
    failed = failures(lives)
    columns = plausible_columns(
        lives, data.covariates_of(lives), lives["time"], failed, failed.sum() // FAILURES_PER_TERM
    )
    return automatic_formula(*columns, scope, results)


def analyse(data: CleanData) -> Results:
    results, fleet = Results("lifetimes"), data.fleet
    everyone = counted_lives(data)
    if everyone.empty:
        results.skip("fleet", data.missing("lifetimes", "each unit's age at failure or its age so far"))
        return results
    oldest = everyone[["time", "upper"]].max(axis=None)
    horizons = fleet.forecast.horizons or [round_span(oldest / 10, data.dated["lifetimes"])]
    for scope, lives in data.scopes(everyone):
        failed = failures(lives).sum()
        results.summarise(
            scope, units=lives["count"].sum(), failures=failed, oldest=lives[["time", "upper"]].max(axis=None)
        )
        with results.skipping(scope, "Kaplan-Meier curve"):
            curve = kaplan_meier(lives, **_COLUMNS, confidence=fleet.confidence)
            results.add("curves", curve, curve="kaplan_meier", scope=scope)
        if failed < MIN_FAILURES:
            results.skip(scope, f"No life model: it takes {MIN_FAILURES} failures, and there are {failed}.")
            continue

        formula = life_formula(data, lives, scope, results)
        fitted = complete_rows(lives, formula, scope, results)
        fits, reasons = _fit(fitted, formula, fleet)
        results.add_fits(scope, fits, reasons, formula)
        if not fits:
            results.skip(scope, f"No life model: {next(iter(reasons.values()))}.")
            continue
        if not all(fit.is_finite for fit in fits):
            results.skip(
                scope, "A coefficient has no finite estimate, so the life curve and forecasts use no covariates."
            )
            fitted, (fits, _) = lives, _fit(lives, "1", fleet)
        if fits:
            _describe(scope, fitted, fits, fleet, results)
            _forecast(scope, fitted, fits, horizons, fleet, results)
    return results


def _fit(lives: pd.DataFrame, formula: str, fleet: Fleet) -> tuple[list[AftFit], dict[str, str]]:
    fit = partial(fit_aft, lives, formula, **_COLUMNS, upper="upper", confidence=fleet.confidence)
    return compete({f"aft_{name}": partial(fit, distribution=name) for name in fleet.life.distributions})


def _describe(scope: str, lives: pd.DataFrame, fits: list[AftFit], fleet: Fleet, results: Results) -> None:
    curve = FleetCurve(fits, lives, lives["count"].to_numpy(), fleet.confidence, fleet.seed)
    ages = np.linspace(0, 1.25 * lives[["time", "upper"]].max(axis=None), 81)[1:]
    results.add("curves", curve.survival(ages), curve="fitted_survival", scope=scope)
    for figure, share in (("b10_life", 0.1), ("median_life", 0.5)):
        value, lower, upper = curve.age_when_failed(share)
        results.add("summary", figure=figure, scope=scope, value=value, lower=lower, upper=upper)


def _forecast(
    scope: str, lives: pd.DataFrame, fits: list[AftFit], horizons: list[float], fleet: Fleet, results: Results
) -> None:
    survivors = lives[lives["in_service"]]
    named = survivors["unit"].notna().all() and survivors["unit"].is_unique
    if named:
        survivors = survivors.set_axis(survivors["unit"].to_numpy())
    with results.skipping(scope, "forecast"):
        forecast = forecast_life(
            fits, survivors, horizons, age="time", count="count", confidence=fleet.confidence, seed=fleet.seed
        )
        results.add_forecast(scope, forecast, fits[0].model, survivors["count"], "unit=" if named else "row=")
