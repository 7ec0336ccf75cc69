"""When will each unit's wear reach its limit?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..stats import FitError, forecast_wear, mean_wear, predict_readings
from ..stats.degradation.checks import hold_out, last_readings_inside
from .clean_data import CleanData
from .defaults import round_span
from .results import Results
from .wear_breaks import add_breaks
from .wear_life import add_life
from .wear_log import logged
from .wear_models import Contest, hold_contest
from .wear_record import START, WearRecord, read_record

MAX_MEASURES = 20
FANS = 6
_FAN_POINTS = 12
_ALWAYS = ("gamma_process", "wiener_process")


@dataclass(frozen=True)
class Measure:
    """A measure with its models, and the rows that they were fitted to."""

    record: WearRecord
    rows: pd.DataFrame
    contest: Contest


def analyse(data: CleanData) -> Results:
    results = Results("readings")
    if data.readings.empty:
        results.skip("fleet", data.missing("readings", "measurements of wear"))
        return results
    results.summarise("fleet", units=data.readings["unit"].nunique(), readings=len(data.readings))
    names = list(data.readings["measure"].value_counts().index[:MAX_MEASURES].sort_values()) or [None]
    if data.readings["measure"].nunique() > MAX_MEASURES:
        results.skip("fleet", f"Left out: all but the {MAX_MEASURES} measures that have the most readings.")
    log, records, fitted = logged(data, results), [], []
    for name in names:
        scope = _scope("fleet", name, names)
        readings = data.readings if name is None else data.readings[data.readings["measure"] == name]
        if (record := read_record(data, name, readings, log, scope, results)) is None:
            reason = "it takes more of each unit, or the reading of a new one as initial in [degradation]"
            results.skip(scope, f"The readings do not yet show whether wear raises or lowers them; {reason}.")
            continue
        records.append(record)
        with results.skipping(scope, "wear model"):
            fitted.append(_fit(data, record, scope, results))
        if record.threshold is None:
            reason = "set threshold in [degradation] to the reading at which a unit is worn out"
            results.skip(scope, f"No remaining life: {reason}.")

    past = {unit for record in records for unit in record.latest.index[record.past]}
    limited = [measure for measure in fitted if measure.record.threshold is not None]
    if any(record.threshold is not None for record in records):
        results.summarise("fleet", units_past_threshold=len(past))
    horizons = data.fleet.forecast.horizons or [
        round_span(max(data.readings.groupby("unit")["time"].max().mean() / 4, 1e-9), data.dated["readings"])
    ]
    forecasts = _forecast(data, limited, past, horizons, "fleet", results)
    _rank(records, fitted, forecasts, results)
    for measure in limited:
        scope = _scope("fleet", measure.record.measure, names)
        _add_fans(data, measure, results)
        add_life(data, measure.record, measure.rows, measure.contest, scope, results)
    add_breaks(data, [(measure.record, measure.contest) for measure in limited or fitted], past, horizons, results)
    _groups(data, fitted, names, past, horizons, results)
    return results


def _scope(group: str, measure: str | None, measures: list) -> str:
    if len(measures) == 1:
        return group
    return f"measure={measure}" if group == "fleet" else f"{group}, measure={measure}"


def _fit(data: CleanData, record: WearRecord, scope: str, results: Results) -> Measure:
    settings, confidence = data.fleet.degradation, data.fleet.confidence
    formula = settings.formula or record.changing_columns(data.conditions)
    rows = record.knowing(formula, scope, results)
    paths = record.paths(rows)
    # Single steps cannot show a bend, least of all where wear itself decides when a unit is read.
    bends = record.knows_ages and (paths.last - paths.first > 1).sum() >= 0.2 * (paths.last > paths.first).sum()
    curve = settings.mean_curve or (None if bends else "linear")
    contest = hold_contest(paths, formula, confidence, settings.models, curve)
    _record(contest, scope, results)
    results.add("curves", _mean_curves(contest), scope=scope)
    if lone := int((paths.first == paths.last)[paths.in_place][paths.age[paths.last[paths.in_place]] > 0].sum()):
        reason = "set initial in [degradation], the reading of a new part, to judge each by its own"
        results.skip(scope, f"Units read only once ({lone:,}) are given the fleet's rate of wear: {reason}.")
    with results.skipping(scope, "check of the wear forecasts"):
        earlier, tested = hold_out(contest.fits[0]._mean.paths)
        if not (fits := Contest(earlier, formula, confidence).enter(contest.close).fits):
            raise FitError("the earlier readings alone cannot be fitted")
        inside = last_readings_inside(fits, contest.fits[0]._mean.paths, tested[:2_000], confidence, data.fleet.seed)
        results.summarise(scope, held_out=len(inside), held_out_inside=inside.sum())
    return Measure(record, rows, contest)


def _record(contest: Contest, scope: str, results: Results) -> None:
    results.add_fits(scope, contest.fits, contest.failed, contest.formula)
    if not contest.fitted:
        reasons = [reason for name, reason in contest.failed.items() if name.startswith("wiener")]
        raise FitError((reasons or list(contest.failed.values()) or ["log_path has the power curve alone"])[0])


def _mean_curves(contest: Contest) -> pd.DataFrame:
    curve = mean_wear(contest.fits[0])
    own, fitted = curve.drop(columns="fitted"), curve.assign(value=curve["fitted"]).drop(columns="fitted")
    return pd.concat([own.assign(curve="mean_wear"), fitted.assign(curve="fitted_wear")])


def _forecast(
    data: CleanData, measures: list[Measure], past: set[str], horizons: list[float], scope: str, results: Results
) -> dict[str | None, pd.DataFrame]:
    """Record when each unit first reaches any limit. Returns, for the fleet, the forecast by each measure."""
    if not measures:
        return {}
    times = pd.concat([measure.record.latest["time"] for measure in measures]).groupby(level=0).max()

    def forecast(chosen: list[Measure], times: pd.Series) -> pd.DataFrame:
        fits = {k: measure.contest.fits for k, measure in enumerate(chosen)}
        limits = {k: measure.record.threshold for k, measure in enumerate(chosen)}
        options = {"risk": data.fleet.degradation.risk, "confidence": data.fleet.confidence, "seed": data.fleet.seed}
        return forecast_wear(fits, limits, horizons, times=times, **options)  # type: ignore[arg-type]

    each = {}
    with results.skipping(scope, "remaining life"):
        first = forecast(measures, times.drop(list(past), errors="ignore"))
        first["age"] = first["unit"].map(times - measures[0].record.origin)
        model = " + ".join(dict.fromkeys(measure.contest.fits[0].model for measure in measures))
        results.add_forecast(scope, first, model, pd.Series(1, first["unit"].dropna().unique()))
        each = {measures[0].record.measure: first}
    for measure in measures if scope == "fleet" and len(measures) > 1 else ():
        if not measure.record.past.all():
            each[measure.record.measure] = forecast([measure], measure.record.latest["time"])
    return each


def _rank(
    records: list[WearRecord], fitted: list[Measure], forecasts: dict[str | None, pd.DataFrame], results: Results
) -> None:
    """Units past a limit come first, and then those with least life left by any measure."""
    tables, models = [], {measure.record.measure: measure.contest.fits[0].model for measure in fitted}
    for record in (record for record in records if record.threshold is not None):
        latest, origin = record.latest, record.origin.reindex(record.latest.index)
        table = latest[["reading"]].assign(
            measure=record.measure,
            state=np.select([record.past, latest["reading"].isna()], ["past", "new_part"], "short"),
            age=latest["time"] - origin,
            part_age=latest["time"] - latest[START],
            read_at=latest["read_at"] - origin,
            threshold=record.threshold,
            model=models.get(record.measure),
            excess=(record.direction * (latest["reading"] - record.threshold)) / np.ptp(record.rows["value"]),
            remaining_life=np.nan,
            upper=np.nan,
        )
        if record.measure in forecasts:
            rows = forecasts[record.measure].dropna(subset="unit").set_index("unit")
            life, safe = (rows[rows["quantity"] == name] for name in ("remaining_life", "next_inspection"))
            table = table.assign(
                remaining_life=life["value"], next_inspection=safe["value"], **life[["lower", "upper", "extrapolated"]]
            )
        tables.append(table)
    if tables:
        table = pd.concat(tables).rename_axis("unit").reset_index()
        table = table.assign(short=table["state"] != "past", excess=-table["excess"])
        table = table.sort_values(["short", "remaining_life", "upper", "excess", "unit"], ignore_index=True)
        ranks = pd.factorize(table["unit"])[0] + 1
        results.add("wear", table.drop(columns=["unit", "short", "excess"]), scope="unit=" + table["unit"], rank=ranks)


def _add_fans(data: CleanData, measure: Measure, results: Results) -> None:
    """The readings to expect of the first few units, until they have most likely crossed."""
    record, ranked = measure.record, results.table("wear")
    if ranked.empty:
        return
    own = ranked[ranked["measure"].isna() | (ranked["measure"] == record.measure)].dropna(subset="remaining_life")
    own = own.head(FANS)
    unit = own["scope"].str.removeprefix("unit=").to_numpy()
    begin = own["read_at"].fillna(own["age"] - own["part_age"]).to_numpy()
    span = measure.contest.fits[0]._mean.span
    ahead = np.minimum(np.minimum(1.1 * own["upper"], 2.5 * own["remaining_life"] + span / 4), 50 * span)
    end = own["age"].to_numpy() + np.maximum(ahead, span / 10).to_numpy()
    age = (begin[:, None] + np.outer(end - begin, np.linspace(1e-3, 1, _FAN_POINTS) ** 1.5)).ravel()
    wanted = pd.DataFrame({"unit": unit.repeat(_FAN_POINTS), "time": age})
    wanted["time"] += record.origin.reindex(wanted["unit"]).to_numpy()
    fans = predict_readings(measure.contest.fits, wanted, confidence=data.fleet.confidence, seed=data.fleet.seed)
    labels = {"curve": "wear_fan", "scope": "unit=" + wanted["unit"].astype(str), "term": record.measure}
    results.add("curves", fans.drop(columns="unit").assign(time=age), **labels)


def _groups(
    data: CleanData, fitted: list[Measure], names: list, past: set[str], horizons: list[float], results: Results
) -> None:
    """Each group is fitted with the fleet's leading models."""
    for group, readings in list(data.scopes(data.readings))[1:]:
        units, own = readings["unit"].unique(), []
        results.summarise(group, units=len(units), readings=len(readings), units_past_threshold=len(past & set(units)))
        for measure in fitted:
            scope, leading = _scope(group, measure.record.measure, names), measure.contest.close[:2]
            plain = [
                (model, curve) for model, curve in measure.contest.fitted if model in _ALWAYS and curve == "linear"
            ]
            with results.skipping(scope, "wear model"):
                rows = measure.rows[measure.rows["unit"].isin(units)]
                contest = Contest(measure.record.paths(rows), measure.contest.formula, data.fleet.confidence)
                _record(contest.enter([*leading, *plain]), scope, results)
                own += [Measure(measure.record, rows, contest)] * (measure.record.threshold is not None)
        _forecast(data, own, past, horizons, group, results)
