"""Clients' weights from a table of their own."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, first_true
from rpray.problem.distances import Matrix, Network
from rpray.problem.errors import InputError, suggest
from rpray.problem.ids import IdIndex
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import HEAD_ROWS, Table, looks_numeric
from rpray.readers.companions.joining import UNKNOWN, Join, join
from rpray.readers.companions.tables import for_companion
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size


class Weighed(NamedTuple):
    parsed: Parsed  # with its weights, which are NaN for vertices of a network that are no clients
    rows: Join | None  # None if the table goes by the clients' order


def add_weights(parsed: Parsed, table: Table, options: InputOptions, remarks: Remarks) -> Weighed:
    """One weight a line in the clients' order, or a table of ids and weights in any order."""
    num_clients = len(parsed.clients)
    if len(table) == 1 and len(table.cells) == num_clients > 2 and not table.header:  # all on one line
        weights = read_numbers(table.with_header(False), {"weight": range(num_clients)}, options, remarks)["weight"][0]
        return Weighed(replace(parsed, weights=weights), None)
    table = _below_title(table).with_header()
    column = _find_weight_column(table, options)
    weights = read_numbers(table, {"weight": [column]}, options, remarks)["weight"][:, 0]
    if len(table.cells) == 1:
        _refuse_hidden_ids(table, parsed, options)
        if len(weights) != num_clients:
            hint = " If the sites are meant, give --transpose." if len(weights) == len(parsed.sites) else ""
            raise table.error(-1, f"found {len(weights):,} weights for {num_clients:,} clients.{hint}")
        return Weighed(replace(parsed, weights=weights), None)
    rows = join(table, parsed.clients, [column], for_companion(table, options), remarks)
    if (rows.places == UNKNOWN).any():
        parsed, rows = _with_unreached_clients(parsed, rows, options, remarks)
    return Weighed(replace(parsed, weights=_in_clients_order(parsed, rows, weights, remarks)), rows)


def _below_title(table: Table) -> Table:
    """Above a single column of numbers, at most one line of words stays, as its heading."""
    if table.header or len(table.cells) > 1:
        return table
    head = table.cells[0][:HEAD_ROWS].to_pylist()
    start = next((row for row, cell in enumerate(head) if looks_numeric(cell)), 0)
    return table.between(max(0, start - 1), len(table))


def _refuse_hidden_ids(table: Table, parsed: Parsed, options: InputOptions) -> None:
    """101,816 and 101 816 are numbers. But if 101 is a client, and so on every line, they are ids and weights."""
    cells = table.cells[0][:HEAD_ROWS].to_pylist()
    starts = [found[1] for cell in cells if (found := re.fullmatch(r"(\d+)[, ][\d.]+", cell))]
    if options.decimal or not 1 < len(set(starts)) == len(cells):
        return
    index = IdIndex(parsed.clients)
    if 2 * sum(index.find(start) is not None for start in starts) > min(len(starts), len(parsed.clients)):
        raise table.error(
            0,
            f"{cells[0]!r} could be one number, or an id and a weight. Add a header such as id,weight, or give "
            f"--decimal for the first or --delimiter {',' if ',' in cells[0] else 'space'} for the second.",
        )


def _find_weight_column(table: Table, options: InputOptions) -> int:
    if len(table.cells) == 1:
        return 0
    named = for_companion(table, options).columns
    if "weight" in options.columns:  # it can be meant for no other table
        named["weight"] = options.columns["weight"]
    column = table.find("weight", named)
    if column is not None:
        return column
    return 1 if len(table.cells) == 2 else table.require("weight", named)


def _with_unreached_clients(parsed: Parsed, rows: Join, options: InputOptions, remarks: Remarks) -> tuple[Parsed, Join]:
    """A travel table with a cut-off has no row for a client that nothing reaches. Any other stranger is a mistake."""
    is_new = rows.places == UNKNOWN
    new_ids = [rows.ids[row] for row in np.flatnonzero(is_new)]
    sites = IdIndex(parsed.sites)
    are_sites = [sites.find(client) is not None for client in new_ids]
    has_all_others = np.count_nonzero(~is_new) == len(parsed.clients)
    if not (parsed.lists_pairs and options.missing == "unreachable" and has_all_others and not any(are_sites)):
        if all(are_sites) and isinstance(parsed.distances, Matrix):
            advice = "That is a site. If sites and clients are the wrong way round, give --transpose."
        else:
            advice = suggest(new_ids[0], parsed.clients[:10_000])
        raise rows.table.error(int(is_new.argmax()), f"the instance has no client {new_ids[0]!r}. {advice}")
    assert isinstance(parsed.distances, Matrix)
    remarks.warnings.append(
        f"{rows.table.path.name}: {len(new_ids):,} clients, such as {new_ids[0]!r}, have no distance to any site. They "
        "count towards the total weight, as out of reach."
    )
    client_ids = [*parsed.clients, *new_ids]
    check_file_size(rows.table.path, len(parsed.sites), len(client_ids))
    values = np.pad(parsed.distances.values, ((0, 0), (0, len(new_ids))), constant_values=np.inf)
    places = np.where(is_new, len(parsed.clients) + is_new.cumsum() - 1, rows.places)
    return replace(parsed, distances=Matrix(values), client_ids=client_ids), rows._replace(places=places)


def _in_clients_order(parsed: Parsed, rows: Join, weights: Floats, remarks: Remarks) -> Floats:
    ordered = np.full(len(parsed.clients), np.nan)
    ordered[rows.places] = weights
    first = first_true(np.isnan(ordered))
    if first is None:
        return ordered
    count, example = len(ordered) - len(weights), parsed.clients[first]
    if not isinstance(parsed.distances, Network):
        is_short = first == len(weights) > 1 and (np.diff(rows.places) == 1).all()  # in order, and then it ends
        cause = " Is the file cut off?" if is_short else ""
        raise InputError(f"{rows.table.path}: {count:,} clients have no weight, such as {example!r}.{cause}")
    remarks.warnings.append(
        f"{rows.table.path.name}: {count:,} vertices, such as {example!r}, have no weight, and were taken as junctions "
        "without clients."
    )
    return ordered
