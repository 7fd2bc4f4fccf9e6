"""Point tables: an id, x and y or latitude and longitude, and perhaps a weight."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.readers.cells.headings import matching
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table
from rpray.readers.containers.opening import as_table, open_file
from rpray.readers.layouts.point_ids import find_id_column, read_ids
from rpray.readers.layouts.weights import weight_column
from rpray.readers.options import InputOptions, Role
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
                "Both need the same kind of coordinates."
            )
    distances = Points(sites.coordinates, clients.coordinates, clients.metric)
    return Parsed("a point table", distances, clients.weights, sites.ids, clients.ids)


def _is_geographic(table: Table, named: Mapping[Role, str]) -> bool:
    planar_roles: list[Role] = ["x", "y"]
    geographic_roles: list[Role] = ["lat", "lon"]
    planar = sum(role in named for role in planar_roles)
    geographic = sum(role in named for role in geographic_roles)
    if not planar and not geographic:  # the user has named none, so go by the headings
        planar = sum(table.find(role, named) is not None for role in planar_roles)
        geographic = sum(table.find(role, named) is not None for role in geographic_roles)
    if planar == geographic:
        problem = "has both x and y, and latitude and longitude" if planar else "has no usual headings for coordinates"
        raise InputError(
            f"{table.path} {problem}. Name one pair: --column x=NAME --column y=NAME, or --column lat=NAME "
            f"--column lon=NAME. For a distance matrix give --format matrix. The columns are: "
            f"{', '.join(table.header[:30])}."
        )
    return geographic > planar


def _read_set(table: Table, options: InputOptions, remarks: Remarks) -> _PointSet:
    named = options.columns
    geographic = _is_geographic(table, named)
    axes: dict[str, Role] = {"longitude": "lon", "latitude": "lat"} if geographic else {"x": "x", "y": "y"}
    groups = {what: [table.require(role, named)] for what, role in axes.items()}
    used = [column for (column,) in groups.values()]
    id_column = find_id_column(table, named, used)
    groups |= weight_column(table, [*used, id_column], options, remarks)
    numbers = read_numbers(table, groups, options, remarks)
    coordinates = np.hstack([numbers[what] for what in axes])
    numeric = [column for (column,) in groups.values()]
    ids = None if id_column is None else read_ids(table, id_column, numeric, coordinates, remarks)
    roles = [f"{what} = {table.header[column]}" for what, (column,) in groups.items()]
    source = "ids count from 1" if id_column is None else f"id = {table.header[id_column]}"
    remarks.notes.append(f"columns of {table.path.name}: {', '.join([source, *roles])}.")
    weights = numbers["weight"][:, 0] if "weight" in numbers else None
    return _PointSet(
        ids=ids,
        coordinates=coordinates,
        metric="great-circle" if geographic else "euclidean",
        weights=weights,
    )
