"""Numbers and users' text, made fit for terminals and spreadsheets."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")  # an id such as -101 is no formula, and must still join


def amount(value: float) -> str:
    return f"{value:,.12g}" if abs(value) < 1e12 else f"{value:,.0f}"


def amount_within(value: float, tolerance: float) -> str:
    """Without the digits that a proof within this tolerance does not reach."""
    return amount(round(value, max(-round(math.log10(tolerance)), 0)) if tolerance else value)


def qualifier(row: Mapping[str, Any], certified: str = "certified") -> str:
    """Before a value of a run, by that column. A better reply leaves less, unless the follower seeks its own gain."""
    return "" if row[certified] else "about " if row["rival"] == "own-gain" else "at most "


def printable(text: str) -> str:
    """Control characters spelled out, so that an id cannot move the cursor or break a line."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(ids: Sequence[str], most: int) -> str:
    return ", ".join(ids[:most]) + (f" and {len(ids) - most:,} more" if len(ids) > most else "")


def aligned(rows: list[list[str]]) -> list[str]:
    """Indented, with names to the left and figures to the right."""
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", name.ljust(name_width), *map(str.rjust, figures, widths)]) for name, *figures in rows]


def _cell(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(entry, dict) for entry in value)):
        return json.dumps(value, default=str, ensure_ascii=False)
    if isinstance(value, list):
        value = ",".join(map(str, value))
    if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) and not _NEGATIVE.fullmatch(value):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value


def csv_text(header: Sequence[str] | None, rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which text that a spreadsheet would take for a formula has an apostrophe in front."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    if header:
        writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()
