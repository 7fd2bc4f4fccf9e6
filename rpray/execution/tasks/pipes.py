"""Pipes between a run and an ant task on its machine, through which the task takes on further rounds.

A new task takes Ray some milliseconds to start and to report, which is much of a short round. So a task stays for as
long as the rounds follow each other closely. It opens the pipes through /proc, as only the same user can.
"""

import contextlib
import os
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
CAN_PIPE = _BOOT_ID.exists()  # only on Linux
_PATIENCE = 0.05  # seconds that a task waits for another round, holding a core that other runs may want


class End(NamedTuple):
    """Where a task finds its end of a pipe."""

    path: str
    identity: str  # tells the pipe from whatever has the same path later, or on another machine


class Pipes:
    """The run's side."""

    def __init__(self) -> None:
        work_reader, self._work = Pipe(duplex=False)
        self._answers, answers_writer = Pipe(duplex=False)
        self._far_ends = work_reader, answers_writer

    def far_ends(self) -> list[End]:
        paths = [f"/proc/{os.getpid()}/fd/{end.fileno()}" for end in self._far_ends]
        return [End(path, _identity(path)) for path in paths]

    def hand_over(self) -> None:
        """Once the task has opened its ends, ours must close, or its exit would go unnoticed."""
        for end in self._far_ends:
            end.close()

    def send(self, work: bytes) -> bool:
        """False if the task has left."""
        try:
            self._work.send_bytes(work)
        except OSError:
            return False
        return True

    def receive(self) -> bytes | None:
        """None if the task has left without an answer."""
        try:
            return self._answers.recv_bytes()
        except (EOFError, OSError):
            return None


def open_ends(ends: list[End]) -> tuple[Connection, Connection] | None:
    """The task's ends for work and for answers, unless the run is on another machine or has closed them."""
    work, answers = ends
    with contextlib.suppress(OSError):
        return _open(work, is_read=True), _open(answers, is_read=False)
    return None


def _open(end: End, is_read: bool) -> Connection:
    """It is checked again once it is open, since the run may have closed it in between."""
    if _identity(end.path) == end.identity:
        descriptor = os.open(end.path, (os.O_RDONLY if is_read else os.O_WRONLY) | os.O_NONBLOCK)
        connection = Connection(descriptor, readable=is_read, writable=not is_read)
        if _identity(f"/proc/self/fd/{descriptor}") == end.identity:
            os.set_blocking(descriptor, True)
            return connection
    raise FileNotFoundError(end.path)


def _identity(path: str) -> str:
    return f"{os.readlink(path)} of {_BOOT_ID.read_text()}"


def serve(work: Connection, answers: Connection, answer: Callable[[bytes], bytes]) -> None:
    """Answer rounds until they pause or the run ends."""
    with work, answers, contextlib.suppress(EOFError, BrokenPipeError):
        while work.poll(_PATIENCE):
            answers.send_bytes(answer(work.recv_bytes()))
