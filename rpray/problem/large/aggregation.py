"""Demand aggregation: a copy of a large instance's ranks that is laid out for searching.

Neighbouring clients stand together in blocks, so that a search can skip the blocks that a swap does not touch. Where
there are very many clients, each small group of neighbours is merged into its middle one. Values on such a copy only
guide a search: whatever is reported is valued on the real clients.

A coarse level has far larger groups. A local search on it is quick, and finds how the sites should be arranged, but not
just where each should stand.
"""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks, chunks
from rpray.problem.distances import Distances
from rpray.problem.ranks import Ranking
from rpray.problem.spatial_order import spatial_order

BLOCK_CLIENTS = 64  # fewer skip more closely, and spend more on starting loops

_LEAST_SITES = 250  # below either of these, whole passes over the clients cost too little to be worth sparing
_LEAST_CLIENTS = 4 * BLOCK_CLIENTS
# Merging blurs values by about the weight along one border, which costs more than it gains below this many groups.
_MERGED_CLIENTS = 8000
_MAX_PAIRS = 100_000_000  # of an aggregation, which takes 4 bytes for each
_COARSE_FACTOR = 8  # groups of the aggregation in one of the coarse level. It must divide BLOCK_CLIENTS


class Aggregation(NamedTuple):
    clients: Ints  # (groups,): the client that stands for each group
    units: Ints  # (groups,): the weight of those in the group that some site reaches
    ranks: Ranks  # (sites, groups)
    order: Ranks  # (groups, sites)
    block_ranks: Ranks  # (sites, blocks): the site's least rank in the block


def is_large(num_sites: int, num_clients: int) -> bool:
    """Whether blocks pay, even if no clients are merged."""
    return num_sites >= _LEAST_SITES and num_clients >= _LEAST_CLIENTS


def new_aggregations(distances: Distances, ranking: Ranking, units: Ints) -> tuple[Aggregation, ...]:
    """The aggregation, and then its coarse level if it has one.

    There is none if the instance is small, or too large to copy while nearness means nothing in it.
    """
    num_sites, num_clients = ranking.ranks.shape
    is_on_a_map = num_clients >= _LEAST_CLIENTS and is_geometric(ranking.ranks, ranking.order)
    group_size = 1
    if is_on_a_map:  # elsewhere no client can stand for another
        group_size = max(num_clients // _MERGED_CLIENTS, math.ceil(num_sites * num_clients / _MAX_PAIRS))
    if (group_size == 1 and not is_large(num_sites, num_clients)) or num_sites * num_clients > group_size * _MAX_PAIRS:
        return ()
    group_sizes = [group_size]
    if is_on_a_map and num_clients >= _COARSE_FACTOR * group_size * _LEAST_CLIENTS:
        group_sizes.append(_COARSE_FACTOR * group_size)
    coordinates = coordinates_of(distances, ranking.order)
    run_lengths = {size * count for size in group_sizes for count in (1, BLOCK_CLIENTS)} - {1}
    in_order = spatial_order(coordinates, sorted(run_lengths, reverse=True))
    return tuple(_merge(ranking, units, coordinates, in_order, size) for size in group_sizes)


def _merge(ranking: Ranking, units: Ints, coordinates: Floats, in_order: Ints, group_size: int) -> Aggregation:
    """An aggregation in which each run of so many clients, in this order, is one group."""
    num_sites, num_clients = ranking.ranks.shape
    reached_units = ranking.reached(units)[in_order]
    starts = np.arange(0, num_clients, group_size)
    clients = in_order[_middle_members(coordinates[in_order], reached_units, starts)]
    ranks = np.empty((num_sites, len(clients)), np.uint16)
    for sites in chunks(num_sites, num_clients):
        ranks[sites] = ranking.ranks[sites].take(clients, axis=1)
    return Aggregation(
        clients=clients,
        units=np.add.reduceat(reached_units, starts),
        ranks=ranks,
        order=ranking.order[clients],
        block_ranks=np.minimum.reduceat(ranks, np.arange(0, len(clients), BLOCK_CLIENTS), axis=1),
    )


def _middle_members(coordinates: Floats, units: Ints, starts: Ints) -> Ints:
    """Of each group of consecutive rows, the one nearest to its centre of weight. One that has weight, if any has."""
    groups = np.searchsorted(starts, np.arange(len(units)), side="right") - 1
    totals = np.maximum(np.add.reduceat(units, starts), 1)
    centres = np.add.reduceat(coordinates * units[:, None], starts) / totals[:, None]
    offsets = ((coordinates - centres[groups]) ** 2).sum(axis=1)
    return np.lexsort((offsets, units == 0, groups))[starts]


# Which clients lie near each other. It needs only distances, so it serves matrices and roads as it does points.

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
