"""Cells to numbers, with either decimal mark and with thousands separators, and never by a guess."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rpray.problem.arrays import Floats
from rpray.readers.cells.table import SPACERS, Table, number_pattern
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

_OTHER = {".": ",", ",": "."}
_EITHER = r"^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$"  # 1.234 is 1234 to a German spreadsheet
_RANGES = {"latitude": 90.0, "longitude": 360.0, "x": 1e150, "y": 1e150}


def _matches(cells: Any, pattern: str) -> Any:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def read_numbers(
    table: Table, groups: Mapping[str, Sequence[int]], options: InputOptions, remarks: Remarks
) -> dict[str, Floats]:
    """For each named group of columns, its numbers with shape (rows, columns).

    The name sets the range: coordinates may be negative, and a blank distance is infinite.
    """
    reader = _Reader(table, groups, options, remarks)
    return {what: reader.read(what) for what in groups}


class _Reader:
    def __init__(
        self, table: Table, groups: Mapping[str, Sequence[int]], options: InputOptions, remarks: Remarks
    ) -> None:
        self.table, self.groups, self.options, self.remarks = table, groups, options, remarks

    def _texts(self, column: int) -> Any:
        """The column, with 0 in the cells that are stored as numbers."""
        cells, exact = self.table.cells[column], self.table.exact.get(column)
        return cells if exact is None else pc.if_else(np.isnan(exact), cells, "0")

    def _evidence(self, what: str) -> set[str]:
        """The marks under which some cell of the group is a number, and under the other mark is none."""
        marks = set()
        for cells in map(self._texts, self.groups[what]):
            cells = cells.filter(pc.match_substring_regex(cells, "[.,]"))
            point, comma = _matches(cells, number_pattern(".")), _matches(cells, number_pattern(","))
            marks |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
            if what in ("latitude", "longitude"):  # these never reach a thousand
                marks |= {mark for mark in _OTHER if (point & comma & _matches(cells, f"[{mark}]")).any()}
        return marks

    def _decimal_mark(self, what: str) -> str:
        table, columns = self.table, self.groups[what]
        if self.options.decimal:
            return self.options.decimal
        commas = any(pc.any(pc.match_substring(self._texts(column), ",")).as_py() for column in columns)
        if table.delimiter == "," and not commas:
            return "."
        doubts = (
            (column, rows[0])
            for column in columns
            if len(rows := np.flatnonzero(_matches(self._texts(column), _EITHER)))
        )
        doubt = next(doubts, None)
        if (
            doubt is None
            and not commas
            and not any(_matches(self._texts(column), r"\..*\.").any() for column in columns)
        ):
            return "."
        marks = self._evidence(what) or set().union(*map(self._evidence, self.groups))
        if len(marks) == 1:
            return marks.pop()
        if doubt is None:
            return "," if "," in self._evidence(what) and table.delimiter == ";" else "."
        cell = table.cells[doubt[0]][doubt[1]].as_py()
        if not marks and table.delimiter == ",":
            self.remarks.notes.append(f"{cell!r} was read as {cell.replace(',', '')} (--decimal changes that).")
            return "."
        whole = any(_matches(self._texts(column), r"^[1-9]\d{0,2}$").any() for column in columns)
        if not marks and not commas and not whole and table.delimiter != ";":
            return "."
        raise table.error(
            doubt[1],
            f"{what} {cell!r} could have a decimal mark or a thousands separator. Say which the decimal mark "
            "is, with --decimal . or --decimal ,",
        )

    def read(self, what: str) -> Floats:
        columns, mark = self.groups[what], self._decimal_mark(what)
        values = np.empty((len(self.table), len(columns)))
        for index, column in enumerate(columns):
            numbers = _convert(self._texts(column), mark)
            if (exact := self.table.exact.get(column)) is not None:
                numbers = np.where(np.isnan(exact), numbers, exact)
            if what == "distance" and np.isnan(numbers).any():
                numbers = np.where(_matches(self.table.cells[column], r"^(?i:|\+?inf|infinity|∞)$"), np.inf, numbers)
            self._check(what, column, numbers, mark)
            values[:, index] = numbers
        return values

    def _check(self, what: str, column: int, numbers: Floats, mark: str) -> None:
        limit = _RANGES.get(what)
        fine = np.abs(numbers) <= limit if limit else (numbers >= 0) & ((numbers < 1e290) | (what == "distance"))
        for row in np.flatnonzero(~fine)[:1]:
            cell = self.table.cells[column][row].as_py()
            if not cell:
                problem = "blank; every row needs one"
            elif np.isnan(numbers[row]):
                problem = f"{cell[:40]!r}, which is not a number"
                problem += f" with {mark!r} as the decimal mark (see --decimal)" if _OTHER[mark] in cell else ""
            elif limit:
                problem = f"{cell[:40]!r}; it must lie from {-limit:g} to {limit:g}"
            else:
                problem = f"{cell[:40]!r}; {what}s must be finite and zero or more"
            raise self.table.error(row, f"{what} is {problem} (column {self.table.header[column]!r}).")


def _convert(cells: Any, mark: str) -> Floats:
    """NaN for a cell that is no number."""
    if mark == ".":
        try:
            return np.asarray(pc.cast(cells, pa.float64()))
        except pa.ArrowInvalid:
            pass
    digits = pc.replace_substring_regex(cells, f"[{_OTHER[mark]}{SPACERS}]|^[+]", "")
    digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "−", "-")
    return np.asarray(pc.cast(pc.if_else(_matches(cells, number_pattern(mark)), digits, "nan"), pa.float64()))
