"""What the rounds of both ways to a proof share: how long a slice is, and how its jobs' answers are taken in."""

from collections.abc import Sequence
from typing import Protocol

from rpray.problem.arrays import Ints
from rpray.solvers.model.game import Verdict
from rpray.solvers.model.memory import take_in_turn
from rpray.solvers.search.state import Search

_MIN_SECONDS = 0.02
_MAX_SECONDS = 3.0  # longer wastes less on setting jobs up, but progress and checkpoints come less often
_MAX_SHARE = 1 / 30  # of a time limit, so that there is time to change course


class JobReport(Protocol):
    @property
    def finds(self) -> list[tuple[Ints, Verdict]]: ...

    @property
    def known(self) -> Ints: ...

    @property
    def num_nodes(self) -> int: ...


class Pace:
    """The length of the next slice of work."""

    def __init__(self, time_limit: float) -> None:
        self._longest = min(_MAX_SECONDS, _MAX_SHARE * time_limit)
        self.seconds = min(_MIN_SECONDS, self._longest)

    def adapt(self, reports: Sequence[JobReport], num_jobs: int, num_with_nodes_left: int) -> None:
        """A job that runs out of nodes, or that has news for the others, calls for shorter slices."""
        all_busy = num_with_nodes_left == num_jobs and not any(report.finds for report in reports)
        one_node_took_longer = not any(report.num_nodes for report in reports)
        factor = 2 if all_busy or one_node_took_longer or num_jobs == 1 else 0.25
        self.seconds = min(max(self.seconds * factor, _MIN_SECONDS), self._longest)


def take_in(search: Search, reports: Sequence[JobReport]) -> Ints:
    """Record the jobs' work and their better placements. Returns the replies that they used most recently."""
    for report in reports:
        search.work["proof_nodes"] += report.num_nodes
        for placement, verdict in report.finds:
            if verdict.guarantee > search.incumbent.guarantee:
                search.incumbent.record(placement, verdict)
    in_turn = take_in_turn([report.known for report in reports])
    return in_turn[: len(reports[0].known)]
