"""Shapefiles and GeoPackages, to a table, through pyogrio."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from rpray.problem.errors import InputError, suggest
from rpray.readers.cells.table import Table
from rpray.readers.containers.arrow import check_cells, from_arrow
from rpray.readers.files.damage import naming_damage
from rpray.readers.files.source import MAX_FILE_BYTES, Source
from rpray.readers.geometry.extra import load_extra
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

_SHAPEFILE = b"\0\0\x27\x0a"


def is_gis(source: Source) -> bool:
    is_geopackage = source.start.startswith(b"SQLite format 3\0") and source.start[68:70] == b"GP"
    return is_geopackage or source.start.startswith(_SHAPEFILE)


def read_gis(source: Source, options: InputOptions, remarks: Remarks) -> Table:
    """GDAL gets a copy under a fixed name, since it takes some names for addresses, and some endings for scripts."""
    is_shapefile = source.start.startswith(_SHAPEFILE)
    kind = "Shapefile" if is_shapefile else "GeoPackage"
    pyogrio = load_extra("pyogrio", source.path, f"a {kind}")
    parts = _shapefile_parts(source) if is_shapefile else _geopackage_parts(source)
    with tempfile.TemporaryDirectory() as folder:
        for ending, part in parts.items():
            part.check_size(MAX_FILE_BYTES)
            with part.open() as original, Path(folder, f"layer{ending}").open("wb") as copy:
                shutil.copyfileobj(original, copy)
        path = Path(folder, "layer.shp" if is_shapefile else "layer.gpkg")
        with naming_damage(source.path, kind):
            layer = None if is_shapefile else _choose_layer(pyogrio.list_layers(path), options, remarks)
            about = pyogrio.read_info(path, layer=layer, force_feature_count=True)
            check_cells(about["features"], len(about["fields"]) + 1)
            meta, data = pyogrio.read_arrow(path, layer=layer)
            geometry = meta["geometry_name"] or "wkb_geometry"
            return replace(from_arrow(source.path, data, geometry=geometry, crs=meta["crs"]), sheet=layer)


def _shapefile_parts(source: Source) -> dict[str, Source]:
    parts = {".shp": source}
    for ending in (".shx", ".dbf", ".prj", ".cpg"):
        stem = source.path.stem
        part = source.find_neighbour(stem + ending) or source.find_neighbour(stem + ending.upper())
        if part is not None:
            parts[ending] = part
        elif ending in (".shx", ".dbf"):
            raise InputError(f"{source.path}: a Shapefile is several files, and {stem}{ending} is not beside it.")
    return parts


def _geopackage_parts(source: Source) -> dict[str, Source]:
    """While a GIS has the file open, its latest edits lie in a log beside it."""
    log = source.find_neighbour(f"{source.path.name}-wal")
    return {".gpkg": source} if log is None else {".gpkg": source, ".gpkg-wal": log}


def _choose_layer(layers: Any, options: InputOptions, remarks: Remarks) -> str:
    names = [name for name, _ in layers if name != "layer_styles"]  # which is QGIS's own
    if options.sheet is not None and options.sheet in names:
        return options.sheet
    if len(names) == 1:
        remarks.notes.append(f"layer {names[0]!r} was read.")
        return names[0]
    if options.sheet is not None:
        raise InputError(f"there is no layer {options.sheet!r}. {suggest(options.sheet, names)}")
    raise InputError(f"it has the layers {', '.join(map(repr, names[:20]))}. Choose one with --sheet NAME.")
