"""Opens the second tables, and shares the named columns out among the tables."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rpray.readers.cells.headings import count_roles, matching
from rpray.readers.cells.table import HEAD_ROWS, Table, looks_numeric
from rpray.readers.containers.opening import as_table, open_file
from rpray.readers.containers.text import Text
from rpray.readers.options import STORE_ROLES, InputOptions, Role
from rpray.readers.parsed import Remarks


class Companions(NamedTuple):
    weights: Table | None = None
    sites: Table | None = None

    @property
    def tables(self) -> list[Table]:
        return [table for table in self if table is not None]


def open_companions(given: Companions, options: InputOptions, remarks: Remarks) -> Companions:
    """Those that are given from Python, and those that the options name."""
    weights, sites = given
    if weights is None and options.weights:
        weights = as_table(open_file(options.weights, options, remarks), options, remarks, one_column=True)
    if sites is None and options.sites:
        sites = _open_sites(options.sites, options, remarks)
    return Companions(weights, sites)


def _open_sites(path: Path, options: InputOptions, remarks: Remarks) -> Table:
    opened = open_file(path, options, remarks)
    if not isinstance(opened, Text) or not _is_list_of_ids(opened):
        return as_table(opened, options, remarks)
    lines, ids = zip(*opened.filled_lines(), strict=True)
    unquoted = [text[1:-1].replace('""', '"') if re.fullmatch('".*"', text) else text for text in ids]
    return Table(opened.path, [pa.array(unquoted)], np.array(lines)).tidied()


def _is_list_of_ids(text: Text) -> bool:
    """One to a line. Names hold spaces, and now and then a comma, which must not split them."""
    head = [re.sub('"[^"]*"', "id", line) for _, line in islice(text.filled_lines(), HEAD_ROWS)]
    num_split = sum(bool(re.search("[,;|\t]", line)) or sum(map(looks_numeric, line.split())) > 1 for line in head)
    return 2 * num_split <= len(head) and count_roles(re.split("[,;|\t]", head[0]), {}) < 2


def _headings(table: Table) -> list[str]:
    return table.header or table.row(0)


def for_own_table(table: Table, companions: Companions, options: InputOptions) -> InputOptions:
    """Without the named columns that only a second table has, or that belong to the sites' table."""

    def is_own(role: Role, name: str) -> bool:
        if role in STORE_ROLES:
            return companions.sites is None
        is_elsewhere = any(matching(_headings(other), name) for other in companions.tables)
        return bool(matching(_headings(table), name)) or not is_elsewhere

    columns = {role: name for role, name in options.columns.items() if is_own(role, name)}
    return options.model_copy(update={"columns": columns})


def for_companion(table: Table, options: InputOptions) -> InputOptions:
    """With just the named columns that this table has. It must have its header."""
    columns = {role: name for role, name in options.columns.items() if matching(table.header, name)}
    return options.model_copy(update={"columns": columns})


def for_sites_table(table: Table, options: InputOptions) -> InputOptions:
    """As `for_companion`, but the stores' columns can be meant for no other table."""
    of_stores = {role: name for role, name in options.columns.items() if role in STORE_ROLES}
    return options.model_copy(update={"columns": for_companion(table, options).columns | of_stores})
