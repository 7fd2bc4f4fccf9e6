"""A copy of a large instance's ranks that is laid out for searching.

Neighbouring clients stand together in **zones**, so that a search can skip the zones that a swap does not touch. Where
there are very many clients, each small group of neighbours is merged into its middle one. Values on such a sketch only
guide a search: whatever is reported is valued on the real clients.

An **outline** is a second sketch with far larger groups. Walks on it are quick, and find how the sites should be
arranged, but not just where each should stand.
"""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.problem.distances import Distances
from rpray.problem.large.nearness import coordinates_of, is_geometric, spatial_order
from rpray.problem.ranks import Ranking, blocks

ZONE_CLIENTS = 64  # fewer skip more closely, and spend more on starting loops

_LEAST_SITES = 250  # below either of these, whole passes over the clients cost too little to be worth sparing
_LEAST_CLIENTS = 4 * ZONE_CLIENTS
# Merging blurs values by about the weight along one border, which costs more than it gains below this many groups.
_MERGED_CLIENTS = 8000
_MAX_PAIRS = 100_000_000  # of a sketch, which takes 4 bytes for each
_OUTLINE_FACTOR = 8  # groups of the sketch in one of the outline. It must divide ZONE_CLIENTS


class Sketch(NamedTuple):
    clients: Ints  # (groups,): the client that stands for each group
    units: Ints  # (groups,): the weight of those in the group that some site reaches
    ranks: Ranks  # (sites, groups)
    order: Ranks  # (groups, sites)
    zone_ranks: Ranks  # (sites, zones): the site's least rank in the zone


def new_sketches(distances: Distances, ranking: Ranking, units: Ints) -> tuple[Sketch, ...]:
    """The sketch, and then its outline if it has one.

    There is none if the instance is small, or too large to copy while nearness means nothing in it.
    """
    num_sites, num_clients = ranking.ranks.shape
    is_on_a_map = num_clients >= _LEAST_CLIENTS and is_geometric(ranking.ranks, ranking.order)
    group_size = 1
    if is_on_a_map:  # elsewhere no client can stand for another
        group_size = max(num_clients // _MERGED_CLIENTS, math.ceil(num_sites * num_clients / _MAX_PAIRS))
    is_large = group_size > 1 or (num_sites >= _LEAST_SITES and num_clients >= _LEAST_CLIENTS)
    if not is_large or num_sites * num_clients > group_size * _MAX_PAIRS:
        return ()
    group_sizes = [group_size]
    if is_on_a_map and num_clients >= _OUTLINE_FACTOR * group_size * _LEAST_CLIENTS:
        group_sizes.append(_OUTLINE_FACTOR * group_size)
    coordinates = coordinates_of(distances, ranking.order)
    run_lengths = {size * count for size in group_sizes for count in (1, ZONE_CLIENTS)} - {1}
    in_order = spatial_order(coordinates, sorted(run_lengths, reverse=True))
    return tuple(_merge(ranking, units, coordinates, in_order, size) for size in group_sizes)


def _merge(ranking: Ranking, units: Ints, coordinates: Floats, in_order: Ints, group_size: int) -> Sketch:
    """A sketch in which each run of so many clients, in this order, is one group."""
    num_sites, num_clients = ranking.ranks.shape
    reached_units = ranking.reached(units)[in_order]
    starts = np.arange(0, num_clients, group_size)
    clients = in_order[_middle_members(coordinates[in_order], reached_units, starts)]
    ranks = np.empty((num_sites, len(clients)), np.uint16)
    for sites in blocks(num_sites, num_clients):
        ranks[sites] = ranking.ranks[sites].take(clients, axis=1)
    return Sketch(
        clients=clients,
        units=np.add.reduceat(reached_units, starts),
        ranks=ranks,
        order=ranking.order[clients],
        zone_ranks=np.minimum.reduceat(ranks, np.arange(0, len(clients), ZONE_CLIENTS), axis=1),
    )


def _middle_members(coordinates: Floats, units: Ints, starts: Ints) -> Ints:
    """Of each group of consecutive rows, the one nearest to its centre of weight. One that has weight, if any has."""
    groups = np.searchsorted(starts, np.arange(len(units)), side="right") - 1
    totals = np.maximum(np.add.reduceat(units, starts), 1)
    centres = np.add.reduceat(coordinates * units[:, None], starts) / totals[:, None]
    offsets = ((coordinates - centres[groups]) ** 2).sum(axis=1)
    return np.lexsort((offsets, units == 0, groups))[starts]
