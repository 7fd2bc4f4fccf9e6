"""Distances along roads."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.distances import Matrix
from rpray.problem.large.limits import MAX_MATRIX_PAIRS
from rpray.problem.spatial_order import coordinates_in_graph, spatial_order

_PATHS_AT_ONCE = 2**21  # more holds more memory, and fewer pays SciPy's checks of the graph more often
_SLACK = 1e-9  # far above any rounding error, as a fraction
# For one bounded shortest-path search. A larger batch has a wider region, but each batch passes over all vertices.
_SITES_A_BATCH = 64


@dataclass(frozen=True)
class Network:
    """Shortest paths over a graph, from some of its vertices to some others."""

    graph: Any  # a SciPy CSR array of one-way edges; a stored zero is an edge
    scale: float = 1.0  # lengths are stored times this, as whole numbers, so that equal paths tie
    metric: str = "shortest path"
    ends: tuple[Ints, Ints] | None = None  # the vertices of the sites and of the clients, unless all are both
    has_exact_paths: bool = False  # as its maker knows, though all lengths together may be too much to add exactly

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.site_vertices), len(self.client_vertices)

    @cached_property
    def site_vertices(self) -> Ints:
        return self.ends[0] if self.ends else np.arange(self.graph.shape[0])

    @cached_property
    def client_vertices(self) -> Ints:
        return self.ends[1] if self.ends else self.site_vertices

    @cached_property
    def _reversed(self) -> Any:
        return self.graph.T.tocsr()

    def from_sites(self, sites: Ints) -> Floats:
        return self._paths(self.graph, self.site_vertices[sites], self.client_vertices)

    def to_clients(self, clients: Ints) -> Floats:
        return self._paths(self._reversed, self.client_vertices[clients], self.site_vertices)

    def _paths(self, graph: Any, starts: Ints, ends: Ints, limit: float = np.inf) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        values = np.empty((len(starts), len(ends)))
        step = max(1, _PATHS_AT_ONCE // graph.shape[0])
        for first in range(0, len(starts), step):
            paths = dijkstra(graph, indices=starts[first : first + step], limit=self._scaled_limit(limit))
            values[first : first + step] = paths[:, ends] / self.scale
        return values

    def _scaled_limit(self, limit: float) -> float:
        """A little wide, since a length that was divided by the scale may come back smaller. Callers cut exactly."""
        return float(limit) * self.scale * (1 + _SLACK)

    def between(self, sites: Ints, clients: Ints) -> "Matrix | Network":
        """A matrix where that may be made, since the ids of stored runs are those of that matrix."""
        narrow = replace(self, ends=(self.site_vertices[sites], self.client_vertices[clients]))
        if len(sites) * len(clients) > MAX_MATRIX_PAIRS:
            return narrow
        return Matrix(narrow.all_pairs(), self.metric, are_rounded_sums=not self._adds_exactly, network=narrow)

    def all_pairs(self) -> Floats:
        num_sites, num_clients = self.shape
        if num_sites <= num_clients:
            return self.from_sites(np.arange(num_sites))
        return self.to_clients(np.arange(num_clients)).T

    def from_nearest(self, sites: Ints, limit: float = np.inf) -> Floats:
        """For each vertex, the distance from the nearest of these sites, if that is about within the limit."""
        from scipy.sparse.csgraph import dijkstra

        starts = self.site_vertices[sites]
        return dijkstra(self.graph, indices=starts, min_only=True, limit=self._scaled_limit(limit)) / self.scale

    def blocks_within(self, sites: Ints, radii: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Some of the sites, some clients and their distances, until every pair within the client's radius has come.

        Each batch of neighbouring sites is searched in just the part of the graph that it reaches.
        """
        if len(sites) > _SITES_A_BATCH:
            sites = sites[spatial_order(self.coordinates[self.site_vertices[sites]], [_SITES_A_BATCH])]
        for first in range(0, len(sites), _SITES_A_BATCH):
            batch = sites[first : first + _SITES_A_BATCH]
            nearest = self.from_nearest(batch, radii.max())
            to_clients = nearest[self.client_vertices]
            clients = np.flatnonzero((to_clients <= radii) & (to_clients < np.inf))
            if len(clients):
                limit = radii[clients].max()
                region = np.flatnonzero((nearest <= limit) & (nearest < np.inf))
                starts = np.searchsorted(region, self.site_vertices[batch])
                ends = np.searchsorted(region, self.client_vertices[clients])
                yield batch, clients, self._paths(self.graph[region][:, region], starts, ends, limit)

    @cached_property
    def coordinates(self) -> Floats:
        """Of each vertex."""
        return coordinates_in_graph(self.graph)

    def content(self) -> list[Any]:
        return [self.graph.indptr, self.graph.indices, self.graph.data / self.scale, *(self.ends or ())]

    def magnitudes(self, clients: Ints) -> Floats | None:
        return None if self._adds_exactly else np.zeros(len(clients))

    def has_gaps(self) -> bool:
        return any(np.isinf(row).any() for _, _, row in self.rows_by_part())

    def rows_by_part(self) -> Iterator[tuple[int, int, Floats]]:
        """For each strongly connected part with sites: one of them, their number, and its distances to the clients.

        All sites of a part reach the same clients. There are no rows if that is plainly all of them.
        """
        from scipy.sparse.csgraph import connected_components

        _, parts = connected_components(self.graph, connection="strong")
        if np.ptp(np.append(parts[self.site_vertices], parts[self.client_vertices])):
            _, firsts, counts = np.unique(parts[self.site_vertices], return_index=True, return_counts=True)
            for site, count in zip(firsts.tolist(), counts.tolist(), strict=True):
                yield site, count, self.from_sites(np.array([site]))[0]

    @cached_property
    def _adds_exactly(self) -> bool:
        lengths = self.graph.data
        return self.has_exact_paths or bool(lengths.sum() <= 2**53 and np.array_equal(lengths, np.rint(lengths)))
