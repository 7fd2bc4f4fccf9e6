"""Which ways each road may be driven, from the columns that OSMnx, pgRouting, GMNS and GIS layers have for it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import plain
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table, is_missing
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

_BOTH, _FORWARD, _BACKWARD, _CLOSED = (True, True), (True, False), (False, True), (False, False)
_FLAG_HEADINGS = ("oneway", "isoneway", "directed")
# These mean the same under any heading.
_PLAIN_WORDS = {
    **dict.fromkeys(["both", "two-way", "twoway", "bidirectional"], _BOTH),
    **dict.fromkeys(["forward", "forwards", "one-way", "oneway"], _FORWARD),
    **dict.fromkeys(["backward", "backwards", "reverse", "reversed"], _BACKWARD),
}
_WORDS = {
    **_PLAIN_WORDS,
    **dict.fromkeys(["false", "no", "n", "f", "0", "2", "b"], _BOTH),
    **dict.fromkeys(["true", "yes", "y", "t", "1", "ft"], _FORWARD),
    **dict.fromkeys(["-1", "tf"], _BACKWARD),
}
# OpenStreetMap's tags that make a road one-way without saying so.
_IMPLIED = {"junction": ["roundabout", "circular"], "highway": ["motorway"]}
# Headings that speak of ways, in codes that differ from source to source. OSMnx's `reversed` does not.
_SPEAKS_OF_WAYS = re.compile(
    r"(travel|flow)?dir(ection)?(flag|travel)?|twoway|bidirectional|(fahrt)?richtung|\w*(reverse|backward)(?!d$)\w*"
)
_BARRING_COST = 1e6  # with which osm2po closes a way
_EITHER_WAY = "Give --directed if each row is one way, or --undirected if all roads run both ways."


class Ways(NamedTuple):
    """For each row, the length from its tail to its head, and back. Infinite where that way is closed."""

    forward: Floats
    backward: Floats
    source: str  # the heading of the column that says so. Without one, every row runs both ways


def has_one_way_heading(header: list[str]) -> bool:
    return bool(_reverse_columns(header)) or any(plain(heading) in _FLAG_HEADINGS for heading in header)


def _reverse_columns(header: list[str]) -> dict[int, int]:
    """For a column such as cost or time, that of its reverse_cost or reverse_time."""
    columns = {plain(heading): column for column, heading in enumerate(header)}
    return {
        column: columns[f"reverse{name}"] for name, column in columns.items() if name and f"reverse{name}" in columns
    }


def read_ways(table: Table, length_column: int, options: InputOptions, remarks: Remarks) -> Ways:
    def numbers(what: str, column: int) -> Floats:
        values = read_numbers(table, {what: [column]}, options, remarks)[what][:, 0]
        return np.where(values < 0, np.inf, values)  # pgRouting's sign for no road

    reverses = _reverse_columns(table.header)
    if length_column in reverses:
        reverse = reverses[length_column]
        return Ways(numbers("cost", length_column), numbers("cost", reverse), table.header[reverse])
    lengths = numbers("length", length_column)
    is_open, source = np.ones((len(table), 2), np.bool_), ""
    for columns in reverses.items():  # the length is another column, but these close the ways
        costs = np.column_stack([numbers("cost", column) for column in columns])
        is_open &= np.isfinite(costs) & (costs != _BARRING_COST)
        source = table.header[columns[1]]
    if (flag_column := _find_flags(table)) is not None:
        source = table.header[flag_column]
        if options.directed is not False:
            is_open &= _read_flags(table, flag_column, options)
    return Ways(np.where(is_open[:, 0], lengths, np.inf), np.where(is_open[:, 1], lengths, np.inf), source)


def _find_flags(table: Table) -> int | None:
    for column, heading in enumerate(table.header):
        if plain(heading) in _FLAG_HEADINGS:
            return column
    for column, cells in enumerate(table.cells):
        if not table.is_numeric(column) and pc.count_distinct(cells).as_py() <= len(_PLAIN_WORDS):
            meanings = {_PLAIN_WORDS.get(word.lower()) for word in pc.unique(cells).to_pylist() if word}
            if None not in meanings and meanings - {_BOTH}:
                return column
    return None


def _is_implied(table: Table) -> Flags:
    """For each row, whether OpenStreetMap takes such a road to be one-way."""
    is_implied = np.zeros(len(table), np.bool_)
    for heading, cells in zip(table.header, table.cells, strict=True):
        for tag in _IMPLIED.get(plain(heading), ()):
            is_implied |= np.asarray(pc.equal(cells, tag))
    return is_implied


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
    is_open = np.array([meanings[cell] or _FORWARD for cell in cells])
    is_open[_is_implied(table) & np.array(list(map(is_missing, cells)))] = _FORWARD
    return is_open


def doubt_ways(table: Table, tails: Ints, heads: Ints, ways: Ways, remarks: Remarks) -> None:
    """Signs of one-way roads that `read_ways` could not use."""
    is_two_way = np.isfinite(ways.forward) & np.isfinite(ways.backward) & (tails != heads)
    size = int(max(tails.max(), heads.max())) + 1
    has_row_back = np.isin(heads * size + tails, (tails * size + heads)[is_two_way])[is_two_way]
    headings = set(map(plain, table.header))
    if ways.source:
        # OSMnx's directed export lists a two-way road twice. One that lists none twice has lost its from and to.
        is_osmnx = {"u", "v", "key", "oneway"} <= headings and "from" not in headings
        if is_osmnx and (ways.forward != ways.backward).any() and is_two_way.any() and not has_row_back.any():
            remarks.doubt(
                "one-way",
                f"{table.path.name}: this looks like OSMnx's undirected export, in which u and v are in any order, so "
                "one-way roads may be reversed. Export it with its columns from and to, or give --undirected to let "
                "all roads run both ways.",
            )
        return
    seen = _unread_sign(table)
    if not seen and has_row_back.any() and not has_row_back.all():
        seen = f"{has_row_back.sum():,} rows have a row for the way back, and {(~has_row_back).sum():,} have none."
    if seen:
        remarks.doubt("one-way", f"{table.path.name}: {seen} {_EITHER_WAY}")


def _unread_sign(table: Table) -> str:
    if heading := next((heading for heading in table.header if _SPEAKS_OF_WAYS.fullmatch(plain(heading))), None):
        return f"column {heading!r} may say which way a road runs. If so, write both, forward or backward there."
    if _is_implied(table).any():
        return "it has roundabouts or motorways, but no column oneway. OpenStreetMap's are one-way: add that column."
    return ""


def open_ways(table: Table, options: InputOptions, remarks: Remarks) -> Flags:
    """For a layer of lines, with shape (rows, 2): whether each is open as it is drawn, and back."""
    if options.directed is not False and (column := _find_flags(table)) is not None:
        remarks.notes.append(f"{table.header[column]} says which ways roads run (--undirected changes that).")
        return _read_flags(table, column, options)
    if options.directed is None and (seen := _unread_sign(table)):
        remarks.doubt("one-way", f"{table.path.name}: {seen} {_EITHER_WAY}")
    return np.tile(_FORWARD if options.directed else _BOTH, (len(table), 1))


# OSMnx's undirected export. There u and v are in any order, and the columns from and to say which way a road runs.

_ENDS = ("u", "v", "from", "to")


def with_ends_in_order(table: Table, options: InputOptions, remarks: Remarks) -> Table:
    """With one pair of columns for the ends, which holds the cells of from and to. Any other table stays as it is."""
    headings = [plain(heading) for heading in table.header or table.row(0)]
    if len(table) < 2 or not set(_ENDS) <= set(headings):
        return table
    headed = table.with_header()
    u, v, tail, head = (headings.index(name) for name in _ENDS)

    def agree(first: int, second: int) -> Flags:
        """Tools that join tables write 7 as 7.0."""
        one, other = (pc.replace_substring_regex(headed.cells[column], r"\.0$", "") for column in (first, second))
        return np.asarray(pc.equal(one, other))

    is_in_order = agree(u, tail) & agree(v, head)
    if not (is_in_order | (agree(u, head) & agree(v, tail))).all():
        return table
    if not is_in_order.all():
        remarks.notes.append("u and v are in any order, as OSMnx exports them, so from and to give each road's way.")
    cells, header = headed.cells.copy(), headed.header.copy()
    cells[u], cells[v] = cells[tail], cells[head]
    named = set(map(plain, options.columns.values()))
    for own, twin in ((u, tail), (v, head)):
        if not named & {headings[own], headings[twin]}:
            header[own] = ""  # so that nobody has to choose between the two
    return replace(headed, cells=cells, header=header)
