"""The first level of Ray tasks: runs."""

import socket
import time
import traceback
from functools import cache
from typing import NamedTuple

import ray

from rpray.execution.tasks.ant_tasks import Context, RayHost
from rpray.execution.tasks.cluster_nodes import check_version
from rpray.problem.instance import Instance
from rpray.results.rows import Setting, failure_rows, rows_of, run_name
from rpray.solvers.algorithms import run_method

_BATCH_SECONDS = 0.5  # after this, a task hands back the seeds that it has not begun


class Finished(NamedTuple):
    rows: dict[str, list[dict]]
    num_done: int  # of the seeds, from the first on
    seconds: float
    checkpoint: bytes | None  # of a proof that ended unfinished


@cache
def _node_name() -> str:
    return f"{socket.gethostname()}/{ray.get_runtime_context().get_node_id()[:8]}"


# The driver does the retrying, because it holds the latest checkpoint.
@ray.remote(max_retries=0)
def run_task(
    instance: Instance, setting: Setting, seeds: list[int], context: Context, checkpoint: bytes | None
) -> Finished:
    """One run, or several so short that a task each would cost more than they do."""
    check_version(context.version)  # a node that has just joined can take a task before its probe has answered
    context.mailbox.note_start.remote(context.task_number)
    method = setting.method
    rows: dict[str, list[dict]] = {}
    seconds = 0.0
    for num_done, seed in enumerate(seeds, 1):  # noqa: B007
        name = run_name(setting.which_run(seed))
        host = RayHost(context, method.name, name, setting.checkpoint_id(seed), checkpoint)
        began = time.perf_counter()
        try:
            outcome = run_method(instance, setting.p, setting.r, method, seed, host)
            new = rows_of(instance, setting, seed, outcome, _node_name())
        except Exception as error:
            new = failure_rows(setting, seed, error_text(error), traceback.format_exc())
        for kind in new:
            rows.setdefault(kind, []).extend(new[kind])
        seconds += time.perf_counter() - began
        if host.final_checkpoint or seconds > _BATCH_SECONDS:
            break
    return Finished(rows, num_done, seconds, host.final_checkpoint)


def error_text(error: BaseException) -> str:
    cause = error.cause if isinstance(error, ray.exceptions.RayTaskError) else error
    return f"{type(cause).__name__}: {next(iter(str(cause).strip().splitlines()), '')}"
