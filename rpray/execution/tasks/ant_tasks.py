"""The second level of Ray tasks: a run's ants, walks and subtrees."""

import contextlib
import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ray

from rpray.execution.tasks import stalls
from rpray.execution.tasks.cluster_nodes import check_version
from rpray.problem.instance import Instance
from rpray.solvers.compiling import prepare
from rpray.solvers.game import Game, new_game
from rpray.solvers.search.host import Answer, Host, Job, Progress, Shared

_WORTH_A_TASK = 0.006  # seconds of work for each part, to pay for its round trip
_WORTH_HELPERS = 0.25  # seconds that a run must have lasted, since waking a worker costs about a second
_WAKING_SECONDS = 4.0  # that a run waits for its first helpers, which a busy cluster may not have
_MAX_FIRST_HELPERS = 50
_POST_SECONDS = 0.5
_SAVE_SECONDS = 2.0
_RETRIES = 10
_IN_BAND = 4  # the pickle protocol under which arrays come back writable, and so of the type that kernels expect


class Context(NamedTuple):
    """What a run's task needs to start tasks of its own and to reach the driver."""

    instance: ray.ObjectRef  # inside a tuple it stays a reference
    mailbox: Any
    task_number: int  # of the run's task, by which it tells the mailbox that it has begun
    ants_per_task: int | None  # None is auto
    width: int  # cores that the run may use, until the mailbox says otherwise
    version: str  # of the driver's rpray


# It declares no memory. A run that waits for it lends out its core but keeps its memory, so it might never start.
@ray.remote(max_retries=_RETRIES)
def ant_task(instance: Instance, algorithm: str, work: bytes, version: str) -> bytes:
    """The work and the answers travel as plain pickles: Ray's own way is slow for many small arrays."""
    check_version(version)
    prepare(algorithm)
    job, shared, items = pickle.loads(work)
    return pickle.dumps(job(new_game(instance), shared, items), _IN_BAND)


@ray.remote(max_retries=_RETRIES)
def wake_worker(algorithm: str) -> None:
    prepare(algorithm)
    time.sleep(0.05)  # so that the next such task goes to another worker


class RayHost(Host):
    def __init__(
        self, context: Context, algorithm: str, name: str, checkpoint_id: str, checkpoint: bytes | None
    ) -> None:
        self._context, self._algorithm, self._name = context, algorithm, name
        self._checkpoint_id, self._restored = checkpoint_id, checkpoint
        self.final_checkpoint: bytes | None = None
        self._allowed, self._awake = context.width, 1
        self._answer: ray.ObjectRef | None = None
        self._progress = Progress(iteration=0, seconds=0.0, leader_value=None, note="")
        self._seconds_per_item: dict[Any, float] = {}
        # With cores to spare, other workers load the kernels while this one does, before the run's clock starts.
        most = _MAX_FIRST_HELPERS if context.ants_per_task else 1
        helpers = min(context.width, most) if context.width > 1 else 0
        self._waking = [wake_worker.remote(algorithm) for _ in range(helpers)]
        prepare(algorithm)
        if helpers:
            ray.wait(self._waking, num_returns=helpers, timeout=_WAKING_SECONDS)
        self._began = self._posted = self._saved = time.monotonic()

    def width(self) -> int:
        return self._allowed if self._context.ants_per_task else self._cores(self._allowed)

    def _cores(self, wanted: int) -> int:
        """How many of the wanted cores are ready now. More workers are woken for next time."""
        wanted = min(wanted, self._allowed)
        if self._waking:
            awake, self._waking = ray.wait(self._waking, num_returns=len(self._waking), timeout=0)
            self._awake += len(awake)
        elif self._awake < wanted and time.monotonic() - self._began > _WORTH_HELPERS:
            self._waking = [wake_worker.remote(self._algorithm) for _ in range(wanted - self._awake)]
        return min(wanted, self._awake)

    def map(self, job: Job[Shared, Answer], game: Game, shared: Shared, items: Sequence[Any]) -> list[Answer]:
        if size := self._context.ants_per_task:
            return self._spread(
                job, game, shared, [], [items[start : start + size] for start in range(0, len(items), size)]
            )
        worth = int(self._seconds_per_item.get(job, 0) * len(items) / _WORTH_A_TASK)
        count = max(1, self._cores(min(worth, len(items))))
        own, *parts = (items[len(items) * part // count : len(items) * (part + 1) // count] for part in range(count))
        return self._spread(job, game, shared, own, parts)

    def map_each(self, job: Job[Shared, Answer], game: Game, shared: Shared, items: Sequence[Any]) -> list[Answer]:
        own = 0 if self._context.ants_per_task else 1
        return self._spread(job, game, shared, items[:own], [[item] for item in items[own:]])

    def _spread(
        self, job: Job[Shared, Answer], game: Game, shared: Shared, own: Sequence[Any], parts: Sequence[Sequence[Any]]
    ) -> list[Answer]:
        """Work on `own` here while a task works on each of `parts`. Answers keep the items' order."""
        tasks = [
            ant_task.remote(
                self._context.instance,
                self._algorithm,
                pickle.dumps((job, shared, part), _IN_BAND),
                self._context.version,
            )
            for part in parts
        ]
        answers = []
        if own:
            before = time.perf_counter()
            answers = job(game, shared, own)
            self._seconds_per_item[job] = (time.perf_counter() - before) / len(own)
        return answers + [answer for part in self._wait_for(tasks) for answer in pickle.loads(part)]

    def _wait_for(self, tasks: list[ray.ObjectRef]) -> list[bytes]:
        while tasks:
            try:
                return ray.get(tasks, timeout=stalls.STALL_SECONDS)
            except ray.exceptions.GetTimeoutError:
                note = f"waiting for its ant tasks. {stalls.describe_room()}"
                progress = self._progress._replace(seconds=time.monotonic() - self._began, note=note)
                self._context.mailbox.post.remote(self._name, tuple(progress))
        return []

    def report(self, progress: Progress) -> None:
        self._progress = progress
        if self._answer is not None and ray.wait([self._answer], timeout=0)[0]:
            with contextlib.suppress(ray.exceptions.RayError):  # the mailbox is restarting, and progress can wait
                self._allowed = ray.get(self._answer) or self._allowed
            self._answer = None
        if self._answer is None and time.monotonic() - self._posted >= _POST_SECONDS:
            self._posted = time.monotonic()
            self._answer = self._context.mailbox.post.remote(self._name, tuple(progress))

    def save(self, checkpoint: Callable[[], bytes], final: bool = False) -> None:
        if final:
            self.final_checkpoint = checkpoint()
        elif time.monotonic() - self._saved >= _SAVE_SECONDS:
            self._saved = time.monotonic()
            self._context.mailbox.keep.remote(self._checkpoint_id, checkpoint())

    def restore(self) -> bytes | None:
        return self._restored
