"""Shipments by period, and the returns of a Nevada chart as lives."""

import re

import numpy as np
import pandas as pd

from ..config import Fleet
from ..errors import InputError
from ..warehouse.store import Connection, append, create_table, literal, quoted, registered, scalar
from .expectations import Rule
from .layout import header_key
from .load import raw_headers
from .notes import Notes

# Each kind of period, the days that it may have, and its length in months.
_STEPS = (
    ("days", 1, 1, 0),
    ("weeks", 7, 7, 0),
    ("months", 24, 62, 1),
    ("quarters", 85, 95, 3),
    ("years", 365, 366, 12),
)
_AGE_HEADER = r"^\D*(\d+)\D*$"  # such as "3", "Month 3" or "3 MIS"
_NO_PERIOD = r"(?i)total|sum|%|rate|^\D*$"


def stage_periods(db: Connection, fleet: Fleet, dated: bool, notes: Notes) -> str:
    """Build `staged.periods` and `staged.returns`, where periods are numbered. Returns what a period is called.

    A return in the period `closes` came `wait` periods after its shipment.
    """
    rows = db.execute("SELECT source_row, period FROM staged.typed_shipments WHERE period IS NOT NULL").df()
    columns = (
        _return_columns(db, fleet, dated) if fleet.has_returns else pd.DataFrame({"header": [], "day": [], "age": []})
    )
    times = np.unique(np.r_[rows["period"], columns["day"].dropna()])
    name, calendar = fleet.time_unit or "periods", None
    if dated:
        name, calendar = _calendar(times, np.unique(rows["period"]))

    def numbered(time: pd.Series) -> np.ndarray:
        return (
            time.to_numpy(dtype=float).round()
            if calendar is None
            else np.searchsorted(calendar, time, side="right") - 1.0
        )

    rows = rows.assign(number=numbered(rows["period"]))
    cells = _cells(db, columns).merge(rows, on="source_row")
    cells["wait"] = cells["age"].fillna(pd.Series(numbered(cells["day"].fillna(0))) - cells["number"])
    by_age, some = columns["age"].notna().any(), cells["value"] > 0
    if not dated and (cells.loc[some, "wait"] < 0).mean() > 0.2:  # numbered columns that are ages, not periods
        by_age, cells["wait"] = True, cells["day"]
    cells["closes"] = cells["number"] + cells["wait"]
    if by_age:  # the zeros of ages not yet reached are no record
        cells = cells[cells["closes"] <= cells.loc[some, "closes"].max()]
        notes.add("shipments", "ages", f"The columns of returns are read as {name} since shipment.")
    for table, place in ((rows, "number"), (cells, "closes")):
        spot = table[place].to_numpy().astype(int)
        table["begins"], table["ends"] = (
            (np.nan, np.nan) if calendar is None else (calendar[spot], calendar[spot + 1] - 1)
        )
    for staged, table in (("periods", rows), ("returns", cells)):
        with registered(db, table) as view:
            db.execute(f"CREATE OR REPLACE TABLE staged.{staged} AS FROM {view}")
    return name


def _calendar(days: np.ndarray, shipped: np.ndarray) -> tuple[str, np.ndarray]:
    """What a period is called, and the first day of each from the first on."""
    step = np.diff(shipped if len(shipped) > 1 else days).min() if len(days) > 1 else 30
    name, least, _, months = next((kind for kind in _STEPS if kind[1] <= step <= kind[2]), _STEPS[0])
    if not months:
        return name, np.arange(days[0], days[-1] + (days[-1] - days[0]) + 2_000 * least, least)
    first = pd.Timestamp(days[0], unit="D").replace(day=1)
    count = 2 * int((days[-1] - days[0]) / least) + 100 // months + 2
    return name, (pd.date_range(first, periods=count, freq=f"{months}MS") - pd.Timestamp(0)).days.to_numpy(dtype=float)


def _return_columns(db: Connection, fleet: Fleet, dated: bool) -> pd.DataFrame:
    """Each such `header`, and the `day` or period that it names, or else the `age`."""
    source = fleet.sources["shipments"]
    order = scalar(db, "SELECT date_order FROM staged.formats WHERE source = 'shipments'")
    day = f"staged.as_period(header, {literal(order)})" if dated else "NULL::DOUBLE"
    columns = db.execute(
        f"SELECT header, {day} AS day, TRY_CAST(regexp_extract(header, ?, 1) AS DOUBLE) AS age "
        "FROM (SELECT unnest(?::VARCHAR[]) AS header)",
        [
            _AGE_HEADER,
            [header for header in raw_headers(db, "shipments", source)[1] if not header.startswith("column ")],
        ],
    ).df()
    if not dated:
        columns = columns.assign(day=columns["age"], age=np.nan)
    columns = columns.assign(age=columns["age"].where(columns["day"].isna().all() & (columns["age"] < 1_000)))
    is_read = columns[["day", "age"]].notna().any(axis=1)
    among = ~is_read & is_read.cummax() & is_read[::-1].cummax()
    for header in columns.loc[among, "header"]:
        counts = f"SELECT count(staged.as_number({quoted(header)}, '.')) FROM raw.shipments"
        if not re.search(_NO_PERIOD, header) and scalar(db, counts):
            raise InputError(
                f"{source.label}: the column {header!r} lies among the returns, and its header is not a period. "
                "Write it like 2025-03, or remove the column."
            )
    if (columns := columns[is_read]).empty:
        raise InputError(
            f"{source.label} has no column of returns. Head each with its period, like 2025-03, "
            "or remove layout from [shipments]."
        )
    return columns


def _cells(db: Connection, columns: pd.DataFrame) -> pd.DataFrame:
    pairs = ", ".join(f"{{'header': {literal(h)}, 'text': staged.present({quoted(h)})}}" for h in columns["header"])
    cells = db.execute(
        f"""SELECT source_row, header, text, staged.as_number(text, mark) AS value FROM (
            SELECT source_row, source_file, unnest([{pairs}]::STRUCT(header VARCHAR, text VARCHAR)[], recursive := true)
            FROM raw.shipments
        ) JOIN staged.formats ON source = 'shipments' AND file = source_file WHERE text IS NOT NULL"""
    ).df()
    return cells.astype({"header": object}).merge(
        columns.astype({"header": object, "day": float, "age": float}), on="header"
    )


def _of_cells(check: str, fault: str, reason: str) -> Rule:
    found = (
        "(SELECT min(header || ': ' || text) FROM staged.returns AS r WHERE r.source_row = "
        f"shipments.source_row AND ({fault}))"
    )
    return Rule(check, found, "ExpectColumnValuesToBeNull", reason, found)


_RETURNED = "(SELECT sum(value) FROM staged.returns AS r WHERE r.source_row = shipments.source_row)"
RETURN_RULES = [
    _of_cells("readable_values", "value IS NULL", "the returns under {} are not a number; correct them"),
    _of_cells("ranges", "value < 0 OR value <> round(value)", "the returns under {} are not a count; correct them"),
    _of_cells("ranges", "value > 0 AND wait < 0", "the returns under {} come before the shipment; check the columns"),
    Rule(
        "ranges",
        f'{_RETURNED} - "count"',
        "ExpectColumnValuesToBeBetween",
        "{} returns are more than were shipped; give each period's own returns, not running totals",
        f"{_RETURNED}::BIGINT",
        {"max_value": 0},
    ),
]


def build_shipments(db: Connection, fleet: Fleet, as_of: float) -> None:
    """`clean.shipments` and `clean.returns`, with the `by` columns; and for a chart, `clean.lifetimes`."""
    create_table(db, "clean.returns")
    if not fleet.shipments:
        create_table(db, "clean.shipments")
        return
    headers = {header_key(header): header for header in raw_headers(db, "shipments", fleet.shipments)[1]}
    groups = {name: headers[header_key(name)] for name in fleet.by if header_key(name) in headers}
    extra = dict.fromkeys(groups, "VARCHAR")
    create_table(db, "clean.shipments", extra)
    last = scalar(db, "SELECT max(closes) FROM staged.returns WHERE NOT coalesce(ends > ?, false)", [as_of])
    planned = "begins > $as_of" if last is None else "number > $last"
    named = "".join(f", raw.{quoted(header)} AS {quoted(name)}" for name, header in groups.items())
    db.execute(
        f"""INSERT INTO clean.shipments BY NAME
        SELECT s.source_row AS cohort, number AS period, staged.as_date(begins) AS first_date,
            staged.as_date(ends) AS last_date, s."count", coalesce({planned}, true) AS planned,
            s.source_file, s.source_line, $last - number AS age {named}
        FROM staged.shipments AS s JOIN staged.periods USING (source_row) JOIN raw.shipments AS raw USING (source_row)
        WHERE status = 'used' AND $as_of IS NOT NULL ORDER BY number, s.source_row""",
        {"as_of": as_of, "last": last},
    )
    for name, header in groups.items():
        if not scalar(db, "SELECT count(*) FROM clean.covariates WHERE name = ?", [name]):
            db.execute("INSERT INTO clean.covariates VALUES (?, 'shipments', ?, 'VARCHAR', true)", [name, header])
    if fleet.has_returns:
        _build_returns(db, fleet, last, extra)


def _build_returns(db: Connection, fleet: Fleet, last: float | None, extra: dict[str, str]) -> None:
    """Where some returns come in the period of shipment, units are taken to ship in its middle, not at its end."""
    shipments = db.execute("FROM clean.shipments WHERE NOT planned").df()
    returns = db.execute(
        "SELECT source_row AS cohort, wait, value FROM staged.returns WHERE value > 0 AND closes <= ?", [last]
    ).df()
    returns = returns.merge(shipments.drop(columns="count"), on="cohort").sort_values(["period", "cohort", "wait"])
    early = 0.5 * (returns["wait"] == 0).any()
    db.execute("UPDATE clean.shipments SET age = age + ?", [early])
    limit = fleet.warranty.limit_in(scalar(db, "SELECT time_unit FROM clean.sources WHERE source = 'shipments'"))
    returns = returns.assign(
        count=returns["value"], time=(returns["wait"] + early - 1).clip(lower=0), upper=returns["wait"] + early
    )
    returns = returns[returns["upper"] <= limit + early]
    append(db, "clean.returns", returns[["cohort", "time", "upper", "count"]])

    left = shipments["count"] - shipments["cohort"].map(returns.groupby("cohort")["count"].sum()).fillna(0)
    survivors = shipments.assign(
        time=np.minimum(shipments["age"], np.floor(limit)) + early, count=left, kind="censored"
    )
    lives = pd.concat([returns.assign(kind="interval"), survivors.query("time > 0 and count > 0")])
    lives = lives.assign(entry=0.0, in_service=(lives["kind"] == "censored") & (lives["age"] < limit))
    create_table(db, "clean.lifetimes", extra)
    names = ["time", "upper", "entry", "kind", "count", "in_service", "source_file", "source_line", *extra]
    append(db, "clean.lifetimes", lives[names])
