"""A network of two-way roads, with a whole number for each of its points.

Lengths are counted in ticks, so that every sum is exact and ties are ties. An edge is a multiple of four ticks long,
and the leader stands on even ticks. So a tick lies between any two offsets at which the follower's catch changes.
"""

import copy
import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints, chunks, starts_of
from rpray.problem.errors import InputError
from rpray.problem.network import Network

_MAX_TICKS = 2**51  # of all edges together: two paths then still add up exactly in a float
_MAX_DIGITS = 20  # the last at which a float holds the number of ticks in a unit exactly
_MAX_IN_32_BITS = 2**24
_VERTICES_AT_ONCE = 256


class Located(NamedTuple):
    """Points, each at an offset from the tail of its edge. A vertex is both ends of an edge of length 0."""

    tails: Ints
    heads: Ints
    offsets: Ints
    lengths: Ints


class Roads:
    """A vertex is the point of its own number. The point at an offset within an edge is `starts[edge] + offset`.

    Loops and edges of length 0 are left out, since a vertex is as near to every client as any of their points.
    """

    def __init__(self, network: Network, limit: float | None) -> None:
        from scipy import sparse

        self.num_vertices: int = network.graph.shape[0]
        self.site_vertices, self.client_vertices = network.site_vertices, network.client_vertices
        digits = _most_digits(float(network.graph.data.sum()) / 2 / network.scale)
        self.ticks_a_unit = 4 * 10**digits
        ticks = 4 * np.rint(network.graph.data * (10**digits / network.scale))
        self.is_rounded = not np.array_equal(ticks / float(self.ticks_a_unit), network.graph.data / network.scale)
        self.graph: Any = sparse.csr_array((ticks, network.graph.indices, network.graph.indptr), network.graph.shape)
        arcs = self.graph.tocoo()
        edges = np.flatnonzero((arcs.row < arcs.col) & (arcs.data > 0))
        edges = edges[np.lexsort((arcs.col[edges], arcs.row[edges]))]
        self.tails, self.heads, self.lengths = (row[edges].astype(np.int64) for row in (arcs.row, arcs.col, arcs.data))
        self.starts = self.num_vertices + starts_of(self.lengths)
        total = int(self.lengths.sum())
        self.limit = total if limit is None else min(math.floor(self.in_ticks(limit)), total)
        self._grain = int(np.gcd.reduce(self.lengths)) or 4  # of which every distance is a multiple
        # Some optimum has all the leader's sites at multiples of this. They are the half points.
        self.step = max(math.gcd(self._grain, self.limit) // 2, 2)

    def in_ticks(self, length: float | str) -> Fraction:
        """As it is written in decimals."""
        return Fraction(str(length)) * self.ticks_a_unit

    def edges_of(self, points: Ints) -> Ints:
        """-1 for a vertex."""
        return np.searchsorted(self.starts, points, side="right") - 1

    def locate(self, points: Ints) -> Located:
        located = Located(points.copy(), points.copy(), np.zeros_like(points), np.zeros_like(points))
        within = np.flatnonzero(points >= self.num_vertices)
        edges = self.edges_of(points[within])
        located.tails[within], located.heads[within] = self.tails[edges], self.heads[edges]
        located.offsets[within], located.lengths[within] = points[within] - self.starts[edges], self.lengths[edges]
        return located

    @cached_property
    def _table(self) -> NDArray[np.floating[Any]]:
        """(vertices, clients), in grains. It takes most of a run's memory, so it has 32 bits if those are exact."""
        network = Network(self.graph, self._grain, ends=(np.arange(self.num_vertices), self.client_vertices))
        table: NDArray[np.floating[Any]] = np.zeros(network.shape, np.float32)
        for first in range(0, self.num_vertices, _VERTICES_AT_ONCE):
            rows = network.from_sites(np.arange(self.num_vertices)[first : first + _VERTICES_AT_ONCE])
            if rows.max(where=np.isfinite(rows), initial=0) > _MAX_IN_32_BITS:
                table = table.astype(np.float64, copy=False)
            table[first : first + len(rows)] = rows
        return table

    @property
    def num_bytes(self) -> int:
        return self._table.nbytes

    def from_vertices(self, vertices: Ints, clients: Ints | slice = slice(None)) -> Floats:
        """In ticks: a row for each vertex, or with `clients` the distance of each pair."""
        return np.multiply(self._table[vertices, clients], self._grain, dtype=np.float64)

    def from_points(self, firsts: Ints, lasts: Ints | None = None) -> Floats:
        """(points, clients).

        With `lasts`, from the nearest point of each segment that runs from a first to its last.
        """
        tails, heads, offsets, lengths = self.locate(firsts)
        beyond = lengths - offsets - (0 if lasts is None else lasts - firsts)
        by_tail, by_head = self.from_vertices(tails), self.from_vertices(heads)
        by_tail += offsets[:, None]
        by_head += beyond[:, None]
        return np.minimum(by_tail, by_head, out=by_tail)

    @cached_property
    def useful_edges(self) -> Ints:
        """Not those that are longer than a way round past a client: a point of that way is as near to everybody."""
        way_round = np.empty(len(self.lengths))
        for edges in chunks(len(way_round), len(self.client_vertices)):
            way_round[edges] = (self.from_vertices(self.tails[edges]) + self.from_vertices(self.heads[edges])).min(
                axis=1
            )
        return np.flatnonzero(self.lengths <= way_round)

    def measured(self) -> "Roads":
        """A copy that holds what takes time and memory on a large network.

        Others who share this one are spared that.
        """
        roads = copy.copy(self)
        _ = roads._table, roads.useful_edges
        return roads

    def beside_the_ends(self, edges: Ints) -> Ints:
        """Two points on each edge: those between an end and the nearest half point."""
        return np.column_stack([self.starts[edges] + self.step // 2, self.starts[edges + 1] - self.step // 2]).ravel()

    def subdivided(self, points: Ints) -> Network:
        """With these points, which lie within edges, as further vertices and further sites."""
        from scipy import sparse

        numbers = self.num_vertices + np.arange(len(points))
        tails, heads, offsets, lengths = self.locate(points)
        arcs = self.graph.tocoo()
        # Each point is a second way between its edge's ends, just as long. That changes no distance to a vertex.
        froms = np.concatenate([arcs.row, numbers, tails, numbers, heads])
        tos = np.concatenate([arcs.col, tails, numbers, heads, numbers])
        ticks = np.concatenate([arcs.data, offsets, offsets, lengths - offsets, lengths - offsets])
        graph = sparse.csr_array((ticks, np.array([froms, tos], np.int32)), (self.num_vertices + len(points),) * 2)
        ends = np.append(self.site_vertices, numbers), self.client_vertices
        return Network(graph, scale=float(self.ticks_a_unit), ends=ends, has_exact_paths=True)


def _most_digits(total_length: float) -> int:
    """The decimals to which lengths can be counted."""
    for digits in range(_MAX_DIGITS, -1, -1):
        if 4 * 10**digits * total_length <= _MAX_TICKS:
            return digits
    raise InputError(
        f"the roads add up to a length of {total_length:.3g}, which is too much to count exactly for sites on edges. "
        "Give the lengths in a larger unit."
    )
