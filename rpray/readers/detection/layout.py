"""Tells a table's layout from its headings and its shape."""

from rpray.problem.errors import InputError
from rpray.readers.cells.headings import USUAL, count_roles, plain, usual
from rpray.readers.cells.table import Table, looks_numeric
from rpray.readers.detection.pairs_or_roads import pairs_or_roads
from rpray.readers.options import Format, InputOptions, Role


def table_format(table: Table, options: InputOptions) -> Format:
    header = table.header or table.row(0)

    def has(*roles: Role) -> bool:
        return all(role in options.columns or usual(header, role) for role in roles)

    if options.labels:
        return "matrix"
    if options.columns.keys() & {"x", "y", "lat", "lon"}:
        return "points"
    if options.columns.keys() & {"site", "client", "distance"} or (
        has("site", "client") and (has("distance") or has("weight"))
    ):
        return pairs_or_roads(table.with_header(), options)
    if has("x", "y") or has("lat", "lon"):
        return "points"
    if has("distance") and len(header) < min(len(table), 12) and count_roles(header[1:], {}):
        return "pairs"
    headed = not any(map(looks_numeric, header))
    width, height = len(header), len(table) - (headed and not table.header)
    if height > width:  # tall, as tables of other kinds are
        if headed and (
            count_roles(header[1:], options.columns) or plain(header[0]) not in {"", "sites", *USUAL["site"]}
        ):
            return "points"
        if width <= 4 and not headed and header[0] and plain(header[0]) not in USUAL["site"]:
            raise InputError(
                f"{table.path}: a table of {width} columns without headings could be points, edges or a matrix. "
                "Add a header row, or give --format (and --column x=2 and so on for points)."
            )
    elif headed and (has("weight") or has("lat") or has("lon") or options.columns):
        return "points"
    return "matrix"
