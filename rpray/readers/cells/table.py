"""A table of text cells that remembers where each came from, whatever kind of file held it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Flags, Floats, Indices, Ints, first_true
from rpray.problem.errors import InputError, suggest
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import count_roles, is_total, matching, usual
from rpray.readers.options import Columns, Role

# How far down a header may lie. A higher limit allows a longer title, but risks taking data for one.
HEAD_ROWS = 40
MAX_COLUMNS = 200_000  # each is an array of its own, and so costs time however short it is
# A long table is worked on in pieces of this size, to keep temporary arrays small.
_ROWS_AT_ONCE = 2**15
UNSAVED_FORMULA = "a formula without a saved value"  # stands in such a cell, to be refused if it is needed
SAVE_FORMULAS = "Open the workbook in a spreadsheet program, and save it."
COMPACT_POOL = pa.system_memory_pool()  # for large arrays. Arrow's own pool is quicker, but keeps much in reserve
SPACERS = "'’ \xa0\u202f\u2009"  # that group thousands under either decimal mark
NUMBER_LIKE = rf"^([+\-−]?[\d.,{SPACERS}]*\d[\d.,]*([eE][+-]?\d+)?|(?i:[+-]?(inf|infinity|nan)))$"
_NUMBER_LIKE = re.compile(NUMBER_LIKE)
MISSING = r"^(?i:|na|n/a|#n/a|<na>|nan|null|none|\\N|-|--|–|—|−)$"  # what programs and people write for no number


def too_wide(num_columns: int) -> str:
    return (
        f"there are {num_columns:,} cells in a row, over the limit of {MAX_COLUMNS:,}. Save a matrix with its clients "
        "as rows, and give --transpose, or save it as npy."
    )


def number_pattern(mark: str) -> str:
    """A number with this decimal mark. Digits may be grouped in threes, or as in India."""
    other = "[,]" if mark == "." else "[.]"
    grouped = rf"[1-9]\d{{0,2}}(({other}|[{SPACERS}])\d{{3}})+|[1-9]\d?({other}\d\d)+{other}\d{{3}}"
    return rf"^[+\-−]?(({grouped}|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d{{1,4}})?$"


def is_missing(cell: str) -> bool:
    return re.match(MISSING, cell) is not None


def looks_numeric(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER_LIKE.match(cell.strip()) is not None


def has_usual_headings(row: Sequence[str], below: Sequence[str], named: Columns) -> bool:
    """Data can hold such words too, as in North,Store,12. Beside numbers, one of them must stand above a number."""
    if count_roles(row, named) < 2:
        return False
    above_numbers = [cell for cell, lower in zip(row, below, strict=False) if looks_numeric(lower)]
    return not any(map(looks_numeric, row)) or count_roles(above_numbers, named) > 0


def _trimmed(column: Any) -> Any:
    """Without spaces around the cells. Pieces that have none are not copied."""
    pieces = []
    for piece in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        trimmed = pc.utf8_trim_whitespace(piece, memory_pool=COMPACT_POOL).fill_null("")
        pieces.append(piece if piece.equals(trimmed) else trimmed)
    return pa.chunked_array(pieces, pa.string())


@dataclass(frozen=True)
class Table:
    path: Path
    cells: list[Any]  # an Arrow string array a column, trimmed, with "" for a blank
    lines: range | Ints  # of each row
    header: list[str] = field(default_factory=list)  # empty until a row has been taken as the header
    exact: dict[int, Floats] = field(default_factory=dict)  # cells stored as numbers; NaN for the others
    delimiter: str = ""
    line_word: str = "line"
    is_indexed: bool = False  # whether the first column is known to name the rows
    geometry: int | None = None  # the column that the file itself marks as holding shapes
    crs: str | None = None  # their coordinate system, as PROJ would take it
    sheet: str | None = None  # of a workbook, or a GeoPackage's layer
    frame_index: Any = None  # of the pandas frame that it came from, whose rows are the lines from 1
    # Columns that a file holds beside its table: its own key, and members of nested objects. They have a role only if
    # they are named or joined by, or if the rows have no other ids.
    extras: frozenset[int] = frozenset()
    column_numbers: list[int] = field(default_factory=list)  # in the file, where blank columns count too

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.cells]

    def slices(self) -> list[slice]:
        return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(self), _ROWS_AT_ONCE)]

    @property
    def row_labels(self) -> Any:
        """What pandas aligns rows by. None for any other table."""
        return None if self.frame_index is None else self.frame_index[np.asarray(self.lines) - 1]

    def where(self, row: int) -> str:
        return f"{self.path}, {self.line_word} {self.lines[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.where(row)}: {message}")

    def tidied(self) -> "Table":
        """Trimmed, and without blank rows and columns."""
        cells = [_trimmed(column) for column in self.cells]
        any_filled = np.zeros(len(self), np.bool_)
        columns = []
        for index, column in enumerate(cells):
            filled = np.asarray(pc.not_equal(column, ""))
            any_filled |= filled
            if filled.any() or self.header:
                columns.append(index)
        if not any_filled.any():
            raise InputError(f"{self.path}: the table is empty.")
        table = replace(
            self,
            cells=[cells[index] for index in columns],
            column_numbers=[index + 1 for index in columns],
            exact={new: self.exact[old] for new, old in enumerate(columns) if old in self.exact},
        )
        return table.only(any_filled)

    def only(self, is_kept: Flags) -> "Table":
        """With just these rows."""
        start, count = int(is_kept.argmax()), int(np.count_nonzero(is_kept))
        if is_kept[start : start + count].all():  # one run, which needs no copy
            return self.between(start, start + count)
        rows = np.flatnonzero(is_kept)
        return replace(
            self,
            cells=[column.take(rows) for column in self.cells],
            lines=np.asarray(self.lines)[rows],
            exact={column: values[rows] for column, values in self.exact.items()},
        )

    def between(self, start: int, end: int) -> "Table":
        """With just the rows from `start` up to `end`."""
        return replace(
            self,
            cells=[column[start:end] for column in self.cells],
            lines=self.lines[start:end],
            exact={column: values[start:end] for column, values in self.exact.items()},
        )

    def starts_with_headings(self) -> bool:
        first = self.row(0)
        return not any(map(looks_numeric, first)) or has_usual_headings(first, self.row(min(1, len(self) - 1)), {})

    @property
    def is_numbered(self) -> bool:
        """Whether the columns are called by their numbers, for want of a header."""
        return self.header == [str(number) for number in self.column_numbers]

    def with_header(self, present: bool | None = None) -> "Table":
        """Take the first row as the header if it is one. Otherwise columns are called by their numbers."""
        if self.header:
            return self._without_census_labels()
        first = self.row(0)
        if present is None:
            present = self.starts_with_headings()
        if not present:
            return replace(self, header=[str(number) for number in self.column_numbers])
        if len(self) == 1:
            raise self.error(0, "there are no rows below the header.")
        return replace(self.between(1, len(self)), header=first)._without_census_labels()

    def _without_census_labels(self) -> "Table":
        """The US Census Bureau explains its headings in a second row."""
        for column in matching(self.header, "GEO_ID") if len(self) > 1 else ():
            if self.cells[column][0].as_py().lower() in ("geography", "id"):
                return self.between(1, len(self))
        return self

    def find(self, role: Role, named: Columns) -> int | None:
        """The column for a role: the one that the user named, or else the one with a usual heading."""
        if role in named:
            found = matching(self.header, named[role])
            if not found and self.is_numbered:
                raise InputError(
                    f"{self.path}: column {named[role]!r} for {role} is blank or absent. There are no headings, so "
                    f"columns go by number, and these hold anything: {', '.join(self.header[:30])}."
                )
            if not found:
                raise InputError(
                    f"{self.path}: there is no column {named[role]!r} for {role}. "
                    + suggest(named[role], filter(None, self.header))
                )
        else:
            taken = {column for name in named.values() for column in matching(self.header, name)}
            taken |= self.extras
            free = ["" if column in taken else heading for column, heading in enumerate(self.header)]
            found = usual(free, role)
        if len(found) > 1:
            headings = " and ".join(repr(self.header[column]) for column in found)
            raise InputError(
                f"{self.path}: columns {headings} could each be the {role}. Rename one, or choose with "
                f"--column {role}=NAME."
            )
        return found[0] if found else None

    def require(self, role: Role, named: Columns) -> int:
        column = self.find(role, named)
        if column is None:
            raise InputError(
                f"{self.path}: no column is headed as the {role}. Name it with --column {role}=NAME. "
                f"The columns are: {', '.join(self.header[:30])}."
            )
        return column

    def labels(self, column: int, what: str) -> tuple[list[str], Indices]:
        """The column's distinct texts in order of appearance, and each row's index among them."""
        distinct = pc.unique(self.cells[column])
        texts = distinct.to_pylist()
        indices = np.empty(len(self), np.min_scalar_type(len(texts)))
        for rows in self.slices() if len(texts) < _ROWS_AT_ONCE else [slice(None)]:  # each call hashes all the texts
            indices[rows] = pc.index_in(self.cells[column][rows], distinct, memory_pool=COMPACT_POOL)
        if "" in texts:
            raise self.error(int(np.argmax(indices == texts.index(""))), f"the {what} is blank.")
        if UNSAVED_FORMULA in texts:
            row = int(np.argmax(indices == texts.index(UNSAVED_FORMULA)))
            raise self.error(row, f"the {what} is {UNSAVED_FORMULA}. {SAVE_FORMULAS}")
        return texts, indices

    def ids(self, column: int, advice: str = "") -> list[str]:
        texts, indices = self.labels(column, "id")
        row = first_true(indices != np.arange(len(self)))
        if row is not None:
            first = f"{self.line_word} {self.lines[indices[row]]}"
            raise self.error(row, f"id {texts[indices[row]]!r} is on {first} too; ids must differ.{advice}")
        if is_total(texts[-1]):
            raise self.error(-1, f"{texts[-1]!r} looks like a row of sums. Remove it, or rename it if it is a place.")
        return texts

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first cells look like numbers, missing ones aside."""
        cells = self.cells[column][:1000]
        present = cells.filter(pc.invert(pc.match_substring_regex(cells, MISSING)))
        return 2 * int(np.count_nonzero(pc.match_substring_regex(present, NUMBER_LIKE))) > len(present)
