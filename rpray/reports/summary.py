"""Runs summed up over their seeds. The terminal, every report format and the plots all start here."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Ints
from rpray.problem.units import SHARE_TOLERANCE
from rpray.results.explanation import market_in_words
from rpray.results.rows import reference_key
from rpray.results.schema import CLASSIC_MARKET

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
    best: float
    guarantee: float  # the greatest
    mean: float
    spread: float | None  # the sample standard deviation
    total_weight: float
    tolerance: float  # within which values count as equal, where clients are split; else 0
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
        if not self.target or abs(self.target - self.guarantee) <= _TOLERANCE * self.target + self.tolerance:
            return 0.0
        return 1 - self.guarantee / self.target

    @property
    def proof_gap(self) -> float | None:
        """How far the proved bound lies above the best guarantee, as a share of the guarantee."""
        if self.upper_bound is None:
            return None
        if self.optimal or self.upper_bound <= self.guarantee:
            return 0.0
        return self.upper_bound / self.guarantee - 1 if self.guarantee else math.inf

    @property
    def hit_rate(self) -> float | None:
        return None if self.hits is None else self.hits / len(self.rows)

    @property
    def share(self) -> float:
        return self.best / self.total_weight if self.total_weight else 0.0

    @property
    def guaranteed_share(self) -> float:
        return self.guarantee / self.total_weight if self.total_weight else 0.0


def reaches(values: Any, target: Any, tolerance: Any) -> Any:
    return values >= target * (1 - _TOLERANCE) - tolerance


def surest_cells(cells: Sequence[Cell]) -> list[Cell]:
    """For each problem, in their order, the cell that is proved optimal or else guarantees most."""
    surest = {cell.problem: cell for cell in sorted(cells, key=lambda cell: (cell.optimal, cell.guarantee))}
    return [surest[problem] for problem in dict.fromkeys(cell.problem for cell in cells)]


def sweeps(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    """By instance, the cells of those that have been run with several p for one r."""
    by_instance = defaultdict(list)
    for cell in cells:
        by_instance[cell.problem.instance].append(cell)
    return {
        instance: own
        for instance, own in by_instance.items()
        if len({cell.problem for cell in own}) > len({cell.problem.r for cell in own})
    }


class _Groups:
    """The runs, sorted into groups that differ only in their seeds. Arrays hold one group after another."""

    def __init__(self, runs: pa.Table) -> None:
        self._runs = runs
        keys = ["instance_hash", "p", "r", "solver", "parameters", "stop"]
        numbered = runs.select([*keys, "instance", "algorithm"]).append_column("row", pa.array(np.arange(len(runs))))
        grouped = numbered.group_by(keys, use_threads=False).aggregate(
            [("row", "list"), ("instance", "last"), ("algorithm", "last")]
        )
        members = grouped["row_list"].combine_chunks()
        self.settings: list[dict[str, Any]] = grouped.drop_columns("row_list").to_pylist()
        self.rows: Ints = members.flatten().to_numpy()  # in the runs table
        self.firsts: Ints = members.offsets.to_numpy()[:-1]  # where each group begins
        self.sizes: Ints = np.diff(members.offsets.to_numpy())
        self.group_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.markets: list[dict[str, Any]] = runs.select(list(CLASSIC_MARKET)).take(self.rows[self.firsts]).to_pylist()

    def rows_of(self, group: int) -> Ints:
        return self.rows[self.firsts[group] : self.firsts[group] + self.sizes[group]]

    def column(self, name: str) -> Any:
        return self._runs[name].to_numpy()[self.rows]

    def count(self, flags: Any) -> Ints:
        return np.add.reduceat(flags, self.firsts, dtype=np.int64)

    def median(self, name: str) -> Any:
        values = self.column(name)
        ordered = values[np.lexsort((values, self.group_of))]
        return (ordered[self.firsts + (self.sizes - 1) // 2] + ordered[self.firsts + self.sizes // 2]) / 2


def summarise(runs: pa.Table, failures: pa.Table, references: Mapping[str, float]) -> list[Cell]:
    """Runs that differ in anything but the seed never share a cell."""
    if not len(runs):
        return []
    groups = _Groups(runs)
    figures = _own_figures(groups)
    figures |= _comparisons(groups, figures["guarantee"], figures["tolerance"], references)
    instances = instance_names(
        (setting["instance_hash"], setting["instance_last"], ", ".join(market_in_words(market)))
        for setting, market in zip(groups.settings, groups.markets, strict=True)
    )
    algorithms = algorithm_names((_method_of(setting), setting["algorithm_last"]) for setting in groups.settings)
    failure_columns = (failures[column].to_pylist() for column in ("instance", "p", "r", "algorithm"))
    num_failed = Counter(zip(*failure_columns, strict=True))
    cells = [
        Cell(
            problem=Problem(instances[setting["instance_hash"]], setting["p"], setting["r"]),
            algorithm=algorithms[_method_of(setting)],
            rows=groups.rows_of(group),
            failed=num_failed[setting["instance_last"], setting["p"], setting["r"], setting["algorithm_last"]],
            **{name: values[group] for name, values in figures.items()},
        )
        for group, setting in enumerate(groups.settings)
    ]
    order = {name: natural_order(name) for name in {*instances.values(), *algorithms.values()}}
    cells.sort(key=lambda cell: (order[cell.problem.instance], cell.problem.p, cell.problem.r, order[cell.algorithm]))
    return cells


def _method_of(setting: Mapping[str, Any]) -> tuple[str, str, str]:
    return setting["solver"], setting["parameters"], setting["stop"]


def _own_figures(groups: _Groups) -> dict[str, list[Any]]:
    """The fields of a Cell that depend on its own runs alone, each with an entry a group."""
    firsts, sizes, group_of = groups.firsts, groups.sizes, groups.group_of
    values, guarantees = groups.column("leader_value"), groups.column("leader_guarantee")
    best = np.maximum.reduceat(values, firsts)
    shortfall = best[group_of] - values  # exactly zero when all runs agree, so that the spread is too
    mean_shortfall = np.add.reduceat(shortfall, firsts) / sizes
    squares = np.add.reduceat((shortfall - mean_shortfall[group_of]) ** 2, firsts)
    total_weights = groups.column("total_weight")[firsts]
    is_proportional = np.array([market["choice"] != "nearest" for market in groups.markets])
    figures = {
        "best": best,
        "mean": best - mean_shortfall,
        "spread": np.where(sizes > 1, np.sqrt(squares / np.maximum(sizes - 1, 1)), np.nan),
        "total_weight": total_weights,
        "tolerance": SHARE_TOLERANCE * total_weights * is_proportional,
        "guarantee": np.maximum.reduceat(guarantees, firsts),
        "seconds_to_best": groups.median("seconds_to_best"),
        "seconds": groups.median("seconds"),
        "uncertified": groups.count(~groups.column("certified")),
        "upper_bound": np.fmin.reduceat(groups.column("upper_bound"), firsts),
        "optimal": np.logical_or.reduceat(groups.column("optimal"), firsts),
    }
    return {name: [None if math.isnan(value) else value for value in array.tolist()] for name, array in figures.items()}


def _comparisons(
    groups: _Groups, guarantees: list[float], tolerances: list[float], references: Mapping[str, float]
) -> dict[str, list[Any]]:
    """The fields of a Cell that compare it with a reference, or with other runs on its problem."""
    problems = [reference_key(setting["instance_hash"], setting["p"], setting["r"]) for setting in groups.settings]
    num_cells = Counter(problems)
    surest: dict[str, float] = defaultdict(float)
    for problem, guarantee in zip(problems, guarantees, strict=True):
        surest[problem] = max(surest[problem], guarantee)
    targets = [references.get(problem, surest[problem]) for problem in problems]
    has_rival = [problem in references or num_cells[problem] > 1 for problem in problems]
    run_targets, run_tolerances = np.repeat(targets, groups.sizes), np.repeat(tolerances, groups.sizes)
    hits = groups.count(reaches(groups.column("leader_guarantee"), run_targets, run_tolerances))
    return {
        "reference": [references.get(problem) for problem in problems],
        "target": targets,
        "has_rival": has_rival,
        "hits": [
            count if rival or size > 1 else None
            for count, rival, size in zip(hits.tolist(), has_rival, groups.sizes, strict=True)
        ],
    }


# Names that tell apart, in a report, instances and algorithms that the user has called alike.


def natural_order(name: str) -> list[Any]:
    """Sorts 211 before 1011."""
    return [(len(part), part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def instance_names(named: Iterable[tuple[str, str, str]]) -> dict[str, str]:
    """From (hash, name, market in words). Namesakes are told apart by their markets, or else by their hashes."""
    entries = {content: (name, market) for content, name, market in named}
    uses = Counter(name for name, _ in entries.values())
    uses_with_market = Counter(entries.values())
    names = {}
    for content, (name, market) in entries.items():
        if uses_with_market[name, market] > 1:
            names[content] = f"{name} #{content[:6]}"
        else:
            names[content] = f"{name} [{market}]" if market and uses[name] > 1 else name
    return names


def algorithm_names(labelled: Iterable[tuple[tuple[str, str, str], str]]) -> dict[tuple[str, str, str], str]:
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
