"""What stands around a table in a download or a spreadsheet: a title above it, and notes below."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import count_roles
from rpray.readers.cells.table import HEAD_ROWS, Table, has_usual_headings, looks_numeric
from rpray.readers.options import Columns
from rpray.readers.parsed import Remarks

_SENTENCE_WORDS = 5  # few names of places are so long


def first_row(rows: Sequence[Sequence[str]], named: Columns) -> int:
    """Where the table begins, below any title: at a row of headings, else at the first row of data."""
    num_described = _count_description(rows)
    return num_described + _first_row_below_title(rows[num_described:], named)


def _count_description(rows: Sequence[Sequence[str]]) -> int:
    """The rows at the top that describe a download in keys and values, as "Units :","Persons" does in Nomis's."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    start = next((index for index, cells in enumerate(filled) if len(cells) > 1), 0)
    pairs = list(takewhile(lambda cells: len(cells) <= 2, filled[start:]))
    below = filled[start + len(pairs) :]
    if len(pairs) > 1 and below and not any(map(looks_numeric, below[0])) and count_roles(pairs[0], {}) < 2:
        return start + len(pairs)
    num_keys = len(list(takewhile(lambda cells: bool(cells) and cells[0].endswith(":"), pairs)))
    return start + num_keys if 0 < num_keys < len(rows) - start else 0


def _first_row_below_title(rows: Sequence[Sequence[str]], named: Columns) -> int:
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    full = max(filled)
    if full == 1:  # in one column, a title cannot be told from an id
        return 0
    for index, row in enumerate(rows):
        if has_usual_headings(row, rows[min(index + 1, len(rows) - 1)], named):
            return index
        if filled[index] == full and any(map(looks_numeric, row)) and index >= len(rows) // 2:
            break
    width = len(rows[filled.index(full)])
    return next(
        index
        for index, row in enumerate(rows)
        if filled[index] >= max(2, full - 1) or (len(row) == width and any(map(looks_numeric, row)))
    )


def without_footnotes(table: Table, remarks: Remarks) -> Table:
    """Notes are sentences in the first column alone, below a blank line. They lack a number that every row has."""
    tail = table.between(max(0, len(table) - HEAD_ROWS), len(table))
    if len(table.cells) < 2 or any(tail.row(-1)[1:]):
        return table
    is_alone = [not any(tail.row(row)[1:]) for row in range(len(tail))]
    after_blanks = (np.flatnonzero(np.diff(tail.lines) > 1) + 1).tolist()
    start = next((row for row in after_blanks if all(is_alone[row:])), None)
    if start is None or not _is_a_sentence(tail.row(start)[0]):
        return table
    body = table.between(0, len(table) - len(tail) + start)
    columns = range(1, len(body.cells))
    if not any(body.is_numeric(column) and pc.all(pc.not_equal(body.cells[column], "")).as_py() for column in columns):
        return table
    remarks.notes.append(
        f"from {table.line_word} {tail.lines[start]} on, {table.path.name} holds notes, and no places."
    )
    return body


def _is_a_sentence(text: str) -> bool:
    return len(text.split()) >= _SENTENCE_WORDS or ": " in text or (" " in text and text.endswith("."))
