"""Names for the array types that the whole package uses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.integer[Any]]  # no wider than they need be, for the rows of a large table
Ranks = NDArray[np.uint16]
Flags = NDArray[np.bool_]
Words = NDArray[np.uint64]

_Array = TypeVar("_Array", bound=NDArray[Any])


def first_true(flags: Flags) -> int | None:
    """The index of the first true flag, if there is one."""
    return int(flags.argmax()) if flags.any() else None


def frozen(array: _Array) -> _Array:
    """A read-only view. Arrays from Ray are read-only too, so kernels see one type wherever they run."""
    view = array.view()
    view.flags.writeable = False
    return view
