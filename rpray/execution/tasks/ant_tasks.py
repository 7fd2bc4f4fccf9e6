"""The second level of Ray tasks: a run's ants, local searches and subtrees."""

import functools
import pickle
import time
from collections.abc import Iterator

import ray

from rpray.execution.tasks.board import Board
from rpray.execution.tasks.machines import check_version
from rpray.execution.tasks.pipes import End, open_ends, serve
from rpray.problem.data import ProblemData
from rpray.solvers.algorithms import KernelSet, game_with_label
from rpray.solvers.compiling import prepare

_RETRIES = 10  # after a crash. The task is pure, so a retry costs only time
IN_BAND = 4  # the pickle protocol under which arrays come back writable, and so of the type that kernels expect


# It declares no memory. A run that waits for it lends out its core but keeps its memory, so it might never start.
@ray.remote(max_retries=_RETRIES)
def ant_task(
    instance: ProblemData, kernels: tuple[KernelSet, ...], work: bytes, ends: list[End] | None, version: str
) -> Iterator[tuple[bytes, bool]]:
    """Yields its answers, and whether it stays to take more work from the pipes with these ends.

    The work and the answers travel as plain pickles: Ray's own way is slow for many small arrays.
    """
    check_version(version)
    prepare(kernels)
    game_for = functools.cache(functools.partial(game_with_label, instance))

    def answer(work: bytes) -> bytes:
        job, label, shared, lists, address = pickle.loads(work)
        return pickle.dumps(Board(address).work(job, game_for(label), shared, lists), IN_BAND)

    pipes = open_ends(ends) if ends else None
    yield answer(work), pipes is not None
    if pipes:
        serve(*pipes, answer)


@ray.remote(max_retries=_RETRIES)
def wake_worker(kernels: tuple[KernelSet, ...]) -> None:
    prepare(kernels)
    time.sleep(0.05)  # so that the next such task goes to another worker
