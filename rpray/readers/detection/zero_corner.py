"""A matrix of numbers with 0 in its corner. Is that a place's distance to itself, or a filler between two lines of ids?

A symmetric matrix has the same numbers in its first row and column too, and both readings leave a diagonal of zeros.
So it comes down to whether those numbers behave as distances do.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats

_MIN_IDS = 3  # fewer show nothing
_FEW_IDS = 4  # among so few, a pattern is often chance


class Sign(NamedTuple):
    reason: str
    is_strong: bool  # enough to stop and ask. A weaker one is a warning


def sign_of_shared_ids(top: Floats, side: Floats, rest: Floats) -> Sign | None:
    """For the first row and column without the corner, and a square from the top left of the other cells."""
    are_ids = len(top) >= _MIN_IDS and (top % 1 == 0).all() and len(np.unique(top)) == len(top)
    if not are_ids or not np.array_equal(np.sort(top), np.sort(side)):
        return None
    if not np.array_equal(top, side):
        return Sign("in another order", is_strong=len(top) > _MIN_IDS)
    ids = top[: len(rest)]
    is_along_a_line = np.array_equal(np.abs(ids[:, None] - ids), rest)
    return None if is_along_a_line else _sign_from_the_rest(ids, rest)


def _sign_from_the_rest(top: Floats, rest: Floats) -> Sign | None:
    others = rest[np.isfinite(rest) & ~np.eye(len(rest), dtype=bool)]
    broken_by_ids = _breaks_triangles(top, rest).mean()
    broken_by_rest = np.mean([_breaks_triangles(row, rest).mean() for row in rest])
    is_small = len(top) <= _FEW_IDS
    misfit = "which do not fit the other distances"
    if not np.array_equal(rest, rest.T, equal_nan=True):
        return Sign("though the rest is not symmetric", is_strong=True)
    if np.nan_to_num(rest.diagonal()).all():
        return Sign("though the rest has no diagonal of zeros", is_strong=True)
    if 2 * np.count_nonzero(others % 1) > len(others):
        return Sign("though the rest has fractions", is_strong=True)
    if top.min() > others.max(initial=0):
        return Sign("which exceed all others", is_strong=not is_small or top.min() > 2 * others.max(initial=0))
    if len(top) > _MIN_IDS and len(np.unique(np.diff(np.sort(top)))) == 1:
        return Sign("at even steps", is_strong=True)
    if broken_by_ids and not broken_by_rest:
        return Sign(misfit, is_strong=broken_by_ids > (0.9 if is_small else 0.2))
    if broken_by_ids > (1 + broken_by_rest) / 2:
        return Sign(misfit, is_strong=broken_by_ids == 1 and not is_small)
    if len(top) > _MIN_IDS and (np.diff(top) > 0).all():
        return Sign("in ascending order", is_strong=False)
    return None


def _breaks_triangles(from_one_place: Floats, between: Floats) -> Flags:
    """For each two other places, whether one of the three distances exceeds the other two, by more than rounding."""
    first, second = np.triu_indices(len(between), k=1)
    sides = np.stack([from_one_place[first], from_one_place[second], between[first, second]])
    return 2 * sides.max(axis=0) > sides.sum(axis=0) + 1
