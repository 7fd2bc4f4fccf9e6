"""Where the scheduler delivers finished runs, progress and checkpoints."""

from rpray.execution.display import Display, announce_ranking
from rpray.problem.instance import Instance
from rpray.results.rows import Setting
from rpray.results.schema import Rows
from rpray.solvers.search.host import Progress


class Sink:
    """This one keeps the rows in memory, and no checkpoints. That is enough for a single run."""

    def __init__(self, display: Display) -> None:
        self.display = display
        self.rows: Rows = {}

    def shipping(self, instance: Instance) -> None:
        """The instance is about to be ranked and sent to the object store."""
        announce_ranking(instance, self.display)

    def checkpoint(self, setting: Setting, seeds: list[int]) -> bytes | None:
        """A saved proof of one of these runs."""
        return None

    def finished(self, setting: Setting, rows: Rows, checkpoint: bytes | None) -> None:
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
