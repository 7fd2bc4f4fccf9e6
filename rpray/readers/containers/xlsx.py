"""Excel workbooks, to a table."""

import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rpray.problem.errors import InputError, suggest
from rpray.readers.cells.headings import count_roles
from rpray.readers.cells.table import HEAD_ROWS, Table, first_row
from rpray.readers.containers.damage import naming_damage
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

MAX_XLSX_BYTES = 300_000_000  # unpacked
MAX_XLSX_CELLS = 10_000_000


def read_xlsx(path: Path, options: InputOptions, remarks: Remarks) -> Table:
    import openpyxl

    with naming_damage(path, "xlsx"), path.open("rb") as file:
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_XLSX_BYTES:
            raise InputError(f"it unpacks to over {MAX_XLSX_BYTES:,} bytes. Save it as CSV or Parquet.")
        sheet = _choose_sheet(openpyxl.load_workbook(file, read_only=True, data_only=True), options, remarks)
        rows: list[list[tuple[str, float]]] = []
        lines, width = [], 0
        for line, row in enumerate(sheet.iter_rows(), 1):
            if line > 2**20 or len(rows) * width > MAX_XLSX_CELLS:
                raise InputError(f"the sheet has over {MAX_XLSX_CELLS:,} cells. Save it as CSV or Parquet.")
            if any(cell.value is not None for cell in row):
                lines.append(line)
                rows.append([_cell(cell) for cell in row])
                width = max(width, len(row))
        if not any(text.strip() for row in rows[:HEAD_ROWS] for text, _ in row):
            raise InputError(f"sheet {sheet.title!r} is empty.")
    for row in rows:
        row += [("", np.nan)] * (width - len(row))
    start = first_row([[text for text, _ in row] for row in rows[:HEAD_ROWS]], options.columns)
    columns = list(zip(*rows[start:], strict=True))
    cells = [pa.array([text for text, _ in column]) for column in columns]
    exact = {index: np.array([value for _, value in column]) for index, column in enumerate(columns)}
    return Table(path, cells, np.array(lines[start:]), exact=exact, line_word="row").tidied()


def _choose_sheet(book: Any, options: InputOptions, remarks: Remarks) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs record a wrong size
    if len(sheets) == 1:
        return book.worksheets[0]
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(f"there is no sheet {options.sheet!r}. {suggest(options.sheet, sheets)}")
        return sheets[options.sheet]
    heads = {
        title: [
            [str(value) for value in row if value is not None]
            for row in sheet.iter_rows(max_row=HEAD_ROWS, values_only=True)
        ]
        for title, sheet in sheets.items()
    }
    titles = [title for title, head in heads.items() if any(count_roles(row, options.columns) >= 2 for row in head)]
    titles = titles or [title for title, head in heads.items() if any(head)] or list(sheets)[:1]
    if len(titles) > 1:
        raise InputError(f"sheets {', '.join(map(repr, titles))} each hold a table. Choose one with --sheet.")
    remarks.notes.append(f"sheet {titles[0]!r} was read (--sheet changes that).")
    return sheets[titles[0]]


def _cell(cell: Any) -> tuple[str, float]:
    """A cell as text, with the zeros that its format shows, and as a number if it is stored as one."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value), np.nan
    if zeros := re.fullmatch(r"0+(?:\.(0+))?", cell.number_format or ""):
        return f"{value:0{len(zeros[0])}.{len(zeros[1] or '')}f}", float(value)
    return repr(value).removesuffix(".0"), float(value)
