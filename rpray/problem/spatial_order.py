"""An order of places in which neighbours stand together. It needs only distances, to a few landmarks."""

from typing import Any

import numpy as np

from rpray.problem.arrays import Floats, Ints

NUM_LANDMARKS = 8  # more give rounder groups, and each costs a row of distances
_LANDMARKS_IN_A_GRAPH = 5  # each costs a search of the whole graph


def coordinates_in_graph(graph: Any) -> Floats:
    """For each vertex, its distances from a few that lie far apart in its part. Different parts lie far apart too."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    both_ways = graph.astype(np.float64)
    both_ways.data = both_ways.data / (both_ways.data.max(initial=0) or 1) + 1e-9  # so that a sum drops no edge
    both_ways = (both_ways + both_ways.T).tocsr()
    _, parts = connected_components(both_ways, directed=False)
    columns, remoteness = [], np.full(len(parts), np.inf)
    for _ in range(_LANDMARKS_IN_A_GRAPH):
        by_part = np.lexsort((-remoteness, parts))
        landmarks = by_part[np.flatnonzero(np.diff(parts[by_part], prepend=-1))]
        columns.append(dijkstra(both_ways, indices=landmarks, min_only=True))
        remoteness = np.minimum(remoteness, columns[-1])
    return np.column_stack([parts * 4 * np.max(columns), *columns])


def spatial_order(coordinates: Floats, run_lengths: list[int]) -> Ints:
    """The clients in such an order that each run of these lengths, counted from the first client, is compact.

    It halves them along the coordinate that varies most, again and again, and the next one settles ties. Each length
    must divide the one before.
    """
    order = np.arange(len(coordinates))
    spans = [(0, len(order))]
    while spans:
        first, end = spans.pop()
        length = next((length for length in run_lengths if end - first > length), None)
        if length is None:
            continue
        clients = order[first:end]
        part = coordinates[clients]
        order[first:end] = clients[np.lexsort(part.T[np.argsort(part.var(axis=0))[-2:]])]
        num_runs = -(-(end - first) // length)
        middle = first + num_runs // 2 * length
        spans += [(first, middle), (middle, end)]
    return order
