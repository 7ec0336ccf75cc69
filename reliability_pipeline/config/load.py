"""Read fleet.toml, and turn whatever is wrong with it into one message."""

import codecs
import re
import shlex
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from ..errors import InputError
from .models import Fleet
from .sections import Alerts
from .sources import SOURCE_TYPES, NoHeader
from .values import Cron, Name, Settings, UnknownKey, Webhook

_SOURCE_HEADING = re.compile(rf"^\s*\[({'|'.join(SOURCE_TYPES)})[\].]".encode(), re.MULTILINE)


def load_fleet(path: Path) -> Fleet:
    """Load a fleet.toml, given it or its folder."""
    if path.is_dir():
        path = path / "fleet.toml"
    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
        given = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a fleet.toml.") from None
    except UnicodeDecodeError as error:
        _refuse_data(path, content)
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        _refuse_data(path, content)
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Put text in double quotes and use / in paths."
        ) from None

    try:
        fleet = Fleet.model_validate({"name": path.resolve().parent.name or "Fleet"} | given)
    except ValidationError as errors:
        raise InputError(_explain(path, text, errors)) from None
    fleet._file = path
    return fleet


def salvage_fleet(path: Path) -> Fleet:
    """The name, schedule and webhook of a faulty fleet.toml, as far as their own lines can be read."""
    found: dict[str, Any] = {"name": path.resolve().parent.name or "Fleet"}
    with suppress(OSError):
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        kinds: dict[str, Any] = {"name": Name, "schedule": Cron, "webhook": Webhook}
        for key, kind in kinds.items():
            if written := re.search(
                rf"""(?:^|[{{,.])[ \t]*({key}\s*=\s*(?:"(?:[^"\\\n]|\\.)*"|'.*?'))""", text, re.MULTILINE
            ):
                with suppress(tomllib.TOMLDecodeError, ValidationError):
                    found[key] = TypeAdapter(kind).validate_python(tomllib.loads(written[1])[key])
    fleet = Fleet.model_construct(alerts=Alerts.model_construct(webhook=found.pop("webhook", None)), **found)
    fleet._file = path
    return fleet


def _refuse_data(path: Path, content: bytes) -> None:
    if path.suffix.lower() != ".toml" and not _SOURCE_HEADING.search(content[:100_000]):
        raise InputError(
            f"{path} is a data file, not a fleet.toml. To write one for it, and for any other exports that you add: "
            f"reliability-pipeline init {shlex.quote(str(path))}"
        ) from None


def _explain(path: Path, text: str, errors: ValidationError) -> str:
    first = errors.errors()[0]
    keys = [key for key in first["loc"] if isinstance(key, str)]
    setting = f"{'.'.join(keys)}: " if keys else ""
    cause = first.get("ctx", {}).get("error")
    advice = ""
    if isinstance(cause, UnknownKey | NoHeader):
        if isinstance(cause, NoHeader) or cause.what in ("setting", "column", "kind"):
            advice = _where_it_belongs(cause.key, keys[0] if keys else None, isinstance(cause, UnknownKey))
        keys.append(cause.key)
    elif len(keys) > 2:  # within a table, such as the kinds of a source
        advice = _where_it_belongs(keys[2], keys[0], False)
    if cause:
        problem = str(cause)
    elif first["type"] == "missing":
        problem = "this setting is missing; add it"
    elif first["type"] == "model_type":
        problem = f"this is a section; write [{keys[-1]}] with its settings below it"
    else:
        problem = f"{first['msg'].replace('Input', 'the value')}, not {first['input']!r}"
    return f"{_place(path, text, keys)}: {setting}{problem}{'' if problem.endswith(('.', '?')) else '.'}{advice}"


def _where_it_belongs(key: str, section: str | None, is_unknown: bool) -> str:
    """A sentence on the place of a key that is written in `section`, if it is a setting elsewhere."""
    sections = {
        name: kind
        for name, field in Fleet.model_fields.items()
        for kind in get_args(field.annotation) or [field.annotation]
        if isinstance(kind, type) and issubclass(kind, Settings)
    }
    homes = [name for name, kind in sections.items() if key in kind.model_fields]
    if is_unknown and section in SOURCE_TYPES and key in SOURCE_TYPES[section].COLUMNS:
        return f" If you mean the column, it belongs among the columns of [{section}]."
    if key in Fleet.model_fields and key not in sections:
        place = "at the top of the file, above the first [section]"
    elif section in homes:
        place = f"right under the line [{section}]"
    elif homes:
        place = f"under a line {' or '.join(f'[{name}]' for name in homes)}, with no # before it"
    else:
        return ""
    return f" If you mean the setting {key}, it belongs {place}."


def _place(path: Path, text: str, keys: list[str]) -> str:
    """The file, and the line of the deepest of these nested keys that is written in it."""
    position = None
    for key in keys:
        written = re.compile(rf"^[^#\n]*?(?<![\w-])([\"']?{re.escape(key)}[\"']?)\s*[=\].]", re.MULTILINE)
        line_start = 0 if position is None else text.rfind("\n", 0, position) + 1
        if match := written.search(text, line_start):
            position = match.start(1)
    return str(path) if position is None else f"{path}, line {text.count(chr(10), 0, position) + 1}"
