"""Tells a table's layout from its headings and its shape."""

import pyarrow.compute as pc

from rpray.problem.errors import InputError
from rpray.readers.cells.headings import ENDPOINT_WORDS, USUAL, count_roles, plain, usual
from rpray.readers.cells.table import Table, looks_numeric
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
        return _pairs_or_edges(table.with_header(), options)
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


def _pairs_or_edges(table: Table, options: InputOptions) -> Format:
    """Headings such as from and to are used for both."""
    sites, clients = (table.require(role, options.columns) for role in ("site", "client"))
    if options.directed is not None:
        return "edges"
    if plain(table.header[sites]) not in ENDPOINT_WORDS:
        return "pairs"
    tails, heads = (set(pc.unique(table.cells[column]).to_pylist()) for column in (sites, clients))
    shared, distance = tails & heads, table.find("distance", options.columns)
    if len(table) >= len(tails) * len(heads) and len(tails) > 1:
        return "pairs"
    if distance is None or plain(table.header[distance]).startswith("length"):
        return "edges"
    if not shared:
        return "pairs"
    if len(table) * 2 < len(tails) * len(heads):
        return "edges"
    raise InputError(
        f"{table.path}: {len(table):,} of {len(tails) * len(heads):,} pairs are listed, so this could be a distance "
        "table with gaps or a road network. Say which with --format pairs or --format edges."
    )
