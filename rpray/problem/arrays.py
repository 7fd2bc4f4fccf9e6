"""Names for the array types that the whole package uses."""

import math
from collections.abc import Iterator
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


def starts_of(lengths: Indices) -> Ints:
    """Where runs of these lengths start if they follow each other, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def spans(firsts: Ints, lengths: Ints) -> Ints:
    """The indices of several runs, one after the other."""
    starts = starts_of(lengths)
    return np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], lengths)


_CACHED_NUMBERS = 2**17  # in a chunk, at most: more would leave the cache
_FEWEST_NUMBERS = 2**13  # in a chunk, at least: with fewer, calling NumPy costs more than its work
_MIN_CHUNKS = 64  # so that a chunk's temporary arrays stay small beside the whole


def chunks(count: int, width: int) -> Iterator[Ints]:
    """Consecutive indices below `count`, in chunks whose rows of `width` numbers stay in cache."""
    width = max(width, 1)
    most = min(_CACHED_NUMBERS // width, math.ceil(count / _MIN_CHUNKS))
    size = max(1, most, _FEWEST_NUMBERS // width)
    for start in range(0, count, size):
        yield np.arange(start, min(start + size, count))
