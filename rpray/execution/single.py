"""One run outside any experiment: in this process, or on Ray if asked."""

import socket
import time
from functools import partial

from rpray.answers.result import Result
from rpray.custom.code import CustomAlgorithm
from rpray.execution.compiling import compile_kernels, prepare
from rpray.execution.display import Display, prepare_instance
from rpray.execution.threads import ThreadExecutor
from rpray.experiments.run_options import SingleRun, evaluation_of, make_evaluation, make_method
from rpray.machine import usable_cores
from rpray.options import Placement, SomeIds
from rpray.problem.data import ProblemData
from rpray.problem.errors import AlgorithmError, InputError, RunFailedError
from rpray.results.outputs import check_output, save_file
from rpray.results.rows import CERTIFICATES, Setting, rows_of
from rpray.results.schema import Rows
from rpray.solvers.algorithms import ALGORITHMS, KernelSet, check_run, run_method
from rpray.solvers.heuristics.median import p_median
from rpray.solvers.search.state import INTERRUPTED
from rpray.solvers.search.stopping import Stop

_BASELINE = "for a leader who ignores the follower"
_BASELINE_STALL = 20  # iterations. With no reply to find, a search settles within a few
_SEARCH_FRACTION = 0.75  # of the time for a comparison. The rest is for the reply


def _result(instance: ProblemData, rows: Rows, run: SingleRun, display: Display) -> Result:
    if "failures" in rows:
        (failure,) = rows["failures"]
        if isinstance(run.method.algorithm, CustomAlgorithm):
            raise AlgorithmError(failure["error"], failure["traceback"])
        raise RunFailedError(f"the run failed: {failure['error']}")
    certificates = rows.pop(CERTIFICATES, [])
    result = Result(**rows["runs"][0], _problem=instance, _rows=rows)
    try:
        if result.stop_reason == INTERRUPTED:
            raise KeyboardInterrupt
        if run.certificate:
            save_file(run.certificate, certificates[0]["data"])
            if certificates[0]["warning"]:
                display.warn(certificates[0]["warning"])
    except (KeyboardInterrupt, InputError) as error:
        vars(error)["result"] = result  # so that the answer is not lost
        raise
    return result


def get_ready(instance: ProblemData, kernels: tuple[KernelSet, ...], num_threads: int, display: Display) -> None:
    with compile_kernels(kernels, display) as wait_for_kernels:
        prepare_instance(instance, num_threads, display)  # now, off the run's clock
        wait_for_kernels()
    prepare(kernels)


def _solve_on_ray(instance: ProblemData, setting: Setting, run: SingleRun, display: Display) -> Result:
    # Imported here, since a run in this process starts sooner without them.
    from rpray.execution.launch import run_on_ray
    from rpray.execution.writers import RunWriter
    from rpray.experiments.plan import Group, Source

    writer = RunWriter(display)
    source = Source(instance.name, instance.content_hash, load=lambda: instance)
    run_on_ray([Group(source, setting, [run.seed])], run.resources, run.address, writer)
    return _result(instance, writer.rows, run, display)


def solve_one(instance: ProblemData, p: int | None, r: int | None, run: SingleRun, display: Display) -> Result:
    check_run(instance, p, r, run.method)
    if run.certificate:
        check_output(run.certificate, instance.input_files)
    if run.is_on_ray:
        return _solve_on_ray(instance, Setting.of(instance, p, r, run.method), run, display)
    num_threads = run.threads or usable_cores()
    get_ready(instance, run.method.kernels_for(instance, p, r), num_threads, display)
    with display.waiting(f"Working out the id of the run on {instance.name}"):
        setting = Setting.of(instance, p, r, run.method)
    name = f"{instance.name}, {run.purpose}" if run.purpose else instance.name
    with ThreadExecutor(num_threads, report=partial(display.progress, name)) as executor:
        outcome = run_method(instance, setting.p, setting.r, run.method, run.seed, executor)
    return _result(instance, rows_of(instance, setting, run.seed, outcome, socket.gethostname()), run, display)


def evaluate_one(
    instance: ProblemData, leader: Placement, r: int | None, run: SingleRun, display: Display, closed: SomeIds = None
) -> Result:
    instance, p, method = evaluation_of(instance, leader, closed, run.method)
    if not p and not len(instance.leader_open) and not instance.has_constraints:
        raise InputError("leader: name at least one site, since the leader has none that is open already.")
    return solve_one(instance, p, r, run._replace(method=method), display)


def _evaluation_within(seconds: float) -> SingleRun:
    return make_evaluation(0, time_limit=seconds, workers=None, address=None)._replace(purpose=_BASELINE)


def evaluate_median(result: Result, seconds: float, display: Display) -> Result | None:
    """The follower's best reply to a p-median placement. None if the search for that does not finish."""
    instance, limit = result._problem, _evaluation_within((1 - _SEARCH_FRACTION) * seconds)
    placement = p_median(instance, len(result.leader_sites), time.time() + _SEARCH_FRACTION * seconds)
    return (
        None if placement is None else evaluate_one(instance, instance.name_sites(placement), result.r, limit, display)
    )


def evaluate_best_for_no_reply(result: Result, seconds: float, display: Display) -> Result | None:
    """Likewise for the best placement for r = 0. The run's own algorithm has its kernels ready."""
    instance, limit = result._problem, _evaluation_within((1 - _SEARCH_FRACTION) * seconds)
    can_do_it = result.solver in ALGORITHMS and ALGORITHMS[result.solver].is_for_all_markets
    stop = Stop(stall=_BASELINE_STALL, seconds=_SEARCH_FRACTION * seconds)
    method = make_method(result.solver if can_do_it else "aco", {}, stop)
    found = solve_one(instance, result.p, 0, SingleRun(method, result.seed, purpose=_BASELINE), display)
    if found.stop_reason == "seconds":
        return None
    # A heuristic's miss must not make foresight look better than it is.
    own = evaluate_one(instance, result.leader_sites, 0, limit, display)
    best = max(found, own, key=lambda candidate: candidate.leader_value)
    return evaluate_one(instance, best.leader_sites, result.r, limit, display)
