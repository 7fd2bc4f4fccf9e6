"""Parquet and GeoParquet files, to a table."""

import json
from typing import Any

from rpray.readers.cells.headings import has_coordinates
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
        if b"geo" in metadata and not has_coordinates(data.column_names):
            geo = json.loads(metadata[b"geo"])
            geometry = geo["primary_column"]
            crs = _system(geo["columns"][geometry].get("crs", DEGREES))
        index_names = [name for name in index if isinstance(name, str)]  # a plain range is stored as no column
        return from_arrow(source.path, data, index=index_names, geometry=geometry, crs=crs)


def _system(description: Any) -> str | None:
    """By its code, where GeoParquet's description of it has one."""
    if not isinstance(description, dict):
        return description and str(description)
    code = description.get("id", {})
    return f"{code['authority']}:{code['code']}" if "code" in code else json.dumps(description)
