"""Large instances: quality, guarantees, time limits and memory."""

import json
import tempfile
from pathlib import Path
from typing import Any

import rpray
from benchmarks.common import main, measure, plane, show
from rpray.readers.writing import as_text


def seeds(data: Path | None) -> None:
    """How far five seeds of aco lie apart after 20 s."""

    def row(size: int) -> list[Any]:
        instance = plane(size, data)
        results = [rpray.solve(instance, 20, 20, seed=seed, time_limit=20) for seed in range(1, 6)]
        values = [result.leader_value for result in results]
        spread = f"{1 - min(values) / max(values):.2%}"
        num_certified = sum(result.certified for result in results)
        longest = max(result.seconds for result in results)
        return [instance.name, min(values), max(values), spread, f"{num_certified}/5", f"{longest:.2f}"]

    show(["instance", "worst seed", "best seed", "spread", "certified", "longest (s)"], map(row, (500, 1000)))


def plane_rivals(data: Path | None) -> None:
    def mean_guarantee(instance: rpray.Instance, algorithm: str) -> float:
        results = [rpray.solve(instance, 20, 20, algorithm=algorithm, seed=seed, time_limit=5) for seed in range(1, 5)]
        return sum(result.leader_guarantee for result in results) / len(results)

    names = ["aco", "vns", "sts"]
    instances = [plane(size, data) for size in (500, 1000)]
    rows = ([instance.name, *(mean_guarantee(instance, name) for name in names)] for instance in instances)
    show(["mean guarantee after 5 s", *names], rows)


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
    path.write_text(as_text(rpray.generate("euclidean", size)))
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


def rectangle(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        words = [
            _points(folder, 10_000),
            "--sites",
            _points(folder, 1000),
            "-p",
            20,
            "-r",
            20,
            "--time-limit",
            120,
            "--workers",
            2,
        ]
        show(_HEADER, [_solve("10,000 × 1,000, p = r = 20, 120 s, two workers", *words)])


def usa(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = data / "real/tsplib/usa13509.tsp" if data else _points(folder, 13_509)
        show(_HEADER, [_solve(f"{path.name}, p = r = 10, 300 s", path, "-p", 10, "-r", 10, "--time-limit", 300)])


if __name__ == "__main__":
    main(__doc__, [seeds, plane_rivals, scale, rectangle, usa])
