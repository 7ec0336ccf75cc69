"""Decide what one row of a table is, and so which source the table can be."""

from dataclasses import replace

from ...phrases import counted
from .draft import Choice, Draft, Setting, choose
from .events import draft_events, event_signs
from .keys import find_age, find_date
from .kinds import known_share
from .lives import draft_lives, find_state
from .quoting import quote
from .tables import Column, Table, drift, is_regular, steps
from .words import PART, PLAIN, VAGUE


def draft_table(table: Table, units: dict[Table, Choice | None]) -> list[Draft] | str:
    """The sources that it gives, or else why it gives none. `units` has the unit column of every table."""
    unit = units[table]
    key = unit.column if unit else None
    others = {other: choice.column for other, choice in units.items() if other is not table and choice}
    linked = [o for o in others.values() if key and max(key.share_in(o), o.share_in(key)) >= 0.5]
    if shipments := _chart(table) or _shipments(table, key):
        return [shipments]
    if not linked and (user := _looked_up_by(table, units)):
        return f"it is a lookup table for {user}"

    rest = [column for column in table.columns if column is not key]
    date, age = find_date(rest), find_age(rest, key)
    if lives := draft_lives(table, unit, age, bool(linked)):
        return lives
    time = date or age
    if unit and unit.column.is_unique and _is_register(table, unit.column, date, linked):
        return [Draft("units", table, {"unit": unit})]
    if not time:
        return "no column holds full dates or ages"
    if draft := _measurements(table, unit, time):
        return [draft]
    if not unit:
        return "no column names the unit, or says which lives ended in failure"
    draft = draft_events(table, unit, time, [other for other in units if other is not table])
    if date and age and age.column.named("age") >= PART and not time.doubt:
        draft.columns["time"] = replace(time, rivals=(*time.rivals, age.column))
    return [draft]


def _chart(table: Table) -> Draft | None:
    """A Nevada chart: its columns of returns are headed by periods, or by ages and thin out like a triangle."""
    numbers = [column for column in table.columns if column.type == "number" or not column.distinct]
    returns = [column for column in numbers if column.header in table.period_headers]
    if by_age := len(returns) < 2:
        returns = [column for column in numbers if sum(map(str.isdigit, column.header)) in (1, 2, 3)]
        filled = [(column.values > 0).mean() if column.distinct else 0.0 for column in returns]
        if len(returns) < 3 or min(filled) > 0.5 * max(filled) or not all(c.is_whole for c in returns if c.distinct):
            return None
    draft = Draft("shipments", table)
    rest = [column for column in table.columns if column not in returns and column.distinct]
    periods = [c for c in rest if c.type in ("date", "period")] or [c for c in rest if c.is_whole][:1]
    draft.put("period", choose(periods, "period", lambda column: 0.1))
    counts = [column for column in draft.free("number") if column in rest and column.is_whole]
    draft.put("count", choose(counts, "shipped", lambda column: 0.1))
    if len(draft.columns) < 2 or (by_age and not draft.columns["period"].column.is_unique):
        return None
    draft.is_chart, draft.measures = True, returns
    if by_age:
        draft.doubts.append(f"{counted(len(returns), 'numbered column')} are taken as returns in each period")
    return draft


def _shipments(table: Table, unit: Column | None) -> Draft | None:
    if (unit and unit.named("unit") >= VAGUE) or event_signs(table) or find_state(table):
        return None
    period = choose(table.of_type("period", "date"), "period", lambda column: 0.1)
    wholes = [column for column in table.of_type("number") if column.is_whole and not column.named("stress")]
    count = choose(wholes, "shipped", lambda column: 0.1)
    if period and count and (count.column.named("shipped") or period.column.type == "period"):
        return Draft("shipments", table, {"period": period, "count": count})
    return None


def _looked_up_by(table: Table, units: dict[Table, Choice | None]) -> str | None:
    """The column of a longer table whose codes this one spells out."""
    keys = [c for c in table.of_type("text", "number") if c.distinct == table.rows and not table.of_type("date")]
    for other, unit in units.items():
        for column in other.columns if other.rows > table.rows else ():
            for key in keys if not (unit and column is unit.column) else ():
                if (key.header == column.header or key.type == "text") and column.share_in(key) >= 0.8:
                    return f"{quote(column.header)} in {other.label}"
    return None


def _is_register(table: Table, unit: Column, date: Choice | None, linked: list[Column]) -> bool:
    """A table with one row for each unit may also be a log in which no unit has failed twice."""
    if any(other.is_unique and other.distinct > unit.distinct for other in linked) and date:
        return False
    if linked:
        return True
    return not event_signs(table) and not (date and date.column.named("date") > date.column.named("start", "produced"))


def _measurements(table: Table, unit: Choice | None, time: Choice) -> Draft | None:
    """Readings of wear, or the conditions under which units work."""
    if any(known_share(column, "events") >= 0.5 for column in table.columns if not column.named("state", "measure")):
        return None
    key, signs = unit.column if unit else None, event_signs(table)
    draft = Draft("conditions", table, {"unit": unit, "time": time} if unit else {"time": time})
    numbers = [c for c in draft.free("number") if c.is_amount and steps(c, key).any() and not c.named("cost", "id")]
    clocks = [column for column in numbers if column.named("meter", "age") > column.named("value")]
    regular = is_regular(time.column, key)
    chatter = [column for column in draft.free("text") if key and not column.named("measure") and _varies(column, key)]

    def wears(column: Column) -> bool:
        if column.named("value") >= VAGUE:
            return column.named("value") >= PART or not signs
        serial = column.is_whole and column.is_unique and not regular
        steady = abs(drift(column, key, time.column)) >= 0.6
        return steady and not (signs or serial or column.named("stress") or (chatter and not regular))

    if unit and (values := [column for column in numbers if column not in clocks and wears(column)]):
        return as_readings(draft, values)
    if signs:
        return None
    rising = [
        column for column in clocks if key and time.column.type == "date" and drift(column, key, time.column) > 0.8
    ]
    if meter := choose(rising, "meter"):
        draft.put("meter", meter)
    elif not any(column.named("stress") for column in draft.free("number", "text") if not key or _varies(column, key)):
        if not (regular and draft.free("number", "text")) or (key and not (numbers or chatter)):
            return None
        draft.doubts.append("taken as conditions because its rows come at set times")
    return draft


def as_readings(draft: Draft, values: list[Column]) -> Draft:
    """The same table as readings, of one or more of these columns."""
    draft = Draft("readings", draft.table, {name: draft.columns[name] for name in ("unit", "time")})
    unit, time = (choice.column for choice in draft.columns.values())
    named = [column for column in values if column.named("value") >= PART]
    if len(named) > 1:
        draft.measures = named
        return draft
    draft.put("value", choose(values, "value", lambda column: 0.1 + abs(drift(column, unit, time))))
    labels = [column for column in draft.free("text", "number") if column.distinct <= 50 and _varies(column, unit)]
    twice = (steps(time, unit, time) == 0).mean() > 0.3  # several rows for a unit at one time
    draft.put("measure", choose(labels, "measure", lambda column: 0.1 * (twice and column.type == "text")))
    if max(column.named("value") for column in values) < PLAIN:
        draft.doubts.append("taken as readings of wear; if the values are stress or use, this is [conditions]")
    if "measure" not in draft.columns:
        draft.threshold = _threshold(draft, draft.columns["value"].column, unit, time)
    return draft


def _threshold(draft: Draft, value: Column, unit: Column, time: Column) -> Setting | None:
    """From a column that is named as a limit, has one value, and lies where the readings are heading."""
    heading = steps(value, unit, time).median()
    first = value.values[time.values.sort_values().index].groupby(unit.cells).first().median()
    limits = [c for c in draft.free("number") if c.values.nunique() == 1 and (c.values.max() - first) * heading > 0]
    if not (limit := choose(limits, "limit")):
        return None
    comment = f"the value of {quote(limit.column.header)}, taken as the reading at which a unit is worn out"
    return Setting("threshold", float(limit.column.values.max()), comment, guessed=True)


def _varies(column: Column, unit: Column) -> bool:
    return bool((column.cells.groupby(unit.cells).nunique() > 1).mean() > 0.2)
