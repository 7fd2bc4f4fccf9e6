"""OSMnx's undirected export. There u and v are in any order, and the columns from and to say which way a road runs."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from rpray.problem.arrays import Flags, Ints
from rpray.readers.cells.headings import plain
from rpray.readers.cells.table import Table
from rpray.readers.layouts.one_way import Ways
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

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


def warn_of_lost_order(table: Table, tails: Ints, heads: Ints, ways: Ways, remarks: Remarks) -> None:
    """OSMnx's directed export lists a two-way road twice. One that lists none twice has lost its from and to."""
    headings = set(map(plain, table.header))
    is_two_way = np.isfinite(ways.forward) & np.isfinite(ways.backward)
    if not {"u", "v", "key", "oneway"} <= headings or "from" in headings or is_two_way.all():
        return
    listed = set(zip(tails[is_two_way].tolist(), heads[is_two_way].tolist(), strict=True))
    if listed and not any((head, tail) in listed for tail, head in listed if tail != head):
        remarks.warnings.append(
            f"{table.path.name}: this looks like OSMnx's undirected export, in which u and v are in any order, so "
            "one-way roads may be reversed. Export it with its columns from and to, or give --undirected. If u and v "
            "are in order, confirm with --directed."
        )
