"""Map a table of units that each have one life."""

import math
from dataclasses import replace

from .draft import Choice, Draft, KindValue, Setting, choose
from .events import event_signs, map_details, map_mode
from .keys import find_age
from .kinds import flag_kinds, is_flag, known_share, word_kinds
from .quoting import quote
from .tables import Column, Table, drift
from .words import PART, PLAIN, VAGUE

_FAILURES = {"failure", "left", "interval"}


def find_state(table: Table) -> Choice | None:
    """The column that says which lives ended in failure."""

    def content(column: Column) -> float:
        if is_flag(column):
            return 0.5 + column.named("censored")
        return 2.5 * known_share(column, "lifetimes")

    def fits(column: Column) -> bool:
        if is_flag(column):
            return True
        known = {value.kind for value in word_kinds(column, "lifetimes") if value.doubt in (None, "its likely meaning")}
        return bool(known & _FAILURES) and known_share(column, "lifetimes") >= 0.5

    candidates = [column for column in table.of_type("text", "number") if column.distinct <= 30]
    return choose(filter(fits, candidates), "state", content)


def draft_lives(table: Table, unit: Choice | None, age: Choice | None, linked: bool) -> list[Draft]:
    """Empty if the rows are not lives. With dates in place of ages, the table gives the units too."""
    state = find_state(table)
    if state and linked and is_flag(state.column) and state.column.named("state", "censored") < PLAIN:
        state = None
    if unit and unit.column.is_unique and (dated := _dated_lives(table, unit, state, age, linked)):
        return dated
    if not linked and not (state and state.column.named("state", "censored")) and (bounded := _bounded(table, unit)):
        return [bounded]
    if not (state and age):
        return []
    kinds = _life_kinds(state.column)
    if unit and not unit.column.is_unique:
        if _is_log(table, unit.column, age.column, state.column, kinds):
            return []
        if unit.column.named("unit") < PART:
            unit, age = None, find_age(table.columns, None) or age
    elif table.of_type("date") and not age.column.named("age"):
        return []
    draft = Draft("lifetimes", table, {"time": age, "kind": state}, kinds=kinds)
    draft.put("unit", unit)
    if is_flag(state.column) and state.doubt:
        draft.doubts.append("taken as lives because it has an age and a column of yes or no")
    _map_bounds(draft)
    _map_count(draft)
    map_mode(draft)
    return [draft]


def _bounded(table: Table, unit: Choice | None) -> Draft | None:
    """Lives between a start and an end, with no status: a survivor has no end."""
    numbers = table.of_type("number")
    lower, upper = choose(numbers, "lower"), choose(numbers, "upper")
    if not (lower and upper) or lower.column is upper.column or event_signs(table):
        return None
    low, high = lower.column.values, upper.column.values
    if (low > high).mean() > 0.05 or (unit and unit.column.named("unit") >= PART and not unit.column.is_unique):
        return None
    draft = Draft("lifetimes", table, {"time": lower, "upper": upper})
    if unit and unit.column.named("unit") >= VAGUE and unit.column.is_unique:
        draft.put("unit", unit)
    draft.put("count", choose([column for column in draft.free("number") if column.is_whole], "count"))
    if high.notna().all() and "count" not in draft.columns:
        return None
    start, end = quote(lower.column.header), quote(upper.column.header)
    draft.doubts.append(f"each row is taken to have failed between {start} and {end}, or with no {end} to be running")
    map_mode(draft)
    return draft


def _life_kinds(state: Column) -> list[KindValue]:
    return flag_kinds(state, "censored") if is_flag(state) else word_kinds(state, "lifetimes")


def _is_log(table: Table, unit: Column, age: Column, state: Column, kinds: list[KindValue]) -> bool:
    """Whether a unit's rows are its history, and not lives that share a label."""
    if any(value.kind in ("left", "interval") for value in kinds):
        return False
    survivors = [value.value for value in kinds if value.kind == "censored" and value.doubt != "not known"]
    quiet = state.text.fillna("").isin(survivors)
    if not quiet.any() or (table.of_type("date") and (event_signs(table) or not age.named("age"))):
        return True
    return bool(unit.cells[quiet].is_unique and drift(age, unit) > 0.8)


def _map_bounds(draft: Draft) -> None:
    time = draft.columns["time"].column
    if any(value.kind == "interval" for value in draft.kinds):
        above = [column for column in draft.free("number") if not (column.values < time.values).any()]
        below = [column for column in draft.free("number") if not (column.values > time.values).any()]
        if upper := choose(above, "upper", lambda column: 0.1):
            draft.put("upper", upper)
        elif lower := choose(below, "age", lambda column: 0.1 * column.values.corr(time.values, method="spearman")):
            draft.columns["upper"] = Choice(time, "chosen by its values, as the header does not say")
            draft.put("time", lower)
    earlier = [column for column in draft.free("number") if (column.values > time.values).mean() < 0.05]
    if "upper" not in draft.columns and (last := choose(earlier, "last_good")):
        draft.put("last_good", replace(last, doubt="a failure is taken to lie between this and its time"))
    draft.put("entry", choose([c for c in draft.free("number") if c in earlier and not is_flag(c)], "entry"))


def _map_count(draft: Draft) -> None:
    """With no telling header, a count is a whole number that is small for failures and large for survivors."""
    wholes = [column for column in draft.free("number") if column.is_whole and column.values.min() >= 0]
    survivors = [value.value for value in draft.kinds if value.kind == "censored"]
    survived = draft.columns["kind"].column.text.isin(survivors)

    def content(column: Column) -> float:
        grouped = "unit" not in draft.columns and column.values.min() <= 1 and column.filled == 1
        return 0.1 * (grouped and column.values[survived].mean() >= 3 * column.values[~survived].mean())

    named = [column for column in wholes if "unit" not in draft.columns or column.named("count") >= PART]
    draft.put("count", choose(named, "count", content))
    if "count" not in draft.columns and (
        perhaps := choose([column for column in wholes if column.values.max() > 1], "count")
    ):
        draft.doubts.append(f"each row is taken as one unit; if {quote(perhaps.column.header)} counts units, map count")


def _dated_lives(table: Table, unit: Choice, state: Choice | None, age: Choice | None, linked: bool) -> list[Draft]:
    """A register that gives each unit's start, and the date on which it failed, if it has."""
    start = choose(table.of_type("date"), "start")
    if not start or (linked and not state):
        return []
    later = [c for c in table.of_type("date") if (c.values > start.column.values).sum() > 0.5 * c.values.count()]
    if not (end := choose(later, "date", lambda column: 0.1)):
        return []
    sold = start.column.named("sold") >= PART
    if state and age and age.column.named("age") and not sold:
        return []
    if not state and (end.column.filled > 0.95 or end.column.named("date") < PART):
        return []

    units = Draft("units", table, {"unit": unit, "start": start})
    kinds = _life_kinds(state.column) if state else []
    if state and end.column.filled > 0.95:
        if event_signs(table) or not any(value.kind == "censored" for value in kinds):
            return []
        return [units, Draft("lifetimes", table, {"unit": unit, "time": end, "kind": state}, kinds=kinds)]

    events = Draft("events", table, {"unit": unit, "time": end})
    events.doubts.append("the table has a row for each unit, so it gives both the units and their failures")
    events.put("kind", state)
    events.kinds = [replace(value, kind="failure" if value.kind in _FAILURES else "ignore") for value in kinds]
    if not state:
        comment = f"rows with no {quote(end.column.header)} are set aside as events, and still count as units"
        events.fleet_settings.append(
            Setting("max_rejected", min(1, math.ceil(110 - 100 * end.column.filled) / 100), comment, True)
        )
    map_details(events)
    if not sold:
        units.put("end", Choice(end.column, "a unit is taken to leave the fleet when it fails"))
    return [units, events]
