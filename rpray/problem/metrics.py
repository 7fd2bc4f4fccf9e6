"""Formulas for the distances between two lists of points. Each gives a row for each point of the first."""

from collections.abc import Callable

import numpy as np

from rpray.problem.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def _squares(first: Floats, second: Floats) -> Floats:
    """In place, and from contiguous copies of the columns: this is most of the time that ranking takes."""
    across = first[:, 0, None] - second[:, 0].copy()
    along = first[:, 1, None] - second[:, 1].copy()
    across *= across
    along *= along
    return np.add(across, along, out=across)


def tiny_euclidean(first: Floats, second: Floats) -> Floats:
    """Slower, but right for differences whose squares would vanish."""
    return np.hypot(first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1])


def _great_circle(first: Floats, second: Floats) -> Floats:
    across = np.sin(np.radians(np.abs(first[:, :1] - second[:, 0])) / 2) ** 2
    along = np.sin(np.radians(np.abs(first[:, 1:] - second[:, 1])) / 2) ** 2
    haversine = along + np.cos(np.radians(first[:, 1:])) * np.cos(np.radians(second[:, 1])) * across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _tsplib_geo(first: Floats, second: Floats) -> Floats:
    """TSPLIB's GEO, with its own values of pi and of the radius, and its truncation."""
    one, other = first * 3.141592 / 180, second * 3.141592 / 180
    across = np.cos(one[:, :1] - other[:, 0])
    cosine = (1 + across) * np.cos(one[:, 1:] - other[:, 1]) - (1 - across) * np.cos(one[:, 1:] + other[:, 1])
    return np.floor(6378.388 * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


METRICS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "euclidean": lambda first, second: np.sqrt(_squares(first, second)),
    "great-circle": _great_circle,
    "EUC_2D": lambda first, second: np.floor(np.sqrt(_squares(first, second)) + 0.5),
    "CEIL_2D": lambda first, second: np.ceil(np.sqrt(_squares(first, second))),
    "ATT": lambda first, second: np.ceil(np.sqrt(_squares(first, second) / 10)),
    "GEO": _tsplib_geo,
}
