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
        asked = [
            next(filter(lambda key: getattr(self, key), keys), None)
            for keys in (("step_down", "group"), ("starts", "start_rate"), ("batch",))
        ]
        if len(keys := list(filter(None, asked))) > 1:
            raise ValueError(f"{keys[0]} cannot be combined with {keys[1]}; remove one")
        return self
