"""The keys of fleet.toml, their types and their defaults."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from ..stats.core.formula import label, parse
from .sources import Conditions, Events, Lifetimes, Readings, Source, Units, kind_key
from .values import (
    Amounts,
    Cron,
    Distributions,
    Formula,
    Levels,
    MeanCurve,
    Positive,
    Renewals,
    Settings,
    Shape,
    Shares,
    Spans,
    Texts,
    Uses,
    WearModels,
)


class Trend(Settings):
    shape: Shape = "linear"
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
    distributions: Distributions | None = None
    use: Uses = []
    quantiles: Shares = [0.1, 0.5]
    ages: Spans | None = None
    shape: Positive | None = None
    renewed_by: Renewals | None = None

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
    threshold: Levels | None = None
    initial: Levels | None = None
    models: WearModels | None = None
    mean_curve: MeanCurve | None = None
    formula: Formula | None = None
    use: Uses = []
    risk: Annotated[Positive, Field(ge=0.001, le=0.5)] = 0.01
    modes: Texts | None = None
    hazard_formula: Formula = "1"

    def level(self, name: Literal["threshold", "initial"], measure: str | None) -> float | None:
        given = getattr(self, name)
        if not isinstance(given, dict):
            return given
        return {kind_key(key): value for key, value in given.items()}.get(kind_key(measure or ""))


class Damage(Settings):
    of: Literal["damage", "cost"] | None = None
    limit: Positive | None = None
    fatal: Texts = []
    formula: Formula | None = None
    size_formula: Formula | None = None


class Forecast(Settings):
    horizons: Spans | None = None


class Fleet(Settings):
    name: Annotated[str, Field(min_length=1)]
    time_unit: Annotated[str, Field(min_length=1)] | None = None
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    schedule: Cron | None = None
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
    damage: Damage = Damage()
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
