"""The keys of [accelerated]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .values import Settings


class Accelerated(Settings):
    step_down: Literal["rank", "changing_shape", "parametric"] | None = None
    group: str | None = None
    starts: str | None = None
    start_rate: str | None = None
    service_start_rate: Annotated[float, Field(ge=0, strict=True)] | None = None
    batch: str | None = None
    transfer: Literal["time_scale", "hazard"] = "time_scale"

    @property
    def cycles(self) -> str | None:
        """The column that tells of starts."""
        return self.starts or self.start_rate

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.starts and self.start_rate:
            raise ValueError("starts and start_rate say the same thing; remove one")
        if self.service_start_rate is not None and not self.cycles:
            raise ValueError("service_start_rate needs the starts on test; add starts or start_rate")
        if "transfer" in self.model_fields_set and not self.batch:
            raise ValueError("transfer needs the column of batches; add batch")
        studies = (("step_down", "group"), ("starts", "start_rate"), ("batch",))
        given = [[key for key in study if getattr(self, key)] for study in studies]
        asked = [keys[0] for keys in given if keys]
        if len(asked) > 1:
            raise ValueError(f"{asked[0]} cannot be combined with {asked[1]}; remove one")
        return self
