"""Runs summed up over their seeds. The terminal, every report format and the plots all start here."""

import functools
import itertools
import json
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Ints
from rpray.problem.data import FAMILY_DIGITS
from rpray.problem.errors import InputError
from rpray.problem.plans.options import LIMITS
from rpray.problem.units import SHARE_TOLERANCE
from rpray.results.best import in_profits
from rpray.results.explanation import market_in_words
from rpray.results.plans import counts_in_words, options_in_words, with_limits
from rpray.results.schema import CLASSIC_MARKET, PLAN_COLUMNS

_TOLERANCE = 1e-12  # relative; a reference may have been added up in another order


class Problem(NamedTuple):
    instance: str  # unique to its content, of which any budgets and closings are a part
    p: int | None
    r: int | None

    @property
    def texts(self) -> list[str]:
        return [self.instance, *("" if count is None else str(count) for count in (self.p, self.r))]

    def __str__(self) -> str:
        counts = (f"{name} = {count}" for name, count in (("p", self.p), ("r", self.r)) if count is not None)
        return ", ".join([self.instance, *counts])


@dataclass(frozen=True)
class Cell:
    """The runs of one algorithm, with one set of parameters and one stop rule, on one problem.

    With a margin, its values are profits.
    """

    problem: Problem
    family: str  # the instance's name without any budgets and closings
    limits: Mapping[str, float | None]  # those, by name
    is_profit: bool
    algorithm: str  # unique to its parameters and stop rule
    rows: Ints  # in the runs table
    best: float
    guarantee: float  # the greatest
    demand: float  # of the best run
    guaranteed_demand: float  # this and the next two are of the run with the greatest guarantee
    num_opened: int
    cost: float | None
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
        if not self.target or abs(self.target - self.guarantee) <= _TOLERANCE * abs(self.target) + self.tolerance:
            return 0.0
        return (self.target - self.guarantee) / abs(self.target)

    @property
    def proof_gap(self) -> float | None:
        """How far the proved bound lies above the best guarantee, as a share of the guarantee."""
        if self.upper_bound is None:
            return None
        if self.optimal or self.upper_bound <= self.guarantee:
            return 0.0
        return (self.upper_bound - self.guarantee) / abs(self.guarantee) if self.guarantee else math.inf

    @property
    def refutes_reference(self) -> bool:
        """Whether its proof shows that no placement keeps as much."""
        if self.reference is None or self.upper_bound is None:
            return False
        return not reaches(self.upper_bound, self.reference, self.tolerance)

    @property
    def hit_rate(self) -> float | None:
        return None if self.hits is None else self.hits / len(self.rows)

    @property
    def share(self) -> float:
        return self.demand / self.total_weight if self.total_weight else 0.0

    @property
    def guaranteed_share(self) -> float:
        return self.guaranteed_demand / self.total_weight if self.total_weight else 0.0


def connect(threads: int = os.cpu_count() or 1) -> duckdb.DuckDBPyConnection:
    """It sees only tables that are already read. No SQL can read or write a file, fetch an extension, or undo that."""
    closed = ("autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access")
    return duckdb.connect(config={**dict.fromkeys(closed, False), "threads": threads, "lock_configuration": True})


def ids_where(runs: pa.Table, failures: pa.Table, condition: str) -> list[str]:
    """Of the runs for which the SQL holds. A failure has null in the columns that only finished runs have."""
    if not isinstance(condition, str):
        raise InputError(f"where: found {condition!r:.60}; it must be a condition in SQL, such as 'p = 10'.")
    with connect() as connection:
        connection.register("runs", pa.concat_tables([runs, failures], promote_options="default"))
        try:
            chosen = connection.table("runs").filter(condition).select("run_id").fetchall()
        except duckdb.Error as error:
            raise InputError(f"where: {error}\n\nThe columns: {', '.join(runs.column_names)}") from None
    if not chosen:
        raise InputError(f"where: no run meets the condition {condition}")
    return [run_id for (run_id,) in chosen]


def on_common_seeds(seeds: Ints, all_rows: Sequence[Ints]) -> list[Ints]:
    """Of each list of rows, those whose seed is in every list, in the order of the seeds."""
    common = functools.reduce(np.intersect1d, (seeds[rows] for rows in all_rows))
    return [rows[np.intersect1d(seeds[rows], common, return_indices=True)[1]] for rows in all_rows]


def reaches(values: Any, target: Any, tolerance: Any) -> Any:
    return values >= target - _TOLERANCE * abs(target) - tolerance


def surest_cells(cells: Sequence[Cell]) -> list[Cell]:
    """For each problem, in their order, the cell that is proved optimal or else guarantees most."""
    surest = {cell.problem: cell for cell in sorted(cells, key=lambda cell: (cell.optimal, cell.guarantee))}
    return [surest[problem] for problem in dict.fromkeys(cell.problem for cell in cells)]


def sweeps(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    """By instance, the cells of those that have been run with several p for one r."""
    by_instance = defaultdict(list)
    for cell in cells:
        if cell.problem.p is not None:
            by_instance[cell.problem.instance].append(cell)
    return {
        instance: own
        for instance, own in by_instance.items()
        if len({cell.problem for cell in own}) > len({cell.problem.r for cell in own})
    }


class Series(NamedTuple):
    """The surest cells of problems that differ only in their budgets, or only in p. That rises along them."""

    name: str  # of the instance and all that stays the same
    axis: str
    cells: list[Cell]

    @property
    def levels(self) -> list[float]:
        return [_settings_of(cell)[self.axis] for cell in self.cells]


def _settings_of(cell: Cell) -> dict[str, Any]:
    return {"p": cell.problem.p, "r": cell.problem.r, **cell.limits}


def all_series(cells: Sequence[Cell]) -> list[Series]:
    grouped = defaultdict(list)
    for axis, cell in itertools.product(("budget", "p"), surest_cells(cells)):
        if (settings := _settings_of(cell))[axis] is not None:
            name = ", ".join(filter(None, [cell.family, counts_in_words(settings | {axis: None})]))
            grouped[name, axis].append(cell)
    return [
        Series(name, axis, sorted(own, key=lambda cell: _settings_of(cell)[axis]))
        for (name, axis), own in grouped.items()
        if len(own) > 1
    ]


# A row for each Cell: the runs that differ only in their seeds. Of those that differ in name too, the last names it.
_CELLS = f"""
WITH judged AS (
    SELECT
        runs.*,
        reference,
        coalesce(reference, max(leader_guarantee) OVER (PARTITION BY instance_hash, p, r)) AS target,
        CASE WHEN choice = 'nearest' THEN 0 ELSE {SHARE_TOLERANCE}::DOUBLE * total_weight END
            * coalesce(margin, 1) * coalesce("years", 1) AS tolerance
    FROM runs LEFT JOIN known  -- as reference_key
        ON known.problem = concat_ws(' ', instance_hash, coalesce(p::TEXT, 'None'), coalesce(r::TEXT, 'None'))
)
SELECT
    instance_hash, p, r, solver, parameters, stop,
    arg_max(instance, number) AS instance_name,
    arg_max(algorithm, number) AS algorithm_name,
    list(number ORDER BY number) AS numbers,
    max(leader_value) AS best,
    max(leader_guarantee) AS guarantee,
    arg_max(demand, leader_value) AS demand,
    arg_max(guaranteed_demand, leader_guarantee) AS guaranteed_demand,
    arg_max(len(leader_sites), leader_guarantee) AS num_opened,
    arg_max(leader_cost, leader_guarantee) AS cost,
    max(margin) IS NOT NULL AS is_profit,
    greatest(least(favg(leader_value), best), min(leader_value)) AS mean,  -- exact when all runs agree
    stddev_samp(leader_value) AS spread,
    max(total_weight) AS total_weight,
    max(tolerance) AS tolerance,
    max(reference) AS reference,
    max(target) AS target,
    max(reference) IS NOT NULL OR count(*) OVER (PARTITION BY instance_hash, p, r) > 1 AS has_rival,
    count(*) FILTER (
        leader_guarantee >= judged.target - {_TOLERANCE}::DOUBLE * abs(judged.target) - judged.tolerance
    ) AS hits,
    median(seconds_to_best) AS seconds_to_best,
    median(seconds) AS seconds,
    count(*) FILTER (NOT certified) AS uncertified,
    min(upper_bound) AS upper_bound,
    bool_or(optimal) AS optimal
FROM judged
GROUP BY instance_hash, p, r, solver, parameters, stop
ORDER BY min(number)
"""


def _group(runs: pa.Table, references: Mapping[str, float]) -> list[dict[str, Any]]:
    known = {"problem": pa.array(references, pa.string()), "reference": pa.array(references.values(), pa.float64())}
    scored = in_profits(runs).append_column("number", pa.array(np.arange(len(runs))))
    scored = scored.append_column("demand", runs["leader_value"]).append_column(
        "guaranteed_demand", runs["leader_guarantee"]
    )
    with connect(threads=1) as connection:  # so that sums are always added up in one order
        connection.register("runs", scored)
        connection.register("known", pa.table(known))
        return connection.sql(_CELLS).to_arrow_table().to_pylist()


def summarise(runs: pa.Table, failures: pa.Table, references: Mapping[str, float]) -> list[Cell]:
    """Runs that differ in anything but the seed never share a cell."""
    if not len(runs):
        return []
    groups = _group(runs, references)
    options = runs.select([*CLASSIC_MARKET, *PLAN_COLUMNS]).take([group["numbers"][0] for group in groups]).to_pylist()
    families = instance_names(
        (
            group["instance_hash"][:FAMILY_DIGITS],
            group["instance_name"],
            ", ".join(market_in_words(own) + options_in_words(own)),
        )
        for group, own in zip(groups, options, strict=True)
    )
    algorithms = algorithm_names((_method_of(group), group["algorithm_name"]) for group in groups)
    failure_columns = (failures[column].to_pylist() for column in ("instance", "p", "r", "algorithm", *LIMITS))
    num_failed = Counter(zip(*failure_columns, strict=True))

    def cell_of(group: dict[str, Any], own: dict[str, Any]) -> Cell:
        figures = {field.name: group[field.name] for field in fields(Cell) if field.name in group}
        if not group["has_rival"] and len(group["numbers"]) == 1:
            figures["hits"] = None
        family, limits = families[group["instance_hash"][:FAMILY_DIGITS]], {name: own[name] for name in LIMITS}
        return Cell(
            problem=Problem(with_limits(family, limits), group["p"], group["r"]),
            family=family,
            limits=limits,
            algorithm=algorithms[_method_of(group)],
            rows=np.array(group["numbers"]),
            failed=num_failed[
                group["instance_name"], group["p"], group["r"], group["algorithm_name"], *limits.values()
            ],
            **figures,
        )

    order = {name: natural_order(name) for name in {*families.values(), *algorithms.values()}}

    def place_of(cell: Cell) -> list[Any]:
        numbers = (-1 if own is None else own for own in (*cell.limits.values(), cell.problem.p, cell.problem.r))
        return [order[cell.family], *numbers, order[cell.algorithm]]

    return sorted(map(cell_of, groups, options), key=place_of)


def _method_of(setting: Mapping[str, Any]) -> tuple[str, str, str]:
    return setting["solver"], setting["parameters"], setting["stop"]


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
