"""Step 2: raw text to typed columns. Each value keeps its text beside it, for the messages."""

import re

import pandas as pd

from ..config import Fleet, Source
from ..config.sources import Conditions, Events, Lifetimes, Readings, Shipments, Units
from ..config.values import DAYS_IN
from ..errors import InputError
from ..warehouse.store import Connection, append, create_table, quoted, scalar
from .formats import Sample, date_as_number, date_order, decimal_mark, holds_dates, mark_of_counts
from .layout import header_key
from .load import raw_headers
from .notes import Notes
from .periods import stage_periods
from .scripts import run_script
from .spelling import respell_orders, respell_units
from .zones import DayOf, as_written, day_rule

SOURCE_TYPES: dict[str, type[Source]] = {
    "units": Units,
    "events": Events,
    "lifetimes": Lifetimes,
    "readings": Readings,
    "conditions": Conditions,
    "shipments": Shipments,
}
_DEFAULTS = {"kind": "'failure'", "count": "1.0::DOUBLE"}
_DATE_HEADER = re.compile(r"date|datum|fecha|timestamp", re.IGNORECASE)
_WORTH_MAPPING = (
    "count",
    "cost",
    "start",
    "entry",
    "end",
    "upper",
    "reported",
    "back_in_service",
    "unit",
    "mode",
    "measure",
    "produced",
    "sold",
)


def type_sources(db: Connection, fleet: Fleet) -> dict[str, str]:
    """Build `staged.typed_*`, empty for absent sources. Returns the unit of time of each source."""
    run_script(db, "parsing")
    notes = Notes(db, "type")
    dated = _clocks(db, fleet, notes)
    db.execute(
        "CREATE OR REPLACE TABLE staged.formats (source VARCHAR, file VARCHAR, mark VARCHAR, date_order VARCHAR)"
    )
    for name, source_type in SOURCE_TYPES.items():
        if name in fleet.sources:
            _type_source(db, name, fleet.sources[name], dated[name], notes)
            if fleet.units and name not in ("units", "shipments"):
                respell_units(db, name, notes)
            if name == "events":
                respell_orders(db, notes)
        else:
            columns = ", ".join(_expression(column, kind, None, False) for column, kind in source_type.COLUMNS.items())
            db.execute(
                f"CREATE OR REPLACE TABLE staged.typed_{name} AS SELECT 0::BIGINT AS source_row, '' AS source_file, "
                f"0::BIGINT AS source_line, '' AS source_fault, {columns} LIMIT 0"
            )

    units = {name: "days" if is_dated else fleet.time_unit or "time units" for name, is_dated in dated.items()}
    if fleet.shipments:
        period = stage_periods(db, fleet, dated["shipments"], notes)
        units["shipments"] = period if fleet.has_returns else "days"
    for name, is_dated in dated.items():
        if name not in ("units", "conditions") and not is_dated and fleet.time_unit is None:
            notes.add(
                name, "time unit", f"The times in [{name}] are numbers, so they are ages. Set time_unit to label them."
            )
    create_table(db, "clean.sources")
    append(
        db, "clean.sources", pd.DataFrame({"source": list(dated), "dated": dated.values(), "time_unit": units.values()})
    )
    return units


def _clocks(db: Connection, fleet: Fleet, notes: Notes) -> dict[str, bool]:
    """Which sources hold dates. The others hold ages."""
    found: dict[str, bool | None] = {}
    for name, source in fleet.sources.items():
        mapped, _ = raw_headers(db, name, source)
        columns = ["time"] if "time" in mapped else [c for c in mapped if source.COLUMNS[c] == "time"]
        sample = Sample(db, name, [mapped[column] for column in columns])
        if name == "shipments":
            period = quoted(mapped["period"])
            dates = f"coalesce(staged.as_period({period}, 'dmy'), staged.as_period({period}, 'mdy'))"
            found[name] = scalar(db, f"SELECT bool_or({dates} IS NOT NULL) FROM raw.shipments")
            if found[name] is False and (cell := date_as_number(Sample(db, name, [mapped["period"]]))) is not None:
                raise InputError(
                    f"{source.label}, line {cell['line']}: periods such as {cell['cell']} look like dates saved as "
                    "numbers. Write them like 2025-03 or 2025-03-01."
                )
            continue
        found[name] = True if name == "units" and "produced" in mapped else holds_dates(sample)
        if found[name] is False and (cell := date_as_number(sample)) is not None:
            doubt = f"{source.label}, line {cell['line']}: times such as {cell['cell']} may be dates saved as numbers."
            if name == "conditions" and fleet.has_meter:
                raise InputError(f"{doubt} A meter needs dates, so write them like 2025-03-31.")
            if not fleet.time_unit or fleet.time_unit.lower().rstrip("s") in DAYS_IN:  # no unit is 80 years old
                raise InputError(f"{doubt} Export them as dates or, if they are hours, miles or cycles, set time_unit.")
            if any(found.values()) or any(_DATE_HEADER.search(header) for header in sample.headers):
                notes.add(name, "dates as numbers", f"{doubt} They are read as {fleet.time_unit}.", warning=True)
    _check_calendar(fleet, found)
    remedies = {
        "units": ", or remove start, entry and end from the columns of [units]",
        "conditions": ", or map meter in [conditions]",
    }
    for name, remedy in list(remedies.items())[: 2 - fleet.has_meter]:
        if found.get(name) is not None and found.get("events") not in (None, found[name]):
            dates, ages = (name, "events") if found[name] else ("events", name)
            raise InputError(
                f"{fleet.file}: [{dates}] has dates and [{ages}] has numeric ages, which cannot be lined up. "
                f"Give both the same way{remedy}."
            )
    if found.get("lifetimes") and not (
        found.get("units")
        and "start" in fleet.sources["units"].columns
        and "unit" in fleet.sources["lifetimes"].columns
    ):
        raise InputError(
            f"{fleet.file}: [lifetimes] has dates, and a life needs a start. Give ages instead, "
            "or map unit there and add a [units] source with a start date."
        )
    return {name: bool(dated) for name, dated in found.items()}


def _check_calendar(fleet: Fleet, dated: dict[str, bool | None]) -> None:
    if fleet.has_meter and (
        dated["conditions"] is False or any(dated.get(name) for name in ("events", "lifetimes", "readings"))
    ):
        raise InputError(
            f"{fleet.file}: a meter puts numeric ages on the calendar. Give dates in [conditions] and ages in the "
            "other sources, or remove meter from its columns."
        )
    if fleet.under_warranty and fleet.events and dated["events"] is False:
        by_calendar = (fleet.time_unit or "").lower().rstrip("s") in DAYS_IN
        if fleet.shipments or not by_calendar or fleet.events.columns.keys() & {"produced", "sold"}:
            raise InputError(
                f"{fleet.file}: the claims have ages, not dates. Give their dates; or set time_unit to days, weeks, "
                "months or years, and give each unit's age so far as end in [units]."
            )
    if fleet.shipments and fleet.events and dated["shipments"] is False:
        raise InputError(f"{fleet.shipments.label}: the periods are not dates. Write them like 2025-03 or 2025-03-01.")


def _type_source(db: Connection, name: str, source: Source, dated: bool, notes: Notes) -> None:
    mapped, unmapped = raw_headers(db, name, source)
    for header in unmapped:
        ours = header_key(header).replace(" ", "_")
        if ours in _WORTH_MAPPING and ours in source.COLUMNS and ours not in mapped:
            message = f"Column {header!r} is not read as {ours}. If it should be, add it to columns in [{name}]."
            notes.add(name, f"unmapped {ours}", message, warning=ours not in ("cost", "unit", "mode"))

    date_types = ("date", "time", "period") if dated else ("date",)
    dates = [header for column, header in mapped.items() if source.COLUMNS[column] in date_types]
    numbers = [h for column, h in mapped.items() if source.COLUMNS[column] in ("number", "time") and h not in dates]
    numbers += unmapped * (name == "shipments")
    counts = numbers if name == "shipments" else [mapped[column] for column in mapped.keys() & {"count"}]
    periods = tuple(unmapped) if name == "shipments" else ()  # a chart's headers are dates too
    for file, delimiter in db.execute("SELECT file, delimiter FROM meta.files WHERE source = ?", [name]).fetchall():
        mark = source.decimal or (mark_of_counts(Sample(db, name, numbers, file), counts) if counts else None)
        mark = mark or (decimal_mark(Sample(db, name, numbers, file), delimiter, notes) if numbers else ".")
        order = source.date_order or (date_order(Sample(db, name, dates, file, periods)) if dates else "dmy")
        db.execute("INSERT INTO staged.formats VALUES (?, ?, ?, ?)", [name, file, mark, order])
    db.execute(
        "CREATE OR REPLACE TABLE staged.kinds AS SELECT unnest(?::VARCHAR[]) AS value, unnest(?::VARCHAR[]) AS kind",
        [list(source.kind_of_value), list(source.kind_of_value.values())],
    )

    day_of = day_rule(db, name, source, dates, notes)
    columns = ", ".join(_expression(c, kind, mapped.get(c), dated, day_of) for c, kind in source.COLUMNS.items())
    kind = f"staged.as_id(lower(coalesce(r.{quoted(mapped['kind'])}, '')))" if "kind" in mapped else "NULL"
    db.execute(
        f"""CREATE OR REPLACE TABLE staged.typed_{name} AS
        SELECT r.source_row, r.source_file, r.source_line, r.source_fault, {columns}
        FROM raw.{name} AS r
        JOIN staged.formats AS f ON f.source = '{name}' AND f.file = r.source_file
        LEFT JOIN staged.kinds AS k ON k.value = {kind}"""
    )


def _expression(column: str, kind: str, header: str | None, dated: bool, day_of: DayOf = as_written) -> str:
    if header is None:
        text, value = (
            "NULL::VARCHAR",
            _DEFAULTS.get(column, "NULL::VARCHAR" if kind in ("id", "text") else "NULL::DOUBLE"),
        )
    elif kind in ("id", "text", "kind"):
        text = f"staged.present(r.{quoted(header)})" if column in ("unit", "id") else f"r.{quoted(header)}"
        value = {"id": f"staged.as_id({text})", "text": text, "kind": "k.kind"}["id" if column == "id" else kind]
    else:
        text = f"staged.present(r.{quoted(header)})"
        is_date = kind == "date" or (kind == "time" and dated)
        value = f"staged.as_days({text}, f.date_order)" if is_date else f"staged.as_number({text}, f.mark)"
        value = f"staged.as_period({text}, f.date_order)" if kind == "period" and dated else value
        value = day_of(text, value) if is_date or (kind == "period" and dated) else value
    columns = f'{value} AS "{column}", {text} AS {column}_text'
    if column == "reported":  # to the second, since it orders the versions of a work order
        second = f"coalesce(staged.clock({text}) - coalesce(staged.utc_offset({text}), 0), 0)"
        moment = f"86400 * staged.as_days({text}, f.date_order) + {second}" if header else "NULL::DOUBLE"
        columns += f", {moment} AS reported_at"
    return columns
