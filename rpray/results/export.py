"""A table as a file for other programs, in the format that the file's ending names. Users' text stays text."""

import io
import os
from pathlib import Path
from typing import Any

import pyarrow as pa

from rpray.problem.errors import InputError
from rpray.results.outputs import save_file
from rpray.results.text import csv_text, printable

STORE_REPORT_ENDINGS = (".csv", ".xlsx", ".parquet")
FLOW_ENDINGS = (".csv", ".parquet")  # a country has more flows than a sheet has rows
_BATCH_ROWS = 4096
_WIDEST_COLUMN = 50  # characters


def checked_ending(path: str | os.PathLike[str], endings: tuple[str, ...], what: str) -> str:
    ending = Path(path).suffix.lower()
    if ending not in endings:
        raise InputError(f"{path}: {what} are written as {', '.join(endings[:-1])} or {endings[-1]}.")
    return ending


def write_table(path: str | os.PathLike[str], table: pa.Table) -> None:
    from rpray.results.storage.database import (
        to_parquet,
    )  # late, since a run that writes no file starts sooner without it

    encode = {".csv": _as_csv, ".xlsx": _as_workbook, ".parquet": to_parquet}[Path(path).suffix.lower()]
    save_file(path, encode(table))


def _as_csv(table: pa.Table) -> bytes:
    """The byte-order mark tells Excel that it is UTF-8."""
    rows = (row.values() for batch in table.to_batches(_BATCH_ROWS) for row in batch.to_pylist())
    return csv_text(table.column_names, rows).encode("utf-8-sig")


def write_cell(sheet: Any, row: int, column: int, value: Any) -> Any:
    """Of an openpyxl sheet. Returns the cell."""
    cell = sheet.cell(row, column, printable(value) if isinstance(value, str) else value)  # as XML requires
    if isinstance(value, str):  # which would else be taken for a formula or an error, if it looks like one
        cell.data_type, cell.number_format = "s", "@"
    return cell


def _as_workbook(table: pa.Table) -> bytes:
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(table.to_pydict().items(), 1):
        for row, value in enumerate([name, *values], 1):
            cell = write_cell(sheet, row, number, value)
        longest = max(len(text) for text in [name, *values] if isinstance(text, str))
        sheet.column_dimensions[cell.column_letter].width = min(max(longest, 12) + 2, _WIDEST_COLUMN)
    book.save(buffer)
    return buffer.getvalue()
