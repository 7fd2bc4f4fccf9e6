"""Point tables: an id, x and y or latitude and longitude, and perhaps a weight."""

from typing import NamedTuple

from rpray.problem.arrays import Floats
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.readers.cells.headings import matching
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table
from rpray.readers.containers.opening import as_table, open_file
from rpray.readers.layouts.coordinates import find_axes, locate, no_axes
from rpray.readers.layouts.point_ids import find_id_column, read_ids
from rpray.readers.layouts.weights import weight_column
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks


class _PointSet(NamedTuple):
    ids: list[str] | None
    coordinates: Floats
    metric: str
    weights: Floats | None


def read_points(table: Table, options: InputOptions, remarks: Remarks) -> Parsed:
    sites = clients = _read_set(table.with_header(), options, remarks)
    if options.sites:
        site_table = as_table(open_file(options.sites, options, remarks), options).with_header()
        # A name given with --column is for the clients' table, and for this one only where it has it too.
        named = {role: name for role, name in options.columns.items() if matching(site_table.header, name)}
        sites = _read_set(site_table, options.model_copy(update={"columns": named, "unit_weights": True}), remarks)
        if sites.metric != clients.metric:
            raise InputError(
                f"of {table.path} and {options.sites}, one has x and y and the other latitude and longitude. "
                "Both need the same kind, or --crs to say which system the x and y are in."
            )
    distances = Points(sites.coordinates, clients.coordinates, clients.metric)
    return Parsed("a point table", distances, clients.weights, sites.ids, clients.ids)


def _read_set(table: Table, options: InputOptions, remarks: Remarks) -> _PointSet:
    axes = find_axes(table, options.columns)
    if axes is None:
        raise no_axes(table)
    roles = axes.columns
    id_column = find_id_column(table, options.columns, roles.values())
    weight_group = weight_column(table, [*roles.values(), id_column], options, remarks)
    roles |= {what: column for what, (column,) in weight_group.items()}
    numbers = read_numbers(table, axes.groups | weight_group, options, remarks)
    coordinates, metric = locate(table, axes, numbers, options, remarks)
    ids = None if id_column is None else read_ids(table, id_column, roles.values(), coordinates, remarks)
    said = ["ids count from 1" if id_column is None else f"id = {table.header[id_column]}"]
    said += [f"{what} = {table.header[column]}" for what, column in roles.items()]
    remarks.notes.append(f"columns of {table.path.name}: {', '.join(said)}.")
    return _PointSet(ids, coordinates, metric, weights=numbers["weight"][:, 0] if weight_group else None)
