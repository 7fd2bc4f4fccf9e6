"""CSV, TSV and their relatives, to a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from rpray.problem.errors import InputError
from rpray.problem.ranks import MAX_PAIRS
from rpray.readers.cells.headings import count_roles
from rpray.readers.cells.table import HEAD_ROWS, Table, first_row, looks_numeric, number_pattern
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions

_DELIMITERS = "\t;|, "  # of two that fit equally well, the earlier wins
_NONE = "\x1f"  # splits nothing


def read_delimited(text: Text, options: InputOptions, one_column: bool = False) -> Table:
    """`one_column` says that a file of one number a line is likely, so that 1,5 is not two cells."""
    head = list(islice(text.filled_lines(), HEAD_ROWS))
    delimiter, skipped = options.delimiter, 0
    if declared := re.fullmatch(r'"?sep=(.?)"?', head[0][1], re.IGNORECASE):  # a first line that Excel understands
        skipped, _ = head.pop(0)
        delimiter = delimiter or declared[1] or "\t"
    lines = [line for _, line in head]
    if not delimiter and one_column and _is_one_number_a_line(lines):
        _refuse_doubtful_commas(text, head, options)
        delimiter = _NONE
    delimiter = delimiter or _guess_delimiter(lines)
    if delimiter == " ":
        trimmed = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text.content)
        text = Text(text.path, re.sub("[ \t]+", " ", trimmed))
    line, first = _find_first_row(text, delimiter, skipped, options)
    if len(first) * (text.content.count("\n") - line) > 1.05 * MAX_PAIRS:  # with room for labels
        raise InputError(f"{text.path}: the table is over the limit of {MAX_PAIRS:,} cells.")
    table = _read_regular(text, delimiter, line, len(first)) or _read_ragged(text, delimiter, line, first)
    return table.tidied()


def _refuse_doubtful_commas(text: Text, head: list[tuple[int, str]], options: InputOptions) -> None:
    """Where every line has a different whole number before a comma, those could be ids."""
    wholes = {line.split(",")[0] for _, line in head if re.fullmatch(r"\d+,[\d.]+", line)}
    if len(wholes) == len(head) > 1 and not options.decimal:
        number, line = head[0]
        raise text.error(
            number,
            f"{line!r} could be one number, or an id and a weight. Add a header, or give --decimal for the "
            "first or --delimiter , for the second.",
        )


def _find_first_row(text: Text, delimiter: str, skipped: int, options: InputOptions) -> tuple[int, list[str]]:
    """The line and the cells of the row at which the table begins, below any title."""
    rows = list(islice(_rows(text, delimiter, skipped), HEAD_ROWS))
    if not rows:
        raise InputError(f"{text.path}: the table is empty.")
    if delimiter == " ":  # any title splits into words, so go by the usual width
        width = Counter(len(row) for _, row in rows).most_common(1)[0][0]
        start = next(index for index, (_, row) in enumerate(rows) if len(row) == width or looks_numeric(row[0]))
        rows = rows[start:]
    line, first = rows[first_row([row for _, row in rows], options.columns)]
    for number, row in rows:
        if number < line and len(row) > 1 and all(map(looks_numeric, row)):  # data, which no title would be
            raise text.error(number, f"there are {len(row)} cells, but {len(first)} on line {line}.")
    return line, first


def _is_one_number_a_line(lines: list[str]) -> bool:
    """Below any heading. A heading with a comma shows that commas separate cells."""
    start = next((index for index, line in enumerate(lines) if looks_numeric(line)), len(lines))
    heading = "".join(lines[:start][-1:])
    numbers = all(re.fullmatch(f"{number_pattern('.')}|{number_pattern(',')}", line) for line in lines[start:])
    return start < len(lines) and numbers and count_roles(heading.split(","), {}) < 2


def _guess_delimiter(lines: list[str]) -> str:
    def fit(delimiter: str) -> int:
        """How many lines it splits into one same number of cells."""
        try:
            widths = Counter(map(len, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
        except csv.Error:
            return 0
        count = max((count for width, count in widths.items() if width > 1), default=0)
        return 0 if widths[1] > max(count, 3) else count

    best = max(_DELIMITERS[:-1], key=fit)
    if fit(best) * 2 >= len(lines) or (fit(best) and fit(best) >= fit(" ")):
        return best
    return " " if fit(" ") * 2 >= len(lines) else _NONE


def _rows(text: Text, delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, each with the line on which it begins."""
    lines: Iterable[str] = (line + "\n" for _, line in islice(text.lines(), skipped, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise text.error(
            line, f"a quotation mark is misplaced or never closed ({error}). Is the file cut off?"
        ) from None


def _read_regular(text: Text, delimiter: str, line: int, width: int) -> Table | None:
    """Arrow's fast reader, for a file with one row a line and nothing odd. Otherwise None."""
    content = text.content
    if content.count('"') % 2 or f'{delimiter} "' in content:
        return None
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content.encode()),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=line - 1, block_size=2**26, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, ValueError):
        return None
    if len(table) != content.count("\n") - line + 1:
        return None
    return Table(text.path, table.columns, np.arange(line, line + len(table)), delimiter=delimiter)


def _read_ragged(text: Text, delimiter: str, line: int, first: list[str]) -> Table:
    width = max(index for index, cell in enumerate(first) if cell.strip()) + 1
    columns: list[list[str]] = [[] for _ in range(width)]
    lines = []
    for number, row in _rows(text, delimiter, line - 1):
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            cause = "Is the file cut off?" if len(row) < width else f"Put a cell that holds {delimiter!r} in quotes."
            raise text.error(number, f"there are {len(row)} cells, but {width} on line {line}. {cause}")
        lines.append(number)
        for column, cell in zip(columns, row, strict=False):
            column.append(cell)
    return Table(text.path, [pa.array(column) for column in columns], np.array(lines), delimiter=delimiter)
