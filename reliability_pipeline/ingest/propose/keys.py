"""Find the columns that name the unit and give the time."""

import math

import numpy as np

from .draft import Choice, choose
from .kinds import is_flag, known_share
from .tables import Column, Table, drift, is_regular
from .words import FAINT, PART, VAGUE

_NOT_UNITS = ("id", "age", "kind", "state", "count", "cost", "mode", "text", "value", "measure", "stress", "shipped")
_NOT_AGES = ("unit", "id", "kind", "count", "cost", "value", "stress", "entry", "upper", "shipped", "damage")
_NOT_EVENT_DATES = ("produced", "sold", "end", "back_in_service")
_MEASURES = {"mm", "um", "µm", "in", "%", "h", "hr", "hrs", "km", "mi", "bar", "ea", "pcs", "kg", "mm/s", "°c"}


def find_unit(table: Table, others: list[Table]) -> Choice | None:
    keys = [key for other in others for key in _possible_units(other)]

    def content(column: Column) -> float:
        shared = any(_are_linked(column, key) for key in keys)
        looks = _looks_like_ids(column)
        return looks + 1.6 * shared if looks or shared or column.named("unit") else 0.0

    candidates = _possible_units(table)
    # A bare "ID" that never repeats numbers the rows, if there is a column of codes that do repeat.
    if table.of_type("date") and any(not c.is_unique and _looks_like_ids(c) >= 0.6 for c in candidates):
        candidates = [
            c for c in candidates if not c.is_unique or c.named("unit") >= PART or content(c) > 1.5 or c.distinct == 1
        ]
    return choose(candidates, "unit", content)


def _possible_units(table: Table) -> list[Column]:
    return [
        column
        for column in table.of_type("text", "number", "period", "date")
        if column.filled >= 0.5
        and (column.type == "text" or column.is_whole or (column.named("unit") >= PART and _are_digits(column)))
        and column.named("unit") >= column.named(*_NOT_UNITS)
        and not (column.distinct < 10 and set(column.counts.index.str.lower()) <= _MEASURES)
        and (column.named("unit") >= PART or not (column.is_prose or is_flag(column) or _holds_kinds(column)))
    ]


def _are_digits(column: Column) -> bool:
    """Ids such as 200101 or 2019-07 can pass for dates."""
    return bool(column.counts.index.str.fullmatch(r"\d+(-\d+)?").all())


def _holds_kinds(column: Column) -> bool:
    words = np.mean(column.counts.index.str.len()) > 1
    return words and max(known_share(column, "events"), known_share(column, "lifetimes")) >= 0.5


def _looks_like_ids(column: Column) -> float:
    """From 0 to about 1. Ids hold digits, are many, repeat, and often come in blocks."""
    many = min(math.log10(column.distinct) / 10, 0.25)
    repeats = 0.3 * (column.distinct <= 0.7 * column.counts.sum())
    in_blocks = (column.cells != column.cells.shift()).sum() <= 1.1 * column.distinct and not column.is_unique
    if column.type == "text":
        return 0.1 + many + repeats + 0.3 * np.mean(column.counts.index.str.contains(r"\d")) + 0.1 * in_blocks
    if column.type != "number":
        return 0.0
    dense = column.distinct >= 0.5 * (column.values.max() - column.values.min() + 1)
    coded = not column.is_amount or (column.values.min() >= 10_000 and repeats > 0)
    return many + repeats + 0.3 * in_blocks if dense or coded else 0.0


def _are_linked(one: Column, other: Column) -> bool:
    """Whether two tables share ids. Small numbers overlap by chance, and so do the codes of a lookup table."""
    if min(one.distinct, other.distinct) < 2 or not (one.is_unique or other.is_unique or one.named("unit")):
        return False
    telling = max(one.named("unit"), other.named("unit")) >= VAGUE or one.type == other.type
    if one.type == "number" and one.values.max() < 1000 and min(one.named("unit"), other.named("unit")) == 0:
        mutual = min(one.share_in(other), other.share_in(one)) >= 0.5 and min(one.distinct, other.distinct) >= 10
        telling = (one.header == other.header and one.named("unit") > 0) or (
            mutual and one.is_unique != other.is_unique
        )
    return telling and max(one.share_in(other), other.share_in(one)) >= 0.8


def find_date(columns: list[Column]) -> Choice | None:
    """The date on which a row's event or measurement took place."""
    dates = [column for column in columns if column.type == "date"]

    def content(column: Column) -> float:
        is_other_date = column.named(*_NOT_EVENT_DATES) > column.named("date")
        return 0.05 + column.filled if is_other_date else 0.1 + 3 * column.filled**4

    return choose(dates, "date", content)


def find_age(columns: list[Column], unit: Column | None) -> Choice | None:
    ages = [
        column
        for column in columns
        if column.is_amount
        and column.filled >= 0.8
        and column.values.quantile(0.05) >= 0
        and column.named("age") >= column.named(*_NOT_AGES) - FAINT * (column.named("age") >= PART)
        and not is_flag(column)
        and not (column.is_whole and column.values.dropna().between(1900, 2100).all())  # years of the calendar
    ]

    if any(column.named("age") and not column.named("last_good") for column in ages):
        ages = [column for column in ages if not column.named("last_good")]

    def content(column: Column) -> float:
        if unit and not unit.is_unique:  # a unit's ages rise, and those of inspections are shared among units
            rising = max(drift(column, unit), 0)
            shared = column.distinct <= 0.5 * len(column.cells)
            return 0.05 + rising * (0.5 + 0.2 * shared + 0.1 * column.is_whole) + 0.1 * is_regular(column, unit)
        return 0.05 + 0.5 * column.distinct / len(column.cells)

    return choose(ages, "age", content)
