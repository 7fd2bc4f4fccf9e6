"""Watches the cluster: its size, the version of rpray on each machine, and why it has no room for a task."""

import socket
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rpray.execution.connection.ray_internals import idle_cores_by_node
from rpray.problem.errors import InputError
from rpray.version import __version__

# Looks at Ray's answers without waiting for them.


def ready_now(references: list[ray.ObjectRef]) -> list[ray.ObjectRef]:
    if not references:
        return []
    ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
    return ready


# Follows the cluster's size, and checks that each machine has this version of rpray.

_REFRESH_SECONDS = 1.0  # between looks at the cluster, each of which is a call to its head


def own_node_id() -> str:
    return ray.get_runtime_context().get_node_id()


def on_machine(node_id: str) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node_id, soft=False)


def _version_probe() -> Callable[[], str | None]:
    """A nested function travels by value, so it runs where rpray is missing too."""

    def installed_version() -> str | None:
        try:
            from rpray.version import __version__
        except ImportError:
            return None
        return __version__

    return installed_version


def check_version(expected: str) -> None:
    """Call this from a task. Ray ships a task's function with the driver's globals, but this one only by its name."""
    if expected != __version__:
        raise ImportError(f"{socket.gethostname()} has rpray {__version__}, and the driver has {expected}")


class Machines:
    def __init__(self, check_versions: bool) -> None:
        self.num_cores = self.largest_memory = self.total_memory = 0
        self._cores: dict[str, int] = {}  # by node id
        self._idle_cores: dict[str, int] = {}  # by node id: those that no task holds, of any program
        self._probe: Any = ray.remote(num_cpus=0, max_retries=0)(_version_probe()) if check_versions else None
        self._probed: set[str] = set()
        self._probes: dict[ray.ObjectRef, str] = {}
        self._refreshed = -_REFRESH_SECONDS
        self.refresh()

    def refresh(self, *, now: bool = False) -> None:
        """Raises an InputError once a machine is known to have the wrong rpray."""
        if now or time.monotonic() - self._refreshed >= _REFRESH_SECONDS:
            self._refreshed = time.monotonic()
            self._survey([machine for machine in ray.nodes() if machine["Alive"] and machine["Resources"].get("CPU")])
        for probe in ready_now(list(self._probes)):
            self._check(probe, self._probes.pop(probe))

    def wait_for_probes(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        while self._probes and not interrupted():
            time.sleep(0.05)
            self.refresh()

    def threads_for(self, runs: Counter[str]) -> dict[str, int]:
        """Given the runs on each node, the threads for one there: its own core, and its share of the idle ones.

        Ray counts a run's core as idle too while the run waits for tasks, so the sum can exceed what the node has.
        """
        return {
            node_id: max(1, min(self._idle_cores.get(node_id, 0) + runs[node_id], cores) // max(1, runs[node_id]))
            for node_id, cores in self._cores.items()
        }

    def _survey(self, machines: list[dict[str, Any]]) -> None:
        memories = [int(machine["Resources"].get("memory", 0)) for machine in machines]
        self._cores = {machine["NodeID"]: int(machine["Resources"]["CPU"]) for machine in machines}
        self.num_cores = sum(self._cores.values())
        self.largest_memory = max(memories, default=0)
        self.total_memory = sum(memories)
        self._idle_cores = idle_cores_by_node()
        for machine in machines:
            if self._probe and machine["NodeID"] not in self._probed:
                self._probed.add(machine["NodeID"])
                probe = self._probe.options(scheduling_strategy=on_machine(machine["NodeID"])).remote()
                self._probes[probe] = machine["NodeManagerAddress"]

    def _check(self, probe: ray.ObjectRef, address: str) -> None:
        try:
            version = ray.get(probe)
        except ray.exceptions.RayError:
            return  # the machine has left again
        if version != __version__:
            found = f"rpray {version}" if version else "no rpray"
            raise InputError(
                f"the node {address} has {found}, and this is rpray {__version__}. Install the same version on every "
                "node, in the Python that runs `ray start`, and run again."
            )


# Says why, when a cluster has had no room for our tasks for a minute.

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
