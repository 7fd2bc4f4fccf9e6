"""What runs tell the user while they are under way."""

import warnings
from typing import Any

from rpray.problem.data import ProblemData
from rpray.solvers.search.executor import Progress

_SLOW_RANKING_PAIRS = 20_000_000  # about a second, after which a silence wants explaining


class Display:
    """This one shows nothing but warnings."""

    def say(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=3)

    def begin(self, num_runs: int) -> None:
        pass

    def finished(self, runs: list[dict[str, Any]], failures: list[dict[str, Any]]) -> None:
        pass

    def progress(self, name: str, progress: Progress) -> None:
        pass

    def tick(self, num_cores: int) -> None:
        pass


def announce_ranking(instance: ProblemData, display: Display) -> None:
    if instance.num_sites * instance.num_clients > _SLOW_RANKING_PAIRS and not instance.is_prepared:
        display.say(f"Ranking the {instance.num_sites:,} sites of {instance.name} for each of its clients.")
