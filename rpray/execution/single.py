"""One run outside any experiment: in this process, or on Ray if asked."""

import socket
import time

from rpray.execution.display import Display, announce_ranking
from rpray.execution.launch import compile_kernels, run_on_ray
from rpray.execution.sink import Sink
from rpray.experiments.plan import Group, Source
from rpray.experiments.run_options import Resources
from rpray.problem.checks import SomeIds
from rpray.problem.errors import InputError, RunFailedError
from rpray.problem.instance import Instance
from rpray.results.result import Result
from rpray.results.rows import Setting, rows_of
from rpray.results.schema import Rows
from rpray.solvers.algorithms import EVALUATE, EVALUATE_STOP, Method, check_run, run_method
from rpray.solvers.compiling import prepare
from rpray.solvers.leader.median import p_median
from rpray.solvers.proof.start import StartParameters, find_placement
from rpray.solvers.search.host import Host, Progress
from rpray.solvers.search.stopping import Stop


class _LocalHost(Host):
    def __init__(self, name: str, display: Display) -> None:
        self.name = name
        self.display = display

    def report(self, progress: Progress) -> None:
        self.display.progress(self.name, progress)


def _result(instance: Instance, rows: Rows) -> Result:
    if "failures" in rows:
        raise RunFailedError(f"the run failed: {rows['failures'][0]['error']}")
    return Result(**rows["runs"][0], _problem=instance, _rows=rows)


def _get_ready(instance: Instance, kernels: str, display: Display) -> None:
    with compile_kernels([kernels], display) as wait_for_kernels:
        announce_ranking(instance, display)
        instance.prepare()  # now, off the run's clock
        wait_for_kernels()
    prepare(kernels)


def solve_one(
    instance: Instance,
    p: int,
    r: int,
    method: Method,
    seed: int,
    resources: Resources,
    address: str | None,
    display: Display,
) -> Result:
    check_run(instance, p, r, method)
    if address or resources != Resources():
        setting = Setting.of(instance, p, r, method)
        sink = Sink(display)
        source = Source(instance.name, instance.content_hash, load=lambda: instance)
        run_on_ray([Group(source, setting, [seed])], resources, address, sink)
        return _result(instance, sink.rows)
    _get_ready(instance, method.kernels_for(instance), display)
    setting = Setting.of(instance, p, r, method)
    outcome = run_method(instance, setting.p, setting.r, method, seed, _LocalHost(instance.name, display))
    return _result(instance, rows_of(instance, setting, seed, outcome, socket.gethostname()))


def evaluate_one(
    instance: Instance,
    leader: SomeIds,
    r: int,
    stop: Stop | None,
    display: Display,
    resources: Resources | None = None,
    address: str | None = None,
) -> Result:
    sites = instance.name_sites(find_placement(instance, leader, "leader"))
    if not sites and not len(instance.leader_open):
        raise InputError("leader: name at least one site, since the leader has none that is open already.")
    method = Method(name=EVALUATE, label=EVALUATE, parameters=StartParameters(start=sites), stop=stop or EVALUATE_STOP)
    return solve_one(
        instance, len(sites), r, method, seed=0, resources=resources or Resources(), address=address, display=display
    )


def evaluate_median(instance: Instance, p: int, r: int, seconds: float, display: Display) -> Result:
    """What a leader keeps who ignores the follower."""
    placement = p_median(instance, p, time.time() + seconds / 2)
    return evaluate_one(instance, instance.name_sites(placement), r, Stop(seconds=seconds / 2), display)
