"""Parquet and GeoParquet files, to a table."""

import json
from typing import Any

from rpray.readers.cells.headings import has_coordinates, usual
from rpray.readers.cells.table import Table
from rpray.readers.containers.arrow import check_cells, from_arrow
from rpray.readers.files.damage import naming_damage
from rpray.readers.files.source import Source
from rpray.readers.geometry.systems import DEGREES


def read_parquet(source: Source) -> Table:
    import pyarrow.parquet as pq  # late, to shorten the start

    with naming_damage(source.path, "Parquet"), source.open() as opened, pq.ParquetFile(opened) as file:
        check_cells(file.metadata.num_rows, file.metadata.num_columns)
        data = file.read()
        data.validate(full=True)
        metadata = data.schema.metadata or {}
        index = json.loads(metadata.get(b"pandas", "{}")).get("index_columns", [])
        geometry = crs = None
        if b"geo" in metadata:
            geo = json.loads(metadata[b"geo"])
            geometry = geo["primary_column"]
            crs = _system(geo["columns"][geometry].get("crs", DEGREES))
            if _columns_say_as_much(data.column_names, crs):
                geometry = crs = None
        index_names = [name for name in index if isinstance(name, str)]  # a plain range is stored as no column
        return from_arrow(source.path, data, index=index_names, geometry=geometry, crs=crs)


def _columns_say_as_much(header: list[str], crs: str | None) -> bool:
    """Columns of degrees do, and need no library. Columns x and y would lose the system that the shapes have."""
    return has_coordinates(header) and (crs is None or bool(usual(header, "lat") and usual(header, "lon")))


def _system(description: Any) -> str | None:
    """By its code, where GeoParquet's description of it has one."""
    if not isinstance(description, dict):
        return description and str(description)
    code = description.get("id", {})
    return f"{code['authority']}:{code['code']}" if "code" in code else json.dumps(description)
