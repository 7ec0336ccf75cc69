"""One measure's readings, sorted into the parts that they were taken on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..phrases import counted, listing
from ..stats import WearPaths, find_resets
from ..stats.core.formula import additive, columns_of
from ..stats.degradation.direction import wear_direction
from ..stats.degradation.resets import Sawtooth
from .clean_data import CleanData
from .conditions import plausible_conditions
from .results import Results
from .wear_log import days, ending_parts, origins

# Names that no covariate can have, since `clean` tables use them.
START, INITIAL = "start", "entry"


@dataclass(frozen=True)
class WearRecord:
    """Times are on one clock for all units, on which each has its `origin`.

    `rows` has the readings to fit, with a stand-in for each part not yet read. `latest` has, for each unit in
    service, its `time` now, and the `start`, `reading` and `read_at` of the part in place. `ends` is how parts ended.
    """

    measure: str | None
    threshold: float | None
    direction: float
    rows: pd.DataFrame
    latest: pd.DataFrame
    ends: pd.DataFrame
    origin: pd.Series
    conditions: pd.DataFrame | None
    knows_ages: bool

    def paths(self, rows: pd.DataFrame) -> WearPaths:
        options = {"start": START, "initial": INITIAL, "conditions": self.conditions}
        return WearPaths.from_frame(rows, rising=self.direction > 0, **options)  # type: ignore[arg-type]

    @cached_property
    def past(self) -> pd.Series:
        return self.direction * (self.latest["reading"] - (np.nan if self.threshold is None else self.threshold)) >= 0

    def knowing(self, formula: str, scope: str, results: Results) -> pd.DataFrame:
        """The rows of the parts that have a value for every column of the formula."""
        rows, lacking = self.rows, pd.Series(False, self.rows.index)
        for name in columns_of(formula):
            if name in rows:
                unknown = rows[name].groupby([rows["unit"], rows[START]]).transform("count") == 0
            elif self.conditions is not None:
                given = self.conditions.dropna(subset=name)
                unknown = ~rows["unit"].isin(given["unit"] if "unit" in given else rows["unit"] if len(given) else [])
            if unknown.any():
                units = rows.loc[unknown, "unit"]
                example = f"{counted(units.nunique(), 'unit')} (first: unit {units.iloc[0]})"
                results.skip(scope, f"Left out for lack of {name}: {example}. Fill those values in.")
            lacking |= unknown
        return rows[~lacking & ~rows["unit"].isin(rows.loc[lacking, "unit"])]

    def changing_columns(self, candidates: list[str]) -> str:
        """The formula of the conditions that could be causes, and that every unit has."""
        if (rows := self.conditions) is None:
            return "1"
        rows = (rows if "unit" in rows else rows.assign(unit="")).sort_values(["unit", "time"])
        rows = rows.assign(**rows.groupby("unit")[candidates].ffill(), start=0, stop=1)
        chosen = plausible_conditions(rows, candidates)[0]
        return additive(
            [name for name in chosen if len(self.knowing(additive([name]), "", Results(None))) == len(self.rows)]
        )


def read_record(
    data: CleanData, measure: str | None, readings: pd.DataFrame, log: pd.DataFrame, scope: str, results: Results
) -> WearRecord | None:
    """None if the readings do not show which way wear moves them."""
    settings = data.fleet.degradation
    threshold, initial = (settings.level(name, measure) for name in ("threshold", "initial"))
    if (direction := _direction(readings, threshold, initial)) is None:
        return None
    readings = _before_and_after(readings, direction)
    tooth = Sawtooth.read(readings, "unit", "time", "value", direction > 0)
    ending = ending_parts(log, tooth.keep(~tooth.slips()), settings.modes)
    renewals = ending[ending["renews"]]
    marks = find_resets(readings, renewals, rising=direction > 0)
    readings = readings.assign(
        **{START: marks["start"], INITIAL: pd.Series(initial, marks.index, float).mask(marks["guessed"])}
    )
    _note_marks(readings, marks, scope, results)

    unslipped = readings[~marks["slip"]]
    last = readings.drop_duplicates("unit", keep="last").set_index("unit")
    fitted = renewals.groupby("unit")["time"].max().reindex(last.index)
    unread = (fitted > last[START]) & (fitted >= last["time"])
    new = direction * tooth.new_level if initial is None else initial
    stand_ins = last.assign(time=fitted, start=fitted, value=new)[unread].reset_index()
    now = _ages_now(data, last["time"], log)
    latest = pd.DataFrame(
        {"time": now, START: last[START].mask(unread, fitted), "reading": last["value"], "read_at": last["time"]}
    )
    latest.loc[unread, ["reading", "read_at"]] = np.nan
    serving = last.index.isin(data.units.loc[data.units["in_service"], "unit"])
    serving &= ~last.index.isin(ending.loc[~ending["renews"], "unit"])

    watched = log[log["kind"] == "censored"].set_index("unit")["time"].reindex(last.index).fillna(now)
    ends = pd.concat(
        [ending.assign(failed=ending["kind"] == "failure"), watched.rename("time").reset_index().assign(failed=False)]
    )
    origin = origins(data)

    def on_the_clock(rows: pd.DataFrame, unit: pd.Series, *names: str) -> pd.DataFrame:
        return rows.assign(**{name: rows[name] + origin.reindex(unit).fillna(0).to_numpy() for name in names})

    rows = pd.concat([unslipped, stand_ins], ignore_index=True)
    return WearRecord(
        measure,
        threshold,
        direction,
        on_the_clock(rows, rows["unit"], "time", START),
        on_the_clock(latest, latest.index, "time", START, "read_at")[serving],
        on_the_clock(ends[["unit", "time", "failed", "mode"]], ends["unit"], "time").reset_index(drop=True),
        origin,
        _conditions(data),
        _knows_ages(data, unslipped, tooth),
    )


def _direction(readings: pd.DataFrame, threshold: float | None, initial: float | None) -> float | None:
    if initial is not None:
        return float(np.sign((readings["value"].median() if threshold is None else threshold) - initial)) or None
    return wear_direction(pd.factorize(readings["unit"])[0], readings["value"].to_numpy(), threshold)


def _before_and_after(readings: pd.DataFrame, direction: float) -> pd.DataFrame:
    """Readings at one time that differ by most of the usual range are of the old part and the new, not repeats."""
    own = readings.groupby("unit")
    usual = (own["highest"].max() - own["lowest"].min()).median()
    apart = readings["highest"] - readings["lowest"] > max(
        usual / 2, 4 * (readings["highest"] - readings["lowest"]).median()
    )
    old, new = ("highest", "lowest") if direction > 0 else ("lowest", "highest")
    both = [
        readings.assign(value=readings["value"].mask(apart, readings[old])),
        readings.assign(value=readings[new])[apart],
    ]
    return pd.concat(both).sort_index(kind="stable").reset_index(drop=True)


def _note_marks(readings: pd.DataFrame, marks: pd.DataFrame, scope: str, results: Results) -> None:
    if marks["slip"].any():
        slips = readings[marks["slip"]]
        lines = [f"{row.source_file}, line {row.source_line}" for row in slips.head(50).itertuples()]
        more = f" and {len(slips) - 3:,} more" * (len(slips) > 3)
        results.skip(
            scope,
            f"Left out of the fit as far from the readings beside them: {'; '.join(lines[:3])}{more}. Check them.",
        )
    parts = readings.assign(guessed=marks["guessed"]).drop_duplicates(["unit", START])
    later = parts[parts.duplicated("unit")]
    results.summarise(scope, replacements=len(later), replacements_guessed=later["guessed"].sum())
    if later["guessed"].any():
        units = listing(list(later.loc[later["guessed"], "unit"].unique()), 4)
        results.skip(
            scope,
            f"Wear falls back with no replacement on record, so one was assumed: {units}. "
            "Log replacements in [events] to date them, or correct the readings.",
        )


def _ages_now(data: CleanData, last_read: pd.Series, log: pd.DataFrame) -> pd.Series:
    """Each unit's age now, or when it left service."""
    units = data.units.set_index("unit").reindex(last_read.index)
    if data.dated["readings"]:
        until = days(units["end_date"].fillna(pd.Timestamp(data.as_of)))
        return np.maximum(until - origins(data).reindex(last_read.index), last_read)
    aged = units["age"] if data.fleet.events and not data.dated["events"] else last_read
    return np.fmax(np.fmax(last_read, aged), log.groupby("unit")["time"].max().reindex(last_read.index))


def _conditions(data: CleanData) -> pd.DataFrame | None:
    rows = data.condition_rows
    if rows.empty or not data.conditions or data.dated["conditions"] != data.dated["readings"]:
        return None
    rows = rows.assign(time=days(rows["date"])) if data.dated["conditions"] else rows
    return rows[["time", *["unit"] * bool(rows["unit"].notna().any()), *data.conditions]]


def _knows_ages(data: CleanData, readings: pd.DataFrame, tooth: Sawtooth) -> bool:
    """With no start dates, age counts from the first reading, which will do only if the parts were alike then."""
    started = data.units.loc[data.units["start_date"].notna(), "unit"]
    firsts = readings[(readings["time"] == readings[START]) & ~readings["unit"].isin(started)]["value"]
    return (
        not data.dated["readings"] or len(firsts) < 2 or firsts.quantile(0.9) - firsts.quantile(0.1) < tooth.range / 4
    )
