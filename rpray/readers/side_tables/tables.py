"""Opens the second tables, and shares the sheets and the named columns out among the tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from rpray.problem.errors import InputError
from rpray.readers.cells.headings import count_roles, matching
from rpray.readers.cells.table import HEAD_ROWS, Table, looks_numeric
from rpray.readers.containers.opening import as_table, check_sheet, open_file, tables_in
from rpray.readers.containers.text import Text
from rpray.readers.files.source import split_sheet
from rpray.readers.options import PLACE_ROLES, STORE_ROLES, ColumnKey, InputOptions
from rpray.readers.parsed import Remarks


class SideTable(NamedTuple):
    table: Table
    options: InputOptions  # whose columns are this table's


class SideTables(NamedTuple):
    weights: SideTable | None
    sites: list[SideTable]

    @property
    def tables(self) -> list[Table]:
        return [side_table.table for side_table in (self.weights, *self.sites) if side_table is not None]

    @property
    def paths(self) -> dict[str, Any]:
        """As the options would name them, so that readers can tell that there are such tables."""
        weights = None if self.weights is None else self.weights.table.path
        return {"weights": weights, "sites": [sites.table.path for sites in self.sites]}


class Given(NamedTuple):
    """Second tables from Python, in place of the files that the options could name."""

    weights: Table | None = None
    sites: Sequence[Table | Path] = ()


def open_side_tables(first: Path | Table, given: Given, options: InputOptions, remarks: Remarks) -> SideTables:
    weights, sites = given.weights or options.weights, given.sites or options.sites
    _refuse_reading_a_sheet_twice(
        [("", first), ("--weights", weights), *(("--sites", path) for path in sites)], options
    )
    for owner, has_table in (("weights", weights is not None), ("sites", bool(sites))):
        for key in options.columns:
            if key.startswith(f"{owner}.") and not has_table:
                raise InputError(f"--column {key} names a column of --{owner}, but no such table is given.")
    weights_table = _open(weights, options, remarks, of_weights=True) if isinstance(weights, Path) else weights
    site_tables = [
        _open(path, options, remarks, of_weights=False) if isinstance(path, Path) else path for path in sites
    ]
    return SideTables(
        weights=None if weights_table is None else _with_columns(weights_table, "weights", [weights_table], options),
        sites=[_with_columns(table, "sites", site_tables, options) for table in site_tables],
    )


def _refuse_reading_a_sheet_twice(inputs: list[tuple[str, Path | Table | None]], options: InputOptions) -> None:
    """One --sheet serves all tables, so it would give two of them the same one."""
    earlier: set[Path] = set()
    for flag, path in inputs:
        if not isinstance(path, Path):
            continue
        file, sheet = split_sheet(path)
        if sheet is None and file.resolve() in earlier and len(names := tables_in(file)) > 1:
            example = next(name for name in reversed(names) if name != options.sheet)
            raise InputError(
                f"{file} is given twice, and holds the sheets or layers {', '.join(map(repr, names[:20]))}. Name the "
                f"one for {flag} behind a colon, as in {flag} {file}:{example}"
            )
        if sheet is None or options.sheet is None:
            earlier.add(file.resolve())


def _open(path: Path, options: InputOptions, remarks: Remarks, of_weights: bool) -> Table:
    file, sheet = split_sheet(path)
    own_options = options.model_copy(update={"sheet": sheet or options.sheet})
    opened = open_file(file, own_options, remarks)
    if not of_weights and isinstance(opened, Text) and _is_list_of_ids(opened):
        table = _list_of_ids(opened)
    else:
        table = as_table(opened, own_options, remarks, one_column=of_weights)
    if sheet is None:
        return table
    check_sheet([table], sheet, is_own=True)
    return replace(table, path=path, sheet=None)  # so that messages name the sheet, and --sheet is not held to it


def _list_of_ids(text: Text) -> Table:
    lines, ids = zip(*text.filled_lines(), strict=True)
    unquoted = [line[1:-1].replace('""', '"') if re.fullmatch('".*"', line) else line for line in ids]
    return Table(text.path, [pa.array(unquoted)], np.array(lines)).tidied()


def _is_list_of_ids(text: Text) -> bool:
    """One to a line. Names hold spaces, and now and then a comma, which must not split them."""
    head = [re.sub('"[^"]*"', "id", line) for _, line in islice(text.filled_lines(), HEAD_ROWS)]
    num_split = sum(bool(re.search("[,;|\t]", line)) or sum(map(looks_numeric, line.split())) > 1 for line in head)
    return 2 * num_split <= len(head) and count_roles(re.split("[,;|\t]", head[0]), {}) < 2


def _has_column(table: Table, name: str) -> bool:
    """Without headings, columns go by number."""
    is_numbered = not table.header and not table.starts_with_headings()
    numbers = table.with_header(False).header if is_numbered else []
    return bool(matching(table.header or table.row(0), name)) or name in numbers


def _with_columns(table: Table, owner: str, all_of_owner: list[Table], options: InputOptions) -> SideTable:
    """A plain role goes to each table that has the column. One that is meant for this table must be found in it.

    Of several tables of sites only one need have it, except that all need their sizes.
    """
    roles: Sequence[ColumnKey] = ("weight",) if owner == "weights" else STORE_ROLES
    meant: dict[ColumnKey, str] = {role: options.columns[role] for role in roles if role in options.columns}
    for key, name in options.columns.items():
        if key.startswith(f"{owner}."):
            meant[cast(ColumnKey, key.partition(".")[2])] = name
    shared = {role: options.columns[role] for role in PLACE_ROLES if role in options.columns}
    columns: dict[ColumnKey, str] = {role: name for role, name in shared.items() if _has_column(table, name)}
    for role, name in meant.items():
        is_elsewhere = any(_has_column(other, name) for other in all_of_owner) and role != "attractiveness"
        if _has_column(table, name) or not is_elsewhere:
            columns[role] = name
    return SideTable(table, options.model_copy(update={"columns": columns}))


def for_own_table(table: Table, side_tables: SideTables, options: InputOptions) -> InputOptions:
    """Without the named columns that only a second table has, or that belong to the sites' table."""

    def is_own(key: ColumnKey, name: str) -> bool:
        if "." in key or key in STORE_ROLES:
            return "." not in key and not side_tables.sites
        is_elsewhere = any(_has_column(other, name) for other in side_tables.tables)
        return _has_column(table, name) or not is_elsewhere

    columns = {key: name for key, name in options.columns.items() if is_own(key, name)}
    return options.model_copy(update={"columns": columns})
