"""Says why, when a cluster has had no room for our tasks for a minute."""

import time

import ray

STALL_SECONDS = 60.0  # long enough for a worker to start, and short enough that nobody takes it for a hang


def describe_room(memory_needed: int = 0) -> str:
    """What the cluster has free, and what that means for a task that needs one core and this much memory."""
    total, free = ray.cluster_resources(), ray.available_resources()
    cores = f"{free.get('CPU', 0):g} of the cluster's {total.get('CPU', 0):g} cores are free"
    if not total.get("CPU"):
        return "The cluster has no node with cores. rpray waits for one to join."
    if free.get("CPU", 0) < 1:
        return f"{cores}. rpray waits for the tasks that hold them."
    if memory_needed:
        return (
            f"{cores}, and {free.get('memory', 0) / 1e6:,.0f} of its {total.get('memory', 0) / 1e6:,.0f} MB of memory. "
            f"A run needs {memory_needed / 1e6:,.0f} MB on one node, and rpray waits until that is free."
        )
    return f"{cores}, so Ray may be failing to start workers. Its logs on the nodes would say why."


class StallClock:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._due = time.monotonic() + STALL_SECONDS

    def is_due(self) -> bool:
        """True once in each minute without a reset."""
        if time.monotonic() < self._due:
            return False
        self.reset()
        return True
