"""Publishing: write everything aside, then move it into place by atomic renames."""

import os
from pathlib import Path

from .schema import SCHEMAS
from .store import Connection, literal, quoted

_PUBLISHED_SCHEMAS = ("raw", "history", *SCHEMAS)


def export_warehouse(db: Connection, target: Path) -> None:
    """Write a closed copy of the working database, without its scratch tables."""
    for stale in (target, _write_ahead_log(target)):
        stale.unlink(missing_ok=True)
    tables = db.execute(
        "SELECT schema_name, table_name FROM duckdb_tables() "
        "WHERE database_name = current_database() AND list_contains(?, schema_name)",
        [list(_PUBLISHED_SCHEMAS)],
    ).fetchall()
    db.execute(f"ATTACH {literal(str(target))} AS export")
    try:
        db.execute("BEGIN")
        for schema in _PUBLISHED_SCHEMAS:
            db.execute(f"CREATE SCHEMA export.{schema}")
        for schema, name in tables:
            table = f"{schema}.{quoted(name)}"
            db.execute(f"CREATE TABLE export.{table} AS FROM {table}")
            if name in SCHEMAS.get(schema, {}):
                db.execute(f"COMMENT ON TABLE export.{table} IS {literal(SCHEMAS[schema][name].row)}")
        db.execute("COMMIT")
        db.execute("CHECKPOINT export")
    finally:
        db.execute("DETACH export")


def publish(warehouse: Path, report_folder: Path, published_warehouse: Path, published_folder: Path) -> None:
    """Move a finished report and warehouse into place. The warehouse goes last, so its report always exists."""
    files = [path for path in report_folder.rglob("*") if path.is_file()]
    for path in (*files, warehouse):
        with path.open("r+b") as handle:
            os.fsync(handle.fileno())
    published_folder.parent.mkdir(parents=True, exist_ok=True)
    if published_folder.exists():  # a folder cannot be swapped at a stroke, so its files are, the outermost last
        for path in sorted(files, key=lambda path: -len(path.parts)):
            target = published_folder / path.relative_to(report_folder)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)
    else:
        report_folder.replace(published_folder)
    # A log left by a client that wrote to the old file would be replayed into the new one.
    _write_ahead_log(published_warehouse).unlink(missing_ok=True)
    warehouse.replace(published_warehouse)


def _write_ahead_log(database: Path) -> Path:
    return database.with_name(database.name + ".wal")
