"""Whether a data frame is just an array of distances, which `solve` takes as it takes any other array."""

from typing import Any

from rpray.readers.cells.headings import has_coordinates
from rpray.readers.containers.frames import frame_table
from rpray.readers.detection.layout import has_headings_of_pairs
from rpray.readers.detection.points_or_matrix import holds_words, labels_its_columns_as_places, reasons_against_matrix
from rpray.readers.layouts.margins import find_margins
from rpray.readers.options import InputOptions

_NUM_CELLS = 100_000  # that are looked at, since turning a large matrix into cells would take long
_MIN_ROWS = 20


def is_plain_matrix(frame: Any) -> bool:
    """It holds only numbers, and nothing in it speaks of points, pairs or weights."""
    if not hasattr(frame, "shape") or not all(frame.shape):
        return False
    num_rows = max(_MIN_ROWS, _NUM_CELLS // frame.shape[1])
    table = frame_table(frame.iloc[:num_rows] if hasattr(frame, "iloc") else frame[:num_rows], "the table")
    first = 1 if table.is_indexed else 0
    num_numeric = sum(not holds_words(table, column) for column in range(first, len(table.cells)))
    if num_numeric < frame.shape[1] or table.geometry is not None:
        return False
    labels = [*table.header[first:], *map(str, getattr(frame, "index", ()))]
    if len(find_margins(labels, {}).places) < len(labels):
        return False
    if labels_its_columns_as_places(table) or all(heading.isdecimal() for heading in table.header[first:]):
        return True
    options = InputOptions()
    return not (
        has_coordinates(table.header) or has_headings_of_pairs(table, options) or reasons_against_matrix(table, options)
    )
