"""A summary as tables of text, ready for any output format."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rpray.results.summary import Cell, Problem
from rpray.results.text import amount, count_of, csv_text

_MAX_FAILURES = 20


@dataclass
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: set[int]  # set flush left; the others hold numbers
    alerts: set[tuple[int, int]] = field(default_factory=set)  # (row, column) that must stand out
    leaders: set[tuple[int, int]] = field(default_factory=set)  # the best of a row
    notes: list[str] = field(default_factory=list)

    def shortened(self, size: int) -> "TextTable":
        if len(self.rows) <= size:
            return self
        alerts, leaders = ({place for place in places if place[0] < size} for places in (self.alerts, self.leaders))
        notes = [f"... and {len(self.rows) - size:,} more rows, which `rpray report` shows.", *self.notes]
        return TextTable(self.title, self.header, self.rows[:size], self.text_columns, alerts, leaders, notes)


def _seconds(value: float) -> str:
    return f"{value:,.3f}" if value < 10 else f"{value:,.1f}"


def _about(value: float, cell: Cell) -> str:
    """A mean or a spread, to the digits that matter beside the best value."""
    return f"{value:,.1f}" if cell.best >= 1000 else f"{value:,.2f}" if cell.best >= 1 else f"{value:.3g}"


def _best(cell: Cell) -> str:
    return amount(cell.best) + ("?" if cell.uncertified else "")


def _status(cell: Cell) -> str:
    proved = "optimal" if cell.optimal else "certified"
    parts = [f"{cell.uncertified} UNCERTIFIED" if cell.uncertified else proved]
    return ", ".join(parts + [f"{cell.failed} FAILED"] * bool(cell.failed))


def summary_table(cells: Sequence[Cell]) -> TextTable:
    columns: dict[str, Callable[[Cell], str]] = {
        "instance": lambda cell: cell.problem.instance,
        "p": lambda cell: str(cell.problem.p),
        "r": lambda cell: str(cell.problem.r),
        "algorithm": lambda cell: cell.algorithm,
        "best": _best,
        "mean": lambda cell: _about(cell.mean, cell),
        "sd": lambda cell: "" if cell.spread is None else _about(cell.spread, cell),
        "share": lambda cell: f"{cell.share:.1%}",
        "reference": lambda cell: "" if cell.reference is None else amount(cell.reference),
        "gap": lambda cell: f"{cell.gap:.2%}",
        "bound": lambda cell: "" if cell.upper_bound is None else amount(cell.upper_bound),
        "hits": lambda cell: f"{cell.hits}/{len(cell.rows)}",
        "to best": lambda cell: _seconds(cell.seconds_to_best),
        "seconds": lambda cell: _seconds(cell.seconds),
        "status": _status,
    }
    for name in ("reference", "bound", "sd"):
        if not any(map(columns[name], cells)):
            del columns[name]
    header = list(columns)
    rows = [[show(cell) for show in columns.values()] for cell in cells]
    table = TextTable("Leader's value over seeds", header, rows, {0, 3, len(header) - 1})
    table.alerts = {(row, len(header) - 1) for row, cell in enumerate(cells) if cell.uncertified or cell.failed}
    table.alerts |= {(row, header.index("best")) for row, cell in enumerate(cells) if cell.uncertified}
    measure = "the reference, or where there is none " if "reference" in columns else ""
    table.notes = [
        f"gap and hits compare guarantees with {measure}the best of any run here. Times are median seconds.",
        "certified: the follower's reply is proved best. optimal: the placement is proved best too.",
    ]
    if any(cell.uncertified for cell in cells):
        table.notes.append(
            "?: includes values whose reply is not proved best; the true value may be as low as leader_guarantee."
        )
    return table


def comparison_table(cells: Sequence[Cell]) -> TextTable:
    """Algorithms side by side, as in the paper: the best value of each, then the time of each."""
    algorithms = list(dict.fromkeys(cell.algorithm for cell in cells))
    problems: dict[Problem, dict[str, Cell]] = defaultdict(dict)
    for cell in cells:
        problems[cell.problem][cell.algorithm] = cell
    header = ["instance", "p", "r", *algorithms, *(f"{algorithm} (s)" for algorithm in algorithms)]
    table = TextTable("Algorithms side by side", header, [], {0})
    for row, (problem, own) in enumerate(problems.items()):
        values = [_best(own[name]) if name in own else "" for name in algorithms]
        times = [_seconds(own[name].seconds_to_best) if name in own else "" for name in algorithms]
        table.rows.append([problem.instance, str(problem.p), str(problem.r), *values, *times])
        top = max(cell.best for cell in own.values())
        for name, cell in own.items():
            marks = table.alerts if cell.uncertified else table.leaders if cell.best == top else set()
            marks.add((row, 3 + algorithms.index(name)))
    by_name = [[own[name] for own in problems.values() if name in own] for name in algorithms]
    hits = [f"{sum(cell.hits for cell in some)}/{sum(len(cell.rows) for cell in some)}" for some in by_name]
    medians = [_seconds(float(np.median([cell.seconds_to_best for cell in some]))) for some in by_name]
    table.rows.append(["hits; median time", "", "", *hits, *medians])
    table.notes = ["The best value over seeds, then the median seconds to each run's best."]
    return table


def failure_table(failures: pa.Table) -> TextTable:
    header = ["instance", "p", "r", "algorithm", "seed", "error"]
    rows = [[str(failure[name]) for name in header] for failure in failures[:_MAX_FAILURES].to_pylist()]
    table = TextTable(
        f"{count_of(len(failures), 'FAILED run')}", header, rows, {0, 3, 5}, {(row, 5) for row in range(len(rows))}
    )
    table.notes = ["Running the experiment again tries these again. The view `failures` has them all, with tracebacks."]
    return table


def report_tables(cells: Sequence[Cell], failures: pa.Table) -> list[TextTable]:
    tables = [summary_table(cells)] if cells else []
    if len({cell.algorithm for cell in cells}) > 1:
        tables.append(comparison_table(cells))
    return tables + ([failure_table(failures)] if len(failures) else [])


def summary_csv(cells: Sequence[Cell], failures: pa.Table) -> str:
    """Unrounded, a row a cell. Settings whose every run failed have a row too."""
    figures = ["best", "mean", "spread", "share", "reference", "target", "gap", "upper_bound", "optimal", "hits"]
    figures += ["seconds_to_best", "seconds", "uncertified", "failed"]
    rows: list[list[Any]] = [
        [
            *cell.problem,
            cell.algorithm,
            len(cell.rows),
            *(getattr(cell, name) for name in figures),
            cell.hits / len(cell.rows),
        ]
        for cell in cells
    ]
    keys = ["instance", "p", "r", "algorithm"]
    shown = {
        (cell.problem.instance.split(" #")[0], *cell.problem[1:], cell.algorithm.split(" [")[0])
        for cell in cells
        if cell.failed
    }
    for group in failures.group_by(keys, use_threads=False).aggregate([([], "count_all")]).to_pylist():
        if (key := tuple(group[name] for name in keys)) not in shown:
            rows.append([*key, 0, *[None] * (len(figures) - 1), group["count_all"], None])
    return csv_text([*keys, "runs", *figures, "hit_rate"], rows)
