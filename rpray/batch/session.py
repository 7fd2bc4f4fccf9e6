"""Starts a private Ray, or attaches to a cluster. Ray is imported here first, after its settings."""

import contextlib
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import psutil

from rpray.batch import undertaker
from rpray.problem.errors import InputError

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_CLOSED_PORT = "http://127.0.0.1:9"
_PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback only, on Linux too
    # Ray's dashboard process asks cloud metadata addresses where it runs, even with the dashboard off.
    **dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], _CLOSED_PORT),
    **dict.fromkeys(["no_proxy", "NO_PROXY"], "127.0.0.1,localhost"),
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1"),
    # Nobody reads this Ray's metrics and task events, and they take time from the runs.
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
}
_IMPATIENT = {"RAY_NUM_REDIS_GET_RETRIES": "3", "RAY_py_gcs_connect_timeout_s": "3"}
_SILENT: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}
_MAX_TEMP_PATH = 20  # a longer one makes Ray's socket paths overflow


@contextlib.contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Sets these variables. Afterwards all are as before, also those that Ray has set."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextlib.contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[bool]:
    """Yields whether the Ray is our own. A Ray that the calling program has started is used as it is."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield False
        return
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    with _environment({}), _embedded(workers) if address == "local" else _attached(address), _no_ray_messages():
        yield address == "local"


@contextlib.contextmanager
def _no_ray_messages() -> Iterator[None]:
    """Ray prints a worker's death on standard output whatever its settings. We report faults ourselves."""
    from ray._private import worker

    usual, worker.print_to_stdstream = worker.print_to_stdstream, lambda *_, **__: None
    try:
        yield
    finally:
        worker.print_to_stdstream = usual


def _import_ray(private: bool) -> Any:
    import ray
    from ray._private import ray_constants

    # Ray read these when it was first imported, which may have been for another purpose.
    ray_constants.ENABLE_RAY_CLUSTER = not private
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    return ray


def usable_cores() -> int:
    """Ray's own count heeds containers, but neither affinity nor Slurm."""
    from ray._private.utils import get_num_cpus

    counts = [get_num_cpus(override_docker_cpu_warning=True)]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    if (slurm := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        counts.append(int(slurm))
    return max(1, int(min(counts)))


@contextlib.contextmanager
def _embedded(workers: int | None) -> Iterator[None]:
    others = set(psutil.Process().children())
    folder = tempfile.mkdtemp(prefix="rp", dir=None if len(tempfile.gettempdir()) <= _MAX_TEMP_PATH else "/tmp")
    watcher = None
    try:
        with _environment(_QUIET | _PRIVATE), warnings.catch_warnings(action="ignore"):
            ray, cores = _import_ray(private=True), workers or usable_cores()
            ray.init(address="local", num_cpus=cores, include_dashboard=False, _temp_dir=folder, **_SILENT)
        words = [sys.executable, "-P", undertaker.__file__, folder, *(str(own.pid) for own in _started_since(others))]
        watcher = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
        )
        yield
    finally:
        processes = _started_since(others)
        if "ray" in sys.modules and hasattr(sys.modules["ray"], "shutdown"):
            sys.modules["ray"].shutdown()
        undertaker.kill_all(processes)  # a worker that is deep in a kernel may not have heard
        if watcher:
            watcher.communicate()
        shutil.rmtree(folder, ignore_errors=True)


def _started_since(others: set[psutil.Process]) -> list[psutil.Process]:
    """This process's children other than `others`, and their descendants."""
    processes = []
    for child in set(psutil.Process().children()) - others:
        with contextlib.suppress(psutil.Error):
            processes += [child, *child.children(recursive=True)]
    return processes


@contextlib.contextmanager
def _attached(address: str) -> Iterator[None]:
    details: dict[str, Any] = {}
    if address != "auto":
        host = _check_reachable(address)
        if host.startswith("127."):  # several nodes on one machine: join the head, not whichever comes first
            details["_node_ip_address"] = host
    with _environment(_QUIET | _IMPATIENT), warnings.catch_warnings(action="ignore"):
        ray = _import_ray(private=False)
        try:
            ray.init(address=address, **_SILENT, **details)
        except ray.exceptions.AuthenticationError:
            raise InputError(
                f"the cluster at {address} needs its token, and none or a wrong one was given. Set RAY_AUTH_TOKEN or "
                "RAY_AUTH_TOKEN_PATH to the one that the cluster was started with."
            ) from None
        except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise InputError(
                f"cannot join a Ray cluster at {address}: {str(error).strip().splitlines()[0]} Run rpray on one of "
                "the cluster's nodes, with the same Ray and Python, or send it with `ray job submit`."
            ) from None
    try:
        yield
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> str:
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal():
        raise InputError(
            f"the Ray address is {address!r}; it must be the head's HOST:PORT, auto or local. To use the Jobs "
            "address, send rpray there with `ray job submit`."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=4).close()
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"no Ray cluster answers at {address} ({error}). Start it with `ray start --head`, or correct --address "
            "or RAY_ADDRESS. With neither, rpray runs on this machine."
        ) from None
    return host
