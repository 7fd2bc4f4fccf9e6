"""Tells the benchmark formats apart by their first lines."""

import re
from itertools import islice

from rpray.readers.benchmarks.biesinger import SIZE_LINE
from rpray.readers.containers.text import Text
from rpray.readers.options import Format


def text_format(text: Text) -> Format | None:
    """The benchmark format that the text is in, or None if it should be a table."""
    start = text.start
    if re.search(r"^\s*(DIMENSION|EDGE_WEIGHT_TYPE)\s*:", start, re.MULTILINE | re.IGNORECASE):
        return "tsplib"
    if SIZE_LINE.search(start):
        return "biesinger"
    if re.match(r"\s*FILE:.*\n\s*(\d+\s+\d+\s+\d|\d*[ \d]*\n$)", start, re.IGNORECASE):
        return "ufllib"
    first, *rest = (line.split() for _, line in islice(text.filled_lines(), 5))
    if len(first) == 3 and all(re.fullmatch(r"[0-9]{1,18}", word) for word in first) and rest:
        size, count, p = map(int, first)
        if p == 0 and len(rest[0]) == count + 2 != 3:
            return "ufllib"
        if 1 <= p <= size and count >= max(size - 1, 3) and len(rest[0]) == 3 and len(rest) > 2:
            return "pmed"
    return None
