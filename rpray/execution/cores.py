"""How many cores this process may use, and how a round's items are cut into parts for them."""

import contextlib
import math
import os

from rpray.problem.large.limits import cgroup_folders

# How many cores this process may use.


def usable_cores() -> int:
    """It heeds affinity, a container's limit and Slurm."""
    counts = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    if (slurm := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        counts.append(int(slurm))
    return max(1, min(counts + _quotas_of_cgroups()))


def _quotas_of_cgroups() -> list[int]:
    """In cores. Both versions of cgroups give a quota and its period. Without a limit the quota is "max" or -1."""
    quotas = []
    for folder in cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0:
                    quotas.append(quota // period)
    return quotas


# Cuts a round's items into parts, for threads and for tasks.

_SHORTEST_PART = 0.0005  # seconds of work that pay for handing a part over, and for the Python around the kernels
_LONGEST_PART = 0.1  # seconds; an interrupted run waits for the parts that have begun


def shrinking_parts(items: range, seconds_per_item: float | None, divisor: int) -> list[range]:
    """Each takes the items that are left, over `divisor`. So they are few, and yet nobody waits long for the last."""
    seconds = _LONGEST_PART if seconds_per_item is None else seconds_per_item or _SHORTEST_PART  # untimed may be long
    least_size = math.ceil(_SHORTEST_PART / seconds)
    parts, start = [], items.start
    while (num_left := items.stop - start) > 0:
        even_size = min(num_left / divisor, _LONGEST_PART / seconds)
        size = max(math.ceil(even_size), least_size)
        if 2 * size > num_left + 1:
            size = num_left
        parts.append(range(start, start + size))
        start += size
    return parts
