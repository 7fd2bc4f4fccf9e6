"""Cells to numbers, with either decimal mark and with thousands separators, and never by a guess."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Floats, first_true
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import counts_people
from rpray.readers.cells.table import (
    HEAD_ROWS,
    MISSING,
    SAVE_FORMULAS,
    SPACERS,
    UNSAVED_FORMULA,
    Table,
    is_missing,
    looks_numeric,
    number_pattern,
)
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

_OTHER = {".": ",", ",": "."}
_EITHER = r"^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$"  # 1.234 is 1234 to a German spreadsheet
_TWO_POINTS = r"\..*\."  # as in 1.234.567
_SMALL_WHOLE = r"^[1-9]\d{0,2}$"  # 640 beside 1.234 hints at thousands
_HUNDREDS = r"^[1-9]\d\d$"  # and does so strongly
_MARKS_FOR_NOBODY = (-1, -9, -99, -999, -9999, -666666666)
_RANGES = {"latitude": 90.0, "longitude": 360.0, "x": 1e150, "y": 1e150, "cost": 1e290, "opening cost": 1e200}


class _Duration(NamedTuple):
    pattern: str  # with a group for each part
    factors: tuple[float, ...]  # the seconds that each part counts
    unit: str
    example: str

    def read(self, cells: Any) -> Floats:
        """NaN for a cell of another form. A plain 0 is the same in any."""
        parts = pc.extract_regex(cells, self.pattern).flatten()
        seconds = sum(
            pc.cast(part, pa.float64()).to_numpy() * factor for part, factor in zip(parts, self.factors, strict=True)
        )
        return np.where(_matches(cells, "^0$"), 0, seconds / (60 if self.unit == "minutes" else 1))


_DURATIONS = [
    _Duration(r"^(?P<s>\d+(?:\.\d+)?) ?s$", (1,), "seconds", "90s"),  # as Google's Routes API writes them
    _Duration(r"^(?P<h>\d+):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:\.\d+)?)$", (3600, 60, 1), "minutes", "0:01:30"),
]


def _matches(cells: Any, pattern: str) -> Any:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def read_numbers(
    table: Table, groups: Mapping[str, Sequence[int]], options: InputOptions, remarks: Remarks
) -> dict[str, Floats]:
    """For each named group of columns, its numbers with shape (rows, columns).

    The name sets the range: coordinates may be negative, and a missing distance is infinite.
    """
    reader = NumberReader(table, groups, options, remarks)
    return {what: reader.read(what) for what in groups}


class NumberReader:
    """The groups are read together, since one of them may show which decimal mark another has."""

    def __init__(
        self, table: Table, groups: Mapping[str, Sequence[int]], options: InputOptions, remarks: Remarks
    ) -> None:
        self.table = table
        self.groups = groups
        self.options = options
        self.remarks = remarks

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

    def _any_match(self, what: str, pattern: str) -> bool:
        return any(_matches(self._texts(column), pattern).any() for column in self.groups[what])

    def _has_whole(self, what: str, pattern: str) -> bool:
        """Cells that are stored as numbers count too: a spreadsheet converts 640, and leaves 1.234 beside it text."""
        return any(_matches(self.table.cells[column], pattern).any() for column in self.groups[what])

    def _first_ambiguous(self, what: str) -> tuple[int, int] | None:
        """The row and the column of a cell that is a different number under each mark."""
        for column in self.groups[what]:
            row = first_true(_matches(self._texts(column), _EITHER))
            if row is not None:
                return row, column
        return None

    def _decimal_mark(self, what: str) -> str:
        if self.options.decimal:  # which may be meant for another column than one that has no such numbers
            other = _OTHER[self.options.decimal]
            return other if self._evidence(what) == {other} else self.options.decimal
        delimiter = self.table.delimiter
        has_commas = any(pc.any(pc.match_substring(self._texts(column), ",")).as_py() for column in self.groups[what])
        if (
            what in ("weight", "attractiveness", "sales", "visits", "opening cost", "running cost")
            and not has_commas
            and (mark := self._mark_of_counts(what))
        ):
            return mark
        if delimiter == "," and not has_commas and not self._any_match(what, _TWO_POINTS):
            return "."
        ambiguous = self._first_ambiguous(what)
        if ambiguous is None and not has_commas and not self._any_match(what, _TWO_POINTS):
            return "."

        # The group's own cells decide if they can, and else the table's other numbers.
        marks = self._evidence(what) or set().union(*map(self._evidence, self.groups))
        if len(marks) == 1:
            return marks.pop()
        if ambiguous is None:
            return "," if "," in self._evidence(what) and delimiter == ";" else "."

        row, column = ambiguous
        cell = self.table.cells[column][row].as_py()
        if not marks and delimiter == ",":
            self.remarks.notes.append(f"{cell!r} was read as {cell.replace(',', '')} (--decimal changes that).")
            return "."
        if not marks and not has_commas and delimiter != ";" and not self._has_whole(what, _SMALL_WHOLE):
            return "."
        self._doubt_mark(what, row, column)
        return "," if has_commas else "."

    def _mark_of_counts(self, what: str) -> str | None:
        """Counts are often pasted in with thousands dots, beside coordinates that have decimal points."""
        ambiguous = self._first_ambiguous(what)
        if ambiguous is None or self._evidence(what):
            return None
        row, column = ambiguous
        cell, are_people = self.table.cells[column][row].as_py(), counts_people(self.table.header[column])
        if are_people and self._has_whole(what, _SMALL_WHOLE):
            self.remarks.notes.append(
                f"{cell!r} people were read as {cell.replace('.', '')} (--decimal . changes that)."
            )
            return ","
        if self._has_whole(what, _HUNDREDS):
            self._doubt_mark(what, row, column)
            return "."
        return None

    def _doubt_mark(self, what: str, row: int, column: int) -> None:
        self.remarks.doubt(
            "decimal",
            f"{self.table.where(row)}: {what} {self.table.cells[column][row].as_py()!r} could have a decimal mark or a "
            "thousands separator. Say which the decimal mark is, with --decimal . or --decimal ,",
        )

    def _doubt_fractional_people(self, mark: str) -> None:
        ambiguous = self._first_ambiguous("weight")
        if ambiguous is None or self.options.decimal or self._evidence("weight"):
            return
        row, column = ambiguous
        cell = self.table.cells[column][row].as_py()
        if mark in cell and counts_people(self.table.header[column]):
            self.remarks.doubt(
                "decimal",
                f"{self.table.path.name}: {cell!r} people would be a fraction. If that is a thousands separator, give "
                f"--decimal {_OTHER[mark]} and otherwise --decimal {mark}",
            )

    def read(self, what: str) -> Floats:
        values = np.empty((len(self.table), len(self.groups[what])))
        for rows, index, numbers in self.slices(what):
            values[rows, index] = numbers
        return values

    def slices(self, what: str) -> Iterator[tuple[slice, int, Floats]]:
        """Some rows, the position of a column in the group, and their numbers."""
        mark = self._decimal_mark(what)
        if what == "weight":
            self._doubt_fractional_people(mark)
        duration = self._form_of_durations(what)
        for index, column in enumerate(self.groups[what]):
            for rows in self.table.slices():
                numbers = self._read_cells(what, column, rows, mark, duration)
                if what == "weight":
                    numbers = self._without_marks(column, rows.start, numbers)
                self._check(what, column, rows.start, numbers, mark)
                yield rows, index, numbers

    def _without_marks(self, column: int, first_row: int, weights: Floats) -> Floats:
        is_marked = np.isin(weights, _MARKS_FOR_NOBODY)
        if (offset := first_true(is_marked)) is None:
            return weights
        self.remarks.doubt(
            "negative-weights",
            f"{self.table.where(first_row + offset)}: weight is '{weights[offset]:.0f}', as a census writes for a "
            "count that is empty or secret. If people live there, fill their number in.",
        )
        return np.where(is_marked, 0, weights)

    def _form_of_durations(self, what: str) -> _Duration | None:
        """All cells of a group must have one form, since each has its own unit."""
        for column in self.groups[what][:2] if what in ("distance", "length") else ():
            for form in _DURATIONS:
                if _matches(self.table.cells[column][:HEAD_ROWS], form.pattern).any():
                    self.remarks.notes.append(f"times such as {form.example} are in {form.unit}.")
                    return form
        return None

    def _read_cells(self, what: str, column: int, rows: slice, mark: str, duration: _Duration | None) -> Floats:
        cells = self.table.cells[column][rows]
        if duration:
            numbers = duration.read(cells)
        elif column in self.table.exact:
            exact = self.table.exact[column][rows]
            numbers = np.where(np.isnan(exact), _convert(pc.if_else(np.isnan(exact), cells, "0"), mark), exact)
        else:
            numbers = _convert(cells, mark)
        if what == "distance" and np.isnan(numbers).any():
            return np.where(_matches(cells, f"{MISSING}|^(?i:[+]?inf|infinity|∞)$"), np.inf, numbers)
        return numbers

    def _check(self, what: str, column: int, first_row: int, numbers: Floats, mark: str) -> None:
        limit = _RANGES.get(what)
        fine = np.abs(numbers) <= limit if limit else (numbers >= 0) & ((numbers < 1e290) | (what == "distance"))
        offset = first_true(~fine)
        if offset is None:
            return
        row = first_row + offset
        cell = self.table.cells[column][row].as_py()
        if cell == UNSAVED_FORMULA:
            raise self.table.error(row, f"{what} is {cell} (column {self.table.header[column]!r}). {SAVE_FORMULAS}")
        if not cell:
            problem = "blank; every row needs one"
        elif np.isnan(numbers[offset]):
            problem = f"{cell[:40]!r}, which is not a number"
            if looks_numeric(cell) and self._form_of_durations(what):
                problem = f"{cell[:40]!r}, which has no unit, though other cells are durations"
            if _OTHER[mark] in cell:
                problem += f" with {mark!r} as the decimal mark (see --decimal)"
            if is_missing(cell):
                problem += "; every row needs one"
        elif limit:
            problem = f"{cell[:40]!r}; it must lie from {-limit:g} to {limit:g}"
        else:
            plural = f"{what.removesuffix('s')}s"
            rule = "it must be above zero" if what == "attractiveness" else f"{plural} must be finite and zero or more"
            problem = f"{cell[:40]!r}; {rule}"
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


def rough_numbers(cells: Any) -> Floats:
    """Under whichever decimal mark fits each cell, and NaN for words. Good for telling a layout, and for no more."""
    with_point = _convert(cells, ".")
    return (
        np.where(np.isnan(with_point), _convert(cells, ","), with_point) if np.isnan(with_point).any() else with_point
    )
