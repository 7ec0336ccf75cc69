"""The sources in fleet.toml: their columns and kinds."""

import re
import unicodedata
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import unquote_plus
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .values import Encoding, Settings, Texts, UnknownKey


def kind_key(value: str) -> str:
    """The form in which kind values are compared: trimmed, in lower case, with 1.0 as 1."""
    return re.sub(r"^(\d+)\.0*$", r"\1", unicodedata.normalize("NFC", value).strip().lower())


# These checks never repeat the value, which may hold a secret.
def _url(url: Any) -> str:
    if not isinstance(url, str) or not re.match(r"\w[\w+]*://", url):
        raise ValueError('give a SQLAlchemy URL, such as "postgresql://reader@server/plant" or "sqlite:///plant.db"')
    if url.startswith("sqlite"):
        if re.match(r"[^/]*//[^/]", url):
            raise ValueError('write three slashes before the name of a SQLite file, as in "sqlite:///plant.db"')
    elif re.search(
        r"^[^/]*//[^/]*:.*@|[?&;]\s*\w*(pass(word|wd)?|pwd|secret|token)\s*=", unquote_plus(url), re.I | re.S
    ):
        raise ValueError(
            "a password must not be written here. Remove it, put it in an environment variable, "
            'and name that, as in password_env = "PLANT_DB_PASSWORD"'
        )
    elif re.match(r"[^/]*//[^/?]*:\d*[^\d/?\]][^\]/?]*([/?]|$)|[^/]*//[^/?]*:([/?]|$)", url):
        raise ValueError("the port after the server's name must be a number")
    return url


def _path(path: str) -> str:
    if re.match(r"\w[\w+]+://", path):
        raise ValueError("this is a URL. Give the path of a file or, for a database, set url in its place")
    return path


def _variable(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError('give the name of an environment variable, such as "PLANT_DB_PASSWORD", not the password')
    return name


def _query(query: str) -> str:
    if not re.match(r"(\s|\(|--.*\n|/\*(?s:.*?)\*/)*+(select|with)\b", query, re.IGNORECASE):
        raise ValueError("give one statement that begins with SELECT or WITH")
    return query


def _time_zone(name: str) -> str:
    zones = {zone.lower(): zone for zone in available_timezones() - {"localtime", "Factory"}}
    if name.lower() not in zones:
        raise ValueError(f'{name!r} is not a time zone; give one such as "UTC", "Europe/Berlin" or "America/Chicago"')
    return zones[name.lower()]


_Name = Annotated[str, Field(min_length=1)]


class Source(Settings):
    """One kind of export. `COLUMNS` gives each of our column names its type."""

    COLUMNS: ClassVar[dict[str, str]]
    REQUIRED: ClassVar[tuple[str, ...]]
    KINDS: ClassVar[tuple[str, ...]] = ()

    path: Annotated[_Name, AfterValidator(_path)] | None = None
    sheet: _Name | None = None
    member: _Name | None = None
    url: Annotated[str, BeforeValidator(_url)] | None = None
    table: _Name | None = None
    query: Annotated[str, AfterValidator(_query)] | None = None
    password_env: Annotated[str, BeforeValidator(_variable)] | None = None
    columns: dict[str, str] = {}
    kinds: dict[str, Texts] = {}
    encoding: Encoding | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_zone: Annotated[str, AfterValidator(_time_zone)] | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either the path of a file or the url of a database")
        if self.url and (self.table is None) == (self.query is None):
            raise ValueError("give either a table or a query to read from the database")
        for key in ("sheet", "member", "encoding") if self.url else ("table", "query", "password_env"):
            if getattr(self, key):
                raise ValueError(f"{key} goes with {'path' if self.url else 'url'}; remove it")
        return self

    @model_validator(mode="after")
    def _only_known_names(self) -> Self:
        for name in self.columns:
            if name not in self.COLUMNS:
                raise UnknownKey(name, self.COLUMNS, "column")
        if self.kinds and not self.KINDS:
            raise ValueError("this source has no kinds; remove them")
        seen: dict[str, str] = {}
        for kind, values in self.kinds.items():
            if kind not in self.KINDS:
                raise UnknownKey(kind, self.KINDS, "kind")
            for value in values:
                if seen.setdefault(kind_key(value), kind) != kind:
                    raise ValueError(f"{value!r} is listed as both {seen[kind_key(value)]} and {kind}; keep one")
        return self

    @property
    def label(self) -> str:
        """What messages and the report call it."""
        return self.path or (f"table {self.table}" if self.table else "the query")

    @property
    def headers(self) -> dict[str, str]:
        """Our name to their header. A needed column that is not mapped goes by our name."""
        needed = [*self.REQUIRED, *["kind"] * bool(self.kinds)]
        return {name: name for name in needed} | self.columns

    @property
    def file_headers(self) -> dict[str, str]:
        """Those that each file must have."""
        return self.headers

    @property
    def kind_of_value(self) -> dict[str, str]:
        kinds = self.kinds or {kind: [kind] for kind in self.KINDS}
        return {kind_key(value): kind for kind, values in kinds.items() for value in values}


class Events(Source):
    COLUMNS: ClassVar = {
        "unit": "id",
        "time": "time",
        "id": "text",
        "kind": "kind",
        "count": "number",
        "cost": "number",
        "mode": "text",
        "reported": "date",
        "back_in_service": "time",
        "damage": "number",
        "text": "text",
        "usage": "number",
        "produced": "period",
        "sold": "date",
    }
    REQUIRED: ClassVar = ("unit", "time")
    KINDS: ClassVar = ("failure", "preventive", "replacement", "incident", "start", "end", "other", "ignore")

    observed: Literal["to_as_of", "first_to_last"] = "to_as_of"
    same_day: Literal["merge", "keep"] = "merge"


class Units(Source):
    COLUMNS: ClassVar = {"unit": "id", "start": "time", "entry": "time", "end": "time", "produced": "period"}
    REQUIRED: ClassVar = ("unit",)


class Lifetimes(Source):
    COLUMNS: ClassVar = {
        "time": "time",
        "kind": "kind",
        "unit": "id",
        "upper": "time",
        "entry": "time",
        "count": "number",
        "mode": "text",
    }
    REQUIRED: ClassVar = ("time", "kind")
    KINDS: ClassVar = ("failure", "censored", "left", "interval", "ignore")


class Readings(Source):
    COLUMNS: ClassVar = {"unit": "id", "time": "time", "value": "number", "measure": "id"}
    REQUIRED: ClassVar = ("unit", "time", "value")

    measures: Texts = []

    @model_validator(mode="after")
    def _has_one_layout(self) -> Self:
        if self.measures and self.columns.keys() & {"value", "measure"}:
            raise ValueError("measures names the columns of values, so remove value and measure from columns")
        return self

    @property
    def headers(self) -> dict[str, str]:
        return super().headers | ({"measure": "measure"} if self.measures else {})

    @property
    def file_headers(self) -> dict[str, str]:
        if not self.measures:
            return self.headers
        return {name: self.headers[name] for name in ("unit", "time")} | {f"measures {m}": m for m in self.measures}


class Conditions(Source):
    COLUMNS: ClassVar = {"unit": "id", "time": "time", "meter": "number"}
    REQUIRED: ClassVar = ("time",)

    @property
    def headers(self) -> dict[str, str]:
        return ({"unit": "unit"} if "meter" in self.columns else {}) | super().headers


class Shipments(Source):
    COLUMNS: ClassVar = {"period": "period", "count": "number"}
    REQUIRED: ClassVar = ("period", "count")

    layout: Literal["list", "nevada"] = "list"
