"""Candidate sites by id, beside distances that have more."""

from pathlib import Path

import numpy as np

from rpray.problem.arrays import Ints, first_true
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.readers.cells.headings import count_roles, is_bookkeeping
from rpray.readers.cells.table import Table
from rpray.readers.companions.joining import Join, check_wider_table, join, refuse_repeats, report
from rpray.readers.companions.keys import UNKNOWN, Places
from rpray.readers.companions.tables import for_companion
from rpray.readers.layouts.store_columns import read_stores, store_columns
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, Stores


def find_candidates(path: Path, parsed: Parsed, table: Table, options: InputOptions, remarks: Remarks) -> Join:
    if len(table.cells) == 1:
        first = table.row(0)[0]
        headings = [parsed.site_source.heading, *(column.heading for column in parsed.site_source.other_columns)]
        is_heading = count_roles([first], options.columns) > 0 or is_bookkeeping(first) or first in headings
        table = table.with_header(is_heading and IdIndex(parsed.sites).find(first) is None)
    table = table.with_header()
    named = for_companion(table, options).columns
    sites = Places(path, "site", parsed.sites, parsed.site_source)
    rows = join(table, sites, store_columns(table, options).values(), named)
    check_wider_table(rows, named)
    refuse_repeats(rows)
    report(rows, remarks)
    if (row := first_true(rows.is_extra)) is not None:
        remarks.warnings.append(
            f"{table.path.name}: {rows.is_extra.sum():,} sites, such as {rows.id_in(row)!r}, are not in {path.name}, "
            "and were left out."
        )
    return rows.only(~rows.is_extra)


def stores_by_id(parsed: Parsed, rows: Join, sites: Ints, options: InputOptions, remarks: Remarks) -> Stores:
    """For these of the instance's sites. One that is open already need not be listed, unless sizes are."""
    listed = read_stores(rows.table, options, remarks)
    row_of = np.full(len(parsed.sites), UNKNOWN)
    row_of[rows.places] = np.arange(len(rows.places))
    unlisted = first_true(row_of[sites] == UNKNOWN)
    if unlisted is not None and listed.attractiveness is not None:
        raise InputError(
            f"{rows.table.path}: the open site {parsed.sites[sites[unlisted]]!r} is not listed, and so has no "
            "attractiveness. Add a row for it."
        )
    sides = None if listed.sides is None else [*listed.sides, "both"]  # the last one, which UNKNOWN picks
    return listed._replace(sides=sides).only(row_of[sites])
