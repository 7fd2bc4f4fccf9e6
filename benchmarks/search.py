"""The searches on the paper's instances: reliability, cost in MIPs, the follower, and the rivals. One core."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import TABLES, Case, best_placement, cases, main, one_mip, show, solve, timed
from rpray.kernels.streams import streams
from rpray.problem.instance import data_of
from rpray.solvers.choice.binary.follower import best_reply
from rpray.solvers.choice.binary.game import new_binary_game
from rpray.solvers.heuristics.paper import FollowerSetup, PaperParameters, new_round, run_follower_colonies
from rpray.solvers.heuristics.pheromone import heuristic, visibility_of
from rpray.solvers.model.game import NO_CUTOFF

RIVALS = ["aco", "vns", "sts"]
NUM_COLONIES = 50


def _default_runs(table: str, algorithm: str, seeds: range) -> list[Any]:
    num_hits, mips, seconds = 0, [], []
    for case in cases(table):
        mips.append(one_mip(case))
        for seed in seeds:
            result = solve(case.instance, case.p, case.p, algorithm=algorithm, seed=seed)
            num_hits += result.certified and result.leader_value >= case.value
            seconds.append(result.seconds)
    mip, run = float(np.median(mips)), float(np.median(seconds))
    return [table, f"{num_hits}/{len(seconds)}", 1000 * mip, run, run / mip]


_DEFAULTS_HEADER = ["instances", "runs at the published value", "one MIP (ms)", "a run (s)", "in MIPs"]


def defaults(data: Path | None) -> None:
    show(_DEFAULTS_HEADER, (_default_runs(table, "aco", range(1, 11)) for table in TABLES))


def many_seeds(data: Path | None) -> None:
    show(_DEFAULTS_HEADER, [_default_runs("Table 2", "aco", range(1, 101))])


def paper(data: Path | None) -> None:
    show(_DEFAULTS_HEADER, (_default_runs(table, "aco-paper", range(1, 3)) for table in TABLES))


def _follower_figures(case: Case) -> list[float]:
    """Seconds for a MIP, the exact follower and a whole colony; and the share of colonies that miss the best reply."""
    instance, placement = data_of(case.instance), best_placement(case)
    game = new_binary_game(instance, instance.feasible_sets(case.p, case.p)[1])
    exact_follower = partial(best_reply, game, placement, np.arange(case.p))
    parameters = PaperParameters()
    setup = FollowerSetup(
        r=case.p,
        settings=parameters.settings(instance.num_sites),
        visibility=visibility_of(heuristic(instance, case.p), parameters.beta),
        num_ants=parameters.follower_ants,
        num_iterations=parameters.follower_iterations,
    )

    def colonies() -> list[int]:
        """One at a time, so that none ends early."""
        rows = [np.hstack([stream.view(np.int64), placement])[None] for stream in streams(NUM_COLONIES, 1)]
        return [run_follower_colonies(game, new_round(setup, NO_CUTOFF, math.inf), row)[0][0] for row in rows]

    misses = float(np.mean(np.array(colonies()) > exact_follower().value))
    return [one_mip(case), timed(exact_follower), timed(colonies) / NUM_COLONIES, misses]


def follower(data: Path | None) -> None:
    def row(table: str) -> list[Any]:
        figures = np.array([_follower_figures(case) for case in cases(table)])
        mip, exact, colony = np.median(figures[:, :3], axis=0).tolist()
        return [table, 1000 * mip, 1000 * exact, mip / exact, 1000 * colony, f"{figures[:, 3].mean():.0%}"]

    header = ["one MIP (ms)", "exact follower (ms)", "times as fast", "paper's colony (ms)", "it misses"]
    show(["instances", *header], map(row, TABLES))


def _time_to_value(case: Case, algorithm: str, seed: int) -> float:
    stop = {"target": case.value, "seconds": 2}
    result = solve(case.instance, case.p, case.p, algorithm=algorithm, seed=seed, stop=stop)
    return result.seconds_to_best if result.leader_guarantee >= case.value else math.inf


def rivals(data: Path | None) -> None:
    """The algorithms take turns run by run, so that all meet the same machine."""

    def row(table: str) -> list[Any]:
        runs = [(case, seed) for case in cases(table) for seed in range(1, 101)]
        times = 1000 * np.array([[_time_to_value(case, name, seed) for name in RIVALS] for case, seed in runs])
        medians = np.median(times, axis=0).tolist()
        slow = np.quantile(np.minimum(times, 2000), 0.95, axis=0)
        return [table, *medians, medians[0] / min(medians[1:]), " / ".join(f"{value:.0f}" for value in slow)]

    header = [*(f"{name} (ms)" for name in RIVALS), "aco ÷ best rival", "95th percentiles (ms)"]
    show(["instances", *header], map(row, TABLES))


if __name__ == "__main__":
    main(__doc__, [defaults, many_seeds, paper, follower, rivals])
