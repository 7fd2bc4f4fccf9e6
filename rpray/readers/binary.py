"""xlsx and Parquet files to a table, and npy files to a matrix."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rpray.problem.arrays import frozen
from rpray.problem.checks import check_matrix
from rpray.problem.distances import Matrix
from rpray.problem.errors import InputError, suggest
from rpray.problem.ranks import check_size
from rpray.readers.headings import count_roles
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, missing_pairs
from rpray.readers.table import HEAD_ROWS, Table, first_row

MAX_XLSX_BYTES = 300_000_000  # unpacked
MAX_XLSX_CELLS = 10_000_000
MAX_PARQUET_CELLS = 100_000_000


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """These libraries answer a damaged file with errors of every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        raise InputError(f"{path}: not a readable {kind} file; it may be cut off or damaged ({error}).") from None


def read_xlsx(path: Path, options: InputOptions, remarks: Remarks) -> Table:
    import openpyxl

    with _reading(path, "xlsx"), path.open("rb") as file:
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


def read_parquet(path: Path) -> Table:
    with _reading(path, "Parquet"), pq.ParquetFile(path) as file:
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


def read_npy(path: Path, options: InputOptions) -> Parsed:
    with _reading(path, "npy"):
        with path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            read_header = (
                np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            )
            shape, _, kind = read_header(file)
        if len(shape) != 2 or kind.kind not in "iuf":
            raise InputError(f"it holds {kind} in shape {shape}; numbers in shape (sites, clients) are needed.")
        check_size(*shape)
        values = frozen(np.load(path))
        check_matrix(values)
        if options.missing == "refuse" and values.max() == np.inf:
            count, (site, client) = np.isinf(values).sum(), np.unravel_index(values.argmax(), shape)
            raise InputError(missing_pairs(int(count), values.size, str(site + 1), str(client + 1)))
    return Parsed("a NumPy matrix", Matrix(values))
