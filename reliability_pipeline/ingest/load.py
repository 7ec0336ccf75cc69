"""Step 1: every source's files into `raw`, as text, with file and line."""

import glob
import hashlib
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..config import Fleet, Source
from ..config.sources import Readings
from ..errors import InputError
from ..warehouse.store import Connection, column_names, registered
from .decode import GUESSED_ENCODING, decode
from .delimited import read_cells
from .layout import find_layout, header_key, require_headers
from .notes import Notes

ORIGIN_COLUMNS = ("source_row", "source_file", "source_line", "source_fault")
_LOCK_FILES = ("~$", ".~lock.")  # beside a workbook that is open
_NO_VALUE = ("NA", "N/A", "#N/A", "NAN", "NULL", "\\N", "-", "–", "—")  # as in parsing.sql


def load_sources(db: Connection, fleet: Fleet) -> dict[str, int]:
    """Returns the number of rows read from each source."""
    notes, rows = Notes(db, "load"), {}
    for name, source in fleet.sources.items():
        spelling: dict[str, str] = {}
        tables = [_read_file(db, fleet, name, path, spelling, notes) for path in _files(fleet, name, source)]
        table = pa.concat_tables(tables, promote_options="default")
        if isinstance(source, Readings) and source.measures:
            table = _one_value_a_row(table, source.measures)
            notes.add(name, "measures", "Each value in the columns of measures counts as a row of [readings].")
        table = table.add_column(0, "source_row", pa.array(np.arange(1, len(table) + 1)))
        with registered(db, table) as view:
            db.execute(f"CREATE OR REPLACE TABLE raw.{name} AS FROM {view}")
        rows[name] = len(table)
    return rows


def raw_headers(db: Connection, name: str, source: Source) -> tuple[dict[str, str], list[str]]:
    """The raw column behind each of our names, and the raw columns that are not mapped."""
    present = {header_key(header): header for header in column_names(db, f"raw.{name}")[len(ORIGIN_COLUMNS) :]}
    mapped = {ours: present[header_key(_unreserved(theirs))] for ours, theirs in source.headers.items()}
    # Left as a covariate, this column would have every row count as a failure, or hold for every unit.
    ours = "kind" if source.KINDS else "unit"
    if ours in present and ours in source.COLUMNS and present[ours] not in mapped.values():
        mapped.setdefault(ours, present[ours])
    return mapped, [header for header in present.values() if header not in mapped.values()]


def source_files(fleet: Fleet, source: Source) -> list[Path]:
    """The files that a source matches now, in name order; none for a database."""
    if source.path is None:
        return []
    folder = fleet.file.parent
    try:
        if (folder / source.path).is_file():
            return [folder / source.path]
        matches = glob.glob(source.path, root_dir=folder, recursive=True)  # noqa: PTH207 (Path.glob refuses absolute paths)
        files = sorted(folder / match for match in matches if (folder / match).is_file())
    except (OSError, ValueError):
        return []
    return [file for file in files if not file.name.startswith(_LOCK_FILES)]


def _files(fleet: Fleet, name: str, source: Source) -> list[Path]:
    folder, files = fleet.file.parent, source_files(fleet, source)
    if not files:
        raise InputError(
            f"{fleet.file}: [{name}] path {source.path!r} matches no file. "
            f"Paths are relative to {folder.resolve()}; correct it, or put the export there."
        )
    return files


def _read_file(db: Connection, fleet: Fleet, name: str, path: Path, spelling: dict[str, str], notes: Notes) -> pa.Table:
    source, folder = fleet.sources[name], fleet.file.parent
    shown = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check that it can be read.") from None
    text, encoding = decode(content, shown, source.encoding)
    if not (layout := find_layout(text, source.file_headers.values())):
        raise InputError(f"{shown} is empty. Export it again, or correct the path in [{name}].")
    require_headers(layout.headers, f"{shown}, line {layout.header_line}", name, source.file_headers)
    cells = read_cells(text, layout, shown)
    rows = len(cells.line)

    if encoding == GUESSED_ENCODING and not source.encoding:
        message = f"{shown} is not UTF-8 and was read as Windows-1252. If names look wrong, set encoding in [{name}]."
        notes.add(name, "encoding", message)
    if any(line.strip(" \t,;|") for line in text.split("\n", layout.header_line)[: layout.header_line - 1]):
        notes.add(name, "title", f"In {shown}, the text above the header on line {layout.header_line} is not data.")
    if not rows:
        notes.add(name, "empty file", f"{shown} has a header and no rows.", warning=True)
    db.execute(
        "INSERT INTO meta.files VALUES (?, ?, ?, ?, ?, ?)",
        [name, shown, rows, encoding, layout.delimiter, hashlib.sha256(content).hexdigest()],
    )

    columns = {"source_file": pa.repeat(shown, rows), "source_line": pa.array(cells.line), "source_fault": cells.fault}
    for position, (header, column) in enumerate(zip(layout.headers, cells.columns, strict=True), start=1):
        if header or column.null_count < rows:
            header = _unreserved(header) if header_key(header) else f"column {position}"
            # Files of one source may spell a header differently; the first spelling stands.
            while (header := spelling.setdefault(header_key(header), header)) in columns:
                header = f"{header} {position}"
            columns[header] = column
    return pa.table(columns)


def _one_value_a_row(table: pa.Table, measures: list[str]) -> pa.Table:
    """A line that has no value, or a fault, stays as one row, to be set aside."""
    present = {header_key(header): header for header in table.column_names}
    headers = [present[header_key(_unreserved(measure))] for measure in measures]
    cells = table.select(headers).to_pandas()
    filled = (cells.notna() & ~cells.apply(lambda cell: cell.str.upper().isin(_NO_VALUE))).to_numpy(copy=True)
    filled[table["source_fault"].is_valid().to_numpy()] = False
    filled[:, 0] |= ~filled.any(axis=1)
    row, measure = np.nonzero(filled)
    rest = table.drop_columns(headers).take(row)
    names = [f"{name} in file" if header_key(name) in ("value", "measure") else name for name in rest.column_names]
    rest = rest.rename_columns(names).append_column("measure", pa.array(np.array(measures)[measure], pa.string()))
    return rest.append_column("value", pa.array(cells.to_numpy(dtype=object, na_value=None)[row, measure], pa.string()))


def _unreserved(header: str) -> str:
    return f"{header} in file" if header_key(header) in map(header_key, ORIGIN_COLUMNS) else header
