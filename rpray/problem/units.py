"""Weights as whole numbers of one unit, so that every sum and every proof is exact."""

import math
from fractions import Fraction

import numpy as np

from rpray.problem.arrays import Floats, Ints

# Leaves room in 64 bits for the follower's bound, which adds up to r + 1 totals.
_TOTAL_BITS = 46
MAX_TOTAL = 2**_TOTAL_BITS
_MAX_DIGITS = 22  # the last power of ten that a float holds exactly

# Where clients are split, values are real numbers. They count as proved within this share of the total weight.
SHARE_TOLERANCE = 1e-6


def whole_scale(values: Floats) -> int | None:
    """The least power of ten that makes all values whole, with a total within MAX_TOTAL."""
    total = float(values.sum())
    for digits in range(_MAX_DIGITS + 1):
        scale = 10**digits
        if total * scale > MAX_TOTAL:
            break
        if np.array_equal(np.rint(values * float(scale)) / float(scale), values):
            return scale
    return None


def to_units(weights: Floats, fine: bool = False) -> tuple[Ints, Fraction]:
    """Return (units, unit) with weights = units × unit.

    Exact for decimal weights whose total has at most 13 significant digits. Others are rounded to
    the nearest 2⁻⁴⁵ of the total, or finer. A `fine` unit is that small in any case, so that it can measure shares.
    """
    scale = whole_scale(weights)
    if scale is None:
        shift = _TOTAL_BITS - math.frexp(float(weights.sum()))[1]
        units = np.rint(np.ldexp(weights, shift)).astype(np.int64)
        unit = Fraction(2) ** -shift
    else:
        units = np.rint(weights * float(scale)).astype(np.int64)
        unit = Fraction(1, scale)
    divisor = max(1, int(np.gcd.reduce(units)))
    units, unit = units // divisor, unit * divisor
    halvings = max(0, _TOTAL_BITS - int(units.sum()).bit_length()) if fine else 0
    return units << halvings, unit / 2**halvings
