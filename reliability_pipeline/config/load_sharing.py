"""The keys of [load_sharing]."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .values import Positive, Settings

_Parts = Annotated[int, Field(ge=0, le=10**9, strict=True)]


def _systems(value: object) -> list:
    systems = value if isinstance(value, list) else [value]
    for system in systems:
        each = list(system.values()) if isinstance(system, dict) else [system]
        if not (all(type(parts) is int and 0 <= parts <= 10**9 for parts in each) and any(each)):
            raise ValueError("give a whole number of parts or, for two types, one for each, such as { a = 6, b = 4 }")
    return systems


class Claim(Settings):
    """A part's strength as a supplier states it: Weibull, or normal."""

    shape: Positive | None = None
    scale: Positive | None = None
    mean: Positive | None = None
    std_dev: Positive | None = None
    type: str | None = None

    @model_validator(mode="after")
    def _is_one_law(self) -> Self:
        given = {name for name in ("shape", "scale", "mean", "std_dev") if getattr(self, name)}
        if given not in ({"shape", "scale"}, {"mean", "std_dev"}):
            raise ValueError("give shape and scale for a Weibull strength, or mean and std_dev for a normal one")
        return self


class LoadSharing(Settings):
    system: str
    type: str | None = None
    first: str | None = None
    model: Literal["nonparametric", "weibull"] | None = None
    parts: Annotated[list[_Parts | dict[str, _Parts]], BeforeValidator(_systems), Field(max_length=8)] = []
    load: Positive | None = None
    claim: Claim | None = None

    @model_validator(mode="after")
    def _types_have_a_column(self) -> Self:
        named = self.first or (self.claim and self.claim.type) or any(isinstance(each, dict) for each in self.parts)
        if named and not self.type:
            raise ValueError("first, and types in parts or claim, go with two types of part; name their column as type")
        return self
