"""Unit ids that one export spells differently from the list of units, as when a spreadsheet drops leading zeros."""

from ..warehouse.store import Connection
from .notes import Notes


def id_key(unit: str) -> str:
    """SQL for an id without case, spaces or leading zeros."""
    return rf"regexp_replace(regexp_replace(lower({unit}), '[\s\x{{a0}}]+', '', 'g'), '^0+(\d)', '\1')"


def respell_units(db: Connection, name: str, notes: Notes) -> None:
    """An id that [units] lacks takes the spelling of the one listed unit that it looks like."""
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE respelled AS
        SELECT written, any_value(u.unit) AS listed
        FROM (SELECT DISTINCT unit AS written FROM staged.typed_{name} ANTI JOIN staged.typed_units USING (unit)) AS s
        JOIN staged.typed_units AS u ON {id_key("u.unit")} = {id_key("written")}
        GROUP BY written HAVING count(DISTINCT u.unit) = 1"""
    )
    count, written, listed = db.execute(
        "SELECT count(*), min(written), arg_min(listed, written) FROM respelled"
    ).fetchall()[0]
    if count:
        db.execute(f"UPDATE staged.typed_{name} SET unit = listed FROM respelled WHERE unit = written")
        message = (
            f"Ids in [{name}] that are taken for those in [units] but for case, spaces or leading zeros: "
            f"{count:,} ({written[:40]!r} for {listed[:40]!r})."
        )
        notes.add(name, "respelled ids", message)
