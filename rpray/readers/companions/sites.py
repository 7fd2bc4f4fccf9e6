"""Candidate sites by id, beside distances that have more."""

from rpray.problem.arrays import first_true
from rpray.problem.errors import suggest
from rpray.problem.ids import IdIndex
from rpray.readers.cells.headings import count_roles, is_bookkeeping
from rpray.readers.cells.table import Table
from rpray.readers.companions.joining import UNKNOWN, Join, join
from rpray.readers.companions.tables import for_companion
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks


def find_candidates(parsed: Parsed, table: Table, options: InputOptions, remarks: Remarks) -> Join:
    if len(table.cells) == 1:
        first = table.row(0)[0]
        is_heading = count_roles([first], options.columns) > 0 or is_bookkeeping(first)
        table = table.with_header(is_heading and IdIndex(parsed.sites).find(first) is None)
    table = table.with_header()
    rows = join(table, parsed.sites, [], for_companion(table, options), remarks)
    row = first_true(rows.places == UNKNOWN)
    if row is not None:
        site = rows.ids[row]
        raise table.error(row, f"the instance has no site {site!r}. {suggest(site, parsed.sites[:10_000])}")
    return rows
