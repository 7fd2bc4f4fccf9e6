"""Long-form distance tables: a row for each site and client, as routing tools export them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rpray.problem.arrays import Floats, Indices, first_true
from rpray.problem.distances import Matrix
from rpray.problem.listed import Listed
from rpray.readers.cells import compute as pc
from rpray.readers.cells.numbers import NumberReader
from rpray.readers.cells.spellings import merge_spellings
from rpray.readers.cells.table import MISSING, Table
from rpray.readers.layouts.attributes import described_columns, read_stores, store_columns, weight_column
from rpray.readers.layouts.gaps import fill_gaps
from rpray.readers.options import InputOptions, Role
from rpray.readers.parsed import IdSource, Parsed, Remarks, Stores, check_file_size

ROLES: tuple[Role, ...] = ("site", "client", "distance")
_DENSE_SHARE = 0.4  # of all pairs, from which on a matrix takes less memory than their list


def read_pairs(table: Table, options: InputOptions, remarks: Remarks) -> Parsed:
    table = table.with_header()
    columns = [table.require(role, options.columns) for role in ROLES]
    if options.transpose:
        columns[:2] = columns[1], columns[0]
    site_column, client_column, distance_column = columns
    groups = {"distance": [distance_column]} | weight_column(
        table, columns, options, remarks, [client_column, site_column]
    )
    roles: dict[str, int] = dict(zip([*ROLES, "weight"], columns + groups.get("weight", []), strict=False))
    roles |= store_columns(table, options)
    named = ", ".join(f"{role} = {table.header[column]}" for role, column in roles.items())
    remarks.notes.append(f"columns of {table.path.name}: {named}.")

    site_ids, sites = table.labels(site_column, "site")
    client_ids, clients = table.labels(client_column, "client")
    if len(table) < len(site_ids) * len(client_ids):  # else every spelling has all its distances, and is a place
        site_ids, merged_sites = merge_spellings(table.path, site_ids, remarks)
        client_ids, merged_clients = merge_spellings(table.path, client_ids, remarks)
        sites, clients = merged_sites[sites], merged_clients[clients]
    shape = len(site_ids), len(client_ids)
    is_sparse = len(table) < _DENSE_SHARE * shape[0] * shape[1]
    check_file_size(table.path, *shape, makes_matrix=not is_sparse)
    numbers = NumberReader(table, groups, options, remarks)

    cells: tuple[Indices, ...] = sites, clients
    if is_sparse:  # then there is a cell for each pair that is listed
        pairs, numbers_of_pairs = np.unique(clients.astype(np.int64) * shape[0] + sites, return_inverse=True)
        cells = (numbers_of_pairs,)
    distances = np.full(len(pairs) if is_sparse else shape, np.nan)
    if clash := _fill(distances, cells, numbers, "distance"):
        earlier, later = clash
        pair = f"site {site_ids[sites[earlier]]!r} and client {client_ids[clients[earlier]]!r}"
        raise table.error(later, f"{pair} have another distance on {table.line_word} {table.lines[earlier]}.")
    distances[np.isnan(distances)] = np.inf
    weights = _read_weights(table, client_ids, clients, numbers) if "weight" in groups else None
    parsed = Parsed(
        "a long-form distance table",
        Listed.of(shape, pairs % shape[0], pairs // shape[0], distances) if is_sparse else Matrix(distances),
        weights,
        site_ids,
        client_ids,
        lists_pairs=True,
        distance_heading=table.header[distance_column],
        stores=_read_stores(table, sites, site_column, options, remarks),
        site_source=IdSource(table.header[site_column]),
        client_source=IdSource(table.header[client_column]),
    )
    return fill_gaps(table.path, parsed, options, remarks, is_ordered=False)


def _read_weights(table: Table, client_ids: list[str], clients: Indices, numbers: NumberReader) -> Floats:
    """Each of a client's rows repeats its weight."""
    weights = np.full(len(client_ids), np.nan)
    if clash := _fill(weights, (clients,), numbers, "weight"):
        earlier, later = clash
        raise table.error(
            later,
            f"client {client_ids[clients[earlier]]!r} has another weight on {table.line_word} "
            f"{table.lines[earlier]}. If the sites and the clients are the wrong way round, give --transpose.",
        )
    return weights


def _read_stores(table: Table, sites: Indices, site_column: int, options: InputOptions, remarks: Remarks) -> Stores:
    columns = described_columns(table, options)
    if not columns:
        return Stores()
    return read_stores(one_row_each(table, sites, "site", site_column, columns), options, remarks)


def one_row_each(table: Table, places: Indices, noun: str, id_column: int, columns: Mapping[str, int]) -> Table:
    """A row for each site, or each client. In these columns a place's rows repeat one cell, or leave it blank."""
    first_rows = np.unique(places, return_index=True)[1]
    rows_by_column = {}
    for role, column in columns.items():
        texts = pc.unique(table.cells[column])
        codes = np.asarray(pc.index_in(table.cells[column], texts))
        is_filled = ~np.asarray(pc.match_substring_regex(texts, MISSING))[codes]
        filled_first = np.argsort(~is_filled, kind="stable")
        rows_by_column[column] = rows = filled_first[np.unique(places[filled_first], return_index=True)[1]]
        if (row := first_true(is_filled & (codes != codes[rows][places]))) is not None:
            raise table.error(
                row,
                f"{noun} {table.cells[id_column][row].as_py()!r} has another {role} on {table.line_word} "
                f"{table.lines[rows[places[row]]]}. If the sites and the clients are the wrong way round, give "
                "--transpose.",
            )
    return replace(
        table,
        cells=[cells.take(rows_by_column.get(column, first_rows)) for column, cells in enumerate(table.cells)],
        exact={column: numbers[rows_by_column.get(column, first_rows)] for column, numbers in table.exact.items()},
        lines=np.asarray(table.lines)[first_rows],
    )


def _fill(target: Floats, indices: tuple[Indices, ...], numbers: NumberReader, what: str) -> tuple[int, int] | None:
    """Set target[indices], which begins as NaN. Returns an earlier and a later row that disagree, if there are any."""
    for rows, _, values in numbers.slices(what):
        places = tuple(axis[rows] for axis in indices)
        target[places] = np.where(np.isnan(target[places]), values, target[places])
        offset = first_true(target[places] != values)
        if offset is not None:
            column = numbers.read(what)[:, 0]
            is_alike = np.all([axis == axis[rows.start + offset] for axis in indices], axis=0)
            earlier = int(is_alike.argmax())
            return earlier, int((is_alike & (column != column[earlier])).argmax())
    return None
