"""What a column's cells say about whether it could hold ids."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rpray.problem.arrays import Floats

_NUM_SAMPLED = 1000  # rows, among which most columns already repeat themselves


class Column(NamedTuple):
    heading: str
    cells: Any  # an Arrow array of strings


def is_unique(cells: Any) -> bool:
    """Whether the cells all differ, and none is blank."""
    parts = (cells[:_NUM_SAMPLED], cells)
    return all(pc.count_distinct(part).as_py() == len(part) for part in parts) and pc.index(cells, "").as_py() < 0


def whole_numbers(cells: Any) -> Floats:
    """NaN for a cell that is none."""
    is_whole = pc.match_substring_regex(cells, r"^[0-9]{1,20}(\.0+)?$")
    return np.asarray(pc.cast(pc.if_else(is_whole, cells, "nan"), pa.float64()))


def counts_up(cells: Any) -> bool:
    """Whether the cells only number the rows, from 0 or from 1."""
    numbers = whole_numbers(cells)
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def could_pass_for_row_numbers(cells: Any) -> bool:
    """Whether some number in them is also that of another row, counted from 1."""
    numbers = whole_numbers(cells)
    rows = np.arange(1, len(numbers) + 1)
    return bool(((numbers >= 1) & (numbers <= len(numbers)) & (numbers != rows)).any())
