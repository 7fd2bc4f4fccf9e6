"""Long-form distance tables: a row for each site and client, as routing tools export them."""

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.distances import Matrix
from rpray.problem.errors import InputError
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table
from rpray.readers.layouts.weights import weight_column
from rpray.readers.options import InputOptions, Role
from rpray.readers.parsed import Parsed, Remarks, check_file_size, missing_pairs

ROLES: tuple[Role, ...] = ("site", "client", "distance")


def read_pairs(table: Table, options: InputOptions, remarks: Remarks) -> Parsed:
    table = table.with_header()
    columns = [table.require(role, options.columns) for role in ROLES]
    groups = {"distance": columns[2:]} | weight_column(table, columns, options, remarks)
    roles = dict(zip([*ROLES, "weight"], columns + groups.get("weight", []), strict=False))
    named = ", ".join(f"{role} = {table.header[column]}" for role, column in roles.items())
    remarks.notes.append(f"columns of {table.path.name}: {named}.")
    (site_ids, sites), (client_ids, clients) = (table.labels(columns[0], "site"), table.labels(columns[1], "client"))
    check_file_size(table.path, len(site_ids), len(client_ids))
    numbers = read_numbers(table, groups, options, remarks)
    values = np.full((len(site_ids), len(client_ids)), np.inf)
    if (clash := _fill(values.ravel(), sites * len(client_ids) + clients, numbers["distance"])) is not None:
        pair = f"site {site_ids[sites[clash[0]]]!r} and client {client_ids[clients[clash[0]]]!r}"
        raise table.error(clash[1], f"{pair} have another distance on {table.line_word} {table.lines[clash[0]]}.")
    weights = None
    if "weight" in numbers:
        weights = np.empty(len(client_ids))
        if (clash := _fill(weights, clients, numbers["weight"])) is not None:
            raise table.error(
                clash[1],
                f"client {client_ids[clients[clash[0]]]!r} has another weight on {table.line_word} "
                f"{table.lines[clash[0]]}. Are the site and client columns the right way round (--column)?",
            )
    refuse_missing(table, values, site_ids, client_ids, options)
    return Parsed("a long-form distance table", Matrix(values), weights, site_ids, client_ids)


def _fill(target: Floats, indices: Ints, column: Floats) -> tuple[int, int] | None:
    """Set target[indices]. Returns two rows that disagree, if there are any."""
    values = column[:, 0]
    target[indices[::-1]] = values[::-1]
    for row in np.flatnonzero(target[indices] != values)[:1]:
        return int(np.argmax(indices == indices[row])), int(row)
    return None


def refuse_missing(
    table: Table, values: Floats, site_ids: list[str], client_ids: list[str], options: InputOptions
) -> None:
    if options.missing == "refuse" and values.max() == np.inf:
        site, client = np.unravel_index(values.argmax(), values.shape)
        message = missing_pairs(int(np.isinf(values).sum()), values.size, site_ids[site], client_ids[client])
        raise InputError(f"{table.path}: {message}")
