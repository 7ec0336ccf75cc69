"""Find a text table's header line and delimiter, by looking for the columns that the settings name."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches

from ..errors import InputError

WHITESPACE = "whitespace"
_DELIMITERS = (",", ";", "\t", "|", WHITESPACE)
_HEADER_WITHIN_LINES = 30
_SAMPLE_CHARACTERS = 100_000


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header_line: int  # counted from 1
    headers: list[str]


def header_key(header: str) -> str:
    """The form in which headers are compared: without case, and with runs of spaces or _ as one space."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", header).casefold()).strip()


def tab_separated(text: str) -> str:
    """Turn runs of blanks between fields into single tabs."""
    text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    if '"' not in text:
        return re.sub(r"[ \t]+", "\t", text)
    return re.sub(r'("[^"\n]*")|[ \t]+', lambda match: match[1] or "\t", text)


def find_layout(text: str, name: str, source: str, wanted: dict[str, str]) -> Layout:
    """`wanted` maps our column names to their headers."""
    sample = text[:_SAMPLE_CHARACTERS]
    keys = {header_key(header) for header in wanted.values()}
    candidates = []
    for delimiter in _DELIMITERS:
        lines = (tab_separated(sample) if delimiter == WHITESPACE else sample).split("\n")[:300]
        rows = [_fields(line, "\t" if delimiter == WHITESPACE else delimiter) for line in lines]
        for index, fields in enumerate(rows[:_HEADER_WITHIN_LINES]):
            if any(fields):
                found = len(keys & {header_key(field) for field in fields})
                below = [len(row) == len(fields) for row in rows[index + 1 :] if any(row)]
                regular = round(sum(below) / len(below), 1) if below else 0.0
                # Splitting at blanks is a last resort, since it cuts up any text.
                merit = (found, len(fields) > 1, regular - 0.15 * (delimiter == WHITESPACE), -index)
                candidates.append((merit, Layout(delimiter, index + 1, fields)))
    if not candidates:
        raise InputError(f"{name} is empty. Export it again, or correct the path in [{source}].")
    layout = max(candidates, key=lambda candidate: candidate[0])[1]

    present = [header_key(header) for header in layout.headers]
    for ours, theirs in wanted.items():
        place = f"{name}, line {layout.header_line}"
        if header_key(theirs) not in present:
            close = get_close_matches(header_key(theirs), present, n=1)
            hint = f"Did you mean {layout.headers[present.index(close[0])]!r}? " if close else ""
            setting = "measures" if ours.startswith("measures") else f"{ours} under columns"
            listed = ", ".join(header[:40] for header in layout.headers[:30])
            raise InputError(
                f"{place}: there is no column {theirs!r}. {hint}Set {setting} in [{source}] to one of: {listed}."
            )
        if present.count(header_key(theirs)) > 1:
            raise InputError(f"{place}: two columns are headed {theirs!r}. Rename one of them.")
    return layout


def _fields(line: str, delimiter: str) -> list[str]:
    return [field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
