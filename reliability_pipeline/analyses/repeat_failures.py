"""How many failures are coming, on which units, and at what cost?"""

import pandas as pd

from ..config import Fleet
from ..phrases import counted
from ..stats import forecast_failures, rate_by_age
from ..stats.recurrent.rates import RateFit
from .clean_data import CleanData
from .defaults import round_span, typical_observation
from .rates import add_check, fit_rates
from .results import Results
from .scopes import EventScope

MIN_COSTS = 5
_COARSE_STEPS = 30  # with fewer in a history, rounding visibly bends a power law


def horizons(data: CleanData) -> list[float]:
    return data.fleet.forecast.horizons or [
        round_span(typical_observation(data.counting_process) / 10, data.dated["events"])
    ]


def analyse(data: CleanData) -> Results:
    results = Results("events")
    if data.lacks_events(results):
        return results
    ahead = horizons(data)
    if data.event_step > typical_observation(data.counting_process) / _COARSE_STEPS:
        results.summarise("fleet", coarse_step=data.event_step)
    for scope in data.unit_scopes:
        results.add_fits(scope.name, *fit_rates(scope.histories, data.fleet.confidence))
    for scope in data.event_scopes:
        fits, failed = fit_rates(scope.histories, data.fleet.confidence)
        results.add_fits(scope.name, fits, failed)
        if not fits:
            results.skip(scope.name, f"No forecast: {failed['hpp']}.")
            continue
        add_check(results, scope.name, fits[0], data, recommended=True)
        rates = rate_by_age(fits[0], step=data.event_step, confidence=data.fleet.confidence)
        results.add("curves", rates.drop(columns="fitted"), curve="rate", scope=scope.name)
        results.add("curves", rates[["time"]], value=rates["fitted"], curve="fitted_rate", scope=scope.name)
        with results.skipping(scope.name, "forecast"):
            _forecast(scope, fits[0], ahead, data.fleet, results)
    return results


def _forecast(scope: EventScope, fit: RateFit, ahead: list[float], fleet: Fleet, results: Results) -> None:
    running = scope.units[scope.units["in_service"]].set_index("unit")["age"]
    if running.isna().any():
        results.skip(
            scope.name,
            f"Left out for unknown age: {counted(running.isna().sum(), 'unit')}. Give an end in [units].",
        )
    ages = running.dropna()
    priced = len(scope.costs) >= MIN_COSTS and scope.mean_cost > 0
    if not priced and scope.name == "fleet":
        results.skip(
            scope.name, f"No forecast of cost: map cost in [events], with costs for {MIN_COSTS} failures or more."
        )
    forecast = forecast_failures(
        fit, ahead, ages=ages, costs=scope.costs if priced else None, confidence=fleet.confidence, seed=fleet.seed
    )
    results.add_forecast(scope.name, forecast, fit.model, pd.Series(1, index=ages.index))
    results.summarise(
        scope.name, units_retired=len(scope.units) - len(running), **forecast.attrs["variation"][min(ahead)]
    )
