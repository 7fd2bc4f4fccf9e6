"""Large instances: guarantees, time and memory, and what a second core gives."""

import itertools
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import Any

import rpray
from benchmarks.common import main, measure, show
from benchmarks.jobs import (
    CORES,
    MORE_SEEDS,
    Job,
    column,
    mean_guarantee,
    measure_job,
    on_a_core_each,
    rows_of,
    source,
    spread,
    widest_gap,
)
from rpray.problem.instance import data_of
from rpray.readers.writing import as_text

RIVALS = ["aco", "vns", "sts"]


def _solve(label: str, *words: Any) -> list[Any]:
    run = measure("solve", *words, "--json")
    row = json.loads(run.output)
    gap = f"{1 - row['leader_guarantee'] / row['leader_value']:.2%}"
    share = f"{row['leader_value'] / row['total_weight']:.1%}"
    return [
        label,
        f"{row['seconds']:.2f}",
        run.seconds,
        row["leader_value"],
        share,
        row["leader_guarantee"],
        gap,
        max(run.own_mb, run.child_mb),
    ]


_HEADER = [
    "work",
    "search and proof (s)",
    "whole command (s)",
    "value",
    "share",
    "guarantee",
    "gap",
    "largest process (MB)",
]


def _points(folder: str, size: int) -> Path:
    path = Path(folder, f"{size}.csv")
    path.write_text(as_text(data_of(rpray.generate("euclidean", size))))
    return path


def scale(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sizes = (100, 300, 1000, 3000)
        show(
            _HEADER,
            (
                _solve(f"{size:,} points, p = r = 10, default stop", _points(folder, size), "-p", 10, "-r", 10)
                for size in sizes
            ),
        )


def usa(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = data / "real/tsplib/usa13509.tsp" if data else _points(folder, 13_509)
        show(_HEADER, [_solve(f"{path.name}, p = r = 10, 60 s", path, "-p", 10, "-r", 10, "--time-limit", 60)])


def twenty_seconds(data: Path | None) -> None:
    names = ["euclidean 100,000 × 1,000", "euclidean 10,000 × 1,000", "plane1000"]
    results = on_a_core_each([Job([source(name, data)], {"p": 20, "r": 20, "time_limit": 20}) for name in names])
    table = (
        [name, mean_guarantee(rows), spread(rows), widest_gap(rows)] for name, rows in zip(names, results, strict=True)
    )
    show(["instance", "mean guarantee", "spread", "widest gap"], table)


def minute(data: Path | None) -> None:
    rows = rows_of(Job([source("euclidean 10,000 × 1,000", data)], {"p": 20, "r": 20, "time_limit": 60}))
    values = column(rows, "leader_value")
    figures = [min(values), max(values), spread(rows), widest_gap(rows), max(column(rows, "seconds"))]
    show(["worst seed", "best seed", "spread", "widest gap", "longest (s)"], [figures])


def towns(data: Path | None) -> None:
    """The default stop, on two cores."""

    def row(name: str, p: int) -> list[Any]:
        rows = rows_of(Job([source(name, data)], {"p": p, "r": p}))
        guarantees = column(rows, "leader_guarantee")
        return [name, p, min(guarantees), max(guarantees), mean(column(rows, "seconds"))]

    show(["instance", "p = r", "worst seed", "best seed", "mean (s)"], [row("cities_US", 50), row("cities_DE", 20)])


def rivals(data: Path | None) -> None:
    """With more seeds, since in a few seconds those differ by more than the algorithms do."""

    def row(name: str, p: int, seconds: float) -> list[Any]:
        arguments = {"p": p, "r": p, "time_limit": seconds}
        jobs = [Job([source(name, data)], arguments | {"algorithm": each}, MORE_SEEDS) for each in RIVALS]
        return [name, p, seconds, *map(mean_guarantee, on_a_core_each(jobs))]

    groups = [
        ("plane500", 20, 5),
        ("plane1000", 20, 5),
        ("uniform 500", 10, 5),
        ("uniform 1,000", 10, 5),
        ("euclidean 10,000 × 1,000", 20, 10),
    ]
    show(["instance", "p = r", "seconds", *RIVALS], (row(*group) for group in groups))


def _one_core_and_two(data: Path | None, work: Sequence[tuple[str, int, str, int]]) -> None:
    """For each (instance, p, algorithm, iterations). One core and two take turns, seed by seed."""

    def row(name: str, p: int, algorithm: str, iterations: int) -> list[Any]:
        arguments = {"p": p, "r": p, "algorithm": algorithm, "stop": {"iterations": iterations}}
        jobs = [Job([source(name, data)], arguments, [seed], warms_up=True) for seed in MORE_SEEDS]
        alone, shared = [], []
        for job, core in zip(jobs, itertools.cycle(CORES)):
            alone += rows_of(job, [core])
            shared += rows_of(job)
        one, two = mean(column(alone, "seconds")), mean(column(shared, "seconds"))
        cores_busy = mean(column(shared, "processor_seconds")) / two
        num_same = sum(a["leader_sites"] == b["leader_sites"] for a, b in zip(alone, shared, strict=True))
        return [name, p, algorithm, iterations, one, two, one / two, cores_busy, f"{num_same}/{len(jobs)}"]

    header = ["instance", "p = r", "algorithm", "iterations", "one core (s)", "two (s)"]
    header += ["speed-up", "cores busy", "same answer"]
    show(header, (row(*each) for each in work))


def threads(data: Path | None) -> None:
    _one_core_and_two(data, [("cities_US", 50, "aco", 20), ("euclidean 10,000 × 1,000", 20, "aco", 25)])


def paper_threads(data: Path | None) -> None:
    """As long a run as `benchmarks.runner one_run` gives to Ray."""
    _one_core_and_two(data, [("plane500", 15, "aco-paper", 10)])


def huge(data: Path | None) -> None:
    run = measure_job(Job([source("euclidean 30,000", data)], {"p": 20, "r": 20, "time_limit": 30}), CORES)
    rows = [json.loads(line) for line in run.output.splitlines()]
    seconds, share = column(rows, "seconds"), f"{mean_guarantee(rows) / rows[0]['total_weight']:.1%}"
    figures = [run.seconds - sum(seconds), max(seconds), share, spread(rows), widest_gap(rows), run.own_mb]
    show(["start and ranking (s)", "longest run (s)", "mean guarantee", "spread", "widest gap", "peak (MB)"], [figures])


if __name__ == "__main__":
    main(__doc__, [twenty_seconds, minute, towns, rivals, threads, paper_threads, huge, scale, usa])
