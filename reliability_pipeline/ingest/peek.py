"""Look at a file that has no settings yet."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .decode import decode
from .delimited import read_cells
from .layout import find_layout


@dataclass(frozen=True)
class Peeked:
    """A table as text, with None for blanks, and the keys that a source needs to read it."""

    frame: pd.DataFrame
    sheet: str | None
    settings: dict[str, str]


def peek(path: Path, rows: int = 200_000) -> list[Peeked]:
    """The first rows of each table in a file."""
    try:
        text, _ = decode(path.read_bytes(), str(path), None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check that it can be read.") from None
    if not (layout := find_layout(text, ())):
        raise InputError(f"{path} is empty. Export it again.")
    cells = read_cells(text, layout, str(path))
    columns = {
        h: c.filter(cells.fault.is_null())[:rows].to_pylist()
        for h, c in zip(layout.headers, cells.columns, strict=True)
        if h
    }
    return [Peeked(pd.DataFrame(columns, dtype=object), None, {})]
