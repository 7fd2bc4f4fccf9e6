"""The columns of a sites' table that describe stores: attractiveness and side. They count only where they are named."""

import numpy as np

from rpray.problem.arrays import Floats, first_true
from rpray.problem.markets.stores import SIDE_ADVICE, side_of
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table, is_missing
from rpray.readers.options import STORE_ROLES, InputOptions
from rpray.readers.parsed import Remarks, Stores


def store_columns(table: Table, options: InputOptions) -> dict[str, int]:
    return {role: table.require(role, options.columns) for role in STORE_ROLES if role in options.columns}


def read_stores(table: Table, options: InputOptions, remarks: Remarks) -> Stores:
    """An entry for each row."""
    columns = store_columns(table, options)
    return Stores(
        attractiveness=_read_sizes(table, columns["attractiveness"], options, remarks)
        if "attractiveness" in columns
        else None,
        sides=_read_sides(table, columns["side"]) if "side" in columns else None,
    )


def _read_sizes(table: Table, column: int, options: InputOptions, remarks: Remarks) -> Floats:
    sizes = read_numbers(table, {"attractiveness": [column]}, options, remarks)["attractiveness"][:, 0]
    row = first_true(~((sizes > 0) & np.isfinite(sizes)))
    if row is not None:
        raise table.error(row, f"attractiveness is {table.cells[column][row].as_py()!r}; it must be above zero.")
    return sizes


def _read_sides(table: Table, column: int) -> list[str]:
    sides = []
    for row, cell in enumerate(table.cells[column].to_pylist()):
        # "None" could mean that nobody may open the site, so it is not taken for a blank.
        side = "both" if is_missing(cell) and cell.casefold() != "none" else side_of(cell)
        if side is None:
            raise table.error(row, f"side is {cell!r:.60}; {SIDE_ADVICE}")
        sides.append(side)
    return sides
