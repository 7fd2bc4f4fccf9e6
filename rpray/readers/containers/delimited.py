"""CSV, TSV and their relatives, to a table."""

import csv
from collections import Counter
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.csv

from rpray.problem.errors import InputError
from rpray.problem.large.limits import MAX_MATRIX_PAIRS
from rpray.readers.cells.surroundings import first_row, without_footnotes
from rpray.readers.cells.table import COMPACT_POOL, HEAD_ROWS, Table, looks_numeric
from rpray.readers.containers.dialect import Dialect, find_dialect
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

# Text is parsed in blocks. Each costs a call for every column, so wide tables get larger ones, and hold more memory.
_BLOCK_A_COLUMN = 2**16
_MAX_BLOCK = 2**26
_MAX_CELL = 2**27  # characters, where Python's own limit is too low for the outline of a county


def read_delimited(text: Text, options: InputOptions, remarks: Remarks, one_column: bool = False) -> Table:
    """`one_column` says that a file of one number a line is likely, so that 1,5 is not two cells."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
    dialect = find_dialect(text, options, one_column)
    line, first = _find_first_row(text, dialect, options)
    if len(first) * (text.last_line - line) > 1.05 * MAX_MATRIX_PAIRS:  # with room for labels
        raise InputError(f"{text.path}: the table is over the limit of {MAX_MATRIX_PAIRS:,} cells.")
    if regular := _read_regular(text, dialect, line, len(first)):
        return without_footnotes(regular.tidied(), remarks)
    return _read_ragged(text, dialect, line, first, remarks)


def _find_first_row(text: Text, dialect: Dialect, options: InputOptions) -> tuple[int, list[str]]:
    """The line and the cells of the row at which the table begins, below any title."""
    rows = list(islice(dialect.rows(text, dialect.num_skipped), HEAD_ROWS))
    if not rows:
        raise InputError(f"{text.path}: the table is empty.")
    if len(rows) > 3 and _is_staircase([len(row) for _, row in rows]):
        raise text.error(
            rows[0][0],
            "each row is a cell longer or shorter than the last, as in a triangular matrix. Give all rows one length, "
            "with blanks for the other half.",
        )
    if dialect.delimiter == " ":  # any title splits into words, so go by the usual width
        width = Counter(len(row) for _, row in rows).most_common(1)[0][0]
        start = next(index for index, (_, row) in enumerate(rows) if len(row) == width or looks_numeric(row[0]))
        rows = rows[start:]
    line, first = rows[first_row([row for _, row in rows], options.columns)]
    for number, row in rows:
        if number < line and len(row) > 1 and all(map(looks_numeric, row)):  # data, which no title would be
            raise text.error(number, f"there are {len(row)} cells, but {len(first)} on line {line}.")
    return line, first


def _is_staircase(widths: list[int]) -> bool:
    return {later - earlier for earlier, later in pairwise(widths)} in ({1}, {-1})


def _read_regular(text: Text, dialect: Dialect, line: int, width: int) -> Table | None:
    """Arrow's fast reader, for a file with one row a line and nothing odd. Otherwise None."""
    if dialect.has_stray_quotes:
        return None
    parts = []
    num_to_skip = line - 1
    for block in text.blocks(min(width * _BLOCK_A_COLUMN, _MAX_BLOCK)):
        *skipped, rest = block.split("\n", num_to_skip)
        num_to_skip -= len(skipped)
        if rest:
            parts.append(_parse_block(dialect.tidy(rest), dialect.delimiter, width))
            if parts[-1] is None:
                return None
    table = pa.concat_tables(parts)
    return Table(text.path, table.columns, range(line, line + len(table)), delimiter=dialect.delimiter)


def _parse_block(block: str, delimiter: str, width: int) -> pa.Table | None:
    if block.count('"') % 2 or f'{delimiter} "' in block:
        return None
    names, data = [str(column) for column in range(width)], block.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            memory_pool=COMPACT_POOL,
        )
    except (pa.ArrowException, ValueError):
        return None
    return table if len(table) == block.count("\n") else None


def _read_ragged(text: Text, dialect: Dialect, line: int, first: list[str], remarks: Remarks) -> Table:
    """Rows may differ in their blank cells at the end, and a lower triangle may leave out its other half."""
    min_width = max(index for index, cell in enumerate(first) if cell.strip()) + 1
    columns: list[list[str]] = [[] for _ in first]
    lines, widths = [], []
    for number, row in dialect.rows(text, line - 1):
        if len(row) > len(first) and any(cell.strip() for cell in row[min_width:]):
            raise text.error(
                number,
                f"there are {len(row)} cells, but {min_width} on line {line}. "
                f"Put a cell that holds {dialect.delimiter!r} in quotes.",
            )
        lines.append(number)
        widths.append(len(row))
        for column, cell in zip(columns, row + [""] * (len(first) - len(row)), strict=False):
            column.append(cell)
    table = Table(text.path, [pa.array(column) for column in columns], np.array(lines), delimiter=dialect.delimiter)
    table = without_footnotes(table.tidied(), remarks)
    is_triangle = len(widths) > 3 and _is_staircase(widths[1:]) and widths[-1] >= min_width - 1
    for number, width in zip(lines[: len(table)], widths, strict=False):
        if width < min_width and not is_triangle:
            found = "is 1 cell" if width == 1 else f"are {width} cells"
            raise text.too_short(number, f"there {found}, but {min_width} on line {line}.")
    return table
