"""The searches on 100 points: reliability, cost in MIPs, the exact follower, and the rivals. One core."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rpray
from benchmarks.common import Case, cases, main, one_mip, show, timed
from rpray.solvers.colony import appeal_of, heuristic
from rpray.solvers.follower.reply_proof import best_reply
from rpray.solvers.game import new_game
from rpray.solvers.kernels.streams import streams
from rpray.solvers.leader.paper import FollowerSetup, PaperParameters, run_follower_colonies

GROUPS = ["table1", "weighted10", "weighted15", "uniform7"]
SEEDS = range(1, 11)
PAPER_SECONDS = 3.0


def defaults(data: Path | None) -> None:
    def row(group: str) -> list[Any]:
        results, mips, beaten = [], [], set()
        for case in cases(group, data):
            own = [rpray.solve(case.instance, case.p, case.p, seed=seed) for seed in SEEDS]
            mips.append(one_mip(case._replace(placement=case.placement or own[0].leader_sites)))
            results += [(result.certified and result.leader_value >= case.value, result.seconds) for result in own]
            beaten |= {
                f"{case.instance.name}: {result.leader_value:g}"
                for result in own
                if result.leader_guarantee > case.value
            }
        hits, seconds = np.array(results).T
        mip, run = float(np.median(mips)), float(np.median(seconds))
        return [group, f"{hits.sum():.0f}/{len(hits)}", 1000 * mip, run, run / mip, ", ".join(sorted(beaten))]

    show(
        ["group", "at the reference, certified", "one MIP (ms)", "default run (s)", "in MIPs", "beaten"],
        map(row, GROUPS),
    )


def follower(data: Path | None) -> None:
    def figures(case: Case) -> list[float]:
        instance, game = case.instance, new_game(case.instance)
        placement, start = instance.find_sites(case.placement, "placement"), np.arange(case.p)
        truth = best_reply(game, placement, start).value
        rules, appeal = PaperParameters().rules(instance.num_sites), appeal_of(heuristic(instance, case.p), 2)
        items = [(placement, stream) for stream in streams(50, 1)]
        colonies = [
            partial(run_follower_colonies, game, (FollowerSetup(case.p, rules, appeal, 10, count), math.inf), items)
            for count in (10, 100)
        ]
        misses = [float(np.mean([ant.value > truth for ant in run()])) for run in colonies]
        return [
            one_mip(case),
            timed(lambda: best_reply(game, placement, start)),
            timed(colonies[0]) / len(items),
            *misses,
        ]

    def row(group: str) -> list[Any]:
        table = np.array([figures(case) for case in cases(group, data)])
        mip, exact, colony = np.median(table[:, :3], axis=0).tolist()
        return [
            group,
            1000 * mip,
            1000 * exact,
            mip / exact,
            1000 * colony,
            mip / colony,
            *(f"{miss:.0%}" for miss in table[:, 3:].mean(axis=0)),
        ]

    header = [
        "one MIP (ms)",
        "exact follower (ms)",
        "times as fast",
        "paper's colony (ms)",
        "times as fast",
        "it misses",
        "with 100 iterations",
    ]
    show(["group", *header], map(row, GROUPS[1:]))


def _time_to(case: Case, algorithm: str, seed: int, seconds: float) -> float:
    result = rpray.solve(
        case.instance, case.p, case.p, algorithm=algorithm, seed=seed, stop={"target": case.value, "seconds": seconds}
    )
    return result.seconds_to_best if result.leader_guarantee >= case.value else math.inf


def rivals(data: Path | None) -> None:
    """The algorithms take turns run by run, so that all meet the same machine."""
    algorithms = ["aco", "vns", "sts"]

    def rows() -> Iterator[list[Any]]:
        for group in GROUPS:
            own = cases(group, data)
            times = 1000 * np.array(
                [[[_time_to(case, name, seed, 2) for name in algorithms] for seed in range(1, 31)] for case in own]
            )
            medians, by_instance = np.median(times, axis=(0, 1)).tolist(), np.median(times, axis=1)
            slow = np.quantile(np.minimum(times, 2000), 0.95, axis=(0, 1))
            wins = [
                f"{case.instance.name} ({algorithms[row.argmin()]})"
                for case, row in zip(own, by_instance, strict=True)
                if row.argmin()
            ]
            yield [
                group,
                *medians,
                medians[0] / min(medians[1:]),
                " / ".join(f"{value:.0f}" for value in slow),
                ", ".join(wins),
            ]

    show(
        [
            "group",
            "aco (ms)",
            "vns (ms)",
            "sts (ms)",
            "aco ÷ best rival",
            "95th percentiles (ms)",
            "a rival has the lower median on",
        ],
        rows(),
    )


def paper(data: Path | None) -> None:
    """aco-paper is cut off, so the ratio is a lower bound unless most of its runs get there."""
    own = cases("weighted15", data)
    fast = float(np.median([_time_to(case, "aco", seed, 2) for case in own for seed in SEEDS]))
    slow = np.array([_time_to(case, "aco-paper", seed, PAPER_SECONDS) for case in own for seed in (1, 2, 3)])
    ratio = float(np.median(np.minimum(slow, PAPER_SECONDS))) / fast
    show(
        ["aco (ms)", f"aco-paper runs there within {PAPER_SECONDS:g} s", "ratio of medians, at least"],
        [[1000 * fast, f"{np.isfinite(slow).sum()}/{len(slow)}", ratio]],
    )
    whole = ((case, rpray.solve(case.instance, case.p, case.p, algorithm="aco-paper")) for case in own[:3])
    show(
        ["whole aco-paper run", "seconds", "believed", "true", "reference"],
        ([run.instance, run.seconds, run.believed_value, run.leader_value, case.value] for case, run in whole),
    )


if __name__ == "__main__":
    main(__doc__, [defaults, follower, rivals, paper])
