"""How long runs and the driver hear from each other. It imports nothing heavy, so its process is small."""

from typing import Any


class Mailbox:
    """A Ray actor. It keeps only the latest of each run's messages."""

    def __init__(self) -> None:
        self.width: int | None = None
        self.progress: dict[str, Any] = {}
        self.checkpoints: dict[str, bytes] = {}

    def post(self, name: str, progress: Any) -> int | None:
        """Returns how many cores each run may use now."""
        self.progress[name] = progress
        return self.width

    def keep(self, checkpoint_id: str, checkpoint: bytes) -> None:
        self.checkpoints[checkpoint_id] = checkpoint

    def collect(self, width: int) -> tuple[dict[str, Any], dict[str, bytes]]:
        mail = self.progress, self.checkpoints
        self.width, self.progress, self.checkpoints = width, {}, {}
        return mail
