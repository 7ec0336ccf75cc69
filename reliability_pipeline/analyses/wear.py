"""When will each unit's wear reach its limit?"""

from functools import partial

import numpy as np
import pandas as pd

from ..phrases import listing
from ..stats import fit_gamma_process, forecast_wear
from ..stats.degradation.gamma import MEAN_CURVES, GammaFit, model_name
from ..stats.degradation.paths import net_steps
from .clean_data import CleanData
from .defaults import round_span
from .formulas import complete_rows
from .results import Results, compete

MIN_UNITS_FOR_FRAILTY = 3


def analyse(data: CleanData) -> Results:
    results, settings = Results("readings"), data.fleet.degradation
    if data.readings.empty:
        results.skip("fleet", data.missing("readings", "measurements of wear"))
        return results
    everyone = data.readings
    direction = _direction(everyone, settings.threshold)
    if direction is None:
        results.summarise("fleet", units=everyone["unit"].nunique(), readings=len(everyone))
        results.skip(
            "fleet", "The readings do not yet show whether wear raises or lowers them; it takes more of each unit."
        )
        return results
    in_service = data.units.loc[data.units["in_service"], "unit"]
    for scope, readings in data.scopes(everyone):
        last = readings.drop_duplicates("unit", keep="last").set_index("unit")
        results.summarise(scope, units=len(last), readings=len(readings))
        last = last[last.index.isin(in_service)]
        if settings.threshold is not None:
            past = direction * (last["value"] - settings.threshold) >= 0
            results.summarise(scope, units_past_threshold=past.sum())
            if scope == "fleet":
                for figure, rows in (("last_reading", last), ("past_threshold", last[past])):
                    results.add("summary", rows[["value"]], figure=figure, scope="unit=" + rows.index)
            last = last[~past]

        readings = _without_resets(complete_rows(readings, settings.formula, scope, results), direction, scope, results)
        fits, failed = _fit(readings, data)
        results.add_fits(scope, fits, failed, settings.formula)
        if not fits:
            results.skip(scope, f"No wear model: {next(iter(failed.values()))}.")
        elif settings.threshold is None:
            results.skip(
                scope, "No remaining life: set threshold in [degradation] to the reading at which a unit is worn out."
            )
        else:
            with results.skipping(scope, "remaining life"):
                _forecast(data, scope, fits[0], settings.threshold, last[last.index.isin(readings["unit"])], results)
    return results


def _direction(readings: pd.DataFrame, threshold: float | None) -> float | None:
    """1 if wear raises the readings and -1 if it lowers them. A few steps must agree with the threshold's side."""
    opens = ~readings["unit"].duplicated()
    net = net_steps(readings["value"].to_numpy(), opens.to_numpy())
    towards_threshold = threshold is not None and net * (threshold - readings.loc[opens, "value"].median()) > 0
    moving = (readings["value"].diff()[~opens] != 0).sum()
    clear = abs(net) >= max(3, min(moving, 2 * np.sqrt(moving)))
    return float(np.sign(net)) if clear or towards_threshold else None


def _without_resets(readings: pd.DataFrame, direction: float, scope: str, results: Results) -> pd.DataFrame:
    """Leave out units that lose over half their wear in one large step, which no wear process does."""
    wear = (direction * readings["value"]).groupby(readings["unit"])
    step, gained = wear.diff(), (wear.cummax() - wear.cummin()).groupby(readings["unit"]).shift()
    reset = list(readings.loc[(-step > gained / 2) & (-step > 3 * step.abs().median()), "unit"].unique())
    if reset:
        results.skip(
            scope,
            f"Left out because their wear falls back, as after a replacement: {listing(reset)}. "
            "Give each new part its own unit id, or correct the reading.",
        )
    return readings[~readings["unit"].isin(reset)]


def _fit(readings: pd.DataFrame, data: CleanData) -> tuple[list[GammaFit], dict[str, str]]:
    settings = data.fleet.degradation
    fit = partial(fit_gamma_process, readings, settings.formula, confidence=data.fleet.confidence)
    curves = [settings.mean_curve] if settings.mean_curve else MEAN_CURVES
    effects = [False, True] if readings["unit"].nunique() >= MIN_UNITS_FOR_FRAILTY else [False]
    return compete({model_name(c, f): partial(fit, mean_curve=c, frailty=f) for c in curves for f in effects})


def _forecast(
    data: CleanData, scope: str, fit: GammaFit, threshold: float, last: pd.DataFrame, results: Results
) -> None:
    fleet, dated = data.fleet, data.dated["readings"]
    horizons = fleet.forecast.horizons or [round_span(data.readings.groupby("unit")["time"].max().mean() / 4, dated)]
    ages = last["time"] + ((pd.Timestamp(data.as_of) - last["date"]).dt.days if dated else 0)
    forecast = forecast_wear(fit, threshold, horizons, ages=ages, confidence=fleet.confidence, seed=fleet.seed)
    results.add_forecast(scope, forecast, fit.model, pd.Series(1, index=ages.index))
