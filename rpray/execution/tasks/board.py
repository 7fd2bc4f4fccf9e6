"""A few bytes that the workers of one round share if they are on one machine, so that they can work as threads do.

Each worker has a list of parts. When it has done its own, it steals from the ends of the others' lists. Jobs are pure,
so nothing needs a lock: if two workers begin one part at once, it is only done twice. A worker on another machine gets
a blank board of its own. It sees nobody and nobody sees it, so it does just its own parts.
"""

import contextlib
import mmap
import os
import secrets
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rpray.solvers.search.executor import Job

_WORD = 8  # bytes


class Part(NamedTuple):
    number: int  # in the round, in the items' order
    items: Sequence[Any]


class Address(NamedTuple):
    path: str  # of the run's open file, which has no name on any disk and ends with its process
    name: str  # tells that file from whatever has the same path on another machine
    num_parts: int


class Board:
    def __init__(self, address: Address) -> None:
        size = _WORD * (1 + address.num_parts)
        words = np.frombuffer(_shared_memory(address, size) or bytearray(size), np.int64)
        self._lead, self._is_begun = words[:1], words[1:]

    def work(self, job: Job[Any, Any], game: object, shared: Any, lists: list[list[Part]]) -> dict[int, list[Any]]:
        """The answers of the parts that this worker does, by their numbers. The first of the lists is its own."""
        if hasattr(shared, "lead"):
            shared = shared._replace(lead=self._lead)
        answers = {}
        for number, items in self._in_turn(lists):
            if not self._is_begun[number]:
                self._is_begun[number] = True
                answers[number] = job(game, shared, items)
        return answers

    def _in_turn(self, lists: list[list[Part]]) -> Iterator[Part]:
        yield from lists[0]
        for parts in lists[1:]:
            if self._is_begun[parts[0].number]:  # so its worker is on this machine
                yield from reversed(parts)


@contextlib.contextmanager
def new_board(num_parts: int, is_shared: bool = True) -> Iterator[Address]:
    """Each round needs its own, since another round's best value would change answers. Only Linux can share it."""
    name = f"rpray-{secrets.token_hex(8)}"
    if not is_shared or not hasattr(os, "memfd_create"):
        yield Address("", name, num_parts)
        return
    with open(os.memfd_create(name), "r+b") as file:
        file.truncate(_WORD * (1 + num_parts))
        yield Address(f"/proc/{os.getpid()}/fd/{file.fileno()}", name, num_parts)


def _shared_memory(address: Address, size: int) -> mmap.mmap | None:
    """The name is checked again once it is open, since the run may have ended its round in between."""
    with contextlib.suppress(OSError):
        if address.name in os.readlink(address.path):
            with open(address.path, "r+b") as file:
                if address.name in os.readlink(f"/proc/self/fd/{file.fileno()}"):
                    return mmap.mmap(file.fileno(), size)
    return None
