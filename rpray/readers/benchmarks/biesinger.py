"""The coordinate format of Biesinger, Hu and Raidl: a text header, then `number x y weight`."""

import re
from itertools import dropwhile

from rpray.problem.arrays import first_true
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size

SIZE_LINE = re.compile(r"^\s*([0-9]{1,18})\s+points:\s+facilities\s+and\s+clients", re.MULTILINE | re.IGNORECASE)


def read_biesinger(text: Text, options: InputOptions, remarks: Remarks) -> Parsed:
    found = SIZE_LINE.search(text.start)
    if not found:
        raise InputError(f"{text.path}: the line 'N points: facilities and clients' is missing.")
    size = int(found[1])
    check_file_size(text.path, size, size, makes_matrix=False)
    lines = list(dropwhile(lambda line: not re.match(r"\d+\s+[-+.\d]", line[1]), text.filled_lines()))
    ids, rows = text.records(lines, size, 3)
    row = first_true(rows[:, 2] < 0)
    if row is not None:
        raise text.error(lines[row][0], f"weight is {rows[row, 2]:g}; weights must be zero or more.")
    points = rows[:, :2].copy()
    return Parsed("a Biesinger point list", Points(points, points, "euclidean"), rows[:, 2], ids, ids)
