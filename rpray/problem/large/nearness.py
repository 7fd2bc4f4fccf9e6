"""Which clients lie near each other. It needs only distances, so it serves matrices and roads as it does points."""

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.problem.distances import Distances

_SAMPLED_CLIENTS = 16  # enough to tell a map from a random matrix
_NUM_LANDMARKS = 8  # more give rounder groups, and each costs a row of distances


def is_geometric(ranks: Ranks, order: Ranks) -> bool:
    """Whether two sites that are nearest to one client rank alike for the others, as they do on a map.

    In a random matrix their ranks differ by a third of the sites.
    """
    nearest_two = order[:: len(order) // _SAMPLED_CLIENTS + 1, :2]
    first = ranks[nearest_two[:, 0]].astype(np.int32)
    second = ranks[nearest_two[:, -1]].astype(np.int32)
    return bool(np.abs(first - second).mean() < len(ranks) / 4)


def coordinates_of(distances: Distances, order: Ranks) -> Floats:
    """(clients, landmarks): distances from a few sites that lie far apart, scaled to at most 2."""
    rows: list[Floats] = []
    landmark = 0
    for _ in range(_NUM_LANDMARKS):
        rows.append(distances.from_sites(np.array([landmark]))[0])
        farthest_client = np.min(rows, axis=0).argmax()
        landmark = int(order[farthest_client, 0])
    table = np.array(rows).T
    is_reached = np.isfinite(table)
    return np.where(is_reached, table / (table.max(where=is_reached, initial=0.0) or 1.0), 2.0)


def spatial_order(coordinates: Floats, run_lengths: list[int]) -> Ints:
    """The clients in such an order that each run of these lengths, counted from the first client, is compact.

    It halves them along the coordinate that varies most, again and again. Each length must divide the one before.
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
        order[first:end] = clients[np.argsort(part[:, part.var(axis=0).argmax()], kind="stable")]
        num_runs = -(-(end - first) // length)
        middle = first + num_runs // 2 * length
        spans += [(first, middle), (middle, end)]
    return order
