"""Map a log of work orders or claims."""

from dataclasses import replace

from ...phrases import counted, listing
from .draft import Choice, Draft, KindValue, Setting, choose
from .kinds import MOST_KINDS, cancelled, flag_kinds, is_flag, known_share, lookup_labels, tally, word_kinds
from .quoting import quote
from .tables import Column, Table, drift, steps
from .words import PART, PLAIN, VAGUE


def event_signs(table: Table) -> bool:
    """Whether it has columns that only a log of work would have."""
    return any(
        column.named("id", "cost", "claim") >= PART or (column.named("text") and column.is_prose)
        for column in table.columns
    ) or any(known_share(column, "events") >= 0.5 and not column.named("state") for column in table.columns)


def draft_events(table: Table, unit: Choice, time: Choice, others: list[Table]) -> Draft:
    draft = Draft("events", table, {"unit": unit, "time": time})
    _map_kind(draft, others)
    map_details(draft)
    if not draft.dated and (
        time.column.named("gap") or (drift(time.column, unit.column) < 0.5 and _in_blocks(unit.column))
    ):
        doubt = "read as ages since new; if these are times between failures, add them up for each unit first"
        draft.columns["time"] = replace(time, doubt=doubt)
    if not event_signs(table) and "kind" not in draft.columns:
        draft.doubts.append("taken as a log of failures because it has a unit and a time")
    if called_off := {column: values for column in draft.free("text") if (values := cancelled(column))}:
        draft.ignored = list(called_off)
        rows = [tally(column)[value] for column, values in called_off.items() for value in values]
        ignore = {column.header: values for column, values in called_off.items()}
        comment = f"taken as work that was not done, in {listing([counted(count, 'row') for count in rows])}"
        draft.settings.append(Setting("ignore", ignore, comment, guessed=True))
    return draft


def map_details(draft: Draft) -> None:
    """The optional columns of events."""
    unit, time = draft.columns["unit"].column, draft.columns["time"].column
    ids = [c for c in draft.free("text", "number", "date", "period") if c.distinct > 0.5 * len(c.cells)]
    if order := choose([column for column in ids if column.type != "date" or column.named("id") == PLAIN], "id"):
        repeats = order.column.counts.sum() - order.column.distinct
        if repeats and draft.table.parts == 1:
            doubt = f"it repeats in {counted(repeats, 'row')}, and only an order's last row counts, cost included"
            order = replace(order, doubt=doubt)
        draft.put("id", order)
    draft.put("cost", _choose_cost([column for column in draft.free("number") if column.is_amount]))
    counts = [c for c in draft.free("number") if c.is_whole and c.named("count") >= PART and c.filled > 0.5]
    draft.put("count", choose(counts, "count"))
    draft.put("damage", choose([c for c in draft.free("number") if c.named("damage") == PLAIN], "damage"))
    draft.put("text", choose(draft.free("text"), "text"))
    map_mode(draft)
    if not draft.dated:
        return
    later = [column for column in draft.free("date") if (column.values < time.values).mean() < 0.02]
    draft.put("reported", choose([column for column in later if column.named("reported") >= VAGUE], "reported"))
    if back := choose([column for column in later if column is not draft.get("reported")], "back_in_service"):
        draft.offers["back_in_service"] = (back.column, "only if the unit stood idle until then")
    if (steps(time, unit, time) == 0).mean() > 0.02:
        draft.hints.append(('same_day = "keep"', "counts a unit's failures on one day apart, not as one visit"))


def _choose_cost(amounts: list[Column]) -> Choice | None:
    """A total if there is one, or else all the parts, such as labour and material."""
    cost = choose(amounts, "cost", lambda c: 0.5 * bool(c.named("cost")) * _is_largest(c, amounts))
    parts = [column for column in amounts if column.named("cost") == PART and column.named("cost_part")]
    if not cost or cost.column not in parts or len(parts) < 2:
        return cost
    others = sum(part.values.fillna(0) for part in parts if part is not cost.column)
    if len(parts) > 2 and ((cost.column.values - others).abs() < 0.02).mean() > 0.9:
        return cost
    rivals = tuple(rival for rival in cost.rivals if rival not in parts)
    return Choice(parts[0], "taken as parts of the cost, and added up", rivals, tuple(parts[1:]))


def map_mode(draft: Draft) -> None:
    modes = [c for c in draft.free("text", "number") if c.named("mode") >= VAGUE and c.distinct <= MOST_KINDS]
    draft.put("mode", choose(modes, "mode"))


def _map_kind(draft: Draft, others: list[Table]) -> None:
    candidates = [column for column in draft.free("text", "number") if column.distinct <= MOST_KINDS]
    lookups = {column: found for column in candidates if (found := lookup_labels(column, others))}

    def content(column: Column) -> float:
        if column in lookups:
            return 2.0
        if is_flag(column):
            return 1.0 * (
                (column.named("state", "censored") >= PART and not draft.dated) or _closes_units(column, draft)
            )
        status = column.named("state", "mode") and not column.named("kind")
        return (1.5 if status else 3.0) * known_share(column, "events") * (1 if column.distinct <= 30 else 0.3)

    def fits(column: Column) -> bool:
        called_off = cancelled(column) and not column.named("kind")
        return not called_off and (column.named("kind") >= PART or content(column) + column.named("kind") / 2 >= 1)

    if not (choice := choose(filter(fits, candidates), "kind", content)):
        _map_no_kind(draft, candidates)
        return
    column = choice.column
    labels, place = lookups.get(column, (None, None))
    if is_flag(column) and not labels:
        draft.kinds = flag_kinds(column, "end" if _closes_units(column, draft) else "other")
    else:
        draft.kinds = word_kinds(column, "events", labels)
    if place:
        choice = replace(choice, doubt=f"its codes are spelt out by {place}")
    elif not is_flag(column) and not known_share(column, "events"):
        choice = replace(choice, doubt="none of its values is known; without this line, every row is a failure")
    draft.put("kind", choice)


def _map_no_kind(draft: Draft, candidates: list[Column]) -> None:
    """Every row is a failure, unless a status calls it off."""
    if status := next((column for column in candidates if cancelled(column)), None):
        draft.put(
            "kind", Choice(status, "no column gives the kind of work, so all that is not called off is a failure")
        )
        off = cancelled(status)
        draft.kinds = [
            KindValue(value, rows, "ignore" if value in off else "failure", "a status, not a kind of work")
            for value, rows in tally(status).items()
        ]
        return
    few = [quote(column.header) for column in candidates if 1 < column.distinct <= min(20, len(column.cells) / 3)]
    rivals = f"; if some are planned work, map kind (perhaps {listing(few, 3)})" if few else ""
    draft.doubts.append(f"no column gives the kind of work, so every row counts as a failure{rivals}")


def _closes_units(flag: Column, draft: Draft) -> bool:
    """Whether the rows that are no failure are each the last of their unit."""
    unit, time = draft.columns["unit"].column, draft.columns["time"].column
    quiet = flag.text.fillna("").isin([value.value for value in flag_kinds(flag, "end") if value.kind == "end"])
    last = time.values == time.values.groupby(unit.cells).transform("max")
    return bool(quiet.any() and last[quiet].all() and unit.cells[quiet].is_unique)


def _in_blocks(unit: Column) -> bool:
    """Whether each unit's rows are together, so that their order may mean something."""
    together = (unit.cells != unit.cells.shift()).sum() == unit.distinct
    return bool(together and not unit.is_unique)


def _is_largest(column: Column, amounts: list[Column]) -> bool:
    return column.values.sum() >= max(other.values.sum() for other in amounts if other.named("cost") or other is column)
