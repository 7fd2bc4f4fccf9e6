"""A column of shapes, to a point for each. A shape is text: WKT, WKB in hexadecimal, or GeoJSON.

Points are read here, so that they need no extra. Polygons go to Shapely.
"""

import json
import re
import struct
import warnings
from typing import Any

import numpy as np

from rpray.problem.arrays import Floats, first_true
from rpray.problem.errors import InputError
from rpray.readers.cells.table import Table
from rpray.readers.geometry import wkb
from rpray.readers.geometry.extra import load_extra
from rpray.readers.options import Columns
from rpray.readers.parsed import Remarks

_WKT = re.compile(
    r"(?:SRID=(\d{1,9});)?((?:MULTI)?(?:POINT|POLYGON|LINESTRING)|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*(?=\(|EMPTY)",
    re.IGNORECASE,
)
_WKB = re.compile(r"(?:01[0-9a-f]{4}00[02468ace]0|00[02468ace]000[0-9a-f]{4})[0-9a-f]{8}", re.IGNORECASE)
_GEOJSON = re.compile(r'\{\s*"(type|coordinates)"')
_AREAS = ("polygon", "multipolygon", "multipoint")


def find_geometry(table: Table, named: Columns) -> int | None:
    if "geometry" in named:
        return table.find("geometry", named)
    if table.geometry is not None:
        return table.geometry
    found = [column for column, cells in enumerate(table.cells) if any(map(_is_shape, cells[:2].to_pylist()))]
    if len(found) > 1:
        headings = " and ".join(repr((table.header or table.row(0))[column][:40]) for column in found)
        raise InputError(f"{table.path}: columns {headings} each hold shapes. Choose with --column geometry=NAME.")
    return found[0] if found else None


def _is_shape(cell: str) -> bool:
    is_wkb = len(cell) >= 42 and _WKB.match(cell) and cell.isalnum() and _wkb_head(cell).kind in wkb.KINDS.values()
    return bool(is_wkb or _WKT.match(cell) or (_GEOJSON.match(cell) and '"coordinates"' in cell))


def stated_crs(cell: str) -> str | None:
    """PostGIS writes it into each shape."""
    if wkt := _WKT.match(cell):
        return f"EPSG:{int(wkt[1])}" if wkt[1] and int(wkt[1]) else None
    srid = _wkb_head(cell).srid if _WKB.match(cell) else None
    return f"EPSG:{srid}" if srid else None


def read_shapes(table: Table, column: int, remarks: Remarks) -> Floats:
    """Rows of (x, y)."""
    cells = table.cells[column].to_pylist()
    points = np.full((len(cells), 2), np.nan)
    areas = []
    for row, cell in enumerate(cells):
        try:
            kind, point = _kind_and_point(cell)
            if kind == "point":
                points[row] = point
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError, struct.error):
            problem = f"{cell[:40]!r}, which is not readable" if cell else "blank; every row needs one"
            raise table.error(row, f"the shape is {problem}.") from None
        if kind in _AREAS:
            areas.append(row)
        elif kind != "point":
            raise table.error(
                row,
                f"the shape is a {kind[:40]}, and a place needs a point or a polygon. For roads, name the "
                "ends and the length: --column site=NAME --column client=NAME --column distance=NAME.",
            )
    if areas:
        shapely = load_extra("shapely", table.path, "polygons")
        points[areas] = [_point_inside(shapely, cells[row]) for row in areas]
        remarks.notes.append("a polygon stands for a point inside it.")
    bad_row = first_true(~(np.abs(points) <= 1e150).all(axis=1))
    if bad_row is not None:
        raise table.error(bad_row, "the shape is empty or damaged.")
    return points


def _wkb_head(cell: str) -> wkb.Head:
    return wkb.read_head(bytes.fromhex(cell[:18]))


def _kind_and_point(cell: str) -> tuple[str, tuple[float, float] | None]:
    """The point is None for other kinds."""
    if wkt := _WKT.match(cell):
        kind = wkt[2].lower()
        if kind != "point":
            return kind, None
        if not cell.endswith(")"):
            raise ValueError
        x, y, *_ = map(float, cell[wkt.end() + 1 : -1].split())
        return kind, (x, y)
    if _WKB.match(cell):
        return wkb.read_kind_and_point(bytes.fromhex(cell))
    shape = json.loads(cell)
    kind = str(shape["type"]).lower()
    if kind != "point":
        return kind, None
    x, y, *_ = shape["coordinates"]
    return kind, (float(x), float(y))


def _point_inside(shapely: Any, cell: str) -> tuple[float, float]:
    """NaN for a shape that is empty or damaged. A centroid will not do: that of a bay's shore lies in the water."""
    with warnings.catch_warnings(action="ignore"):
        try:
            if wkt := _WKT.match(cell):
                shape = shapely.from_wkt(cell[wkt.start(2) :])
            else:
                shape = shapely.from_wkb(cell) if _WKB.match(cell) else shapely.from_geojson(cell)
            point = shapely.point_on_surface(shape)
        except shapely.errors.ShapelyError:
            return np.nan, np.nan
    return (np.nan, np.nan) if point.is_empty else (point.x, point.y)
