"""rpray's own Ray: on loopback only, contacting nothing, and gone without a trace afterwards."""

import contextlib
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator

import psutil

from rpray.execution.connection import cleanup, ray_internals
from rpray.execution.connection.environment import QUIET, SILENT, environment
from rpray.machine import slurm_memory, usable_cores
from rpray.problem.errors import InputError
from rpray.signals import hangup_blocked

_CLOSED_PORT = "http://127.0.0.1:9"
_PRIVATE = {
    ray_internals.LOOPBACK_VARIABLE: "0",  # loopback only, on Linux too
    # Ray's dashboard process asks cloud metadata addresses where it runs, even with the dashboard off.
    **dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], _CLOSED_PORT),
    **dict.fromkeys(["no_proxy", "NO_PROXY"], "127.0.0.1,localhost"),
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1"),
}
# Nobody reads this Ray's metrics and task events, and they take time from the runs.
_NO_METRICS = {"RAY_enable_metrics_collection": "0", "RAY_task_events_report_interval_ms": "0"}
# A run that waits for its ant tasks makes one worker more than there are cores. Ray would end that one after an idle
# second, and the next round would wait for another to start.
_KEPT_WORKERS = {"RAY_idle_worker_killing_time_threshold_ms": "60000"}
_MAX_TEMP_PATH = 20  # bytes; a longer one makes Ray's socket paths overflow
_USUAL_TEMP_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")


def private_environment() -> dict[str, str]:
    """Under which a Ray stays on loopback, and contacts nothing."""
    return QUIET | _PRIVATE


@contextlib.contextmanager
def private_ray(workers: int | None) -> Iterator[None]:
    with environment(_NO_METRICS):
        ray = ray_internals.import_for_loopback()
    folder, watcher = make_ray_folder(), None
    # A token of its own keeps Ray from writing one into the home folder.
    token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)} if ray_internals.forget_token() else {}
    with ray_internals.session_settings(loopback_only=True):
        try:
            with (
                environment(private_environment() | _NO_METRICS | _KEPT_WORKERS | token),
                warnings.catch_warnings(action="ignore"),
                ray_internals.without_idle_services(),
                hangup_blocked(),  # or the driver, as it stores its last runs, may wait for a Ray that is gone
            ):
                ray.init(
                    address="local",
                    num_cpus=workers or usable_cores(),
                    include_dashboard=False,
                    job_config=ray_internals.job_without_current_folder(),
                    # Ray opens its folder to all users, with the logs and spilled instances in it. Ours stays private.
                    **ray_internals.folder_arguments(os.path.join(folder, "r")),
                    **ray_internals.memory_arguments(slurm_memory()),
                    **SILENT,
                )
            watcher = _start_watcher(folder)
            yield
        finally:
            processes = _ray_processes(folder)
            ray.shutdown()
            ray_internals.forget_token()
            cleanup.kill_all(processes)  # a worker that is deep in a kernel may not have heard
            if watcher:
                watcher.communicate()
            shutil.rmtree(folder, ignore_errors=True)


def make_ray_folder() -> str:
    """In the first temporary folder that can be written and whose path is short enough."""
    candidates = [os.environ.get("RAY_TMPDIR"), tempfile.gettempdir(), *_USUAL_TEMP_FOLDERS]
    for parent in dict.fromkeys(os.path.abspath(folder) for folder in candidates if folder):
        if len(os.fsencode(parent)) <= _MAX_TEMP_PATH:
            with contextlib.suppress(OSError):
                return tempfile.mkdtemp(prefix="rp", dir=parent)
    raise InputError(
        f"Ray needs a writable folder with a path of at most {_MAX_TEMP_PATH} bytes for its sockets, and none of the "
        "usual ones is. Set RAY_TMPDIR to one; a symbolic link will do."
    )


def _start_watcher(folder: str) -> subprocess.Popen[bytes]:
    ids = [str(process.pid) for process in _ray_processes(folder)]
    return subprocess.Popen(
        [sys.executable, "-P", cleanup.__file__, folder, *ids],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _ray_processes(folder: str) -> list[psutil.Process]:
    """The children whose commands name a path in Ray's folder, and their descendants. Any others are the caller's."""
    processes = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(folder + os.sep in word for word in child.cmdline()):
                processes += [child, *child.children(recursive=True)]
    return processes
