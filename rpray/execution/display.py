"""What runs tell the user while they are under way."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from rpray.problem.data import ProblemData
from rpray.solvers.search.executor import Progress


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

    @contextlib.contextmanager
    def waiting(self, step: str) -> Iterator[Callable[[str], None]]:
        """Says now and then that the step goes on. Yields a function that tells it how far the step has got."""
        yield lambda stage: None


def prepare_instance(instance: ProblemData, num_threads: int, display: Display) -> None:
    if not instance.is_prepared:
        with display.waiting(f"Ranking the {instance.num_sites:,} sites of {instance.name}") as tell:
            instance.prepare(num_threads, tell)
