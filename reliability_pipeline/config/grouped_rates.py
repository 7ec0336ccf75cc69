"""The keys of [grouped_rates]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .values import Settings, Spans, Texts

Breaks = dict[str, Annotated[list[Annotated[float, Field(strict=True)]], Field(min_length=1, max_length=30)]]


class GroupedRates(Settings):
    classes: Texts = []
    ages: Annotated[Spans, Field(max_length=30)] | None = None
    bands: Breaks = {}
    failures: str | None = None
    exposure: str | None = None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.classes, *self.bands]))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not (self.columns or self.ages):
            raise ValueError('there is nothing to group by; give classes, such as ["depot"], or ages, or bands')
        if bool(self.failures) != bool(self.exposure):
            raise ValueError("a ready table takes both its columns; give failures and exposure")
        if self.failures and self.ages:
            raise ValueError("a ready table cannot be cut by age; remove ages, and name its column of ages in classes")
        return self
