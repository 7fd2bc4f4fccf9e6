"""The executor of a run that is itself a Ray task: it spreads work over ant tasks, and writes to the mailbox."""

import contextlib
import itertools
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import ray

from rpray.execution.cores import shrinking_parts
from rpray.execution.tasks.ant_tasks import IN_BAND, ant_task, wake_worker
from rpray.execution.tasks.board import Board, Part, new_board
from rpray.execution.tasks.machines import STALL_SECONDS, describe_room, ready_now
from rpray.execution.tasks.pipes import CAN_PIPE, Pipes
from rpray.solvers.algorithms import KernelSet, label_of
from rpray.solvers.compiling import prepare
from rpray.solvers.search.executor import Answer, Executor, Job, Progress, Shared

_WORTH_A_TASK = 0.006  # seconds of work for each part, to pay for its round trip
_PARTS_OF_THE_REST = 3  # more leave less time idle at a round's end, and each sets its tables up anew
_WORTH_HELPERS = 0.25  # seconds that a run must have lasted, since waking a worker costs about a second
_WAKING_SECONDS = 4.0  # that a run waits for its first helpers, which a busy cluster may not have
_MAX_FIRST_HELPERS = 50  # more would crowd a cluster with workers that a short run never uses
_MAX_PIPED_TASKS = 64  # each takes up to four of the process's open files
_POST_SECONDS = 0.5  # between reports of progress, each of which is a call to the one mailbox
_SAVE_SECONDS = 2.0  # between checkpoints: more often loses less in a crash, and takes more from the proof


class Context(NamedTuple):
    """What a run's task needs to start tasks of its own and to reach the driver."""

    instance: ray.ObjectRef  # inside a tuple it stays a reference
    mailbox: Any
    task_number: int  # of the run's task, by which it tells the mailbox that it has begun
    ants_per_task: int | None  # None is auto
    width: int  # cores that the run may use, until the mailbox says otherwise
    version: str  # of the driver's rpray


class _Started(NamedTuple):
    results: ray.ObjectRefGenerator
    pipes: Pipes | None


class Helpers:
    """Other workers that have the run's kernels loaded."""

    def __init__(self, kernels: tuple[KernelSet, ...]) -> None:
        self._kernels = kernels
        self._waking: list[ray.ObjectRef] = []
        self._num_ready = 1  # this worker counts

    def wake(self, count: int) -> None:
        self._waking = [wake_worker.remote(self._kernels) for _ in range(count)]

    def wait(self, seconds: float) -> None:
        if self._waking:
            ray.wait(self._waking, num_returns=len(self._waking), timeout=seconds)

    def count_ready(self, wanted: int, may_wake: bool) -> int:
        """How many of the wanted workers are ready now. More may be woken for next time."""
        if self._waking:
            awake, self._waking = ray.wait(self._waking, num_returns=len(self._waking), timeout=0)
            self._num_ready += len(awake)
        elif self._num_ready < wanted and may_wake:
            self.wake(wanted - self._num_ready)
        return min(wanted, self._num_ready)


class RayExecutor(Executor):
    def __init__(
        self, context: Context, kernels: tuple[KernelSet, ...], name: str, checkpoint_id: str, checkpoint: bytes | None
    ) -> None:
        self.final_checkpoint: bytes | None = None
        self._context = context
        self._kernels = kernels
        self._name = name
        self._checkpoint_id = checkpoint_id
        self._restored = checkpoint
        self._allowed_cores = context.width
        self._mailbox_answer: ray.ObjectRef | None = None
        self._progress = Progress(iteration=0, seconds=0.0, leader_value=None, note="")
        self._seconds_per_item: dict[Any, float] = {}  # by kind of round, as last measured
        self._waiting: list[Pipes] = []  # to tasks that have stayed for another round
        # With cores to spare, other workers load the kernels while this one does, before the run's clock starts.
        self._helpers = Helpers(kernels)
        if context.width > 1:
            self._helpers.wake(min(context.width, _MAX_FIRST_HELPERS) if context.ants_per_task else 1)
        prepare(kernels)
        self._helpers.wait(_WAKING_SECONDS)
        self._began = self._posted = self._saved = time.monotonic()

    def width(self) -> int:
        return self._allowed_cores if self._context.ants_per_task else self._ready_cores(self._allowed_cores)

    def _ready_cores(self, wanted: int) -> int:
        has_lasted = time.monotonic() - self._began > _WORTH_HELPERS
        return self._helpers.count_ready(min(wanted, self._allowed_cores), may_wake=has_lasted)

    def map(self, job: Job[Shared, Answer], game: object, shared: Shared, items: Sequence[Any]) -> list[Answer]:
        if size := self._context.ants_per_task:
            parts = [
                Part(number, items[start : start + size]) for number, start in enumerate(range(0, len(items), size))
            ]
            return self._spread(job, game, shared, own=[], of_tasks=[[part] for part in parts])
        seconds = self._seconds_per_item.get(_kind(job, len(items)), 0)
        num_workers = self._ready_cores(min(int(seconds * len(items) / _WORTH_A_TASK), len(items)))
        own, *of_tasks = _deal(items, num_workers, seconds) if num_workers > 1 else [[Part(0, items)]]
        return self._spread(job, game, shared, own, of_tasks)

    def map_each(self, job: Job[Shared, Answer], game: object, shared: Shared, items: Sequence[Any]) -> list[Answer]:
        parts = [Part(number, [item]) for number, item in enumerate(items)]
        num_own = 0 if self._context.ants_per_task else 1
        return self._spread(job, game, shared, own=parts[:num_own], of_tasks=[[part] for part in parts[num_own:]])

    def _spread(
        self, job: Job[Shared, Answer], game: object, shared: Shared, own: list[Part], of_tasks: list[list[Part]]
    ) -> list[Answer]:
        """Work on `own` here while a task works on each of the other lists. Answers keep the items' order."""
        all_parts = [*own, *itertools.chain(*of_tasks)]
        open_to_theft = [parts for parts in (own, *of_tasks) if len(parts) > 1]
        with new_board(len(all_parts), is_shared=bool(of_tasks)) as address:
            piped: list[Pipes] = []
            started: list[_Started] = []
            for parts in of_tasks:
                lists = [parts, *(other for other in open_to_theft if other is not parts)]
                work = pickle.dumps((job, label_of(game), shared, lists, address), IN_BAND)
                if pipes := self._send_to_waiting_task(work):
                    piped.append(pipes)
                else:
                    started.append(self._start_task(work, may_stay=len(piped) + len(started) < _MAX_PIPED_TASKS))
            began = time.perf_counter()
            answers = Board(address).work(job, game, shared, [own, *open_to_theft])
            if num_done := sum(map(len, answers.values())):
                kind = _kind(job, sum(len(part.items) for part in all_parts))
                self._seconds_per_item[kind] = (time.perf_counter() - began) / num_done
            for pickled in self._collect(piped, started):
                answers |= pickle.loads(pickled)
        # A task that crashed has left its parts marked as begun, and its retry has passed over them. Or a task gave up
        # waiting just as its work was sent.
        return [answer for number, items in all_parts for answer in answers.get(number) or job(game, shared, items)]

    def _send_to_waiting_task(self, work: bytes) -> Pipes | None:
        while self._waiting:
            if (pipes := self._waiting.pop()).send(work):
                return pipes
        return None

    def _start_task(self, work: bytes, may_stay: bool) -> _Started:
        """Where the user sets the ants per task, each task does just those."""
        context = self._context
        pipes = Pipes() if may_stay and CAN_PIPE and not context.ants_per_task else None
        ends = pipes.far_ends() if pipes else None
        return _Started(ant_task.remote(context.instance, self._kernels, work, ends, context.version), pipes)

    def _collect(self, piped: list[Pipes], started: list[_Started]) -> Iterator[bytes]:
        """The tasks' answers. Those that stay are kept for the next round."""
        for pipes in piped:
            if answers := pipes.receive():
                self._waiting.append(pipes)
                yield answers
        for task in started:
            answers, stays = self._wait_for(task.results)
            if stays and task.pipes:
                task.pipes.hand_over()
                self._waiting.append(task.pipes)
            yield answers

    def _wait_for(self, results: ray.ObjectRefGenerator) -> tuple[bytes, bool]:
        while not ray.wait([results], timeout=STALL_SECONDS)[0]:
            note = f"waiting for its ant tasks. {describe_room()}"
            progress = self._progress._replace(seconds=time.monotonic() - self._began, note=note)
            self._context.mailbox.post.remote(self._name, tuple(progress))
        return ray.get(next(results))

    def report(self, progress: Progress) -> None:
        self._progress = progress
        if self._mailbox_answer is not None and ready_now([self._mailbox_answer]):
            with contextlib.suppress(ray.exceptions.RayError):  # the mailbox is restarting, and progress can wait
                self._allowed_cores = ray.get(self._mailbox_answer) or self._allowed_cores
            self._mailbox_answer = None
        if self._mailbox_answer is None and time.monotonic() - self._posted >= _POST_SECONDS:
            self._posted = time.monotonic()
            self._mailbox_answer = self._context.mailbox.post.remote(self._name, tuple(progress))

    def save(self, checkpoint: Callable[[], bytes], final: bool = False) -> None:
        if final:
            self.final_checkpoint = checkpoint()
        elif time.monotonic() - self._saved >= _SAVE_SECONDS:
            self._saved = time.monotonic()
            self._context.mailbox.keep.remote(self._checkpoint_id, checkpoint())

    def restore(self) -> bytes | None:
        return self._restored


def _kind(job: Any, num_items: int) -> Any:
    """One job may serve rounds of two sizes whose items differ in cost, as aco-paper's ants and swaps do."""
    return job, num_items.bit_length()


def _deal(items: Sequence[Any], num_workers: int, seconds_per_item: float) -> list[list[Part]]:
    """An even batch for each worker, in parts that get shorter towards its end, where others may steal."""
    edges = [len(items) * worker // num_workers for worker in range(num_workers + 1)]
    numbers = itertools.count()
    return [
        [
            Part(next(numbers), items[part.start : part.stop])
            for part in shrinking_parts(range(*ends), seconds_per_item, _PARTS_OF_THE_REST)
        ]
        for ends in itertools.pairwise(edges)
    ]
