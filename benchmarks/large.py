"""How `rpray solve` grows with the instance: time, guarantees and memory."""

import json
import tempfile
from pathlib import Path
from typing import Any

import rpray
from benchmarks.common import main, measure, show
from rpray.readers.writing import as_text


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


def usa(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = data / "real/tsplib/usa13509.tsp" if data else _points(folder, 13_509)
        show(_HEADER, [_solve(f"{path.name}, p = r = 10, 60 s", path, "-p", 10, "-r", 10, "--time-limit", 60)])


if __name__ == "__main__":
    main(__doc__, [scale, usa])
