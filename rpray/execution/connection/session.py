"""Which Ray the runs use: the calling program's, a cluster, or one of rpray's own."""

import contextlib
import os
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator

from rpray.execution.connection import ray_internals
from rpray.execution.connection.environment import QUIET, SILENT, environment
from rpray.execution.connection.private_ray import private_ray
from rpray.problem.errors import InputError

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


# Attaches to a Ray cluster that is running, or says what stands in the way.

_IMPATIENT = {"RAY_NUM_REDIS_GET_RETRIES": "3", "RAY_py_gcs_connect_timeout_s": "3"}
_CONNECT_SECONDS = 4.0


@contextlib.contextmanager
def attached(address: str) -> Iterator[None]:
    node = {}
    if address != "auto":
        host = _check_reachable(address)
        if host.startswith("127."):  # several nodes may be on this machine
            node = ray_internals.node_arguments(host)
    with environment(_IMPATIENT):  # Ray reads these as it is imported
        import ray

    with ray_internals.session_settings(loopback_only=False):
        try:
            with environment(QUIET | _IMPATIENT), warnings.catch_warnings(action="ignore"):
                ray.init(address=address, job_config=ray_internals.job_without_current_folder(), **node, **SILENT)
        except ray.exceptions.AuthenticationError:
            raise InputError(_authentication_advice(address)) from None
        except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise InputError(
                f"cannot join a Ray cluster at {address}: {str(error).strip().splitlines()[0]} Run rpray on one of "
                "the cluster's nodes, with the same Ray and Python, or send it with `ray job submit`."
            ) from None
        try:
            yield
        finally:
            ray.shutdown()


def _authentication_advice(address: str) -> str:
    """Ray raises the same error for a missing token, a wrong one, and a cluster that takes none."""
    give_token = "RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the token that it was started with"
    if os.environ.get("RAY_AUTH_MODE", "").lower() == "disabled":
        return f"the cluster at {address} needs its token. Unset RAY_AUTH_MODE, and set {give_token}."
    return (
        f"rpray could not authenticate with the cluster at {address}. If the cluster has authentication off, set "
        f"RAY_AUTH_MODE=disabled. Otherwise set {give_token}."
    )


def _check_reachable(address: str) -> str:
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal():
        raise InputError(
            f"the Ray address is {address!r}; it must be the head's HOST:PORT, auto or local. To use the Jobs "
            "address, send rpray there with `ray job submit`."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=_CONNECT_SECONDS).close()
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"no Ray cluster answers at {address} ({error}). Start it with `ray start --head`, or correct --address "
            "or RAY_ADDRESS. With neither, rpray runs on this machine."
        ) from None
    return host
