"""Sources of distances. Each computes a block on demand, so no large matrix has to be held."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rpray.problem.arrays import Flags, Floats, Indices, Ints
from rpray.problem.large.limits import check_matrix_size

# Formulas for the distances between points, each of which is the x and the y of many. The two are broadcast.

EARTH_RADIUS_KM = 6371.0088


def _squares(first: Floats, second: Floats) -> Floats:
    """In place, since this is most of the time that ranking takes."""
    across, along = first[0] - second[0], first[1] - second[1]
    across *= across
    along *= along
    return np.add(across, along, out=across)


def _tiny_euclidean(first: Floats, second: Floats) -> Floats:
    """Slower, but right for differences whose squares would vanish."""
    return np.hypot(first[0] - second[0], first[1] - second[1])


def _great_circle(first: Floats, second: Floats) -> Floats:
    across = np.sin(np.radians(np.abs(first[0] - second[0])) / 2) ** 2
    along = np.sin(np.radians(np.abs(first[1] - second[1])) / 2) ** 2
    haversine = along + np.cos(np.radians(first[1])) * np.cos(np.radians(second[1])) * across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _tsplib_geo(first: Floats, second: Floats) -> Floats:
    """TSPLIB's GEO, with its own values of pi and of the radius, and its truncation."""
    one, other = first * 3.141592 / 180, second * 3.141592 / 180
    across = np.cos(one[0] - other[0])
    cosine = (1 + across) * np.cos(one[1] - other[1]) - (1 - across) * np.cos(one[1] + other[1])
    return np.floor(6378.388 * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


METRICS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "euclidean": lambda first, second: np.sqrt(_squares(first, second)),
    "great-circle": _great_circle,
    "EUC_2D": lambda first, second: np.floor(np.sqrt(_squares(first, second)) + 0.5),
    "CEIL_2D": lambda first, second: np.ceil(np.sqrt(_squares(first, second))),
    "ATT": lambda first, second: np.ceil(np.sqrt(_squares(first, second) / 10)),
    "GEO": _tsplib_geo,
}


# Sources of distances. Each computes a block on demand, so no large matrix has to be held.

TINY = 1e-130  # well above where squares vanish, and below any real measurement
_MAX_EXACT_SIDE = 2**26  # two squares of this add up within the 53 bits of a float
_SLACK = 1e-9  # far above any rounding error, as a fraction
_LONGEST = 1e152  # beyond all distances between coordinates that are accepted, and yet it has a square
_NUMBERS_AT_ONCE = 2**17  # few enough to stay in cache


class Distances(Protocol):
    @property
    def shape(self) -> tuple[int, int]:
        """(sites, clients)."""

    @property
    def metric(self) -> str: ...

    def from_sites(self, sites: Ints) -> Floats:
        """Distances with shape (len(sites), clients)."""

    def to_clients(self, clients: Ints) -> Floats:
        """Distances with shape (len(clients), sites)."""

    def content(self) -> list[Any]:
        """The arrays that define the distances."""

    def magnitudes(self, clients: Ints) -> Floats | None:
        """For each client, the size of the other numbers whose rounding is in its distances; None if they are exact."""

    def has_gaps(self) -> bool:
        """Whether some site cannot reach some client."""


OSM_METRICS = ("driving", "walking")
_UNITS = {
    **dict.fromkeys(["great-circle", "GEO", "road-km"], "km"),
    **dict.fromkeys([*OSM_METRICS, "road-time"], "minutes"),
}


def is_unit_known(distances: Distances) -> bool:
    return distances.metric in _UNITS


def distance_unit(distances: Distances) -> str:
    return _UNITS.get(distances.metric, "the input's own unit")


@dataclass(frozen=True)
class Matrix:
    values: Floats  # (sites, clients); infinity means out of reach
    metric: str = "given"
    are_rounded_sums: bool = False  # as of roads whose lengths do not add exactly
    network: Distances | None = None  # the roads that they were measured along, if any

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def from_sites(self, sites: Ints) -> Floats:
        return self.values[sites].astype(np.float64, copy=False)

    def to_clients(self, clients: Ints) -> Floats:
        return np.ascontiguousarray(self.values[:, clients].T, dtype=np.float64)

    def content(self) -> list[Any]:
        return [self.values]

    def magnitudes(self, clients: Ints) -> Floats | None:
        return np.zeros(len(clients)) if self.are_rounded_sums else None

    def has_gaps(self) -> bool:
        return bool(self.values.max() == np.inf)

    # What readers do to a table of distances. `Listed` has the same, and says what each does.

    def is_listed(self) -> Flags:
        return np.isfinite(self.values)

    def at(self, sites: Indices, clients: Indices) -> Floats:
        return self.values[sites, clients].astype(np.float64)

    def is_symmetric(self) -> bool:
        return np.array_equal(self.values, self.values.T)

    def between(self, sites: Ints, clients: Ints) -> "Matrix":
        check_matrix_size(len(sites), len(clients))
        return Matrix(self.values[np.ix_(sites, clients)])

    def with_more_clients(self, count: int) -> "Matrix":
        check_matrix_size(self.shape[0], self.shape[1] + count)
        return Matrix(np.pad(self.values, ((0, 0), (0, count)), constant_values=np.inf))

    def with_zeros(self, sites: Ints, clients: Ints) -> "Matrix":
        values, given = self.values.copy(), self.at(sites, clients)
        values[sites, clients] = np.where(np.isinf(given), 0, given)
        return Matrix(values)

    def mirrored(self, places: Ints, size: int) -> "Matrix":
        check_matrix_size(size, size)
        whole = np.full((size, size), np.inf)
        whole[: self.shape[0], places] = self.values
        return Matrix(np.where(np.isinf(whole), whole.T, whole))


def _decimal_scale(*tables: Floats) -> float | None:
    """The power of ten that makes all coordinates whole numbers whose squares add exactly, if there is one."""
    values = np.concatenate(tables)
    extent = np.ptp(values, axis=0).max()
    for digits in range(10):
        scale = 10.0**digits
        if extent * scale > _MAX_EXACT_SIDE:
            break
        if np.array_equal(np.rint(values * scale) / scale, values):
            return scale
    return None


def has_tiny_numbers(distances: Distances) -> bool:
    """Whether any number that defines the distances is so small that squares or quotients of it may not fit."""
    for array in distances.content():
        step = max(1, _NUMBERS_AT_ONCE // max(1, array[:1].size))
        for start in range(0, len(array), step):
            sizes = np.abs(array[start : start + step])
            if sizes.dtype.itemsize == 8 and ((sizes > 0) & (sizes < TINY)).any():
                return True
    return False


class Points:
    """Sites and clients as rows of (x, y), or of (longitude, latitude) in degrees."""

    def __init__(self, sites: Floats, clients: Floats, metric: str) -> None:
        self.sites = sites
        self.clients = clients
        self.metric = metric
        self._site_axes, self._client_axes = np.ascontiguousarray(sites.T), np.ascontiguousarray(clients.T)
        # In binary, 0.2 is nearer to 0.3 than to 0.1. In tenths the two tie, as the user means them to.
        self._scale = _decimal_scale(sites, clients) if metric == "euclidean" else None
        self._too_small_to_square = metric == "euclidean" and has_tiny_numbers(self)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sites), len(self.clients)

    def from_sites(self, sites: Ints) -> Floats:
        return self.at(sites[:, None], np.arange(len(self.clients))[None])

    def to_clients(self, clients: Ints) -> Floats:
        return self.at(np.arange(len(self.sites))[None], clients[:, None])

    def at(self, sites: Indices, clients: Indices) -> Floats:
        """The distances of these pairs. The two arrays are broadcast."""
        first, second = self._site_axes.take(sites, axis=1), self._client_axes.take(clients, axis=1)
        if self._scale is not None and self._scale != 1:
            return METRICS[self.metric](np.rint(first * self._scale), np.rint(second * self._scale)) / self._scale
        if self._too_small_to_square:
            return _tiny_euclidean(first, second)
        values = METRICS[self.metric](first, second)
        if self.metric == "GEO":  # its formula puts a node 1 away from itself
            values[sites == clients] = 0
        return values

    @property
    def is_in_space(self) -> bool:
        """Whether distances rise with the straight lines between the points of `in_space`."""
        return self.metric in ("euclidean", "great-circle") and not self._too_small_to_square

    def in_space(self, rows: Floats) -> Floats:
        """Places in the plane as they are, and those on the globe as points of the unit sphere."""
        if self.metric != "great-circle":
            return rows
        longitudes, latitudes = np.radians(rows).T
        across = np.cos(latitudes)
        return np.column_stack([across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)])

    def radii_in_space(self, radii: Floats) -> Floats:
        """Straight lines that are no shorter than those of these distances, whatever rounding does."""
        if self.metric == "great-circle":
            return 2 * np.sin(np.minimum(radii / EARTH_RADIUS_KM, np.pi) / 2) + _SLACK
        return np.minimum(radii, _LONGEST) * (1 + _SLACK) + _SLACK * np.abs(self.clients).max(axis=1)

    def between(self, sites: Ints, clients: Ints) -> "Points | Matrix":
        if self.metric == "GEO":  # whose distance from a node to itself goes by position
            check_matrix_size(len(sites), len(clients))
            return Matrix(self.from_sites(sites)[:, clients])
        return Points(self.sites[sites], self.clients[clients], self.metric)

    def content(self) -> list[Any]:
        return [self.sites, self.clients]

    def magnitudes(self, clients: Ints) -> Floats | None:
        if self.metric == "great-circle":
            return np.full(len(clients), 2 * np.pi * EARTH_RADIUS_KM)
        if self.metric == "euclidean" and self._scale is None:
            return np.abs(self.clients[clients]).max(axis=1)
        return None  # TSPLIB's distances are whole numbers

    def has_gaps(self) -> bool:
        return False
