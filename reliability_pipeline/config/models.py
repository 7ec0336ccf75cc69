"""The keys of fleet.toml, their types and their defaults."""

import codecs
import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from ..stats.core.formula import label, parse
from ..stats.life.families import FAMILIES
from ..stats.recurrent.budget import budget_points
from ..stats.recurrent.shapes import as_curve


class UnknownKey(ValueError):
    def __init__(self, key: str, known: Iterable[str], what: str = "setting") -> None:
        known = list(known)
        close = get_close_matches(key.lower(), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(known)}."
        super().__init__(f"{key!r} is not a known {what}. {hint}")
        self.key = key


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _distinct(values: list) -> list:
    return list(dict.fromkeys(values))


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _formula(text: str) -> str:
    parse(text)
    return text


def _is_points(value: Any) -> bool:
    def is_number(part: Any) -> bool:
        return type(part) in (int, float) and math.isfinite(part)

    return isinstance(value, list) and all(
        isinstance(p, list) and len(p) == 2 and all(map(is_number, p)) for p in value
    )


def _shape(value: Any) -> Any:
    if not (isinstance(value, str) or _is_points(value)):
        raise ValueError('give a name such as "log", or [age, value] points such as [[0, 0], [500, 0], [900, 1]]')
    as_curve(value)
    return value


def _budget(value: Any) -> Any:
    if not (type(value) in (int, float) or _is_points(value)):
        raise ValueError("give an amount per unit of time, or [age, amount so far] points such as [[365, 2000]]")
    budget_points(value)
    return value


def _distribution(name: str) -> str:
    if name not in FAMILIES:
        raise UnknownKey(name, FAMILIES, "distribution")
    return name


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except LookupError:
        raise ValueError(f'{name!r} is not a text encoding; try "utf-8", "cp1252" or "shift_jis"') from None
    return codecs.lookup(name).name


def _cron(text: str) -> str:
    ranges = ((0, 59), (0, 23), (1, 31), (1, 12), (0, 7))
    one = r"(\*|\d+(-\d+)?)(/[1-9]\d*)?"
    fields = text.split()
    if len(fields) != len(ranges) or not all(
        re.fullmatch(rf"{one}(,{one})*", field)
        and all(low <= int(number) <= high for number in re.findall(r"(?<![/\d])\d+", field))
        for field, (low, high) in zip(fields, ranges, strict=True)
    ):
        raise ValueError('give five numeric cron fields, such as "0 6 * * 1" for Mondays at 06:00 UTC')
    return " ".join(fields)


def kind_key(value: str) -> str:
    """The form in which kind values are compared: trimmed, in lower case, with 1.0 as 1."""
    return re.sub(r"^(\d+)\.0*$", r"\1", value.strip().lower())


_LISTED, _NOT_EMPTY, _DISTINCT = BeforeValidator(_listed), Field(min_length=1), AfterValidator(_distinct)
Formula = Annotated[str, AfterValidator(_formula)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Spans = Annotated[list[Positive], _LISTED, _NOT_EMPTY, _DISTINCT]
Amounts = Annotated[float | list[list[float]], BeforeValidator(_budget)]
Texts = Annotated[list[Annotated[str, BeforeValidator(_as_text)]], BeforeValidator(_listed), AfterValidator(_distinct)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKey(key, cls.model_fields)
        return given


class Source(Settings):
    """One kind of export. `COLUMNS` gives each of our column names its type."""

    COLUMNS: ClassVar[dict[str, str]]
    REQUIRED: ClassVar[tuple[str, ...]]
    KINDS: ClassVar[tuple[str, ...]] = ()

    path: Annotated[str, Field(min_length=1)]
    columns: dict[str, str] = {}
    kinds: dict[str, Texts] = {}
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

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
    def headers(self) -> dict[str, str]:
        """Our name to their header. A needed column that is not mapped goes by our name."""
        needed = [*self.REQUIRED, *["kind"] * bool(self.kinds)]
        return {name: name for name in needed} | self.columns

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
    }
    REQUIRED: ClassVar = ("unit", "time")
    KINDS: ClassVar = ("failure", "preventive", "replacement", "incident", "start", "end", "other", "ignore")

    observed: Literal["to_as_of", "first_to_last"] = "to_as_of"
    same_day: Literal["merge", "keep"] = "merge"


class Units(Source):
    COLUMNS: ClassVar = {"unit": "id", "start": "time", "entry": "time", "end": "time"}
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
    COLUMNS: ClassVar = {"unit": "id", "time": "time", "value": "number"}
    REQUIRED: ClassVar = ("unit", "time", "value")


class Conditions(Source):
    COLUMNS: ClassVar = {"unit": "id", "time": "time"}
    REQUIRED: ClassVar = ("time",)


class Trend(Settings):
    shape: Annotated[str | list[list[float]], BeforeValidator(_shape)] = "linear"
    formula: Formula | None = None

    @property
    def rises(self) -> bool:
        """Whether the shape never falls with age."""
        return isinstance(self.shape, str) or all(a[1] <= b[1] for a, b in pairwise(self.shape))


class Carryover(Settings):
    windows: Spans | None = None


class Rates(Settings):
    formula: Formula | None = None


class Preventive(Settings):
    window: Positive | None = None


class Budget(Settings):
    cost: Amounts | None = None
    failures: Amounts | None = None


class Life(Settings):
    formula: Formula | None = None
    distributions: (
        Annotated[list[Annotated[str, AfterValidator(_distribution)]], _LISTED, _NOT_EMPTY, _DISTINCT] | None
    ) = None
    use: Annotated[list[Annotated[dict[str, float | str], Field(min_length=1)]], BeforeValidator(_listed)] = []
    quantiles: Annotated[list[Annotated[Positive, Field(lt=1)]], _LISTED, _NOT_EMPTY, _DISTINCT] = [0.1, 0.5]
    ages: Spans | None = None
    shape: Positive | None = None
    renewed_by: Annotated[list[Literal["failure", "replacement"]], _LISTED, _NOT_EMPTY, _DISTINCT] | None = None

    @property
    def use_columns(self) -> list[str]:
        return list(dict.fromkeys(name for use in self.use for name in use))

    @model_validator(mode="after")
    def _replacements_renew(self) -> Self:
        if self.renewed_by and "replacement" not in self.renewed_by:
            raise ValueError('a replacement always renews its part; add "replacement" to renewed_by')
        return self


class Cox(Settings):
    formula: Formula | None = None
    ties: Literal["efron", "breslow"] = "efron"
    strata: str | None = None
    weight: str | None = None
    frailty: str | None = None
    varying: Texts = []
    breaks: Spans | None = None

    @property
    def design_columns(self) -> list[str]:
        return [name for name in (self.strata, self.weight, self.frailty) if name and name != "unit"]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.frailty and self.weight:
            raise ValueError("frailty cannot be combined with weight; remove one")
        terms = [label(term) for term in parse(self.formula or "1")]
        if unknown := [name for name in self.varying if name not in terms]:
            raise ValueError(f"varying names {unknown[0]!r}, which is not a term of the formula; add it there")
        return self


class Incident(Settings):
    type: str | None = None
    life_value: Positive | None = None


class Degradation(Settings):
    threshold: Annotated[float, Field(strict=True)] | None = None
    mean_curve: Literal["linear", "power"] | None = None
    formula: Formula = "1"


class Forecast(Settings):
    horizons: Spans | None = None


class Fleet(Settings):
    name: Annotated[str, Field(min_length=1)]
    time_unit: Annotated[str, Field(min_length=1)] | None = None
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    schedule: Annotated[str, AfterValidator(_cron)] | None = None
    by: Texts = []
    max_rejected: Annotated[float, Field(ge=0, le=1)] = 0.1
    busiest_units: Annotated[int, Field(ge=0, strict=True)] = 50

    units: Units | None = None
    events: Events | None = None
    lifetimes: Lifetimes | None = None
    readings: Readings | None = None
    conditions: Conditions | None = None

    trend: Trend = Trend()
    carryover: Carryover = Carryover()
    rates: Rates = Rates()
    preventive: Preventive = Preventive()
    budget: Budget = Budget()
    life: Life = Life()
    cox: Cox = Cox()
    incident: Incident = Incident()
    degradation: Degradation = Degradation()
    forecast: Forecast = Forecast()

    _file: Path = PrivateAttr(Path("fleet.toml"))

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if not (self.events or self.lifetimes or self.readings):
            raise ValueError("there is nothing to analyse; add [events], [lifetimes] or [readings]")
        return self

    @property
    def file(self) -> Path:
        return self._file

    @property
    def key(self) -> str:
        """The name as a partition key and a folder name."""
        return re.sub(r"[\W_]+", "-", self.name.lower())[:60].strip("-") or "fleet"

    @property
    def sources(self) -> dict[str, Source]:
        """The sources given, `units` first because the others refer to it."""
        names = ("units", "events", "lifetimes", "readings", "conditions")
        return {name: getattr(self, name) for name in names if getattr(self, name)}
