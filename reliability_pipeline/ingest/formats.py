"""Work out how a file writes its numbers and dates, and refuse to guess where it could be either way."""

from dataclasses import dataclass

from ..errors import InputError
from ..warehouse.store import Connection, quoted

_DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Sample:
    """The distinct cells of some raw columns, in one file or in all of a source's."""

    db: Connection
    source: str
    headers: list[str]
    file: str | None = None

    def ask(self, select: str, where: str = "true") -> tuple:
        cells = ", ".join(f"staged.present({quoted(header)})" for header in self.headers)
        query = f"""
            WITH cells AS (
                SELECT cell, min(source_line) AS line, count(*) AS copies
                FROM (SELECT source_line, unnest([{cells}]::VARCHAR[]) AS cell FROM raw.{self.source}
                      WHERE source_file = coalesce(?, source_file))
                WHERE cell IS NOT NULL GROUP BY cell
            ) SELECT {select} FROM cells WHERE {where}"""
        return self.db.execute(query, [self.file]).fetchall()[0]


def holds_dates(sample: Sample) -> bool | None:
    """Whether most cells are dates rather than numbers; None if there are no cells."""
    is_date = (
        f"coalesce({', '.join(f'staged.as_days(cell, {order!r})' for order in _DATE_ORDERS)}) IS NOT NULL"
    )
    is_number = "coalesce(staged.as_number(cell, '.'), staged.as_number(cell, ',')) IS NOT NULL"
    dates, numbers = sample.ask(
        f"sum(copies) FILTER ({is_date}), sum(copies) FILTER ({is_number} AND NOT {is_date})"
    )
    return (dates or 0) > (numbers or 0) if dates or numbers else None


def decimal_mark(sample: Sample, delimiter: str) -> str:
    point, comma = "staged.as_number(cell, '.')", "staged.as_number(cell, ',')"
    only_point, only_comma, line, example = sample.ask(
        f"count(*) FILTER ({point} IS NOT NULL AND {comma} IS NULL), "
        f"count(*) FILTER ({comma} IS NOT NULL AND {point} IS NULL), "
        f"min(line) FILTER ({point} <> {comma}), arg_min(cell, line) FILTER ({point} <> {comma})",
        where="regexp_matches(cell, '[.,]')",
    )
    if only_point != only_comma or example is None:
        return "," if only_comma > only_point else "."
    if "." in example and delimiter != ";" and not only_comma:
        return "."
    raise InputError(
        f"{sample.file or sample.source}, line {line}: {example!r} may have a decimal mark or a thousands separator, "
        f'and no other number settles it. Set decimal = "." or decimal = "," in [{sample.source}].'
    )


def date_order(sample: Sample) -> str:
    """The order that reads the most dates, if no other reads them differently and as well."""
    days = {order: f"staged.as_days(cell, {order!r})" for order in _DATE_ORDERS}
    numeric = r"regexp_matches(cell, '^\d{1,2}[-/. ]')"
    *readable, dotted = sample.ask(
        ", ".join(f"count({day})" for day in days.values())
        + r", bool_and(regexp_matches(cell, '^\d+\.\d+\.'))",
        numeric,
    )
    best = _DATE_ORDERS[readable.index(max(readable))]
    if dotted and best == "dmy":
        return best
    for rival, count in zip(_DATE_ORDERS, readable, strict=True):
        differ = f"{days[best]} <> {days[rival]}"
        only_rival, line, example = sample.ask(
            f"count({days[rival]}) FILTER ({days[best]} IS NULL), "
            f"min(line) FILTER ({differ}), arg_min(cell, line) FILTER ({differ})",
            numeric,
        )
        mixed = only_rival > max(1, 0.02 * max(readable))
        if example is not None and (count == max(readable) or mixed):
            cause = "the file has dates in both orders" if mixed else "no other date settles it"
            raise InputError(
                f"{sample.file}, line {line}: {example!r} can be read as two different dates, and {cause}. "
                f'Set date_order = "{best}" or "{rival}" in [{sample.source}] (d is day, m month, y year).'
            )
    return best
