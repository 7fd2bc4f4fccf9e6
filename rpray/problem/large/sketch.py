"""A copy of a large instance's ranks that is laid out for searching.

Neighbouring clients stand together in **zones**, so that a search can skip the zones that a swap does not touch. Where
there are very many clients, each small group of neighbours is merged into its middle one. Values on such a sketch only
guide a search: whatever is reported is valued on the real clients.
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


class Sketch(NamedTuple):
    clients: Ints  # (groups,): the client that stands for each group
    units: Ints  # (groups,): the weight of those in the group that some site reaches
    ranks: Ranks  # (sites, groups)
    order: Ranks  # (groups, sites)
    zone_ranks: Ranks  # (sites, zones): the site's least rank in the zone


def new_sketch(distances: Distances, ranking: Ranking, units: Ints) -> Sketch | None:
    """None if the instance is small, or too large to copy while nearness means nothing in it."""
    num_sites, num_clients = ranking.ranks.shape
    group_size = max(num_clients // _MERGED_CLIENTS, math.ceil(num_sites * num_clients / _MAX_PAIRS))
    if group_size > 1 and not is_geometric(ranking.ranks, ranking.order):  # no client can stand for another
        group_size = 1
    is_large = group_size > 1 or (num_sites >= _LEAST_SITES and num_clients >= _LEAST_CLIENTS)
    if not is_large or num_sites * num_clients > group_size * _MAX_PAIRS:
        return None
    coordinates = coordinates_of(distances, ranking.order)
    in_order = spatial_order(coordinates, [group_size * ZONE_CLIENTS] + ([group_size] if group_size > 1 else []))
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
