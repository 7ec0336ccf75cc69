"""Open a published warehouse of any earlier format as one of the present format.

New tables and columns need no step here. A change of a stored name or meaning takes the next format, and the SQL that
turns the one before into it. That runs on a private copy, attached as `previous`.
"""

from pathlib import Path

import duckdb

from ..errors import InputError
from .schema import FORMAT_VERSION
from .store import Connection, literal, scalar

# The format that each script starts from.
MIGRATIONS: dict[int, str] = {}


def attach_current(db: Connection, copy: Path, published: Path) -> None:
    try:
        db.execute(f"ATTACH {literal(str(copy))} AS previous (TYPE duckdb)")
        version = scalar(db, "SELECT format_version FROM previous.meta.run")
    except (duckdb.IOException, duckdb.CatalogException, duckdb.BinderException, duckdb.SerializationException):
        version = None
    if version is None or version < 1:
        raise InputError(
            f"{published} is damaged or was not written by this pipeline. "
            "Move it away, or choose another folder with --out."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{published} has format {version}, and this version reads up to {FORMAT_VERSION}. "
            "Upgrade reliability-pipeline, or choose another folder with --out."
        )
    for step in range(version, FORMAT_VERSION):
        db.execute(MIGRATIONS[step])
