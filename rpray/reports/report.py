"""A results folder, summed up."""

from functools import cached_property
from typing import Literal

import pyarrow as pa

from rpray.problem.errors import InputError
from rpray.reports.formats import as_latex, as_markdown, as_terminal
from rpray.reports.summary import Cell, summarise
from rpray.reports.summary_csv import summary_csv
from rpray.reports.tables import TextTable, report_tables
from rpray.results.storage.store import Store, among

ReportFormat = Literal["table", "markdown", "latex", "csv"]


class Report:
    """Of all runs in the store, or of those with the given ids."""

    def __init__(self, store: Store, run_ids: list[str] | None = None) -> None:
        self.store = store
        self.runs: pa.Table = store.runs
        self.failures: pa.Table = store.failures
        if run_ids is not None:
            self.runs = self.runs.filter(among(self.runs, run_ids))
            self.failures = self.failures.filter(among(self.failures, run_ids))
        if not len(self.runs) and not len(self.failures):
            raise InputError(f"{store.folder.location}: no run has finished here yet.")

    @cached_property
    def cells(self) -> list[Cell]:
        return summarise(self.runs, self.failures, self.store.manifest.get("references", {}))

    @property
    def tables(self) -> list[TextTable]:
        return report_tables(self.cells, self.failures)

    def text(self, form: ReportFormat, colour: bool = False) -> str:
        if form == "csv":
            return summary_csv(self.cells, self.failures)
        if form == "table":
            return "\n".join(as_terminal(table, colour) for table in self.tables)
        return "\n".join(map(as_markdown if form == "markdown" else as_latex, self.tables))
