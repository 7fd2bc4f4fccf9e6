"""How many cores this process may use."""

import contextlib
import math
import os
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """It heeds affinity, a container's limit and Slurm."""
    counts = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    if (slurm := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        counts.append(int(slurm))
    return max(1, min(*counts, _cores_of_container()))


def _cores_of_container() -> int:
    """Both versions of cgroups give a quota and its period. Without a limit the quota is "max" or -1."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (_CGROUPS / name).read_text().split())
            if quota > 0:
                return math.floor(quota / period)
    return os.cpu_count() or 1
