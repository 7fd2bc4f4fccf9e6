"""Sources of distances. Each computes a block on demand, so no large matrix has to be held."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from rpray.problem.arrays import Floats, Ints

# Formulas for the distances between two lists of points. Each gives a row for each point of the first.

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


# Sources of distances. Each computes a block on demand, so no large matrix has to be held.

TINY = 1e-130  # well above where squares vanish, and below any real measurement
_MAX_EXACT_SIDE = 2**26  # two squares of this add up within the 53 bits of a float
_PATHS_AT_ONCE = 2**21  # more holds more memory, and fewer pays SciPy's checks of the graph more often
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


def distance_unit(distances: Distances) -> str:
    return "km" if distances.metric in ("great-circle", "GEO") else "the input's own unit"


@dataclass(frozen=True)
class Matrix:
    values: Floats  # (sites, clients); infinity means out of reach
    metric: str = "given"
    are_rounded_sums: bool = False  # as of roads whose lengths do not add exactly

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
        # In binary, 0.2 is nearer to 0.3 than to 0.1. In tenths the two tie, as the user means them to.
        self._scale = _decimal_scale(sites, clients) if metric == "euclidean" else None
        self._too_small_to_square = metric == "euclidean" and has_tiny_numbers(self)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sites), len(self.clients)

    def from_sites(self, sites: Ints) -> Floats:
        return self._between(self.sites[sites], self.clients, sites)

    def to_clients(self, clients: Ints) -> Floats:
        return self._between(self.clients[clients], self.sites, clients)

    def _between(self, first: Floats, second: Floats, indices: Ints) -> Floats:
        if self._scale is not None and self._scale != 1:
            scaled = np.rint(first * self._scale), np.rint(second * self._scale)
            return METRICS[self.metric](*scaled) / self._scale
        if self._too_small_to_square:
            return tiny_euclidean(first, second)
        block = METRICS[self.metric](first, second)
        if self.metric == "GEO":  # its formula puts a node 1 away from itself
            block[np.arange(len(indices)), indices] = 0
        return block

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


@dataclass(frozen=True)
class Network:
    """Shortest paths over a graph whose vertices are all both sites and clients."""

    graph: Any  # a SciPy CSR array of one-way edges; a stored zero is an edge
    scale: float = 1.0  # lengths are stored times this, as whole numbers, so that equal paths tie
    metric: str = "shortest path"

    @property
    def shape(self) -> tuple[int, int]:
        return self.graph.shape

    def from_sites(self, sites: Ints) -> Floats:
        return self._paths(self.graph, sites)

    def to_clients(self, clients: Ints) -> Floats:
        return self._paths(self.graph.T, clients)

    def between(self, sites: Ints, clients: Ints) -> Matrix:
        """The paths between some of the vertices, searched from the side that has fewer."""
        is_forward = len(sites) <= len(clients)
        graph, starts, ends = (self.graph, sites, clients) if is_forward else (self.graph.T.tocsr(), clients, sites)
        values = np.empty((len(starts), len(ends)))
        step = max(1, _PATHS_AT_ONCE // self.shape[0])
        for first in range(0, len(starts), step):
            values[first : first + step] = self._paths(graph, starts[first : first + step])[:, ends]
        return Matrix(values if is_forward else values.T, self.metric, are_rounded_sums=not self._adds_exactly)

    def _paths(self, graph: Any, sources: Ints) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(graph, indices=sources) / self.scale

    def content(self) -> list[Any]:
        return [self.graph.indptr, self.graph.indices, self.graph.data / self.scale]

    def magnitudes(self, clients: Ints) -> Floats | None:
        return None if self._adds_exactly else np.zeros(len(clients))

    def has_gaps(self) -> bool:
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.graph, connection="strong", return_labels=False) > 1

    @cached_property
    def _adds_exactly(self) -> bool:
        lengths = self.graph.data
        return bool(lengths.sum() <= 2**53 and np.array_equal(lengths, np.rint(lengths)))
