"""How far a run has got, in iterations and in time."""

import math
import time


class Clock:
    """Deadlines are wall-clock times, so that they mean the same on another machine."""

    def __init__(self, time_limit: float | None) -> None:
        self.time_limit = time_limit or math.inf
        self.iteration = 0
        self._started = time.time()

    @property
    def seconds(self) -> float:
        return time.time() - self._started

    @property
    def final_deadline(self) -> float:
        """When the run must have ended, its final proof included."""
        return self._started + self.time_limit

    def resume(self, iteration: int, seconds: float) -> None:
        """Count what an earlier attempt at this run has used."""
        self.iteration = iteration
        self._started -= seconds
