"""Opens a file as text or as a table, going by its content and not by its name."""

from pathlib import Path

from rpray.readers.cells.table import Table
from rpray.readers.containers.delimited import read_delimited
from rpray.readers.containers.gis import is_gis, read_gis
from rpray.readers.containers.json_data import Json, is_json, read_json
from rpray.readers.containers.json_tables import json_table
from rpray.readers.containers.parquet import read_parquet
from rpray.readers.containers.text import Text, read_text
from rpray.readers.containers.xlsx import read_xlsx
from rpray.readers.files.foreign import refuse_foreign
from rpray.readers.files.packed import is_workbook, unpacked
from rpray.readers.files.source import Source
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

Opened = Table | Text | Json


def open_source(source: Source, options: InputOptions, remarks: Remarks) -> Opened:
    if is_workbook(source):
        return read_xlsx(source, options, remarks)
    if source.start.startswith(b"PAR1"):
        return read_parquet(source)
    if is_gis(source):
        return read_gis(source, options, remarks)
    refuse_foreign(source)
    text = read_text(source, options.encoding, remarks)
    return read_json(text) if is_json(text) else text


def open_file(path: Path, options: InputOptions, remarks: Remarks) -> Opened:
    return open_source(unpacked(path, options.sheet, remarks), options, remarks)


def as_table(opened: Opened, options: InputOptions, remarks: Remarks, one_column: bool = False) -> Table:
    if isinstance(opened, Text):
        return read_delimited(opened, options, remarks, one_column)
    return json_table(opened) if isinstance(opened, Json) else opened
