"""Single runs: finding a placement, and valuing one."""

import json
from collections.abc import Callable, Mapping, Sized
from typing import Any, Literal, Unpack

from rpray.answers.foresight import Foresight, MedianComparison, needs_a_median
from rpray.answers.result import Result
from rpray.api.instances import InstanceSource, SourceKeywords, as_problem
from rpray.api.progress import display_for
from rpray.execution.display import Display
from rpray.execution.single import evaluate_best_for_no_reply, evaluate_median, evaluate_one, solve_one
from rpray.experiments.run_options import make_evaluation, make_single_run, make_stop
from rpray.options import RUN_OPTIONS, PathLike, Placement, SomeIds, lists_options
from rpray.problem.errors import InputError

# A comparison is an afterthought, so it gets a small fraction of the run's time limit, within these bounds.
_COMPARISON_FRACTION = 0.03
_MIN_COMPARISON_SECONDS = 0.3
_MAX_COMPARISON_SECONDS = 10.0


@lists_options(RUN_OPTIONS)
def solve(
    instance: InstanceSource,
    p: int | None = None,
    r: int | None = None,
    *,
    algorithm: str | Callable[..., object] = "aco",
    seed: int = 1,
    time_limit: float | None = None,
    stop: Mapping[str, float] | None = None,
    parameters: Mapping[str, Any] | None = None,
    threads: int | None = None,
    workers: int | None = None,
    ants_per_task: int | Literal["auto"] = "auto",
    address: str | None = None,
    certificate: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[SourceKeywords],
) -> Result:
    """Find where the leader should open p sites, given that the follower then opens r.

    Parameters
    ----------
    instance
        An Instance, a file, a table such as a DataFrame, or distances with shape (sites, clients).
    p, r
        How many sites the leader and the follower open. With r = 0 the follower stands still. Beside a `budget` or a
        `margin`, p is a limit and may be left out. So is r beside a `follower_budget`.
    algorithm
        "aco" searches, and "exact" also proves its answer optimal. The others are "aco-paper", "vns", "sts" and "im",
        and the searches of "aco" by their own names. Or a function of your own, itself or as "FILE:FUNCTION".
    seed
        With a limit on iterations, one seed gives one answer. Not so for "exact", whose iterations are slices of time.
    time_limit
        Seconds for the search and its final proof. It is short for stop={"seconds": ...}.
    stop
        Any of iterations, seconds, stall, target, evaluations and cpu_seconds. The first that is reached ends the run.
    parameters
        Of the algorithm, such as {"leader_ants": 16}.
    threads
        How many cores a run in this process may use. By default all. With a limit on iterations it changes no answer.
    ants_per_task
        How many leader ants share a Ray task. A number asks for Ray too.
    workers, address
        Ask for Ray: so many cores of this machine, or the cluster at HOST:PORT. By default all is done in this process.
    certificate
        With "exact", a file to write the proof to, which `rpray check` or a copy of rpray/checker.py can check.
    progress
        Show on standard error how it is going, as the command line does.
    **options
        With a file or a table, `name` and all that follow. With an Instance, those from `accept` on.
        With an array, `accept` and the arguments of `Instance.from_matrix`.

    Returns
    -------
    Result
        Both sides' sites and values, and what has been proved about them.

    Raises
    ------
    InputError
        If the instance or an argument cannot be used.
    RunFailedError
        If the run fails on Ray, a function of your own fails, or the answer fails the final checks.
    KeyboardInterrupt
        At Ctrl-C. If a run in this process has a placement by then, the error's `result` holds it. So does that of
        an InputError for a certificate that cannot be written.

    Examples
    --------
    >>> result = rpray.solve("sobolev:111", p=5, r=5, unit_weights=True, algorithm="exact")
    >>> result.leader_value, result.optimal
    (47.0, True)
    """
    run = make_single_run(
        p,
        r,
        algorithm=algorithm,
        seed=seed,
        time_limit=time_limit,
        stop=stop,
        parameters=parameters,
        threads=threads,
        workers=workers,
        ants_per_task=ants_per_task,
        address=address,
        certificate=certificate,
    )
    problem = as_problem(instance, options, progress)
    with display_for(progress) as display:
        return solve_one(problem, p, r, run, display)


@lists_options(RUN_OPTIONS)
def evaluate(
    instance: InstanceSource,
    leader: Placement = None,
    r: int | None = None,
    *,
    closed: SomeIds = None,
    time_limit: float | None = None,
    workers: int | None = None,
    address: str | None = None,
    certificate: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[SourceKeywords],
) -> Result:
    """Find the follower's best reply to a placement of your own.

    Parameters
    ----------
    instance
        An Instance, a file, a table such as a DataFrame, or distances with shape (sites, clients).
    leader
        The ids of the sites that the leader opens. It may open none, if it has some already. With sites on edges,
        also ids such as "Ash~Bay@12.5", or positions such as {"from": "Ash", "to": "Bay", "offset": 12.5}.
    r
        How many sites the follower opens. Beside a `follower_budget` it is a limit, and may be left out.
    closed
        The ids of the stores that the leader closes.
    time_limit
        Seconds for the proof. Without one it gives up after about half a minute.
    workers, address
        Ask for Ray: so many cores of this machine, or the cluster at HOST:PORT. By default all is done in this process.
    certificate
        A file to write the proof to, which `rpray check` or a copy of rpray/checker.py can check.
    progress
        Show on standard error how it is going, as the command line does.
    **options
        With a file or a table, `name` and all that follow. With an Instance, those from `accept` on.
        With an array, `accept` and the arguments of `Instance.from_matrix`.

    Returns
    -------
    Result
        `certified` says whether the reply is proved best. If not, `leader_guarantee` is what is proved.
        `broken_constraints` names those that the plan does not meet.

    Raises
    ------
    InputError
        If the instance, a site's id or an argument cannot be used.

    Examples
    --------
    >>> rpray.evaluate("sobolev:111", leader=[11, 13, 38, 68, 91], r=5, unit_weights=True).leader_value
    47.0
    """
    run = make_evaluation(r, time_limit=time_limit, workers=workers, address=address, certificate=certificate)
    opens_nothing = r == 0 and (leader is None or (isinstance(leader, Sized) and not len(leader)))
    problem = as_problem(instance, options, progress, placement=leader, opens_nothing=opens_nothing)
    with display_for(progress) as display:
        return evaluate_one(problem, leader, r, run, display, closed)


def foresight(result: Result, *, time_limit: float | None = None, progress: bool = False) -> Foresight:
    """Find what a leader would have kept who ignored the follower, and so what it is worth to think ahead.

    That leader takes the best placement for r = 0. Where all are equally good for r = 0, as with no rival store and
    no distance limit, it takes a p-median placement.

    Parameters
    ----------
    result
        Of `solve` or `evaluate`, with p and r of 1 or more.
    time_limit
        Seconds for the comparison. By default ten, or 3% of the run's time limit if that is less.
    progress
        Say on standard error if kernels have to be compiled first, as the command line does.

    Returns
    -------
    Foresight
        That placement's own Result, and the gain over it. Printing it gives both in words.

    Raises
    ------
    InputError
        If p or r is 0, so that there is nothing to foresee, or the result has formats or the options of a plan.

    Examples
    --------
    >>> rpray.foresight(rpray.solve("sobolev:111", p=5, r=5, follower_open=[1, 2])).gain > 0
    True
    """
    _check_result(result)
    if not result.p or not result.r:
        raise InputError(
            f"p is {result.p} and r is {result.r}. There is nothing to foresee unless both sides open sites."
        )
    is_median = needs_a_median(result._problem)
    find_baseline = evaluate_median if is_median else evaluate_best_for_no_reply
    with display_for(progress) as display:
        return Foresight(result, find_baseline(result, _seconds_to_compare(result, time_limit), display), is_median)


def has_foresight(result: Result) -> bool:
    """Whether `foresight` takes it."""
    return bool(result.p and result.r) and not result._problem.has_constraints


def compare_with_median(result: Result, *, time_limit: float | None = None) -> MedianComparison:
    """Find what a leader would have kept who only made the clients' trips short.

    That is a p-median placement, found by a heuristic. It heeds neither the rival's stores nor any store's size, so
    for what thinking ahead is worth, see `foresight`.

    Parameters
    ----------
    result
        Of `solve` or `evaluate`.
    time_limit
        As for `foresight`.

    Returns
    -------
    MedianComparison
        That placement's own Result, and the gain over it. Printing it gives both in words.

    Examples
    --------
    >>> rpray.compare_with_median(rpray.solve("sobolev:111", p=5, r=5)).gain > 0
    True
    """
    _check_result(result)
    return MedianComparison(result, evaluate_median(result, _seconds_to_compare(result, time_limit), Display()))


def _check_result(result: Result) -> None:
    if not isinstance(result, Result):
        raise InputError(f"result: found {result!r:.60}; it must be what solve or evaluate has returned.")
    if result._problem.has_constraints:
        raise InputError(
            "this comparison is for plain counts of sites, and the result has formats or the options of a plan. Solve "
            "with r = 0, and value that plan with evaluate."
        )


def _seconds_to_compare(result: Result, given: float | None) -> float:
    if (stop := make_stop({}, given)) and stop.seconds:
        return stop.seconds
    time_limit = json.loads(result.stop).get("seconds", float("inf"))
    return min(max(_COMPARISON_FRACTION * time_limit, _MIN_COMPARISON_SECONDS), _MAX_COMPARISON_SECONDS)
