"""What `run` and `plan` return."""

from dataclasses import InitVar, dataclass

import pyarrow as pa

from rpray.experiments.plan import Plan
from rpray.reports.formats import as_terminal
from rpray.reports.report import Report
from rpray.reports.tables import TextTable
from rpray.results.storage.store import Store
from rpray.results.text import count_of

_MAX_REPORT_ROWS = 200  # a few screens; `rpray.report` shows any number


@dataclass(frozen=True)
class RunSummary:
    """What `run` did.

    Attributes
    ----------
    output
        Where the results are, for `load_results`, `query` and `report`.
    planned
        The runs that the config describes. Each is counted in one of the next three.
    skipped, finished, failed
        Those that had finished before, that finished now, and that failed now.
    """

    output: str
    planned: int
    skipped: int
    finished: int
    failed: int
    run_ids: InitVar[list[str] | None] = None  # no field, so that a summary stays small to print and to compare

    def __post_init__(self, run_ids: list[str] | None) -> None:
        object.__setattr__(self, "run_ids", run_ids)

    def report(self, colour: bool = False) -> str:
        """Tables of this config's runs, without any others that the folder holds."""
        tables = Report(Store(self.output), vars(self)["run_ids"]).tables
        return "\n".join(as_terminal(table.shortened(_MAX_REPORT_ROWS), colour) for table in tables)


@dataclass(frozen=True)
class PlanSummary:
    """What `run` would do. Printing it shows a table.

    Attributes
    ----------
    output
        Where the results would go.
    planned, to_do
        The runs that the config describes, and those of them that the output lacks.
    table
        A row for the runs that differ only in their seeds: instance, p, r, algorithm, stop, runs and to_do.
    """

    output: str
    planned: int
    to_do: int
    table: pa.Table

    def __str__(self) -> str:
        shown = TextTable(
            title=f"{count_of(self.planned, 'run')} planned, {self.to_do:,} to do",
            header=[name.replace("_", " ") for name in self.table.column_names],
            rows=[[str(cell) for cell in row.values()] for row in self.table.to_pylist()],
            text_columns={0, 3, 4},
        )
        return as_terminal(shown).rstrip()


def summarise_plan(plan: Plan, output: str, finished: set[str]) -> PlanSummary:
    table = pa.Table.from_pylist(
        [
            {
                "instance": group.setting.instance,
                "p": group.setting.p,
                "r": group.setting.r,
                "algorithm": group.setting.method.label,
                "stop": group.setting.method.stop.in_words(),
                "runs": len(group.seeds),
                "to_do": len(group.seeds_to_do(finished)),
            }
            for group in plan.groups
        ]
    )
    return PlanSummary(output, sum(table["runs"].to_pylist()), sum(table["to_do"].to_pylist()), table)
