"""Waits out an outage of S3. PyArrow itself gives up after three tries within a few seconds."""

import math
import re
import time
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")

OUTAGE_SECONDS = 300.0  # that an experiment waits, with its rows in memory and its cluster soon idle
_HURRIED_SECONDS = 10.0  # that it still waits after Ctrl-C or SIGTERM
_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 20.0
_REFUSAL = re.compile("ACCESS_DENIED|NO_SUCH_BUCKET|INVALID_ACCESS_KEY_ID|SIGNATURE_DOES_NOT_MATCH")


class Retries:
    """Tries a request again, with growing pauses, for so many seconds. By default, not at all."""

    def __init__(self, seconds: float = 0.0, warn: Callable[[str], None] = print) -> None:
        self._seconds = seconds
        self._warn = warn
        self._last_moment = math.inf  # for any request

    def hurry(self) -> None:
        self._last_moment = min(self._last_moment, time.monotonic() + _HURRIED_SECONDS)

    def call(self, request: Callable[[], Answer]) -> Answer:
        deadline, pause = time.monotonic() + self._seconds, _FIRST_PAUSE
        while True:
            try:
                return request()
            except OSError as error:
                if isinstance(error, FileNotFoundError) or _REFUSAL.search(str(error)):
                    raise
                if time.monotonic() >= min(deadline, self._last_moment):
                    self._last_moment = -math.inf  # the clean-up that follows must not wait all over again
                    raise
                if pause == _FIRST_PAUSE:
                    self._warn(
                        f"S3 fails ({error}). Finished runs are held in memory, and rpray keeps trying for "
                        f"{self._seconds:.0f} seconds."
                    )
            self._sleep(until=min(time.monotonic() + pause, deadline))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _sleep(self, until: float) -> None:
        """In short pieces, since a signal may call for hurry meanwhile."""
        while time.monotonic() < min(until, self._last_moment):
            time.sleep(0.1)
