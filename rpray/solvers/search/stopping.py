"""Stop rules: what the user may ask for, and when one has fired."""

import math
import time
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rpray.problem.data import ProblemData
from rpray.solvers.search.incumbent import Incumbent
from rpray.solvers.search.settings import Count, Positive, Real, Settings, Whole

# The stall that goes with a target given alone, since that may be out of reach.
TARGET_STALL = 1000


class Stop(Settings):
    """When a run ends: at the first rule reached.

    `stall` counts iterations without a better placement, and `evaluations` the placements valued or estimated.
    `target` is a leader's value, or with a margin its profit, and is reached only with a proof. It may be out of
    reach, so given alone it comes with a stall of 1,000.
    """

    iterations: Count | None = None
    seconds: Positive | None = None
    stall: Count | None = None
    target: Annotated[Real, Field(ge=0)] | None = None
    evaluations: Annotated[Whole, Field(ge=1, le=10**15)] | None = None
    cpu_seconds: Positive | None = None

    @model_validator(mode="after")
    def _has_a_rule(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("give at least one of iterations, seconds, stall, target, evaluations and cpu_seconds")
        return self

    def as_given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def in_words(self) -> str:
        return ", ".join(
            f"{rule} {value:g}" if isinstance(value, float) else f"{rule} {value}"
            for rule, value in self.as_given().items()
        )

    def part(self, fraction: float) -> "Stop":
        """With this fraction of each limit on time or evaluations."""
        times = {rule: fraction * limit for rule in ("seconds", "cpu_seconds") if (limit := getattr(self, rule))}
        return self.model_copy(
            update=times | {"evaluations": self.evaluations and math.ceil(fraction * self.evaluations)}
        )

    @property
    def is_timed(self) -> bool:
        return bool(self.seconds or self.cpu_seconds)

    @property
    def is_only_a_time_limit(self) -> bool:
        """Only then may a search plan by the clock. Beside another rule, one seed must give one answer."""
        return self.as_given().keys() <= {"seconds", "cpu_seconds"}

    @property
    def max_stall(self) -> int | None:
        return self.stall or (None if self.iterations or self.evaluations or self.is_timed else TARGET_STALL)


class ReferenceStop(Stop):
    """`target: reference`. A plan fills in each problem's own, and all of them count as one setting."""

    def as_given(self) -> dict[str, Any]:
        return super().as_given() | {"target": "reference"}


def is_on_target(stop: Stop, instance: ProblemData, incumbent: Incumbent) -> bool:
    if stop.target is None or incumbent.worth_of(incumbent.value + instance.tolerance) < stop.target:
        return False
    return incumbent.worth_of(incumbent.check_best().guarantee + instance.tolerance) >= stop.target


def fired_rule(stop: Stop, instance: ProblemData, incumbent: Incumbent) -> str:
    """The name of the first rule that ends the run now, or an empty one."""
    iteration = incumbent.clock.iteration
    if incumbent.history and is_on_target(stop, instance, incumbent):
        return "target"
    if stop.iterations and iteration >= stop.iterations:
        return "iterations"
    if stop.max_stall and iteration - (incumbent.best.iteration if incumbent.history else 0) >= stop.max_stall:
        return "stall"
    # An iteration counts as one at least, or a search with nothing left to value would never end.
    if stop.evaluations and max(incumbent.work["placements"], iteration) >= stop.evaluations:
        return "evaluations"
    if time.time() >= incumbent.search_deadline:
        return incumbent.clock.nearest_limit
    return ""
