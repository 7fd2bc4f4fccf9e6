"""Finds the sites near each client without measuring all pairs: by a k-d tree, a bounded Dijkstra, or from a list."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rpray.problem.arrays import Floats, Indices, Ints, chunks, starts_of
from rpray.problem.distances import Distances, Matrix, Points
from rpray.problem.listed import Listed
from rpray.problem.markets.limit import Limited, without_limit
from rpray.problem.network import Network
from rpray.problem.ties import farthest_tie

_INDEXED_PAIRS = 3_000_000  # fewer are all measured in the time that importing SciPy's tree takes
_PAIRS_AT_ONCE = 500_000  # that the tree hands over, as Python's own numbers
_SAMPLED_VERTICES = 5_000_000  # that the searches for a sample of a network's clients may visit, in all
_LEAST_SAMPLE = 16

_Found = tuple[Indices, Indices, Floats]  # some pairs: their sites, clients and distances


def sample_of_clients(distances: Distances, size: int) -> Ints:
    """Evenly spread. It is smaller in a large network, where each client's distances cost a whole search."""
    if isinstance(distances, Network):
        size = min(size, max(_LEAST_SAMPLE, _SAMPLED_VERTICES // distances.graph.shape[0]))
    return np.unique(np.linspace(0, distances.shape[1] - 1, size).astype(np.int64))


def nearest_site(trips: Distances, sites: Ints) -> tuple[Ints, Floats]:
    """For each client, the first of these rising sites that is nearest, and its distance. Infinite if none reaches."""
    num_clients = trips.shape[1]
    nearest, least = np.zeros(num_clients, np.int64), np.full(num_clients, np.inf)
    if len(sites):
        ties = pairs_within(trips, sites, to_nearest(trips, sites))
        reached = np.flatnonzero(np.diff(ties.starts))
        nearest[reached] = ties.sites[ties.starts[reached]]
        least[reached] = np.minimum.reduceat(ties.values, ties.starts[reached])
    return nearest, least


def to_nearest(trips: Distances, sites: Ints) -> Floats:
    """For each client, the distance to the nearest of these sites, within the limit or not. Rounding may add to it."""
    distances = without_limit(trips)
    least = np.full(trips.shape[1], np.inf)
    if not len(sites):
        return least
    if isinstance(distances, Network):
        return distances.from_nearest(sites)[distances.client_vertices]
    if isinstance(distances, Points) and _pays_to_index(distances, sites):
        from scipy.spatial import KDTree

        _, nearest = KDTree(distances.in_space(distances.sites[sites])).query(distances.in_space(distances.clients))
        return distances.at(sites[nearest], np.arange(len(least)))
    if isinstance(distances, Listed):
        own = _only_sites(distances, sites)
        np.minimum.at(least, own.clients, own.values)
        return least
    for clients, block in _blocks(distances, sites):
        least[clients] = block.min(axis=1)
    return least


def pairs_within(trips: Distances, sites: Ints, radii: Floats) -> Listed:
    """The pairs of these rising sites that are within the client's radius and within any limit. A tie is within."""
    distances = trips
    if isinstance(trips, Limited):
        distances, radii = trips.distances, np.minimum(radii, trips.limit)
    all_clients = np.arange(len(radii))
    radii = np.minimum(farthest_tie(distances, all_clients, radii[:, None])[:, 0], np.finfo(np.float64).max)
    if isinstance(distances, Listed):
        own = _only_sites(distances, sites)
        return own.where(own.values <= radii[own.clients])
    if isinstance(distances, Network):
        pieces = [
            _within(batch, clients, block.T, radii) for batch, clients, block in distances.blocks_within(sites, radii)
        ]
        found = Listed.of(distances.shape, *_joined(pieces))
    else:
        if isinstance(distances, Points) and _pays_to_index(distances, sites):
            pieces = list(_search_tree(distances, sites, radii))
        else:
            pieces = [_within(sites, clients, block, radii) for clients, block in _blocks(distances, sites)]
        near_sites, clients, values = _joined(pieces)
        found = Listed(
            distances.shape[0], np.searchsorted(clients, np.arange(len(radii) + 1, dtype=np.int32)), near_sites, values
        )
    return replace(found, metric=distances.metric, rounded_from=distances.magnitudes(all_clients))


def _only_sites(distances: Listed, sites: Ints) -> Listed:
    is_wanted = np.zeros(distances.num_sites, np.bool_)
    is_wanted[sites] = True
    return distances if is_wanted.all() else distances.where(is_wanted[distances.sites])


def _blocks(distances: Distances, sites: Ints) -> Iterator[tuple[Ints, Floats]]:
    """All distances of these sites, with a row for each of some clients."""
    assert isinstance(distances, Matrix | Points)
    for clients in chunks(distances.shape[1], len(sites)):
        yield clients, distances.at(sites[None], clients[:, None])


def _within(sites: Ints, clients: Ints, block: Floats, radii: Floats) -> _Found:
    rows, columns = np.nonzero(block <= radii[clients, None])
    return sites[columns].astype(np.int32), clients[rows].astype(np.int32), block[rows, columns]


def _joined(pieces: list[_Found]) -> _Found:
    """Empties the list on the way, so that the pairs are not held twice."""
    columns = [list(column) for column in zip(*pieces, (*np.empty((2, 0), np.int32), np.empty(0)), strict=True)]
    pieces.clear()
    sites, clients, values = (np.concatenate(columns.pop(0)) for _ in range(3))
    return sites, clients, values


def _pays_to_index(points: Points, sites: Ints) -> bool:
    return points.is_in_space and len(sites) * len(points.clients) > _INDEXED_PAIRS


def _search_tree(points: Points, sites: Ints, radii: Floats) -> Iterator[_Found]:
    """The tree only rules pairs out. The others are measured as ever, so that no tie depends on it."""
    from scipy.spatial import KDTree

    tree, spots = KDTree(points.in_space(points.sites[sites])), points.in_space(points.clients)
    reaches = points.radii_in_space(radii)
    starts = starts_of(tree.query_ball_point(spots, reaches, return_length=True))
    first = 0
    while first < len(spots):
        end = max(int(np.searchsorted(starts, starts[first] + _PAIRS_AT_ONCE)) - 1, first + 1)
        lists = tree.query_ball_point(spots[first:end], reaches[first:end], return_sorted=True)
        near_sites = sites[np.fromiter(itertools.chain.from_iterable(lists), np.int64, starts[end] - starts[first])]
        clients = np.repeat(np.arange(first, end, dtype=np.int32), np.diff(starts[first : end + 1]))
        values = points.at(near_sites, clients)
        is_within = values <= radii[clients]
        yield near_sites[is_within].astype(np.int32), clients[is_within], values[is_within]
        first = end
