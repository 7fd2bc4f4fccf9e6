"""How long runs and the driver hear from each other. It imports nothing heavy, so its process is small."""

from typing import Any


class Mailbox:
    """A Ray actor. It keeps only the latest of each run's messages."""

    def __init__(self) -> None:
        self.width: int | None = None
        self.progress: dict[str, Any] = {}
        self.checkpoints: dict[str, bytes] = {}
        self.started: set[int] = set()

    def post(self, name: str, progress: Any) -> int | None:
        """Returns how many cores each run may use now."""
        self.progress[name] = progress
        return self.width

    def keep(self, checkpoint_id: str, checkpoint: bytes) -> None:
        self.checkpoints[checkpoint_id] = checkpoint

    def note_start(self, task_number: int) -> None:
        self.started.add(task_number)

    def collect(self, width: int) -> tuple[dict[str, Any], dict[str, bytes], set[int]]:
        """The progress, the checkpoints and the started tasks, since the last call."""
        mail = self.progress, self.checkpoints, self.started
        self.width = width
        self.progress, self.checkpoints, self.started = {}, {}, set()
        return mail
