"""Finds the column of a second table that names the instance's places, and so which row is which place."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.readers.cells.headings import is_bookkeeping, usual
from rpray.readers.cells.table import Table
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

UNKNOWN = -1
_NUM_TRIED = 200  # rows by which a column is judged


class Join(NamedTuple):
    table: Table
    ids: list[str]  # of each row
    places: Ints  # each row's position among the instance's sites or clients, or UNKNOWN


def join(
    table: Table, place_ids: Sequence[str], taken: Collection[int], options: InputOptions, remarks: Remarks
) -> Join:
    """`taken` are columns that play another role."""
    index = IdIndex(place_ids)
    column = _find_id_column(table, index, taken, options)
    ids = table.ids(column)
    places = np.array([UNKNOWN if position is None else position for position in map(index.find, ids)])
    first_rows: dict[int, int] = {}
    for row, place in enumerate(places.tolist()):
        if place != UNKNOWN and first_rows.setdefault(place, row) != row:
            raise table.error(row, f"{ids[row]!r} and {ids[first_rows[place]]!r} are two spellings of one id.")
    if len(table.cells) > 2:
        remarks.notes.append(f"the rows of {table.path.name} were matched by {table.header[column]!r}.")
    return Join(table, ids, places)


def _find_id_column(table: Table, index: IdIndex, taken: Collection[int], options: InputOptions) -> int:
    """One with a usual heading if it fits, and else the only one that does, such as osmid or GEOID."""
    free = [column for column in range(len(table.cells)) if column not in taken]
    if len(free) == 1:
        return free[0]
    headed = table.find("id", options.columns)
    if headed is not None and "id" in options.columns:
        return headed

    def fits(column: int) -> bool:
        cells = table.cells[column][:_NUM_TRIED].to_pylist()
        return len(set(cells)) == len(cells) and all(index.find(cell) is not None for cell in cells)

    def could_be_ids(column: int) -> bool:
        """A data frame's own index fits any places that are numbered, and so shows nothing."""
        heading = table.header[column]
        is_index = heading.lower() in ("", "index") or heading.startswith("Unnamed")
        is_id_like = any(usual([heading], role) for role in ("id", "site", "client")) or is_bookkeeping(heading)
        return not table.is_numeric(column) or (is_id_like and not is_index)

    if headed is not None and fits(headed):
        return headed
    fitting = [column for column in free if could_be_ids(column) and fits(column)]
    if len({tuple(table.cells[column][:_NUM_TRIED].to_pylist()) for column in fitting}) > 1:
        headings = " and ".join(repr(table.header[column]) for column in fitting)
        raise InputError(f"{table.path}: columns {headings} could each be the id. Choose with --column id=NAME.")
    return fitting[0] if fitting else table.require("id", options.columns)
