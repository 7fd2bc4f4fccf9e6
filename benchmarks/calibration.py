"""Calibrating on a million rows of invented visits, whose true decay is power:1.6 and whose true power is 0.8."""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import measure, show

_NUM_ROWS = 1_000_000


def _write(path: Path, **columns: Any) -> Path:
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


def _row(folder: Path, num_clients: int, num_stores: int, has_distances: bool) -> list[Any]:
    """With distances the table lists every pair. Without, it lists those that have visits."""
    random = np.random.default_rng(1)
    homes, spots = (random.random((count, 2)).round(5) * 50 for count in (num_clients, num_stores))
    clients, stores = (
        np.char.add(letter, np.arange(len(rows)).astype(str)) for letter, rows in (("c", homes), ("s", spots))
    )
    sizes, km = random.integers(300, 6000, num_stores), np.linalg.norm(homes[:, None] - spots, axis=2)
    attractions = sizes**0.8 * (km + 1) ** -1.6
    counts = random.multinomial(40, attractions / attractions.sum(axis=1, keepdims=True))
    rows, columns = np.nonzero(counts >= (0 if has_distances else 1))
    visits = {"client": clients[rows], "store": stores[columns], "visits": counts[rows, columns]}
    if has_distances:
        words: list[Any] = [_write(folder / "visits.csv", **visits, km=km[rows, columns].round(3))]
    else:
        towns = _write(folder / "towns.csv", id=clients, x=homes[:, 0], y=homes[:, 1])
        words = [_write(folder / "visits.csv", **visits), "--weights", towns]
    sites = _write(folder / "stores.csv", id=stores, x=spots[:, 0], y=spots[:, 1], area=sizes)
    run = measure(
        "calibrate", *words, "--sites", sites, "--column", "visits=visits", "--column", "attractiveness=area", "--json"
    )
    found = json.loads(run.output)
    source = "in the table" if has_distances else "from coordinates"
    return [source, len(rows), km.size, found["decay"], found["attractiveness_power"], run.seconds, run.own_mb]


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        show(
            ["distances", "rows", "pairs", "decay", "power", "whole command (s)", "peak (MB)"],
            [_row(Path(scratch), _NUM_ROWS // 50, 50, True), _row(Path(scratch), _NUM_ROWS // 22, 100, False)],
        )
