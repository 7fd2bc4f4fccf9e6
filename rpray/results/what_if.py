"""The figures of plans and rivals that differ a little from a run's own."""

from typing import NamedTuple


class Change(NamedTuple):
    """From one plan to another, each after its own reply."""

    demand: float
    profit: float | None  # with a margin
    certified: bool  # both replies

    def __neg__(self) -> "Change":
        return self._replace(demand=0.0 - self.demand, profit=None if self.profit is None else 0.0 - self.profit)

    @property
    def worth(self) -> float:
        return self.demand if self.profit is None else self.profit


class OtherRival(NamedTuple):
    r: int | None
    budget: float | None
    kind: str
    kept: float  # by the run's plan
    doing_nothing: float
    certified: bool  # both replies
