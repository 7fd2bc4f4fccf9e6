"""Joins a side table to the sites or the clients of the first table: finds the key, matches the rows, and says how."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Flags, Ints
from rpray.problem.errors import InputError, suggest
from rpray.problem.ids import IdIndex
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import (
    counts_up,
    is_bookkeeping,
    is_position,
    is_unique,
    matching,
    names_ids,
    plain,
    usual,
    whole_numbers,
)
from rpray.readers.cells.table import UNSAVED_FORMULA, Table
from rpray.readers.options import Columns
from rpray.readers.parsed import Column, IdSource, Remarks

# Finds the key of a join: a column of the second table, and one of the first, that hold the same ids.
#
# Columns are paired by their values. Names and codes come before small numbers, which any two tables share by chance.
# Among either, one heading in both tables comes first, and then a heading of ids. Where the best pairs would match the
# rows differently, the user has to choose.

UNKNOWN = -1
_SMALL = 10  # times the rows of both tables: numbers up to that may be each table's own numbering
_NUM_SAMPLED = 1000  # rows by which a column is ruled out
# What publishers and spreadsheets do to an id, each with how it is undone.
_DRESSINGS = {
    r"^\d{3}[0-9a-z]{2,4}us(\d)": r"\1",  # the US Census Bureau's prefix, as in 1400000US01001020100
    r"^(?:\w+:)?(\w+) : .+$": r"\1",  # Nomis's name behind the code
    r"^0+(\d)": r"\1",
    r"^(\d+)\.0+$": r"\1",
}


class Places(NamedTuple):
    """The sites or the clients of the first table."""

    path: Path
    noun: str
    ids: Sequence[str]
    source: IdSource

    @property
    def are_row_numbers(self) -> bool:
        return not self.source.heading and all(text == str(row) for row, text in enumerate(self.ids, 1))


class Standing(NamedTuple):
    """How much speaks for a pair of columns. The fields are in order of weight."""

    are_codes: bool  # or names, and no small numbers
    is_named: bool  # by the user, as the first table's id
    has_one_heading: bool
    is_headed_as_ids: bool


class Key(NamedTuple):
    column: int  # of the second table
    partner: Column | None  # of the first, if it is another than that of the ids
    places: Ints  # each row's position in the first table, going by bare ids, or UNKNOWN
    standing: Standing

    @property
    def num_matched(self) -> int:
        """Of the places."""
        return len(np.unique(self.places[self.places != UNKNOWN]))

    @property
    def fit(self) -> tuple[int, int]:
        """More places are better, and then fewer rows for them."""
        return self.num_matched, -int(np.count_nonzero(self.places != UNKNOWN))

    def contradicts(self, other: "Key") -> bool:
        return bool(((self.places != other.places) & (self.places != UNKNOWN) & (other.places != UNKNOWN)).any())


def bare(cells: Any) -> Any:
    """Ids without case, prefixes and leading zeros."""
    cells = pc.utf8_lower(pc.utf8_normalize(cells, "NFD"))
    for pattern, replacement in _DRESSINGS.items():
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def find_key(table: Table, places: Places, taken: Collection[int], named: Columns) -> tuple[int, Column | None]:
    """The second table's column, and its partner if that is not the first table's ids. `taken` play other roles."""
    keys = possible_keys(table, places, taken, named)
    if not keys:  # the join will fail, and then speaks of the column that was most likely meant
        free = [column for column in range(len(table.cells)) if column not in taken]
        headed = next((column for column in free if names_ids(table.header[column])), free[0])
        return table.require("id", named) if "id" in named else headed, None
    best = keys[0]
    for other in keys[1:]:
        if other.standing == best.standing and other.contradicts(best):
            ways = " or by ".join(describe_key(table, key.column, places, key.partner) for key in (best, other))
            raise InputError(
                f"{table.path}: its rows could be matched to {places.path.name} by {ways}. Name the id with --column "
                "id=NAME, or each table's own with --column weights.id=NAME and --column sites.id=NAME."
            )
    # Where some names are spelt differently, a code that agrees on all the others matches those too.
    sound = [key for key in keys if key is best or key.standing.are_codes or key.standing.has_one_heading]
    chosen = max((key for key in sound if not key.contradicts(best)), key=lambda key: key.fit)
    return chosen.column, chosen.partner


def describe_key(table: Table, column: int, places: Places, partner: Column | None) -> str:
    own = f"column {table.header[column]}" if table.is_numbered else repr(table.header[column])
    if heading := places.source.heading if partner is None else partner.heading:
        return f"{own} = {heading!r}"
    is_by_position = partner is None and places.are_row_numbers
    return f"{own} = the {places.noun}s' {'row numbers, from 1' if is_by_position else 'ids'}"


def possible_keys(table: Table, places: Places, taken: Collection[int], named: Columns) -> list[Key]:
    """The pairs that match most of the shorter table, the best first."""
    keys = sorted(_pairs(table, places, taken, named), key=lambda key: (key.standing, key.fit), reverse=True)
    # Any numbers of the first table may cast doubt on another key, but are too little to join by.
    return keys if any(_is_enough(key, places) for key in keys) else []


def _is_enough(key: Key, places: Places) -> bool:
    if key.partner is None or places.are_row_numbers:
        return True
    return key.standing.are_codes or key.standing.has_one_heading or names_ids(key.partner.heading)


def _pairs(table: Table, places: Places, taken: Collection[int], named: Columns) -> Iterator[Key]:
    ids = Column(places.source.heading, pa.array(places.ids, pa.string()))
    partners = [ids, *(column for column in places.source.other_columns if is_unique(column.cells))]
    columns = {column: bare(table.cells[column]) for column in _id_columns(table, partners, taken, named)}
    size = min(len(table), len(places.ids))
    for partner in partners:
        theirs = bare(partner.cells)
        is_small = np.nan_to_num(whole_numbers(theirs), nan=np.inf) <= _SMALL * (len(table) + len(places.ids))
        for column, own in columns.items():
            heading = table.header[column]
            is_shared = bool(plain(heading)) and plain(heading) == plain(partner.heading)
            # A program's count of its rows, such as OBJECTID, has one heading in any two of its tables.
            is_a_count = is_bookkeeping(heading) and counts_up(own)
            standing = Standing(
                are_codes=2 * int(is_small.sum()) < len(is_small),
                is_named=partner is ids and places.source.is_named,
                has_one_heading=is_shared and not (is_a_count and counts_up(theirs) and plain(heading) != "id"),
                is_headed_as_ids=(names_ids(heading) and not is_a_count) or (column == 0 and len(table.cells) == 2),
            )
            key = Key(column, None if partner is ids else partner, _positions(own, theirs), standing)
            is_chance = not (standing.are_codes or is_shared)
            if is_chance and partner is not ids and is_position(partner.heading):
                continue
            is_unheaded = is_chance and not standing.is_headed_as_ids and len(columns) > 1
            if key.num_matched == size or (2 * key.num_matched > size and not is_unheaded):
                yield key


def _id_columns(table: Table, partners: list[Column], taken: Collection[int], named: Columns) -> list[int]:
    """Those of the second table that could hold ids."""
    free = [column for column in range(len(table.cells)) if column not in taken]
    if len(free) == 1:
        return free
    if "id" in named:
        return [table.require("id", named)]
    shared = {column for partner in partners if partner.heading for column in matching(table.header, partner.heading)}

    def could_hold_ids(column: int) -> bool:
        heading, head = table.header[column], table.cells[column][:_NUM_SAMPLED]
        if not table.is_numeric(column):
            return names_ids(heading) or 2 * pc.count_distinct(head).as_py() > len(head)
        if is_position(heading) or any(usual([heading], role) for role in ("x", "y", "lat", "lon")):
            return False
        return names_ids(heading) or column in shared or is_unique(head)

    return list(filter(could_hold_ids, free))


def _positions(cells: Any, among: Any) -> Ints:
    return np.asarray(pc.index_in(cells, among).fill_null(UNKNOWN), np.int64)


# Joins a second table to the sites or the clients of the first, and says how. `keys.py` chooses the columns.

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
    if len(rows.table.cells) > 1:
        doubt_row_numbers(rows, remarks)


def doubt_row_numbers(rows: Join, remarks: Remarks) -> None:
    if rows.is_by_ids and rows.first.are_row_numbers and rows.first.source.is_point_table:
        remarks.doubt(
            "row-numbers",
            f"the table of {rows.first.noun}s has no column with the ids of {rows.table.path.name}. They could be its "
            "row numbers, from 1, but only if its rows have not been sorted or removed. Otherwise add the ids to it.",
        )
