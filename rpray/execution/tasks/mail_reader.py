"""The driver's side of the mailbox."""

import time
from typing import Any, NamedTuple

import ray

from rpray.execution.tasks.cluster_nodes import on_node
from rpray.execution.tasks.mailbox import Mailbox
from rpray.execution.tasks.polling import ready_now
from rpray.solvers.search.host import Progress

_MAIL_SECONDS = 0.3  # between collections: often enough for live progress, and too seldom to cost anything


class Mail(NamedTuple):
    progress: dict[str, Progress]  # by the run's name
    checkpoints: dict[str, bytes]  # by their ids
    started: set[int]  # task numbers


class MailReader:
    def __init__(self) -> None:
        here = on_node(ray.get_runtime_context().get_node_id())  # so that it lives as long as the driver's node
        self.mailbox: Any = ray.remote(Mailbox).options(num_cpus=0, max_restarts=-1, scheduling_strategy=here).remote()
        self._request: ray.ObjectRef | None = None
        self._next_request = 0.0

    def poll(self, width: int) -> Mail | None:
        """Whatever has arrived, without waiting. It also tells the runs how many cores each may use."""
        if self._request is None:
            if time.monotonic() >= self._next_request:
                self._request = self.mailbox.collect.remote(width)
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
