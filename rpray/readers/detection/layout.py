"""Tells a table's layout: first by the options, then by the headings, then by the numbers."""

from rpray.options import Format
from rpray.readers.cells.headings import count_roles, has_coordinates, usual
from rpray.readers.cells.table import Table
from rpray.readers.detection.pairs_or_roads import pairs_or_roads
from rpray.readers.detection.points_or_matrix import labels_its_columns_as_places, points_or_matrix
from rpray.readers.geometry.shapes import find_geometry
from rpray.readers.options import InputOptions, Role

_MAX_PAIR_COLUMNS = 12  # a wider table with a heading such as Miles is more likely a matrix


def table_format(table: Table, options: InputOptions) -> Format:
    if options.labels:
        return "matrix"
    if options.columns.keys() & {"x", "y", "lat", "lon", "geometry"}:
        return "points"
    if options.columns.keys() & {"site", "client", "distance"}:
        return pairs_or_roads(table.with_header(), options)
    header = table.header or table.row(0)
    is_trip = all(usual(header, role) for role in ("site", "client", "distance"))
    if not is_trip and not has_coordinates(header) and find_geometry(table, options.columns) is not None:
        return "points"
    if has_headings_of_pairs(table, options):
        if usual(header, "site") and usual(header, "client"):
            return pairs_or_roads(table.with_header(), options)
        return "pairs"  # whose reader asks for the column that is lacking
    if table.geometry is not None:
        return "points"
    return "matrix" if options.transpose is not None else points_or_matrix(table, options)


def has_headings_of_pairs(table: Table, options: InputOptions) -> bool:
    header = table.header or table.row(0)

    def has(*roles: Role) -> bool:
        return all(role in options.columns or usual(header, role) for role in roles)

    if labels_its_columns_as_places(table):
        return False
    if has("site", "client") and (has("distance") or has("weight")):
        return True
    if has_coordinates(header) or len(header) >= min(len(table), _MAX_PAIR_COLUMNS):
        return False
    return has("site", "client") or (has("distance") and count_roles(header[1:], {}) > 0)
