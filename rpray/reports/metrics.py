"""What each run scores on a problem. Less is better in all, and only proved values count."""

import json
from collections import defaultdict
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.errors import InputError
from rpray.reports.report import Report
from rpray.reports.summary import Cell, Problem, natural_order, on_common_seeds, reaches
from rpray.results.best import in_profits
from rpray.results.text import some_of

Metric = Literal["gap", "time-to-target", "primal-integral"]

MISS_PENALTY = 10  # times the horizon, for a run that never reaches the target. This is known as PAR10


class Matched(NamedTuple):
    """The runs that every algorithm has: one for each problem and seed that all of them have finished."""

    algorithms: list[str]
    problems: list[Problem]  # of each column
    rows: Ints  # (algorithms, columns), in the report's runs
    targets: Floats  # (columns,): the reference, or the best guarantee where that is higher or there is none
    tolerances: Floats  # (columns,)


def match_runs(report: Report, cells: list[Cell]) -> Matched:
    algorithms = sorted({cell.algorithm for cell in cells}, key=natural_order)
    by_problem: dict[Problem, dict[str, Cell]] = defaultdict(dict)
    for cell in cells:
        by_problem[cell.problem][cell.algorithm] = cell
    seeds, problems, blocks, targets, tolerances = report.runs["seed"].to_numpy(), [], [], [], []
    for problem, own in by_problem.items():
        if len(own) == len(algorithms):
            blocks.append(np.array(on_common_seeds(seeds, [own[name].rows for name in algorithms])))
            count = blocks[-1].shape[1]
            problems += [problem] * count
            targets += [max(max(cell.target, cell.guarantee) for cell in own.values())] * count
            tolerances += [max(cell.tolerance for cell in own.values())] * count
    if not problems:
        raise InputError(
            f"there is no problem and seed that all of {some_of(algorithms, 6)} have finished. Run what is missing, or "
            "leave some out with --where."
        )
    return Matched(algorithms, problems, np.hstack(blocks), np.array(targets), np.array(tolerances))


def scores(report: Report, matched: Matched, metric: Metric, within: float) -> Floats:
    """With the shape of `matched.rows`. `within` is the fraction by which a run may fall short of the target."""
    rows, shape = matched.rows.ravel(), matched.rows.shape
    targets, tolerances = (np.tile(own, len(matched.algorithms)) for own in (matched.targets, matched.tolerances))
    if metric == "gap":
        return _gaps(in_profits(report.runs)["leader_guarantee"].to_numpy()[rows], targets, tolerances).reshape(shape)
    horizons = np.tile(_horizons(report, matched), len(matched.algorithms))
    if metric == "primal-integral":
        return _primal_integrals(report, rows, targets, tolerances, horizons).reshape(shape)
    times = times_to_target(report, rows, targets - within * abs(targets), tolerances)
    return np.where(np.isfinite(times), times, MISS_PENALTY * horizons).reshape(shape)


def _gaps(values: Floats, targets: Floats, tolerances: Floats) -> Floats:
    return np.where(reaches(values, targets, tolerances), 0.0, (targets - values) / np.where(targets, abs(targets), 1))


def _horizons(report: Report, matched: Matched) -> Floats:
    """For each column, its problem's longest limit in seconds. A run without one counts with the time that it took."""
    stops, seconds = report.runs["stop"].combine_chunks().dictionary_encode(), report.runs["seconds"].to_numpy()
    limits = np.array([json.loads(stop).get("seconds", np.nan) for stop in stops.dictionary.to_pylist()])
    own_limits = limits[np.asarray(stops.indices)]
    longest: dict[Problem, float] = defaultdict(float)
    by_column = np.where(np.isnan(own_limits), seconds, own_limits)[matched.rows].max(axis=0)
    for problem, horizon in zip(matched.problems, by_column, strict=True):
        longest[problem] = max(longest[problem], horizon)
    return np.array([longest[problem] for problem in matched.problems])


def _proved_steps(report: Report, rows: Ints) -> tuple[Ints, Floats, Floats]:
    """A run's position among the rows, a time, and what its placement of then is proved to keep."""
    positions, steps = report.steps(rows)
    is_proved, answers = steps["certified"].to_numpy(), in_profits(report.runs.take(rows))
    return (
        np.append(positions[is_proved], np.arange(len(rows))),
        np.append(steps["seconds"].to_numpy()[is_proved], answers["seconds_to_best"].to_numpy()),
        np.append(steps["leader_value"].to_numpy()[is_proved], answers["leader_guarantee"].to_numpy()),
    )


def times_to_target(report: Report, rows: Ints, targets: Floats, tolerances: Floats) -> Floats:
    """For each run, when it first held a placement that is proved to reach its target; else infinity."""
    positions, seconds, values = _proved_steps(report, rows)
    reached, times = reaches(values, targets[positions], tolerances[positions]), np.full(len(rows), np.inf)
    np.minimum.at(times, positions[reached], seconds[reached])
    return times


def _primal_integrals(report: Report, rows: Ints, targets: Floats, tolerances: Floats, horizons: Floats) -> Floats:
    """Berthold's measure: the gap, integrated over time up to the horizon. It is 1 before the first placement."""
    positions, seconds, values = _proved_steps(report, rows)
    order = np.lexsort((seconds, positions))
    step_gaps = _gaps(values, targets[positions], tolerances[positions])
    integrals, gaps, horizon_of = horizons.tolist(), [1.0] * len(rows), horizons.tolist()
    for run, time, gap in zip(
        positions[order].tolist(), seconds[order].tolist(), step_gaps[order].tolist(), strict=True
    ):
        if gap < gaps[run] and time < horizon_of[run]:
            integrals[run] -= (gaps[run] - gap) * (horizon_of[run] - time)
            gaps[run] = gap
    return np.array(integrals)


def checked_within(percent: float) -> float:
    if isinstance(percent, bool) or not isinstance(percent, Real) or not 0 <= percent < 100:
        raise InputError(f"within is {percent!r:.60}; it must be a percentage, from 0 to below 100.")
    return float(percent)
