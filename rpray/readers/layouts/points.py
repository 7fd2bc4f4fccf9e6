"""Point tables: an id, coordinates or a shape, and perhaps a weight."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.distances import Points
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import (
    could_pass_for_row_numbers,
    counts_up,
    is_bookkeeping,
    is_total,
    is_unique,
    matching,
    names_ids,
    plain,
    usual,
)
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table
from rpray.readers.layouts.attributes import read_stores, store_columns, weight_column
from rpray.readers.layouts.coordinates import doubt_degrees, find_axes, locate, no_axes
from rpray.readers.options import Columns, InputOptions
from rpray.readers.parsed import Column, IdSource, Parsed, Remarks, Stores


def read_points(table: Table, options: InputOptions, remarks: Remarks, are_clients: bool = True) -> Parsed:
    table = table.with_header()
    axes = find_axes(table, options.columns)
    if axes is None:
        raise no_axes(table)
    roles = axes.columns | store_columns(table, options)
    id_column = find_id_column(table, options.columns, roles.values())
    weight_group = weight_column(table, [*axes.columns.values(), id_column], options, remarks) if are_clients else {}
    roles |= {what: column for what, (column,) in weight_group.items()}
    numbers = read_numbers(table, axes.groups | weight_group, options, remarks)
    coordinates, metric = locate(table, axes, numbers, options, remarks)
    if are_clients:  # other tables have the clients' kind of coordinates, or are refused
        doubt_degrees(table, axes, coordinates, options, remarks)
    ids = None
    if id_column is not None:
        ids = read_ids(table, id_column, no_qualifiers(roles), coordinates if are_clients else None, remarks)
    said = ["ids count from 1" if id_column is None else f"id = {table.header[id_column]}"]
    said += [f"{what} = {table.header[column]}" for what, column in roles.items()]
    remarks.notes.append(f"columns of {table.path.name}: {', '.join(said)}.")
    weights = numbers["weight"][:, 0] if weight_group else None
    used = {id_column, *roles.values(), *usual(table.header, "weight")}
    source = IdSource(
        heading="" if id_column is None else table.header[id_column],
        is_named="id" in options.columns,
        is_point_table=True,
        row_labels=table.row_labels,
        other_columns=[
            Column(*column) for at, column in enumerate(zip(table.header, table.cells, strict=True)) if at not in used
        ],
    )
    return Parsed(
        "a point table",
        Points(coordinates, coordinates, metric),
        weights,
        ids,
        ids,
        stores=read_stores(table, options, remarks) if are_clients and not options.sites else Stores(),
        site_source=source,
        client_source=source,
    )


# The ids of a point table. Towns share names, and then something is added to tell them apart.

_MAX_QUALIFIER = 40  # characters: a longer text is a description


def find_id_column(table: Table, named: Columns, used: Collection[int | None]) -> int | None:
    """By its heading, or else the first column of words that are all different, or else one of numbers."""
    headings = list(map(plain, table.header))
    may_be_census = any(
        column in used and (column == table.geometry or heading.startswith("intptlat"))
        for column, heading in enumerate(headings)
    )
    if may_be_census and not named.keys() & {"id", "lat"}:  # its names of tracts repeat, and its files go by this code
        for column, heading in enumerate(headings):
            if heading.rstrip("0123456789") == "geoid":
                return column
    headed = table.find("id", named)
    if headed is not None:
        return headed
    weights = matching(table.header, named["weight"]) if "weight" in named else usual(table.header, "weight")
    for column in range(len(table.cells)):
        if (
            column not in (*used, *weights, *table.extras)
            and not table.is_numeric(column)
            and _is_unique(table, column)
        ):
            return column
    return _numbers_in_place_of_rows(table, (*used, *weights))


def _numbers_in_place_of_rows(table: Table, used: Collection[int | None]) -> int | None:
    """A column such as store_no, wherever counting the rows would give one place the number of another.

    Where it would not, the places are counted, since stored runs have their ids from that.
    """
    columns = [
        column
        for column, heading in enumerate(table.header)
        if column not in used and names_ids(heading) and is_unique(table.cells[column])
    ]
    if any(could_pass_for_row_numbers(table.cells[column]) for column in columns):
        return min(columns, key=lambda column: (is_bookkeeping(table.header[column]), counts_up(table.cells[column])))
    return None


def read_ids(
    table: Table, id_column: int, used: Collection[int | None], coordinates: Floats | None, remarks: Remarks
) -> list[str]:
    """A repeated code, or a name that is repeated at one spot, is a mistake that would count a client twice.

    `coordinates` are None for sites that are no clients. Two shops may well share a postcode, or a brand and a centre.
    """
    if _is_unique(table, id_column):
        return table.ids(id_column)
    texts, indices = table.labels(id_column, "id")
    heading = plain(table.header[id_column])
    if coordinates is None:
        is_a_mistake = heading.endswith("id")
    else:
        is_same_spot = len(np.unique(np.column_stack([indices, coordinates]), axis=0)) < len(table)
        is_a_mistake = is_same_spot or heading.endswith(("id", "code")) or table.is_numeric(id_column)
    if is_a_mistake or is_total(texts[indices[-1]]):
        others = (column for column in range(len(table.cells)) if column != id_column and column not in used)
        unique = next(
            (table.header[column] for column in others if table.header[column] and _is_unique(table, column)), None
        )
        return table.ids(id_column, advice=f" Or take another column, as in --column id={unique}" if unique else "")
    return told_apart(table, [texts[index] for index in indices], [id_column, *used], remarks)


def no_qualifiers(roles: Mapping[str, int]) -> list[int]:
    """The columns that cannot tell namesakes apart. A brand can."""
    return [column for role, column in roles.items() if role != "brand"]


def told_apart(table: Table, names: list[str], used: Collection[int | None], remarks: Remarks) -> list[str]:
    """The rows' names. Those that repeat get the cell of a column that is not `used`, or else their line."""
    counts = Counter(names)
    repeats = [row for row, name in enumerate(names) if counts[name] > 1]
    if not repeats:
        return names
    others = [column for column in range(len(table.cells)) if column not in (*used, *table.extras)]
    for column in sorted(others, key=table.is_numeric):  # words, such as the state, say more than numbers
        qualifiers = table.cells[column].take(repeats).to_pylist()
        ids = _qualified(names, repeats, qualifiers)
        if all(0 < len(text) <= _MAX_QUALIFIER for text in qualifiers) and max(Counter(ids).values()) == 1:
            break
    else:
        ids = _qualified(names, repeats, [f"{table.line_word} {table.lines[row]}" for row in repeats])
    remarks.notes.append(f"{len(repeats):,} places share a name, and are told apart as in {ids[repeats[0]]!r}.")
    return ids


def _qualified(names: list[str], rows: list[int], qualifiers: list[str]) -> list[str]:
    ids = names.copy()
    for row, qualifier in zip(rows, qualifiers, strict=True):
        ids[row] = f"{names[row]} ({qualifier})"
    return ids


def _is_unique(table: Table, column: int) -> bool:
    return pc.count_distinct(table.cells[column]).as_py() == len(table)
