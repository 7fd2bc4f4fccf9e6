"""CSV, TSV and their relatives: how their lines split into cells, and the table that they hold."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, dropwhile, islice, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Ints, first_true
from rpray.problem.errors import InputError
from rpray.problem.large.limits import MAX_MATRIX_PAIRS
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import count_roles
from rpray.readers.cells.surroundings import first_row, without_footnotes
from rpray.readers.cells.table import (
    COMPACT_POOL,
    HEAD_ROWS,
    MAX_COLUMNS,
    Table,
    looks_numeric,
    number_pattern,
    too_wide,
)
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

# How a text's lines split into cells.

_DELIMITERS = "\t;|,"  # and the space
_SAMPLE_WIDTH = 2000  # characters of each line, from which the delimiter is guessed
_NONE = "\x1f"  # splits nothing
# A cell that begins with a quotation mark, and does not end with the one that closes it.
_STRAY_QUOTE = re.compile(r'(?:^|\t)"(?!(?:[^"\t\n]|"")*+"(?:\t|$))', re.MULTILINE)


class Rows(NamedTuple):
    lines: Ints  # on which each begins
    cells: list[list[str]]


class Dialect(NamedTuple):
    delimiter: str
    num_skipped: int = 0  # lines at the top that are no part of the table
    has_stray_quotes: bool = False  # then no quotation reaches past the end of its cell

    def tidy(self, lines: str) -> str:
        """Where spaces separate cells, any run of them counts as one."""
        if self.delimiter != " ":
            return lines
        return re.sub(r"(?m)^ | $", "", re.sub("[ \t]+", " ", lines))

    def rows(self, text: Text, num_skipped: int, batch_size: int) -> Iterator[Rows]:
        """All rows below so many lines, blank ones too, in batches."""
        lines = chain.from_iterable(io.StringIO(self.tidy(chunk)) for chunk in text.chunks())
        reader = csv.reader(
            islice(lines, num_skipped, None),
            delimiter=self.delimiter,
            skipinitialspace=True,
            strict=True,
            quoting=csv.QUOTE_NONE if self.has_stray_quotes else csv.QUOTE_MINIMAL,
        )
        while True:
            first_line, rows = num_skipped + reader.line_num + 1, list[list[str]]()
            try:
                rows.extend(islice(reader, batch_size))
            except csv.Error as error:
                line = first_line + sum(map(_count_lines, rows))
                raise text.too_short(line, f"a quotation mark is misplaced or never closed ({error}).") from None
            if not rows:
                return
            has_a_line_a_row = first_line + len(rows) == num_skipped + reader.line_num + 1
            offsets = np.arange(len(rows)) if has_a_line_a_row else np.cumsum([0, *map(_count_lines, rows[:-1])])
            yield Rows(
                first_line + offsets, [[*map(_unquoted, row)] for row in rows] if self.has_stray_quotes else rows
            )


def _count_lines(row: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def find_dialect(text: Text, options: InputOptions, one_column: bool) -> Dialect:
    """`one_column` says that a file of one number a line is likely, so that 1,5 is not two cells."""
    head = list(islice(text.filled_lines(), HEAD_ROWS))
    delimiter, num_skipped = options.delimiter, 0
    if declared := re.fullmatch(r'"?sep=(.?)"?', head[0][1], re.IGNORECASE):  # a first line that Excel understands
        num_skipped, _ = head.pop(0)
        delimiter = delimiter or declared[1] or "\t"
    lines = [line for _, line in head]
    if not delimiter and one_column and _is_one_number_a_line(lines, options):
        _refuse_ambiguous_commas(text, head, options)
        delimiter = _NONE
    delimiter = delimiter or _guess_delimiter(lines)
    return Dialect(delimiter, num_skipped, has_stray_quotes=delimiter == "\t" and _has_stray_quotes(text))


def _has_stray_quotes(text: Text) -> bool:
    """Tab-separated dumps quote nothing. They show it by having as many tabs in every line below any title."""
    if not any(map(_STRAY_QUOTE.search, text.chunks())):
        return False
    counts = (line.count("\t") for _, line in text.lines() if line.strip())
    return len(set(dropwhile(lambda count: count == 0, counts))) == 1


def _refuse_ambiguous_commas(text: Text, head: list[tuple[int, str]], options: InputOptions) -> None:
    """Where every line has a different whole number before a comma, those could be ids.

    Below a heading without a comma they are taken as one column. Whether they are the clients' ids is checked later.
    """
    start = _first_number([line for _, line in head])
    wholes = {line.split(",")[0] for _, line in head[start:] if re.fullmatch(r"\d+,[\d.]+", line)}
    is_one_heading = start > 0 and "," not in head[start - 1][1]
    if len(wholes) == len(head) - start > 1 and not is_one_heading and not options.decimal:
        number, line = head[start]
        raise text.error(
            number,
            f"{line!r} could be one number, or an id and a weight. Add a header such as id,weight, or give --decimal "
            "for the first or --delimiter , for the second.",
        )


def _first_number(lines: list[str]) -> int:
    return next((index for index, line in enumerate(lines) if looks_numeric(line)), len(lines))


def _is_one_number_a_line(lines: list[str], options: InputOptions) -> bool:
    """Below any heading."""
    start = _first_number(lines)
    numbers = all(re.fullmatch(f"{number_pattern('.')}|{number_pattern(',')}", line) for line in lines[start:])
    return start < len(lines) and numbers and not (start and _heads_columns(lines[start - 1], lines[start:], options))


def _heads_columns(heading: str, lines: list[str], options: InputOptions) -> bool:
    """Whether the line above the numbers shows that they are several to a line. "Population, 2020" does not."""
    cells = next(csv.reader([heading], skipinitialspace=True))
    if count_roles(heading.split(","), options.columns) > 1:
        return True
    splits_alike = len(cells) > 1 and all(line.count(",") == len(cells) - 1 for line in lines)
    return splits_alike and (", " not in heading or count_roles(cells[1:], options.columns) > 0)


def _guess_delimiter(lines: list[str]) -> str:
    """Where there is a choice, by the consistency measure of CleverCSV, whose import takes a fifth of a second."""
    sample = [line[:_SAMPLE_WIDTH] for line in lines]
    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in sample)]
    if len(present) == 1 and all(present[0] in line for line in sample):
        return present[0]
    from clevercsv.consistency import ConsistencyDetector
    from clevercsv.dialect import SimpleDialect

    # Its own detector would also try other quotation marks, and give up on a tie between those.
    dialects = [SimpleDialect(delimiter, quote, "") for delimiter in [*present, " ", ""] for quote in ('"', "")]
    scores = ConsistencyDetector().compute_consistency_scores("\n".join(sample) + "\n", dialects)
    return max(dialects, key=lambda dialect: scores[dialect].Q or 0.0).delimiter or _NONE


# CSV, TSV and their relatives, to a table.

_CELLS_A_BATCH = 2**11  # that are held as Python's objects
# Batches are joined into blocks, which are cut into columns. That costs a call for every column, so a wide table gets
# larger blocks, and holds more memory.
_ROWS_A_BLOCK, _MAX_CELLS_A_BLOCK = 2**15, 2**23
_MAX_CELL = 2**27  # characters, where Python's own limit is too low for the outline of a county


def read_delimited(text: Text, options: InputOptions, remarks: Remarks, one_column: bool = False) -> Table:
    """`one_column` says that a file of one number a line is likely, so that 1,5 is not two cells."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
    dialect = find_dialect(text, options, one_column)
    line, first = _find_first_row(text, dialect, options)
    if len(first) * (text.last_line - line) > 1.05 * MAX_MATRIX_PAIRS:  # with room for labels
        raise InputError(f"{text.path}: the table is over the limit of {MAX_MATRIX_PAIRS:,} cells.")
    return _read_rows(text, dialect, line, first, remarks)


def _find_first_row(text: Text, dialect: Dialect, options: InputOptions) -> tuple[int, list[str]]:
    """The line and the cells of the row at which the table begins, below any title."""
    rows = list(islice(_filled_rows(text, dialect), HEAD_ROWS))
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


def _filled_rows(text: Text, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    for (line,), (row,) in dialect.rows(text, dialect.num_skipped, batch_size=1):
        if len(row) > MAX_COLUMNS:
            raise text.error(line, too_wide(len(row)))
        if any(cell.strip() for cell in row):
            yield int(line), row


def _read_rows(text: Text, dialect: Dialect, line: int, first: list[str], remarks: Remarks) -> Table:
    """Rows may differ in their blank cells at the end, and a lower triangle may leave out its other half."""
    width, min_width = len(first), max(index for index, cell in enumerate(first) if cell.strip()) + 1
    batch_size = max(_CELLS_A_BATCH // width, 1)
    short_widths: dict[int, int] = {}  # by line, of the rows that have fewer cells than the first

    def padded(rows: Rows) -> tuple[Ints, pa.Array]:
        """Their lines, and their cells one after another, `width` for each."""
        for index in np.flatnonzero(np.fromiter(map(len, rows.cells), np.int64) != width):
            number, row = int(rows.lines[index]), rows.cells[index]
            if len(row) < width:
                short_widths[number] = len(row)
            elif any(cell.strip() for cell in row[min_width:]):
                raise text.error(
                    number,
                    f"there are {len(row)} cells, but {min_width} on line {line}. "
                    f"Put a cell that holds {dialect.delimiter!r} in quotes.",
                )
            rows.cells[index] = (row + [""] * width)[:width]
        return rows.lines, pa.array(list(chain.from_iterable(rows.cells)), pa.string())

    batches = map(padded, dialect.rows(text, line - 1, batch_size))
    batches_a_block = max(min(_ROWS_A_BLOCK, _MAX_CELLS_A_BLOCK // width) // batch_size, 1)
    all_lines, blocks = [], []
    while block := list(islice(batches, batches_a_block)):
        all_lines += [lines for lines, _ in block]
        cells = pa.concat_arrays([cells for _, cells in block])
        firsts = np.arange(0, len(cells), width)
        blocks.append([pc.take(cells, firsts + column, memory_pool=COMPACT_POOL) for column in range(width)])
    num_rows = sum(map(len, all_lines))
    lines = range(line, line + num_rows) if all_lines[-1][-1] == line + num_rows - 1 else np.concatenate(all_lines)
    columns = [pa.chunked_array(pieces) for pieces in zip(*blocks, strict=True)]
    table = Table(text.path, columns, lines, delimiter=dialect.delimiter).tidied()
    if not short_widths:
        return without_footnotes(table, remarks)
    widths = [short_widths.get(number, width) for number in table.lines]
    is_triangle = len(widths) > 3 and _is_staircase(widths[1:]) and widths[-1] >= min_width - 1
    table = without_footnotes(table, remarks)
    if not is_triangle and (row := first_true(np.array(widths[: len(table)]) < min_width)) is not None:
        found = "is 1 cell" if widths[row] == 1 else f"are {widths[row]} cells"
        raise text.too_short(table.lines[row], f"there {found}, but {min_width} on line {line}.")
    return table
