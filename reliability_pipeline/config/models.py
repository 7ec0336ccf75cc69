"""The keys of fleet.toml, their types and their defaults."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from ..stats.core.formula import label, parse
from .accelerated import Accelerated
from .alternatives import Alternatives
from .grouped_rates import GroupedRates
from .load_sharing import LoadSharing
from .mode_odds import ModeOdds
from .sources import Conditions, Events, Lifetimes, Readings, Shipments, Source, Units, kind_key
from .values import (
    DAYS_IN,
    Amounts,
    Costs,
    Cron,
    Distributions,
    Formula,
    Levels,
    MeanCurve,
    Patience,
    Positive,
    Renewals,
    Scheduler,
    Settings,
    Shape,
    Shares,
    Spans,
    Texts,
    Uses,
    WearModels,
    Webhook,
)


def _named(given: float | dict[str, float] | None, name: str | None) -> float | None:
    """A setting that is one number for all, or a table by name."""
    if not isinstance(given, dict):
        return given
    return {kind_key(key): value for key, value in given.items()}.get(kind_key(name or ""))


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
        return _named(getattr(self, name), measure)


class Damage(Settings):
    of: Literal["damage", "cost"] | None = None
    limit: Positive | None = None
    fatal: Texts = []
    formula: Formula | None = None
    size_formula: Formula | None = None


class Forecast(Settings):
    horizons: Spans | None = None
    months: Annotated[int, Field(ge=1, le=120, strict=True)] = 12
    days: Spans = [90]
    service_level: Annotated[Positive, Field(ge=0.5, lt=1)] = 0.95
    what_if: Uses = []


class Warranty(Settings):
    months: Positive | None = None
    usage: Positive | None = None
    sales_lag: Annotated[float, Field(ge=0, strict=True)] = 0

    def limit_in(self, time_unit: str | None) -> float:
        """The age at which cover ends. A unit of time that is not of the calendar is taken as a month."""
        if self.months is None:
            return math.inf
        length = DAYS_IN.get((time_unit or "").lower().rstrip("s"), DAYS_IN["month"])
        limit = round(self.months * DAYS_IN["month"] / length, 6)
        return math.ceil(limit) if length == 1 else limit


class Decisions(Settings):
    planned_cost: Costs | None = None
    failure_cost: Costs | None = None
    current: Positive | None = None

    def cost(self, name: Literal["planned_cost", "failure_cost"], mode: str | None) -> float | None:
        """One number holds for whole units, and a table for the parts behind its modes."""
        given = getattr(self, name)
        return _named(given, mode) if isinstance(given, dict) or mode is None or name == "failure_cost" else None


class Alerts(Settings):
    false_alarms: Annotated[Positive, Field(lt=1)] = 0.05
    stale_after: Patience = None
    webhook: Annotated[Webhook | None, Field(exclude=True, repr=False)] = None  # such an address is a secret


class Compute(Settings):
    cores: Annotated[int, Field(ge=1, strict=True)] | None = None
    scheduler: Scheduler | None = None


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
    shipments: Shipments | None = None

    trend: Trend = Trend()
    carryover: Carryover = Carryover()
    rates: Rates = Rates()
    preventive: Preventive = Preventive()
    budget: Budget = Budget()
    life: Life = Life()
    cox: Cox = Cox()
    accelerated: Accelerated | None = None
    load_sharing: LoadSharing | None = None
    grouped_rates: GroupedRates | None = None
    mode_odds: ModeOdds | None = None
    alternatives: Alternatives | None = None
    incident: Incident = Incident()
    degradation: Degradation = Degradation()
    damage: Damage = Damage()
    forecast: Forecast = Forecast()
    warranty: Warranty = Warranty()
    decisions: Decisions = Decisions()
    alerts: Alerts = Alerts()
    compute: Compute = Compute()

    _file: Path = PrivateAttr(Path("fleet.toml"))

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        has_table = self.units and self.grouped_rates and self.grouped_rates.failures
        if not (self.events or self.has_lives or self.readings or has_table):
            raise ValueError("there is nothing to analyse; add [events], [lifetimes], [readings] or a Nevada chart")
        return self

    @model_validator(mode="after")
    def _claims_can_be_placed(self) -> Self:
        claimed = self.events.columns.keys() if self.events else set()
        if self.has_returns and (self.events or self.lifetimes or self.units):
            raise ValueError(
                "a Nevada chart holds its own units and returns; give other sources a fleet.toml of their own"
            )
        if self.under_warranty and not (self.events or self.has_returns):
            raise ValueError('a warranty needs claims: add [events], or set layout = "nevada" in [shipments]')
        if self.under_warranty and not (self.units or self.shipments):
            raise ValueError("a warranty needs the units that never claimed, too: add [units] or [shipments]")
        if self.claimants_only and not claimed & {"produced", "sold"}:
            raise ValueError("each claim must be tied to a shipment: map produced or sold in [events]")
        if self.warranty.usage and "usage" not in claimed:
            raise ValueError("a limit on usage needs that of each claim: map usage in [events]")
        return self

    @property
    def has_returns(self) -> bool:
        return bool(self.shipments and self.shipments.layout == "nevada")

    @property
    def has_lives(self) -> bool:
        return bool(self.lifetimes or self.has_returns)

    @property
    def under_warranty(self) -> bool:
        mapped = {name for source in (self.units, self.events) if source for name in source.columns}
        return bool(self.shipments or self.warranty.model_fields_set or "produced" in mapped or "sold" in mapped)

    @property
    def claimants_only(self) -> bool:
        """Whether the only units that have a name are those with a claim."""
        return bool(self.shipments and self.events and not self.units)

    @property
    def has_meter(self) -> bool:
        return bool(self.conditions and "meter" in self.conditions.columns)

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
        names = ("units", "events", "lifetimes", "readings", "conditions", "shipments")
        return {name: getattr(self, name) for name in names if getattr(self, name)}
