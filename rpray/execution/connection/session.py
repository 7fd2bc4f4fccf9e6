"""Which Ray the runs use: the calling program's, a cluster, or one of rpray's own."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator

from rpray.execution.connection.cluster import attached
from rpray.execution.connection.environment import environment
from rpray.execution.connection.private_ray import private_ray

# A process has one Ray. A second thread must not take ours for the program's, and then see it shut down.
_ONE_SESSION = threading.RLock()


@contextlib.contextmanager
def ray_session(
    address: str | None, workers: int | None, say: Callable[[str], None] = lambda _: None
) -> Iterator[bool]:
    """Yields whether the Ray is our own. A Ray that the calling program has started is used as it is."""
    with _ONE_SESSION:
        if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
            address = address or os.environ.get("RAY_ADDRESS") or "local"
            if address == "local":
                say("Starting Ray, which takes a few seconds.")
            with environment({}), private_ray(workers) if address == "local" else attached(address):
                yield address == "local"
            return
    yield False
