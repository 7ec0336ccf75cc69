"""Does it pay to replace a working unit, or to overhaul one, and when?"""

import pandas as pd

from ..stats import FitError, fit_rate, overhaul_interval, replacement_age
from ..stats.recurrent.choice import models_for
from .clean_data import CleanData
from .life_figures import usual_conditions
from .life_models import LifeModel
from .outlooks import MIN_COSTS
from .results import Results
from .scopes import EventScope

MIN_FAILURES = 10
_REMEDY = "set planned_cost and failure_cost in [decisions]"


def _record(found: pd.Series, scope: str, model: str, costs: tuple[float, float], results: Results) -> None:
    curve, row = pd.DataFrame(found.attrs["curve"]), found.to_dict()
    results.add("decisions", scope=scope, model=model, planned_cost=costs[0], failure_cost=costs[1], **row)
    results.add("curves", curve, curve="cost_rate", scope=scope)


def advise_replacement(data: CleanData, model: LifeModel, results: Results) -> None:
    """For whole units, or for the part behind a mode, whose failures may have their own cost on record."""
    settings, scope = data.fleet.decisions, model.scope
    mode = scope.name.removeprefix("mode=") if scope.name.startswith("mode=") else None
    planned, failure = (settings.cost(name, mode) for name in ("planned_cost", "failure_cost"))
    if failure is None and scope.of_parts:
        own = data.events[
            (data.events["failures"] > 0) & (data.events["mode"].fillna("(blank)") == mode if mode else True)
        ]
        failure = own["cost"].mean() if own["cost"].count() >= MIN_COSTS and own["cost"].mean() > 0 else None
    if planned is None or failure is None:
        if scope.name == "fleet":
            results.skip(scope.name, f"No advice on planned work: {_REMEDY}.")
        return
    with results.skipping(scope.name, "advice on replacement"):
        at = scope.lives[["count", *model.columns]].assign(**usual_conditions(model))
        options = {"current": settings.current, "confidence": data.fleet.confidence, "seed": data.fleet.seed}
        found = replacement_age(model.fits, planned, failure, at=at, count="count", **options)  # type: ignore[arg-type]
        _record(found, scope.name, model.fits[0].model, (planned, failure), results)


def advise_overhaul(data: CleanData, scope: EventScope, results: Results) -> None:
    """Always from a power law, so that a rate with no clear trend still has its doubt about one."""
    settings = data.fleet.decisions
    planned, failure = (settings.cost(name, None) for name in ("planned_cost", "failure_cost"))
    if failure is None and len(scope.costs) >= MIN_COSTS and scope.mean_cost > 0:
        failure = scope.mean_cost
    if planned is None or failure is None:
        if scope.name == "fleet" and not isinstance(settings.planned_cost, dict):
            results.skip(scope.name, f"No advice on planned work: {_REMEDY}.")
        return
    with results.skipping(scope.name, "advice on overhauls"):
        if scope.failures < MIN_FAILURES:
            raise FitError(f"it takes {MIN_FAILURES} failures, and there are {scope.failures}")
        fit = fit_rate(scope.histories, models_for(scope.histories)[-2])
        options = {"current": settings.current, "confidence": data.fleet.confidence, "seed": data.fleet.seed}
        _record(overhaul_interval(fit, planned, failure, **options), scope.name, fit.model, (planned, failure), results)  # type: ignore[arg-type]
