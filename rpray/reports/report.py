"""A results folder, summed up."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rpray.problem.arrays import Ints
from rpray.problem.errors import InputError, suggest
from rpray.problem.plans.options import LIMITS
from rpray.reports.formats import as_text
from rpray.reports.scenarios import scenario_tables
from rpray.reports.summary import Cell, ids_where, on_common_seeds, summarise
from rpray.reports.tables import BestRuns, TextTable, report_tables
from rpray.results.agreement import Claims, contradictions
from rpray.results.best import best_run, in_profits
from rpray.results.plans import with_limits
from rpray.results.regret import Regrets
from rpray.results.storage.database import Database, among, last_of_each_run, without_corrected
from rpray.results.text import csv_text

ReportFormat = Literal["table", "markdown", "latex", "csv"]


def checked_format(name: ReportFormat) -> ReportFormat:
    if name not in get_args(ReportFormat):
        raise InputError(f"there is no format {name!r}. {suggest(str(name), get_args(ReportFormat))}")
    return name


class Report:
    """Of all runs in the database and any others, or of those with the given ids, or for which some SQL holds."""

    def __init__(
        self,
        database: Database,
        run_ids: list[str] | None = None,
        where: str | None = None,
        others: Sequence[Database] = (),
    ) -> None:
        self.database, self._databases = database, [database, *others]
        if others:
            _check_agreement(self._databases)
        self.references = {key: value for own in self._databases for key, value in own.references.items()}
        self.runs = without_corrected(last_of_each_run(pa.concat_tables(own.runs for own in self._databases)))
        failures = last_of_each_run(pa.concat_tables(own.failures for own in self._databases))
        self.failures = failures.filter(pc.invert(among(failures, self.runs["run_id"])))
        if not len(self.runs) and not len(self.failures):
            raise InputError(f"{database.folder.location}: no run has finished here yet.")
        self.runs = self.runs.filter(pc.not_equal(self.runs["solver"], "evaluate"))  # which the regrets sum up
        if where is not None:
            run_ids = ids_where(self.runs, self.failures, where)
        if run_ids is not None:
            self.runs = self.runs.filter(among(self.runs, run_ids))
            self.failures = self.failures.filter(among(self.failures, run_ids))

    @cached_property
    def cells(self) -> list[Cell]:
        return summarise(self.runs, self.failures, self.references)

    @cached_property
    def history(self) -> pa.Table:
        """Without the sites, and in profits where there is a margin.

        A run that several folders hold has its steps from the last, as it has its row.
        """
        tables, later_ids = [], self.runs["run_id"][:0]
        for database in reversed(self._databases):
            history = in_profits(database.history.drop_columns("leader_sites"))
            tables.append(history.filter(pc.invert(among(history, later_ids))))
            later_ids = pa.chunked_array([*later_ids.chunks, *database.runs["run_id"].chunks], pa.string())
        return pa.concat_tables(tables)

    def steps(self, rows: Ints) -> tuple[Ints, pa.Table]:
        """The history of these runs, and for each entry its run's position among them."""
        positions = pc.index_in(self.history["run_id"], self.runs["run_id"].take(rows).combine_chunks())
        return positions.drop_null().to_numpy(), self.history.filter(positions.is_valid())

    @cached_property
    def cells_on_equal_seeds(self) -> list[Cell]:
        """On each problem, only the seeds that all of its algorithms have run."""
        seeds, by_problem = self.runs["seed"].to_numpy(), defaultdict(list)
        for cell in self.cells:
            by_problem[cell.problem].append(cell.rows)
        rows = np.concatenate([own for all_rows in by_problem.values() for own in on_common_seeds(seeds, all_rows)])
        if len(rows) == len(self.runs):
            return self.cells
        return summarise(self.runs.take(np.sort(rows)), self.failures, self.references)

    @cached_property
    def best_runs(self) -> BestRuns:
        rows_by_problem = defaultdict(list)
        for cell in self.cells:
            rows_by_problem[cell.problem].append(cell.rows)
        return {problem: best_run(self.runs.take(np.concatenate(rows))) for problem, rows in rows_by_problem.items()}

    @cached_property
    def regrets(self) -> list[Regrets]:
        """Of the problems that have any of these runs as a scenario's best."""
        if not self.database.regrets:
            return []
        run_ids = set(self.runs["run_id"].to_pylist())
        return [own for own in self.database.regrets if any(run["run_id"] in run_ids for run in own.bests.values())]

    @property
    def tables(self) -> list[TextTable]:
        tables = report_tables(self.cells, self.cells_on_equal_seeds if self.cells else [], self.failures)
        return tables + [table for own in self.regrets for table in scenario_tables(own)]

    def text(self, form: ReportFormat, colour: bool = False) -> str:
        if form == "csv":
            return summary_csv(self.cells, self.failures)
        return as_text(self.tables, form, colour)


def _check_agreement(databases: Sequence[Database]) -> None:
    if found := contradictions(list(map(Claims.of, databases))):
        raise InputError(f"the folders disagree. {found[0]} Join them first, with `rpray merge --prefer FOLDER`.")


# A summary for other programs: unrounded, a row a cell.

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
    "refutes_reference",
]


def summary_csv(cells: Sequence[Cell], failures: pa.Table) -> str:
    rows = [
        [*cell.problem, cell.algorithm, len(cell.rows), *(getattr(cell, name) for name in _FIGURES)] for cell in cells
    ]
    return csv_text([*_KEYS, "runs", *_FIGURES], rows + _wholly_failed(cells, failures))


def _wholly_failed(cells: Sequence[Cell], failures: pa.Table) -> list[list[Any]]:
    """Rows for the settings that have no cell, since every run of theirs failed."""
    in_a_cell, keys = set(), [*_KEYS, *LIMITS]
    for cell in cells:
        if cell.failed:  # failures know the names without what a report adds to tell namesakes apart
            instance, algorithm = re.split(r" #| \[", cell.family)[0], cell.algorithm.split(" [")[0]
            in_a_cell |= {
                (instance, *cell.problem[1:], name, *cell.limits.values()) for name in (algorithm, cell.algorithm)
            }
    rows = []
    for group in failures.group_by(keys, use_threads=False).aggregate([([], "count_all")]).to_pylist():
        if tuple(group[name] for name in keys) not in in_a_cell:
            key = [with_limits(group["instance"], group), *(group[name] for name in _KEYS[1:])]
            rows.append([*key, 0, *(group["count_all"] if name == "failed" else None for name in _FIGURES)])
    return rows
