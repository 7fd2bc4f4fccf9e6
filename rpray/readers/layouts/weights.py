"""Clients' weights: from a column of the instance's own table, or from a file of their own."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.readers.cells.headings import is_bookkeeping, matching, usual
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import HEAD_ROWS, Table, looks_numeric
from rpray.readers.containers.opening import as_table, open_file
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks


def weight_column(
    table: Table, used: Collection[int | None], options: InputOptions, remarks: Remarks
) -> dict[str, list[int]]:
    """The weight's group for `read_numbers`, or no group. Warns if that leaves a numeric column unused."""
    if options.weights or options.unit_weights:
        return {}
    column = table.find("weight", options.columns)
    if column is not None and column not in used:
        return {"weight": [column]}
    spare = [
        heading
        for column, heading in enumerate(table.header)
        if column not in used and _could_weigh(heading) and table.is_numeric(column)
    ]
    if spare:
        remarks.warnings.append(
            f"{table.path.name}: every client has weight 1, and these numeric columns are not used: "
            f"{', '.join(map(repr, spare[:12]))}. Choose one with --column weight=NAME, or confirm with --unit-weights."
        )
    return {}


def _could_weigh(heading: str) -> bool:
    return not is_bookkeeping(heading) and not any(usual([heading], role) for role in ("site", "client", "distance"))


def read_weights(path: Path, client_ids: Sequence[str], options: InputOptions, remarks: Remarks) -> Floats:
    """One weight a line in the clients' order, or a table of ids and weights in any order."""
    table = as_table(open_file(path, options, remarks), options, one_column=True)
    if len(table) == 1 and len(table.cells) == len(client_ids) > 2:  # all on one line
        table = table.with_header(False)
        return read_numbers(table, {"weight": range(len(client_ids))}, options, remarks)["weight"][0]
    table = _below_title(table).with_header()
    width = len(table.cells)
    named = {role: name for role, name in options.columns.items() if role == "weight" or matching(table.header, name)}
    column = 0 if width == 1 else table.find("weight", named)
    if column is None:
        column = 1 if width == 2 else table.require("weight", named)
    weights = read_numbers(table, {"weight": [column]}, options, remarks)["weight"][:, 0]
    if width == 1:
        if len(weights) != len(client_ids):
            raise table.error(-1, f"found {len(weights):,} weights for {len(client_ids):,} clients.")
        return weights
    ids = table.ids(1 - column if width == 2 else table.require("id", named))
    return _in_clients_order(table, ids, weights, client_ids)


def _below_title(table: Table) -> Table:
    """Above a single column of numbers, at most one line of words stays, as its heading."""
    if table.header or len(table.cells) > 1:
        return table
    head = table.cells[0][:HEAD_ROWS].to_pylist()
    start = next((row for row, cell in enumerate(head) if looks_numeric(cell)), 0)
    return table.between(max(0, start - 1), len(table))


def _in_clients_order(table: Table, ids: list[str], weights: Floats, client_ids: Sequence[str]) -> Floats:
    index = IdIndex(client_ids)
    ordered = np.full(len(client_ids), np.nan)
    for row, client in enumerate(ids):
        position = index.find(client)
        if position is None:
            raise table.error(row, f"the instance has no client {client!r}.")
        ordered[position] = weights[row]
    lacking = np.flatnonzero(np.isnan(ordered))
    if len(lacking):
        example = client_ids[lacking[0]]
        raise InputError(f"{table.path}: {len(lacking):,} clients have no weight, such as {example!r}.")
    return ordered
