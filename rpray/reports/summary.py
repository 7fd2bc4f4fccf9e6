"""Runs summed up over their seeds. The terminal, every report format and the plots all start here."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Ints
from rpray.results.rows import reference_key

_TOLERANCE = 1e-12  # relative; a reference may have been added up in another order


class Problem(NamedTuple):
    instance: str  # unique to its content
    p: int
    r: int


@dataclass(frozen=True)
class Cell:
    """The runs of one algorithm, with one set of parameters and one stop rule, on one problem."""

    problem: Problem
    algorithm: str  # unique to its parameters and stop rule
    rows: Ints  # in the runs table
    best_row: int
    best: float
    guarantee: float  # the greatest
    mean: float
    spread: float | None  # the sample standard deviation
    total_weight: float
    reference: float | None
    target: float  # the reference, else the best value proved by any run on the problem
    hits: int | None  # runs whose guarantee reaches the target; None if that is only the one run's own value
    has_rival: bool  # a reference, or another cell on the problem
    seconds_to_best: float  # medians
    seconds: float
    uncertified: int
    upper_bound: float | None
    optimal: bool
    failed: int

    @property
    def gap(self) -> float | None:
        """Of the best guarantee, as a share of the target. Negative if it beats the reference."""
        if not self.has_rival:
            return None
        if not self.target or abs(self.target - self.guarantee) <= _TOLERANCE * self.target:
            return 0.0
        return 1 - self.guarantee / self.target

    @property
    def proof_gap(self) -> float | None:
        """How far the proved bound lies above the best guarantee, as a share of the guarantee."""
        if self.upper_bound is None:
            return None
        if self.upper_bound <= self.guarantee:
            return 0.0
        return self.upper_bound / self.guarantee - 1 if self.guarantee else math.inf

    @property
    def hit_rate(self) -> float | None:
        return None if self.hits is None else self.hits / len(self.rows)

    @property
    def share(self) -> float:
        return self.best / self.total_weight if self.total_weight else 0.0


def reaches(values: Any, target: float) -> Any:
    return values >= target * (1 - _TOLERANCE)


def summarise(runs: pa.Table, failures: pa.Table, references: Mapping[str, float]) -> list[Cell]:
    """Runs that differ in anything but the seed never share a cell."""
    if not len(runs):
        return []
    keys = ["instance_hash", "p", "r", "solver", "parameters", "stop"]
    indexed = runs.select([*keys, "instance", "algorithm"]).append_column("row", pa.array(np.arange(len(runs))))
    grouped = indexed.group_by(keys, use_threads=False).aggregate(
        [("row", "list"), ("instance", "last"), ("algorithm", "last")]
    )
    members = grouped["row_list"].combine_chunks()
    rows, starts = members.flatten().to_numpy(), members.offsets.to_numpy()
    groups = grouped.drop_columns("row_list").to_pylist()
    figures = _figures(runs, rows, starts)
    instances = _instance_names((group["instance_hash"], group["instance_last"]) for group in groups)
    algorithms = _algorithm_names(
        ((group["solver"], group["parameters"], group["stop"]), group["algorithm_last"]) for group in groups
    )
    problems = [reference_key(group["instance_hash"], group["p"], group["r"]) for group in groups]
    surest: dict[str, float] = defaultdict(float)
    for problem, guarantee in zip(problems, figures["guarantee"], strict=True):
        surest[problem] = max(surest[problem], guarantee)
    targets = [references.get(problem, surest[problem]) for problem in problems]
    hit = reaches(runs["leader_guarantee"].to_numpy()[rows], np.repeat(targets, np.diff(starts)))  # type: ignore[arg-type]
    hits = np.add.reduceat(hit.astype(np.int64), starts[:-1]).tolist()
    num_cells = Counter(problems)
    figures["has_rival"] = [problem in references or num_cells[problem] > 1 for problem in problems]
    figures["hits"] = [
        count if has_rival or num_runs > 1 else None
        for count, has_rival, num_runs in zip(hits, figures["has_rival"], np.diff(starts), strict=True)
    ]
    failed = Counter(
        zip(*(failures[column].to_pylist() for column in ("instance", "p", "r", "algorithm")), strict=True)
    )
    cells = [
        Cell(
            Problem(instances[group["instance_hash"]], group["p"], group["r"]),
            algorithms[group["solver"], group["parameters"], group["stop"]],
            rows[starts[index] : starts[index + 1]],
            reference=references.get(problems[index]),
            target=targets[index],
            failed=failed[group["instance_last"], group["p"], group["r"], group["algorithm_last"]],
            **{name: values[index] for name, values in figures.items()},
        )
        for index, group in enumerate(groups)
    ]
    order = {name: _natural(name) for name in {*instances.values(), *algorithms.values()}}
    return sorted(cells, key=lambda cell: (order[cell.problem.instance], cell.problem[1:], order[cell.algorithm]))


def _figures(runs: pa.Table, rows: Ints, starts: Ints) -> dict[str, list[Any]]:
    """Each group's figures, for groups that lie one after another in `rows`."""
    firsts, sizes = starts[:-1], np.diff(starts)
    group = np.repeat(np.arange(len(sizes)), sizes)

    def column(name: str) -> Any:
        return runs[name].to_numpy()[rows]

    def median(name: str) -> Any:
        ordered = column(name)[np.lexsort((column(name), group))]
        return (ordered[firsts + (sizes - 1) // 2] + ordered[firsts + sizes // 2]) / 2

    values = column("leader_value")
    best = np.lexsort((column("seed"), -column("leader_guarantee"), -values, group))[firsts]
    shortfall = values[best][group] - values  # exactly zero when all runs agree
    mean_shortfall = np.add.reduceat(shortfall, firsts) / sizes
    squares = np.add.reduceat((shortfall - mean_shortfall[group]) ** 2, firsts)
    figures = {
        "best_row": rows[best],
        "best": values[best],
        "mean": values[best] - mean_shortfall,
        "spread": np.where(sizes > 1, np.sqrt(squares / np.maximum(sizes - 1, 1)), np.nan),
        "total_weight": column("total_weight")[firsts],
        "guarantee": np.maximum.reduceat(column("leader_guarantee"), firsts),
        "seconds_to_best": median("seconds_to_best"),
        "seconds": median("seconds"),
        "uncertified": np.add.reduceat(~column("certified"), firsts, dtype=np.int64),
        "upper_bound": np.fmin.reduceat(column("upper_bound"), firsts),
        "optimal": np.logical_or.reduceat(column("optimal"), firsts),
    }
    return {name: [None if value != value else value for value in array.tolist()] for name, array in figures.items()}


def _natural(name: str) -> list[Any]:
    """Sorts 211 before 1011."""
    return [(len(part), part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def _instance_names(named: Iterable[tuple[str, str]]) -> dict[str, str]:
    names = dict(named)
    uses = Counter(names.values())
    return {content: name if uses[name] == 1 else f"{name} #{content[:6]}" for content, name in names.items()}


def _algorithm_names(labelled: Iterable[tuple[tuple[str, str, str], str]]) -> dict[tuple[str, str, str], str]:
    """A label that stands for several settings is followed by what tells them apart."""
    labels = dict(labelled)
    details = {key: {"solver": key[0], **json.loads(key[1]), **json.loads(key[2])} for key in labels}
    namesakes = defaultdict(list)
    for key, label in labels.items():
        namesakes[label].append(details[key])
    names = {}
    for key, label in labels.items():
        differing = [
            f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in details[key].items()
            if any(other.get(name) != value for other in namesakes[label])
        ]
        names[key] = f"{label} [{', '.join(differing)}]" if differing else label
    return names
