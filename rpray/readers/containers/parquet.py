"""Parquet files, to a table."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rpray.problem.errors import InputError
from rpray.readers.cells.table import Table
from rpray.readers.files.damage import naming_damage
from rpray.readers.files.source import Source

MAX_PARQUET_CELLS = 100_000_000


def read_parquet(source: Source) -> Table:
    path = source.path
    with naming_damage(path, "Parquet"), source.open() as opened, pq.ParquetFile(opened) as file:
        if file.metadata.num_rows * file.metadata.num_columns > MAX_PARQUET_CELLS:
            raise InputError(f"the table is over the limit of {MAX_PARQUET_CELLS:,} cells. Save a matrix as npy.")
        table = file.read()
        table.validate(full=True)
        header: list[str] = []
        cells, exact = [], {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            try:
                cells.append(column.cast(pa.string()))
            except pa.ArrowException:  # geometries, lists and the like play no role
                continue
            if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
                exact[len(header)] = cells[-1].cast(pa.float64()).to_numpy()
            header.append("" if name.startswith("__index_level_") else name)
    return Table(path, cells, np.arange(1, len(table) + 1), header, exact, line_word="row").tidied()
