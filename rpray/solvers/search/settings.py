"""Stop rules, and the base of every algorithm's parameters."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rpray.problem.instance import Instance

TARGET_STALL = 1000


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Real = Annotated[float, BeforeValidator(_no_truth_value)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Size = Annotated[Whole, Field(ge=1, le=10_000)]
Share = Annotated[Real, Field(ge=0, le=1)]
Positive = Annotated[Real, Field(gt=0, le=1e9)]
Exponent = Annotated[Real, Field(ge=0, le=100)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Parameters(Settings):
    def check(self, instance: Instance, p: int) -> None:
        """Refuse, before any run starts, parameters that do not fit the instance."""


class Stop(Settings):
    """When a run ends: at the first rule reached.

    `stall` counts iterations without a better placement. `target` is a leader's value, and is reached only
    with a proof. A target may be out of reach, so given alone it comes with a stall of 1,000.
    """

    iterations: Count | None = None
    seconds: Positive | None = None
    stall: Count | None = None
    target: Annotated[Real, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _has_a_rule(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("give at least one of iterations, seconds, stall and target")
        return self

    @property
    def max_stall(self) -> int | None:
        return self.stall or (None if self.iterations or self.seconds else TARGET_STALL)
