"""How large an instance may be. Call these before allocating."""

import contextlib
import os
from pathlib import Path

from rpray.problem.errors import InputError

MAX_SITES = 65_000  # ranks are 16 bits wide
MAX_CLIENTS = 5_000_000
MAX_PAIRS = 4_000_000_000  # the follower's proof counts them in 32 bits
MAX_MATRIX_PAIRS = 200_000_000  # where reading makes a matrix of all distances, and copies of it on the way

_BYTES_A_PAIR = 4.2  # the ranks, their order, and the follower's problem for a p of ten or more
_SPARE_BYTES = 600_000_000  # for the aggregation and the kernels
_ALWAYS_TAKEN_PAIRS = 200_000_000  # under 1.5 GB, which a busy machine can free by swapping
_ADVICE = "Give fewer candidate sites (--sites), or merge nearby clients."

_CACHED_FILES = ("active_file", "inactive_file")


def _in_words(num_sites: int, num_clients: int) -> str:
    return f"{num_sites:,} sites × {num_clients:,} clients"


def check_size(num_sites: int, num_clients: int, more_bytes_a_pair: int = 0) -> None:
    """Refuse an instance that is empty or too large. `more_bytes_a_pair` is for what the caller has yet to allocate."""
    size, num_pairs = _in_words(num_sites, num_clients), num_sites * num_clients
    if num_sites < 1 or num_clients < 1:
        raise InputError(f"found {size}; at least one of each is needed.")
    if num_pairs > MAX_PAIRS or num_sites > MAX_SITES or num_clients > MAX_CLIENTS:
        raise InputError(
            f"{size} is over the limit of {MAX_PAIRS:,} pairs, {MAX_SITES:,} sites and {MAX_CLIENTS:,} clients. "
            f"{_ADVICE}"
        )
    if num_pairs > _ALWAYS_TAKEN_PAIRS:
        needed = (_BYTES_A_PAIR + more_bytes_a_pair) * num_pairs + _SPARE_BYTES
        available = available_memory()
        if needed > available:
            raise InputError(
                f"{size} is over the limit of this machine's memory: it needs {needed / 1e9:.1f} GB, and "
                f"{available / 1e9:.1f} GB are available. {_ADVICE}"
            )


def check_matrix_size(num_sites: int, num_clients: int) -> None:
    """As `check_size`, for a matrix of all distances that is yet to be made."""
    if num_sites * num_clients > MAX_MATRIX_PAIRS:
        raise InputError(
            f"{_in_words(num_sites, num_clients)} is over the limit of {MAX_MATRIX_PAIRS:,} pairs for distances "
            f"in this form. Points and npy files may be larger. {_ADVICE}"
        )
    check_size(num_sites, num_clients)


def available_memory() -> int:
    """In bytes: what the machine can give without swapping, within any limit of a container or a batch job."""
    import psutil

    rooms = [psutil.virtual_memory().available, *_room_in_cgroups()]
    if granted := slurm_memory():
        rooms.append(granted - psutil.Process().memory_info().rss)
    return max(0, min(rooms))


def slurm_memory() -> int:
    """In bytes, what a Slurm job has been granted on this node. 0 outside a job, or if it has the whole node."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"))


def _room_in_cgroups() -> list[int]:
    """For each group of this process that has a limit. Cached files count as used there, but give way."""
    rooms = []
    for folder in cgroup_folders("memory"):
        for limit_name, usage_name in (("max", "current"), ("limit_in_bytes", "usage_in_bytes")):
            with contextlib.suppress(OSError, ValueError):  # without a limit, it is the word "max"
                limit, used = (int((folder / f"memory.{name}").read_text()) for name in (limit_name, usage_name))
                parts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                cached = sum(int(parts.get(f"total_{name}", parts.get(name, 0))) for name in _CACHED_FILES)
                rooms.append(limit - used + cached)
    return rooms


# Where Linux keeps the limits of a container or a batch job.

_ROOT = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def cgroup_folders(controller: str) -> list[Path]:
    """From this process's own group up to the root, in both versions of cgroups. A limit in any of them holds."""
    folders = []
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = _ROOT / controller if controllers else _ROOT, Path(path.lstrip("/"))
                folders += [root / group for group in (own, *own.parents)]
    return folders
