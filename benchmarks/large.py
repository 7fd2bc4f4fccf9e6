"""Large instances: quality, guarantees, time limits and memory."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rpray
from benchmarks.common import cases, main, measure, show
from rpray.readers.writing import as_text


def plane(data: Path | None) -> None:
    def rows() -> Iterator[list[Any]]:
        for case in cases("plane", data):
            results = [rpray.solve(case.instance, case.p, case.p, seed=seed, time_limit=60) for seed in range(1, 6)]
            values, best = (
                [result.leader_value for result in results],
                max(results, key=lambda result: result.leader_value),
            )
            certified, longest = (
                sum(result.certified for result in results),
                max(result.seconds for result in results),
            )
            spread = f"{1 - min(values) / max(values):.2%}"
            yield [
                case.instance.name,
                case.value,
                min(values),
                max(values),
                spread,
                f"{certified}/5",
                f"{longest:.2f}",
                " ".join(best.leader_sites),
            ]

    show(
        ["instance", "reference", "worst seed", "best seed", "spread", "certified", "longest (s)", "best placement"],
        rows(),
    )


def plane_rivals(data: Path | None) -> None:
    def mean(case: Any, algorithm: str) -> float:
        return (
            sum(
                rpray.solve(
                    case.instance, case.p, case.p, algorithm=algorithm, seed=seed, time_limit=5
                ).leader_guarantee
                for seed in range(1, 5)
            )
            / 4
        )

    names = ["aco", "vns", "sts"]
    show(
        ["mean guarantee after 5 s", *names],
        ([case.instance.name, *(mean(case, name) for name in names)] for case in cases("plane", data)[1:]),
    )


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
        sizes = (100, 300, 1000, 3000, 10_000)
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
    main(__doc__, [plane, plane_rivals, scale, rectangle, usa])
