"""Joins a second table to the sites or the clients of the first, and says how. `keys.py` chooses the columns."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Flags, Ints
from rpray.problem.errors import InputError, suggest
from rpray.problem.ids import IdIndex
from rpray.readers.cells.id_columns import Column, counts_up
from rpray.readers.cells.table import UNSAVED_FORMULA, Table
from rpray.readers.companions.keys import UNKNOWN, Places, bare, describe_key, find_key
from rpray.readers.options import Columns
from rpray.readers.parsed import Remarks

_NUM_SUGGESTED = 10_000  # ids among which a near miss is looked for


class Join(NamedTuple):
    table: Table
    column: int  # that holds its ids
    first: Places
    partner: Column  # what those were looked up in: the first table's ids, or another of its columns
    is_by_ids: bool
    places: Ints  # each row's position among the first table's, or UNKNOWN

    @property
    def is_extra(self) -> Flags:
        """For each row, whether it found no place."""
        return self.places == UNKNOWN

    @property
    def is_lacking(self) -> Flags:
        """For each place, whether it found no row."""
        return ~np.isin(np.arange(len(self.first.ids)), self.places)

    @property
    def key(self) -> str:
        return describe_key(self.table, self.column, self.first, None if self.is_by_ids else self.partner)

    def id_in(self, row: int) -> str:
        return self.table.cells[self.column][row].as_py()

    def only(self, is_kept: Flags) -> "Join":
        return self._replace(table=self.table.only(is_kept), places=self.places[is_kept])

    def in_words(self) -> str:
        return (
            f"{self.table.path.name} was joined to {self.first.path.name} by {self.key}: {self.is_extra.sum():,} of "
            f"its {len(self.table):,} rows and {self.is_lacking.sum():,} of the {len(self.first.ids):,} "
            f"{self.first.noun}s found no partner."
        ) + (" If other columns hold the ids, name them with --column id=NAME." if self.is_extra.all() else "")

    def refusal_of_extra_row(self, advice: str = "") -> InputError:
        row = int(self.is_extra.argmax())
        if self.id_in(row) in ("", UNSAVED_FORMULA):
            self.table.between(row, row + 1).ids(self.column)  # which says that
        unmatched = self.partner.cells.filter(self.is_lacking) if self.is_lacking.any() else self.partner.cells
        advice = advice or suggest(self.id_in(row), unmatched[:_NUM_SUGGESTED].to_pylist())
        return self.table.error(
            row, f"the instance has no {self.first.noun} {self.id_in(row)!r}. {advice} {self.in_words()}"
        )


def join(table: Table, first: Places, taken: Collection[int], named: Columns) -> Join:
    """`taken` are columns that play another role. Rows without a partner, and repeats, are for the caller to judge."""
    column, other = find_key(table, first, taken, named)
    partner = other or Column(first.source.heading, pa.array(first.ids, pa.string()))
    index = IdIndex(partner.cells.to_pylist())
    found = map(index.find, table.cells[column].to_pylist())
    places = np.array([UNKNOWN if position is None else position for position in found], np.int64)
    rows = Join(table, column, first, partner, is_by_ids=other is None, places=places)
    return _with_bare_matches(rows) if rows.is_extra.any() and rows.is_lacking.any() else rows


def _with_bare_matches(rows: Join) -> Join:
    """What is left over on both sides matches without prefixes and leading zeros, if it could mean nothing else."""
    own, theirs = bare(rows.table.cells[rows.column]).to_pylist(), bare(rows.partner.cells).to_pylist()
    own_counts, their_counts = Counter(own), Counter(theirs)
    lacking = {theirs[place]: place for place in np.flatnonzero(rows.is_lacking) if their_counts[theirs[place]] == 1}
    places = rows.places.copy()
    for row in np.flatnonzero(rows.is_extra):
        if own_counts[own[row]] == 1:
            places[row] = lacking.get(own[row], UNKNOWN)
    return rows._replace(places=places)


def refuse_repeats(rows: Join) -> None:
    first_rows: dict[int, int] = {}
    for row, place in enumerate(rows.places.tolist()):
        if place != UNKNOWN and (earlier := first_rows.setdefault(place, row)) != row:
            if rows.id_in(row) != rows.id_in(earlier):
                raise rows.table.error(
                    row, f"{rows.id_in(row)!r} and {rows.id_in(earlier)!r} are two spellings of one id."
                )
            line = f"{rows.table.line_word} {rows.table.lines[earlier]}"
            raise rows.table.error(row, f"id {rows.id_in(row)!r} is on {line} too; ids must differ.")


def check_wider_table(rows: Join, named: Columns) -> None:
    """A table may cover more than the first, if every place has its row. A mistyped id leaves one over on each side.

    Not so if the first table only counts its places, since a part of a table is often numbered anew.
    """
    if not rows.is_extra.any():
        return
    if rows.is_lacking.any():
        raise rows.refusal_of_extra_row()
    if counts_up(rows.partner.cells) and "id" not in named:
        raise rows.refusal_of_extra_row(
            f"The {rows.first.noun}s are only counted, so a longer table may count differently. If it does not, "
            "confirm with --column "
            f"{'weights' if rows.first.noun == 'client' else 'sites'}.id={rows.table.header[rows.column]}, and the "
            "other rows are left out."
        )


def report(rows: Join, remarks: Remarks) -> None:
    remarks.notes.append(rows.in_words())
    if rows.is_by_ids and rows.first.are_row_numbers and rows.first.source.is_point_table and len(rows.table.cells) > 1:
        remarks.warnings.append(
            f"{rows.first.path.name} has no column with the ids of {rows.table.path.name}, so they were taken as its "
            "row numbers, from 1. That is right only if its rows have not been sorted or removed."
        )
