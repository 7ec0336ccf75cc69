"""The sources in fleet.toml: their columns and kinds."""

import re
import unicodedata
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from .origins import DatabaseUrl, FilePath, Query, Variable
from .values import Day, Encoding, Name, Settings, SomeTexts, Texts, TimeZone, UnknownKey


def kind_key(value: str) -> str:
    """The form in which kind values are compared: trimmed, in lower case, with 1.0 as 1."""
    return re.sub(r"^(\d+)\.0*$", r"\1", unicodedata.normalize("NFC", value).strip().lower())


class NoHeader(ValueError):
    def __init__(self, key: str) -> None:
        wanted = "a header in quotes" + ", or a list of headers to add up" * (key == "cost")
        super().__init__(f"{key} under columns takes {wanted}.")
        self.key = key


class Source(Settings):
    """One kind of export. `COLUMNS` gives each of our column names its type."""

    COLUMNS: ClassVar[dict[str, str]]
    REQUIRED: ClassVar[tuple[str, ...]]
    KINDS: ClassVar[tuple[str, ...]] = ()
    AMOUNTS: ClassVar[tuple[str, ...]] = ()  # a row still counts if one of these cannot be read

    path: FilePath | None = None
    sheet: Name | None = None
    member: Name | None = None
    url: DatabaseUrl | None = None
    table: Name | None = None
    query: Query | None = None
    password_env: Variable | None = None
    columns: dict[str, str | list[str]] = {}  # a list only for cost
    kinds: dict[str, Texts] = {}
    encoding: Encoding | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_zone: TimeZone | None = None

    @model_validator(mode="before")
    @classmethod
    def _columns_name_headers(cls, given: Any) -> Any:
        columns = given.get("columns") if isinstance(given, dict) else None
        for name, theirs in columns.items() if isinstance(columns, dict) else ():
            if name not in cls.COLUMNS:
                raise UnknownKey(name, cls.COLUMNS, "column")
            headers = theirs if name == "cost" and isinstance(theirs, list) and theirs else [theirs]
            if not all(isinstance(header, str) for header in headers):
                raise NoHeader(name)
        return given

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
    def _only_known_kinds(self) -> Self:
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
        """Our name to their header, or the first of several. A needed column that is not mapped goes by our name."""
        needed = [*self.REQUIRED, "kind"] if self.kinds else self.REQUIRED
        mapped = {name: theirs if isinstance(theirs, str) else theirs[0] for name, theirs in self.columns.items()}
        return {name: name for name in needed} | mapped

    @property
    def cost_headers(self) -> list[str]:
        theirs = self.columns.get("cost", [])
        return [theirs] if isinstance(theirs, str) else theirs

    @property
    def further_headers(self) -> dict[str, str]:
        """Those that are read beside `headers`, each under the setting that names it and then itself."""
        return {f"cost {header}": header for header in self.cost_headers[1:]}

    @property
    def file_headers(self) -> dict[str, str]:
        """Those that each file must have."""
        return self.headers | self.further_headers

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
    AMOUNTS: ClassVar = ("cost", "damage", "usage")

    observed: Literal["to_as_of", "first_to_last"] = "to_as_of"
    same_day: Literal["merge", "keep"] = "merge"
    since: Day | None = None
    ignore: dict[Name, SomeTexts] = {}

    @property
    def further_headers(self) -> dict[str, str]:
        return super().further_headers | {f"ignore {header}": header for header in self.ignore}


class Units(Source):
    COLUMNS: ClassVar = {"unit": "id", "start": "time", "entry": "time", "end": "time", "produced": "period"}
    REQUIRED: ClassVar = ("unit",)


class Lifetimes(Source):
    COLUMNS: ClassVar = {
        "time": "time",
        "kind": "kind",
        "unit": "id",
        "upper": "time",
        "last_good": "time",
        "entry": "time",
        "count": "number",
        "mode": "text",
    }
    REQUIRED: ClassVar = ("time", "kind")
    KINDS: ClassVar = ("failure", "censored", "left", "interval", "ignore")

    @property
    def headers(self) -> dict[str, str]:
        """With an upper bound, the bounds can stand in for a column of kinds."""
        headers = super().headers
        if "upper" in self.columns and not (self.kinds or "kind" in self.columns):
            del headers["kind"]
        return headers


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


# `units` is first because the others refer to it.
SOURCE_TYPES: dict[str, type[Source]] = {
    "units": Units,
    "events": Events,
    "lifetimes": Lifetimes,
    "readings": Readings,
    "conditions": Conditions,
    "shipments": Shipments,
}
