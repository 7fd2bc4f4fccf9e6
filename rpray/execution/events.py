"""What the scheduler tells its caller, and what a run of any kind tells the user."""

import warnings
from typing import Any

from rpray.problem.instance import Instance
from rpray.results.rows import Setting
from rpray.solvers.search.host import Progress


class Display:
    """Shows nothing. The command line overrides it."""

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


class Sink:
    """Keeps the rows in memory, and no checkpoints."""

    def __init__(self, display: Display) -> None:
        self.display = display
        self.rows: dict[str, list[dict[str, Any]]] = {}

    def shipping(self, instance: Instance) -> None:
        """The instance is about to be ranked and sent to the object store."""
        announce_ranking(instance, self.display)

    def checkpoint(self, setting: Setting, seeds: list[int]) -> bytes | None:
        """A saved proof of one of these runs."""
        return None

    def finished(self, setting: Setting, rows: dict[str, list[dict[str, Any]]], checkpoint: bytes | None) -> None:
        self.rows = rows

    def heard(self, progress: dict[str, Progress], checkpoints: dict[str, bytes]) -> None:
        for name, news in progress.items():
            self.display.progress(name, news)

    def tick(self, num_cores: int) -> None:
        self.display.tick(num_cores)

    def hurry(self) -> None:
        """A signal has come, and the user is waiting for the end."""

    def close(self) -> None:
        pass


def announce_ranking(instance: Instance, display: Display) -> None:
    if instance.num_sites * instance.num_clients > 20_000_000 and not instance.is_ranked:
        display.say(f"Ranking the {instance.num_sites:,} sites of {instance.name} for each of its clients.")
