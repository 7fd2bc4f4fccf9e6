"""Starts what a set of runs needs, runs them, and ends cleanly at Ctrl-C or a like signal."""

import threading
from collections.abc import Callable

from rpray.execution.compiling import compile_kernels
from rpray.execution.connection.session import ray_session
from rpray.execution.writers import RunWriter
from rpray.experiments.plan import Group, count_runs
from rpray.experiments.run_options import Resources
from rpray.signals import on_signals


def run_on_ray(
    groups: list[Group],
    resources: Resources,
    address: str | None,
    writer: RunWriter,
    next_stage: Callable[[], list[Group]] = list,
) -> None:
    """Raises KeyboardInterrupt for any of those, once the writer has all that has finished.

    `next_stage` gives the runs that depend on the answers of the first ones.
    """
    kernel_sets = [kernels for group in groups for kernels in group.setting.kernels]
    stop = threading.Event()

    def interrupt(*_: object) -> None:
        stop.set()
        writer.hurry()

    try:
        with (
            on_signals(),
            compile_kernels(kernel_sets, writer.display) as wait_for_kernels,
            ray_session(address, resources.workers, writer.display.say) as own_ray,
        ):
            from rpray.execution.tasks.scheduler import Scheduler

            with on_signals():  # again, because Ray has put in a handler of its own
                wait_for_kernels()
            for stage in (lambda: groups, next_stage):
                with on_signals():
                    due = [] if stop.is_set() else stage()
                with on_signals(interrupt):
                    if due:
                        writer.display.begin(count_runs(due))
                        Scheduler(due, resources, writer, own_ray).run(stop.is_set)
                    writer.close()
    except (KeyboardInterrupt, SystemExit):  # the second is Ray's own answer to SIGTERM while it starts
        interrupt()
    if stop.is_set():
        raise KeyboardInterrupt
