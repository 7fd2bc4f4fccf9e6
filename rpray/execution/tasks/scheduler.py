"""Keeps a cluster busy with runs, and sees each of them to an end."""

import itertools
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import ray

from rpray.execution.display import prepare_instance
from rpray.execution.tasks.machines import Machines, StallClock, describe_room, on_machine, own_node_id, ready_now
from rpray.execution.tasks.mailbox import Allowance, Mailbox
from rpray.execution.tasks.ray_executor import Context
from rpray.execution.tasks.run_tasks import Finished, error_text, run_task
from rpray.execution.writers import RunWriter
from rpray.experiments.plan import Group, Source
from rpray.experiments.run_options import Resources
from rpray.results.rows import failure_rows
from rpray.results.schema import Rows
from rpray.signals import on_signals
from rpray.solvers.search.executor import Progress
from rpray.version import __version__

# How often a run's worker may crash before the run counts as failed.
MAX_CRASHES = 4
# How often it may lose its machine. Spot machines come and go through no fault of the run, so this is higher.
_MAX_LOST_MACHINES = 25
# Runs shorter than this share a task. Longer tasks save overhead, but balance the load less well.
_TASK_SECONDS = 0.1
_LARGE_BYTES = 50_000_000  # of ranks, above which a task declares its memory. Below, cores run out before memory
_WORKER_BYTES = 300_000_000  # a worker with its kernels loaded
_SPARE_TASKS = 8  # in flight on a cluster beyond two a core, so that an autoscaler sees demand even at no cores
_POLL_SECONDS = 0.1  # at most, between looks at mail, machines and signals


class Batch(NamedTuple):
    """The seeds group.seeds[start:end]."""

    group: Group
    start: int
    end: int
    crashes: float = 0
    task_number: int = 0  # once it is submitted

    @property
    def seeds(self) -> list[int]:
        return self.group.seeds[self.start : self.end]


class Shipped(NamedTuple):
    instance: ray.ObjectRef
    memory: int


class Scheduler:
    def __init__(self, groups: list[Group], resources: Resources, writer: RunWriter, own_ray: bool) -> None:
        self.writer = writer
        self.max_runs = resources.workers
        self.max_width = resources.cores_per_run
        self.own_ray = own_ray
        self.ants_per_task = None if resources.ants_per_task == "auto" else resources.ants_per_task
        self.waiting = deque(Batch(group, 0, len(group.seeds)) for group in groups)
        self.flying: dict[ray.ObjectRef, Batch] = {}
        self.runs_left: Counter[Source] = Counter()
        for group in groups:
            self.runs_left[group.source] += len(group.seeds)
        self.num_left = self.runs_left.total()
        self.shipped: dict[Source, Shipped] = {}
        self.run_seconds: dict[Any, float] = {}  # by (p, r, method), as last measured
        self.machines = Machines(check_versions=not own_ray)
        self.mail = MailReader()
        self.task_numbers = itertools.count(1)
        self.started: dict[int, str] = {}  # the node id of each task in flight that has begun
        self.stall_clock = StallClock()

    @property
    def num_cores(self) -> int:
        return min(self.machines.num_cores, self.max_runs or self.machines.num_cores)

    @property
    def allowance(self) -> Allowance:
        """A run may use more than one core only when no run is waiting for them."""
        memory = max((self._declared_memory(source) for source in self.shipped), default=0)
        room = self.machines.total_memory // memory if memory else self.num_cores  # helpers need it, though undeclared
        width = max(1, min(self.num_cores, room) // max(1, self.num_left))
        width = min(width, self.max_width or width)
        if self.own_ray:  # one machine, which has no other work
            return Allowance(width, {own_node_id(): width})
        return Allowance(width, self.machines.threads_for(Counter(self.started.values())))

    @property
    def max_flying(self) -> int:
        """Tasks beyond the cores hide the driver's delay, and are the demand that an autoscaler sees.

        A run that waits for its ant tasks lends out its core, so then no extra run may stand ready to take it.
        """
        if self.ants_per_task or (self.max_runs and not self.own_ray):
            return self.max_runs or max(1, self.num_cores)
        return 2 * self.num_cores + (0 if self.own_ray else _SPARE_TASKS)

    def run(self, interrupted: Callable[[], bool]) -> None:
        self.machines.wait_for_probes(interrupted)
        try:
            while self.num_left and not interrupted():
                while self.waiting and len(self.flying) < self.max_flying and not interrupted():
                    self._submit(self._next_batch())
                ray.wait(list(self.flying), timeout=_POLL_SECONDS)
                self._collect()
                self.machines.refresh()
                self._read_mail()
                self._explain_a_stall()
                self.writer.tick(
                    self.num_cores, sum(batch.task_number in self.started for batch in self.flying.values())
                )
        finally:
            self._collect(successes_only=True)
            if not self.own_ray:
                for task in self.flying:
                    ray.cancel(task, force=True)

    def _next_batch(self) -> Batch:
        batch = self.waiting.popleft()
        seconds = self.run_seconds.get(_kind(batch.group), _TASK_SECONDS)
        size = max(1, min(int(_TASK_SECONDS / seconds), self.num_left // self.max_flying))
        first_seeds = batch.group.seeds[batch.start : min(batch.start + size, batch.end)]
        if batch.crashes or self.writer.checkpoint(batch.group.setting, first_seeds):  # either is about a single run
            size = 1
        if batch.start + size < batch.end:
            self._queue_behind_rivals(batch._replace(start=batch.start + size))
        return batch._replace(end=min(batch.start + size, batch.end))

    def _queue_behind_rivals(self, batch: Batch) -> None:
        """The algorithms on one problem take turns, so that a change in the load falls on all alike."""
        rivals = itertools.takewhile(lambda other: other.group.problem == batch.group.problem, self.waiting)
        self.waiting.insert(sum(1 for _ in rivals), batch)

    def _submit(self, batch: Batch) -> None:
        source, setting, seeds = batch.group.source, batch.group.setting, batch.seeds
        if source not in self.shipped:
            self.shipped[source] = self._ship(source)
        instance, memory = self.shipped[source].instance, self._declared_memory(source)
        context = Context(
            instance=instance,
            mailbox=self.mail.mailbox,
            task_number=next(self.task_numbers),
            ants_per_task=self.ants_per_task,
            allowance=self.allowance,
            version=__version__,
        )
        task: Any = run_task.options(memory=memory) if memory else run_task
        reference = task.remote(instance, setting, seeds, context, self.writer.checkpoint(setting, seeds))
        self.flying[reference] = batch._replace(task_number=context.task_number)

    def _declared_memory(self, source: Source) -> int:
        """More than any machine has would wait for ever."""
        memory = self.shipped[source].memory
        return min(memory, self.machines.largest_memory or memory)

    def _ship(self, source: Source) -> Shipped:
        with on_signals():  # reading and ranking can take too long to wait for
            instance = source.instance()
            prepare_instance(instance, 1, self.writer.display)
        self.writer.shipping(instance)
        size = instance.prepared_bytes
        # The ranks are shared in the object store. A run's own tables take up to half as much again.
        memory = _WORKER_BYTES + size // 2 if size > _LARGE_BYTES else 0
        return Shipped(ray.put(instance), memory)

    def _collect(self, successes_only: bool = False) -> None:
        for task in ready_now(list(self.flying)):
            batch = self.flying.pop(task)
            self.stall_clock.reset()
            try:
                self._finish(batch, ray.get(task))
            except ray.exceptions.RayError as error:
                if not successes_only:
                    self._retry(batch, error)

    def _finish(self, batch: Batch, finished: Finished) -> None:
        self.run_seconds[_kind(batch.group)] = finished.seconds / finished.num_done
        end = batch.start + finished.num_done
        if end < batch.end:
            self.waiting.appendleft(batch._replace(start=end))
        self._account(batch._replace(end=end), finished.rows, finished.checkpoint)

    def _retry(self, batch: Batch, error: ray.exceptions.RayError) -> None:
        if isinstance(error, ray.exceptions.RayTaskError):  # as on a machine that has joined with a wrong rpray
            self.machines.refresh(now=True)
            self.machines.wait_for_probes()
        lost_machine = isinstance(error, ray.exceptions.NodeDiedError)
        crashes = batch.crashes + (MAX_CRASHES / _MAX_LOST_MACHINES if lost_machine else 1)
        if crashes < MAX_CRASHES:
            self.waiting.appendleft(batch._replace(crashes=crashes))
        else:
            cause = f"its task ended badly again and again; last: {error_text(error)}"
            rows = failure_rows(batch.group.setting, batch.seeds[0], cause, traceback=str(error))
            self._account(batch, rows, checkpoint=None)

    def _account(self, batch: Batch, rows: Rows, checkpoint: bytes | None) -> None:
        source, count = batch.group.source, batch.end - batch.start
        self.writer.finished(batch.group.setting, rows, checkpoint)
        self.num_left -= count
        self.runs_left[source] -= count
        if not self.runs_left[source]:
            del self.shipped[source]

    def _read_mail(self) -> None:
        if mail := self.mail.poll(self.allowance):
            in_flight = {batch.task_number for batch in self.flying.values()}
            self.started = {task: node for task, node in (self.started | mail.started).items() if task in in_flight}
            self.writer.heard(mail.progress, mail.checkpoints)

    def _explain_a_stall(self) -> None:
        if self.started or not self.flying:
            self.stall_clock.reset()
        elif self.stall_clock.is_due():
            memory = min(self._declared_memory(batch.group.source) for batch in self.flying.values())
            self.writer.display.warn(f"No run could start for a minute. {describe_room(memory)}")


def _kind(group: Group) -> Any:
    """Runs of one kind take about equally long."""
    method = group.setting.method
    return group.setting.p, group.setting.r, method.name, method.parameters_json, method.stop_json


# The driver's side of the mailbox.

_MAIL_SECONDS = 0.3  # between collections: often enough for live progress, and too seldom to cost anything


class Mail(NamedTuple):
    progress: dict[str, Progress]  # by the run's name
    checkpoints: dict[str, bytes]  # by their ids
    started: dict[int, str]  # node ids, by task number


class MailReader:
    def __init__(self) -> None:
        here = on_machine(own_node_id())  # so that it lives as long as the driver's machine
        self.mailbox: Any = ray.remote(Mailbox).options(num_cpus=0, max_restarts=-1, scheduling_strategy=here).remote()
        self._request: ray.ObjectRef | None = None
        self._next_request = 0.0

    def poll(self, allowance: Allowance) -> Mail | None:
        """Whatever has arrived, without waiting. It also tells the runs how many cores each may use."""
        if self._request is None:
            if time.monotonic() >= self._next_request:
                self._request = self.mailbox.collect.remote(allowance)
            return None
        if not ready_now([self._request]):
            return None
        request, self._request = self._request, None
        self._next_request = time.monotonic() + _MAIL_SECONDS
        try:
            progress, checkpoints, started = ray.get(request)
        except ray.exceptions.RayError:  # the mailbox is restarting
            return None
        return Mail({name: Progress(*values) for name, values in progress.items()}, checkpoints, started)
