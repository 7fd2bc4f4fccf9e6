"""Tells the benchmark formats apart by their first lines."""

import re
from itertools import islice

from rpray.options import Format
from rpray.readers.benchmarks.biesinger import SIZE_LINE
from rpray.readers.benchmarks.qi import COUNTS_LINE
from rpray.readers.containers.text import Text

# Perhaps a count of problems, and then lines of two, three and four numbers.
_PMEDCAP = re.compile(r"\s*(\d+ *\n\s*)?\d+ +[\d.]+ *\n\s*\d+ +\d+ +\d+ *\n\s*[01]( +[-\d.]+){3} *\n")


def text_format(text: Text) -> Format | None:
    """The benchmark format that the text is in, or None if it should be a table."""
    start = text.start
    if re.search(r"^\s*(DIMENSION|EDGE_WEIGHT_TYPE)\s*:", start, re.MULTILINE | re.IGNORECASE):
        return "tsplib"
    if COUNTS_LINE.match(start):
        return "qi"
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
    if _PMEDCAP.match(start):
        return "pmedcap"
    if len(first) == 2 and all(re.fullmatch(r"[0-9]{1,5}", word) for word in first) and _is_cap(text, int(first[0])):
        return "cap"
    return None


def _is_cap(text: Text, num_sites: int) -> bool:
    """Two words for each site, and then a line that has a client's demand, alone or with its costs."""
    widths = [len(line.split()) for _, line in islice(text.filled_lines(), 1, num_sites + 2)]
    return len(widths) == num_sites + 1 > 2 and set(widths[:-1]) == {2} and widths[-1] != 2
