"""Sites on edges: OR-Library's pmed1, and a street grid. The data folder needs real/orlib/pmed1.txt."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import rpray
from benchmarks.common import main, measure, show, solve

_WIDTH, _HEIGHT = 100, 50  # of the grid, in junctions


def _pmed1_rows(data: Path | None, sizes: range, seconds: float) -> None:
    if data is None:
        raise SystemExit("give --data")
    instance = rpray.read_instance(data / "real/orlib/pmed1.txt")

    def rows() -> Iterator[list[Any]]:
        for p in sizes:
            on_vertices = solve(instance, p, p, algorithm="exact")
            answered = rpray.evaluate(instance, on_vertices.leader_sites, p, sites_on_edges=True)
            found = solve(instance, p, p, sites_on_edges=True)
            proved = solve(instance, p, p, sites_on_edges=True, algorithm="exact", time_limit=seconds)
            best = max(proved, found, key=lambda result: result.leader_guarantee)
            yield [
                *(p, on_vertices.leader_value, answered.leader_value, found.leader_value, found.seconds_to_best),
                *(proved.leader_value, proved.upper_bound, proved.seconds, " ".join(best.leader_sites)),
            ]

    show(
        ["p = r", "on vertices", "answered on edges", "aco", "found after (s)", "exact", "bound", "(s)", "sites"],
        rows(),
    )


def pmed1(data: Path | None) -> None:
    _pmed1_rows(data, range(1, 10), seconds=120)


def pmed1_ten(data: Path | None) -> None:
    _pmed1_rows(data, range(10, 11), seconds=300)


def _write_grid(folder: Path) -> list[Any]:
    """Blocks of 60 to 140 m, and weights of 1 to 199."""
    random, junctions = np.random.default_rng(2), np.arange(_WIDTH * _HEIGHT).reshape(_WIDTH, _HEIGHT) + 1
    tails, heads = np.append(junctions[:-1], junctions[:, :-1]), np.append(junctions[1:], junctions[:, 1:])
    streets = {"from": tails, "to": heads, "length": random.integers(60, 141, len(tails))}
    weights = {"id": junctions.ravel(), "weight": random.integers(1, 200, junctions.size)}
    for name, columns in (("streets.csv", streets), ("weights.csv", weights)):
        pyarrow.csv.write_csv(pa.table(columns), folder / name)
    return [folder / "streets.csv", "--format", "edges", "--weights", folder / "weights.csv", "-r", 10, "--json"]


def grid(data: Path | None) -> None:
    """On two cores, with a minute for each search."""

    def rows(market: list[Any]) -> Iterator[list[Any]]:
        for seed in (1, 2, 3):
            search = ["solve", *market, "-p", 10, "--time-limit", 60, "--seed", seed]
            on_vertices = json.loads(measure(*search).output)
            leader = ",".join(on_vertices["leader_sites"])
            answered = json.loads(measure("evaluate", *market, "--sites-on-edges", "--leader", leader).output)
            run = measure(*search, "--sites-on-edges")
            found = json.loads(run.output)
            values = [row["leader_value"] for row in (on_vertices, answered, found)]
            yield [seed, *values, answered["certified"] and found["certified"], run.seconds, run.own_mb]

    with tempfile.TemporaryDirectory() as folder:
        header = ["seed", "on vertices", "answered on edges", "on edges", "certified", "whole command (s)", "peak (MB)"]
        show(header, rows(_write_grid(Path(folder))))


if __name__ == "__main__":
    main(__doc__, [pmed1, pmed1_ten, grid])
