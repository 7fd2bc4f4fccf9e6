"""Opens a file as text or as a table, going by its content and not by its name."""

from collections.abc import Sequence
from pathlib import Path

from rpray.problem.errors import InputError, suggest
from rpray.readers.cells.table import Table
from rpray.readers.containers.delimited import read_delimited
from rpray.readers.containers.gis import is_gis, layers_of, read_gis
from rpray.readers.containers.json_data import Json, is_json, read_json
from rpray.readers.containers.json_tables import json_table
from rpray.readers.containers.parquet import read_parquet
from rpray.readers.containers.text import Text, read_text
from rpray.readers.containers.xlsx import filled_sheets, read_xlsx
from rpray.readers.files.foreign import refuse_foreign
from rpray.readers.files.packed import is_archive, is_workbook, table_members, unpacked
from rpray.readers.files.source import Source, on_disk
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


def tables_in(path: Path) -> list[str]:
    """The names of a file's sheets, layers or members, if it is of a kind that can hold several."""
    source = on_disk(path)
    if is_archive(source):
        return table_members(source)
    if is_workbook(source):
        return filled_sheets(source)
    return layers_of(source) if is_gis(source) else []


def check_sheet(inputs: Sequence[Opened], sheet: str | None, is_own: bool = False) -> None:
    """A file of one table is read whatever its sheet is called, since --sheet may be meant for another of the inputs.

    `is_own` says that it is not, because it was named with the file.
    """
    workbooks = [table for table in inputs if isinstance(table, Table) and table.sheet is not None]
    sheets = [str(table.sheet) for table in workbooks]
    if sheet is None or sheet in sheets or any(Path(sheet).name == opened.path.name for opened in inputs):
        return
    if workbooks:
        raise InputError(f"{workbooks[0].path}: there is no sheet {sheet!r}. {suggest(sheet, sheets)}")
    if is_own:
        raise InputError(f"{inputs[0].path} has no sheet or layer {sheet!r}. Leave out the colon and that name.")
