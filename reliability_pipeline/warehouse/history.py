"""Carry earlier runs over from the published warehouse, and add the present one."""

import shutil
from pathlib import Path

import duckdb
import pandas as pd

from ..errors import InputError
from .schema import FORMAT_VERSION, HISTORY
from .store import Connection, column_names, literal, scalar


def load_history(db: Connection, published: Path, scratch: Path) -> None:
    """Fill `history` with every published run but one of the same as-of date, which this run replaces."""
    for name, table in HISTORY.items():
        db.execute(f"CREATE OR REPLACE TABLE history.{name} AS {_with_as_of(db, table)} LIMIT 0")
    if not published.exists():
        return
    # An SQL client may hold a lock on the published file, so read a copy.
    copy = Path(shutil.copyfile(published, scratch / "previous.duckdb"))
    try:
        _check_format(db, copy, published)
        kept = (
            "SELECT list(table_name) FROM duckdb_tables() WHERE database_name = 'previous' AND schema_name = 'history'"
        )
        for name in HISTORY.keys() & set(scalar(db, kept) or ()):  # an older version may have had fewer tables
            db.execute(
                f"INSERT INTO history.{name} BY NAME FROM previous.history.{name} "
                "WHERE as_of <> (SELECT as_of FROM meta.run)"
            )
    finally:
        db.execute("DETACH DATABASE IF EXISTS previous")
        copy.unlink()


def record_run(db: Connection) -> None:
    for name, table in HISTORY.items():
        db.execute(f"DELETE FROM history.{name} WHERE as_of = (SELECT as_of FROM meta.run)")
        db.execute(f"INSERT INTO history.{name} BY NAME {_with_as_of(db, table)}")


def previous_run(db: Connection, name: str) -> pd.DataFrame:
    """The rows of a `history` table from the latest run with an earlier as-of date."""
    latest = "SELECT max(as_of) FROM history.runs WHERE as_of < (SELECT as_of FROM meta.run)"
    return db.execute(f"FROM history.{name} WHERE as_of = ({latest})").df()


def _with_as_of(db: Connection, table: str) -> str:
    if "as_of" in column_names(db, table):
        return f"SELECT * FROM {table}"
    return f"SELECT (SELECT as_of FROM meta.run) AS as_of, * FROM {table}"


def _check_format(db: Connection, copy: Path, published: Path) -> None:
    try:
        db.execute(f"ATTACH {literal(str(copy))} AS previous (READ_ONLY, TYPE duckdb)")
        version = scalar(db, "SELECT format_version FROM previous.meta.run")
    except (duckdb.IOException, duckdb.CatalogException, duckdb.BinderException, duckdb.SerializationException):
        version = None
    if version is None:
        raise InputError(
            f"{published} is damaged or was not written by this pipeline. "
            "Move it away, or choose another folder with --out."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{published} has format {version}, and this version reads up to {FORMAT_VERSION}. "
            "Upgrade reliability-pipeline, or choose another folder with --out."
        )
