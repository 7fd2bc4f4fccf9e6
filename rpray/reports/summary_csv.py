"""A summary for other programs: unrounded, a row a cell."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from rpray.reports.summary import Cell
from rpray.results.text import csv_text

_KEYS = ["instance", "p", "r", "algorithm"]
# Attributes of a Cell. Programs may count on their places, so a new one goes at the end.
_FIGURES = [
    "best",
    "mean",
    "spread",
    "share",
    "reference",
    "target",
    "gap",
    "upper_bound",
    "optimal",
    "hits",
    "seconds_to_best",
    "seconds",
    "uncertified",
    "failed",
    "hit_rate",
    "proof_gap",
]


def summary_csv(cells: Sequence[Cell], failures: pa.Table) -> str:
    rows = [
        [*cell.problem, cell.algorithm, len(cell.rows), *(getattr(cell, name) for name in _FIGURES)] for cell in cells
    ]
    return csv_text([*_KEYS, "runs", *_FIGURES], rows + _wholly_failed(cells, failures))


def _wholly_failed(cells: Sequence[Cell], failures: pa.Table) -> list[list[Any]]:
    """Rows for the settings that have no cell, since every run of theirs failed."""
    in_a_cell = set()
    for cell in cells:
        if cell.failed:  # failures know the names without what a report adds to tell namesakes apart
            instance, algorithm = re.split(r" #| \[", cell.problem.instance)[0], cell.algorithm.split(" [")[0]
            in_a_cell.add((instance, cell.problem.p, cell.problem.r, algorithm))
    rows = []
    for group in failures.group_by(_KEYS, use_threads=False).aggregate([([], "count_all")]).to_pylist():
        key = tuple(group[name] for name in _KEYS)
        if key not in in_a_cell:
            rows.append([*key, 0, *(group["count_all"] if name == "failed" else None for name in _FIGURES)])
    return rows
