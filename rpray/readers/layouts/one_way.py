"""Which ways each road may be driven, from the columns that OSMnx, pgRouting and GIS layers have for it."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats
from rpray.readers.cells.headings import plain
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table, is_missing
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

_BOTH, _FORWARD, _BACKWARD, _CLOSED = (True, True), (True, False), (False, True), (False, False)
_WORDS = {
    **dict.fromkeys(["false", "no", "n", "f", "0", "2", "b", "both"], _BOTH),
    **dict.fromkeys(["true", "yes", "y", "t", "1", "ft"], _FORWARD),
    **dict.fromkeys(["-1", "tf", "reverse", "reversed"], _BACKWARD),
}


class Ways(NamedTuple):
    """For each row, the length from its tail to its head, and back. Infinite where that way is closed."""

    forward: Floats
    backward: Floats


def one_way_heading(header: list[str]) -> str | None:
    """That of a column that says which ways a road runs."""
    return next((heading for heading in header if _is_flag(heading) or plain(heading).startswith("reversecost")), None)


def _is_flag(heading: str) -> bool:
    return plain(heading) in ("oneway", "isoneway")


def read_ways(table: Table, length_column: int, options: InputOptions, remarks: Remarks) -> Ways:
    """Without such columns, every row runs both ways."""
    headings = [plain(heading) for heading in table.header]

    def lengths(column: int, may_be_closed: bool) -> Floats:
        what = "cost" if may_be_closed else "length"
        values = read_numbers(table, {what: [column]}, options, remarks)[what][:, 0]
        return np.where(values < 0, np.inf, values)  # pgRouting's sign for no road

    reverse = f"reverse{headings[length_column]}"
    forward = backward = lengths(length_column, may_be_closed=reverse in headings)
    if reverse in headings:
        backward = lengths(headings.index(reverse), may_be_closed=True)
    elif "cost" in headings and "reversecost" in headings:  # the length is another column, but these close the ways
        forward, backward = (
            np.where(np.isinf(lengths(headings.index(name), may_be_closed=True)), np.inf, forward)
            for name in ("cost", "reversecost")
        )
    flag_column = next((column for column, heading in enumerate(table.header) if _is_flag(heading)), None)
    if flag_column is not None and reverse not in headings and options.directed is not False:
        is_open = _read_flags(table, flag_column, options)
        forward, backward = np.where(is_open[:, 0], forward, np.inf), np.where(is_open[:, 1], backward, np.inf)
    return Ways(forward, backward)


def _read_flags(table: Table, column: int, options: InputOptions) -> Flags:
    """With shape (rows, 2): whether the road is open forward, and backward."""
    cells = table.cells[column].to_pylist()
    used = set(cells)
    meanings = {cell: _BOTH if is_missing(cell) else _WORDS.get(cell.lower().removesuffix(".0")) for cell in used}
    if used & {"FT", "TF"}:  # ArcGIS, where N is for no travel
        meanings["N"] = _CLOSED
    if "B" in used:  # Geofabrik: both, from and to
        meanings |= {"F": _FORWARD, "T": _BACKWARD}
    else:  # those, or false and true
        meanings |= {"F": None, "T": None}
    for row, cell in enumerate(cells):
        if meanings[cell] is None and not options.directed:
            raise table.error(
                row,
                f"{table.header[column]} is {cell[:40]!r}, which does not say which way the road runs. Write "
                "true, false or -1 there. Or give --directed if such rows are one way, or --undirected if none is.",
            )
    return np.array([meanings[cell] or _FORWARD for cell in cells])
