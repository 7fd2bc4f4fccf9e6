"""Keeps other processes out of a folder, also on the network file systems that clusters have.

A lock has two parts. `flock` is exact, and ends with its process, but NFS and Lustre may refuse it, or apply it to
one machine only. A lease is a file that its holder keeps touching, which works on any disk. It passes on at once if
its holder has ended on this machine, and otherwise once it has gone untouched for a minute.
"""

import errno
import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import AcquireReturnProxy, FileLock, SoftFileLease, Timeout

LEASE_SECONDS = 60.0  # longer outlasts a slower disk, and delays a resume on another machine after a crash
_HEARTBEAT_SECONDS = 1.0
_NO_FLOCK = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS)


class InUseError(Exception):
    """Another process holds the lock."""


@contextmanager
def lock(path: Path, *, wait: bool, on_silent_holder: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Without `wait`, a holder that is alive raises an InUseError. One that shows no sign of life is waited out."""
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False))
        except Timeout:
            raise InUseError from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
        lease = SoftFileLease(
            path.with_name(f"{path.name}.lease"), lease_duration=LEASE_SECONDS, heartbeat_interval=_HEARTBEAT_SECONDS
        )
        held.enter_context(lease.acquire() if wait else _take_unless_alive(lease, on_silent_holder))
        yield


def _take_unless_alive(lease: SoftFileLease, on_silent_holder: Callable[[], None]) -> AcquireReturnProxy:
    first_touch = _last_touch(lease)
    for attempt in itertools.count():
        with suppress(Timeout):
            return lease.acquire(timeout=2 * _HEARTBEAT_SECONDS)
        if _last_touch(lease) != first_touch:
            break
        if not attempt:
            on_silent_holder()
    raise InUseError


def _last_touch(lease: SoftFileLease) -> int | None:
    """Opening the file makes NFS ask its server, where a plain `stat` may be answered from a cache."""
    try:
        with open(lease.lock_file, "rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None
