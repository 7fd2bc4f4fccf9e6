"""Proofs of optimality, on two cores."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

import rpray
from benchmarks.common import Case, cases, main, show
from rpray.execution.connection.session import ray_session


def _prove(case: Case, p: int, **details: Any) -> rpray.Result:
    return rpray.solve(case.instance, p, p, **{"algorithm": "exact", "workers": 2, **details})


def _row(result: rpray.Result) -> list[Any]:
    assert result.upper_bound is not None
    gap = "proved" if result.optimal else f"{result.upper_bound / result.leader_value - 1:.1%}"
    return [
        result.instance,
        result.p,
        result.leader_value,
        result.upper_bound,
        gap,
        result.seconds,
        f"{result.proof_nodes:,}",
    ]


def _table(rows: Iterator[list[Any]]) -> None:
    with ray_session("local", 2):
        show(["instance", "p = r", "value", "upper bound", "gap", "seconds", "nodes"], rows)
        peak = max(child.memory_info().rss for child in psutil.Process().children(recursive=True))
        print(f"Largest Ray process at the end: {peak / 1e6:.0f} MB")


def euclid5(data: Path | None) -> None:
    """In this process, on one core. im is cut off at 110 times what exact took."""

    def rows() -> Iterator[list[Any]]:
        for case in cases("euclid5", data):
            ours = _prove(case, 5, workers=None)
            theirs = _prove(case, 5, workers=None, algorithm="im", time_limit=110 * ours.seconds)
            yield [
                ours.instance,
                ours.leader_value,
                ours.optimal,
                ours.seconds,
                theirs.seconds / ours.seconds,
                theirs.optimal,
                theirs.upper_bound,
            ]

    show(["instance", "value", "proved", "exact (s)", "im's time ÷ that", "im proved it", "im's bound"], rows())


def weighted(data: Path | None) -> None:
    _table(_row(_prove(case, p)) for p in (5, 7) for case in cases("weighted10", data))


def table1(data: Path | None) -> None:
    _table(_row(_prove(case, 10)) for case in cases("table1", data))


def speedup(data: Path | None) -> None:
    case = cases("table1", data)[4]
    one, two = (_prove(case, 10, workers=workers) for workers in (1, 2))
    show(
        ["instance", "one worker (s)", "two workers (s)", "ratio"],
        [[one.instance, one.seconds, two.seconds, one.seconds / two.seconds]],
    )


def gaps(data: Path | None) -> None:
    groups = ("weighted10", "weighted15", "uniform7")
    _table(_row(_prove(case, case.p, time_limit=60)) for group in groups for case in cases(group, data)[:3])


if __name__ == "__main__":
    main(__doc__, [euclid5, weighted, table1, speedup, gaps])
