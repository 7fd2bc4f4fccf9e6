"""Point tables: an id, coordinates or a shape, and perhaps a weight."""

from rpray.problem.distances import Points
from rpray.readers.cells.headings import usual
from rpray.readers.cells.id_columns import Column
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table
from rpray.readers.layouts.coordinates import find_axes, locate, no_axes
from rpray.readers.layouts.point_ids import find_id_column, read_ids
from rpray.readers.layouts.store_columns import read_stores, store_columns
from rpray.readers.layouts.weight_column import weight_column
from rpray.readers.options import InputOptions
from rpray.readers.parsed import IdSource, Parsed, Remarks, Stores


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
    ids = None
    if id_column is not None:
        ids = read_ids(table, id_column, roles.values(), coordinates if are_clients else None, remarks)
    said = ["ids count from 1" if id_column is None else f"id = {table.header[id_column]}"]
    said += [f"{what} = {table.header[column]}" for what, column in roles.items()]
    remarks.notes.append(f"columns of {table.path.name}: {', '.join(said)}.")
    weights = numbers["weight"][:, 0] if weight_group else None
    used = {id_column, *roles.values(), *usual(table.header, "weight")}
    source = IdSource(
        heading="" if id_column is None else table.header[id_column],
        is_named="id" in options.columns,
        is_point_table=True,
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
        stores=Stores() if are_clients and options.sites else read_stores(table, options, remarks),
        site_source=source,
        client_source=source,
    )
