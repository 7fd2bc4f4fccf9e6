"""The attraction of each site for each client: its attractiveness times the decay of the distance.

Only ratios of attractions matter, so each client's are divided by its greatest. Far ones then underflow much later.
Where one that could matter still would, wide gaps between that client's attractions are narrowed. No share changes by
that, since whatever lies below such a gap counts only if nothing above it is open.
"""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, Ranks, chunks
from rpray.problem.distances import Distances
from rpray.problem.errors import InputError
from rpray.problem.markets.options import MarketOptions

# An attraction below this share of the client's greatest counts as none. Less would let the cuts' slopes overflow.
LEAST_ATTRACTION = 1e-250
_LOG_LEAST = math.log(LEAST_ATTRACTION)
_WIDEST_GAP = 40.0  # between two logarithms. All sites together then change a share across it by less than 1e-12
MAX_ATTRACTION_PAIRS = 50_000_000  # at 20 bytes each


class Attractions(NamedTuple):
    values: Floats  # (sites, clients)
    falling: Floats  # (clients, sites): each client's attractions, from the greatest on
    order: Ranks  # (clients, sites): the sites in that order
    ranks: Ranks  # (sites, clients): the site's place in that order


def check_attraction_size(num_sites: int, num_clients: int) -> None:
    if num_sites * num_clients > MAX_ATTRACTION_PAIRS:
        raise InputError(
            f"{num_sites:,} sites × {num_clients:,} clients is over the limit of {MAX_ATTRACTION_PAIRS:,} pairs for "
            "the "
            "rules partial and huff. Give fewer candidate sites (--sites), or merge nearby clients."
        )


def log_decays(distances: Floats, market: MarketOptions) -> Floats:
    """For a row of distances for each client: the decay's logarithm, less the row's greatest. Out of reach is -inf."""
    assert market.decay is not None
    costs = distances
    if market.distance_offset is not None:  # a power
        costs = distances + market.distance_offset
        if not costs.all():
            raise InputError(
                "a site stands on a client, so with a distance offset of 0 its attraction would be infinite. "
                "Give a --distance-offset above zero."
            )
        costs = np.log(costs)
    least = costs.min(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        return -market.decay.rate * (costs - np.where(np.isfinite(least), least, 0))


def _log_attractions(distances: Floats, market: MarketOptions, attractiveness: Floats | None) -> Floats:
    """For a row of distances to all sites for each client."""
    logarithms = log_decays(distances, market)
    if attractiveness is not None:
        logarithms += np.log(attractiveness)
        greatest = logarithms.max(axis=1, keepdims=True)
        logarithms -= np.where(np.isfinite(greatest), greatest, 0)
    return logarithms


def _underflows(logarithms: Floats, open_sites: Ints) -> Flags:
    """For each client, whether an attraction that is too small to hold could matter.

    Beside a strong open store none does.
    """
    of_open_sites = logarithms[:, open_sites].max(axis=1, initial=-np.inf)
    is_too_small = np.isfinite(logarithms) & (logarithms < _LOG_LEAST)
    return is_too_small.any(axis=1) & (of_open_sites < _LOG_LEAST + _WIDEST_GAP)


def _with_narrowed_gaps(logarithms: Floats) -> Floats:
    order = np.argsort(-logarithms, axis=1, kind="stable")
    falling = np.take_along_axis(logarithms, order, axis=1)
    with np.errstate(invalid="ignore"):  # between two that are out of reach
        steps = np.maximum(np.diff(falling, axis=1, prepend=0), -_WIDEST_GAP)
    narrowed = np.empty_like(logarithms)
    np.put_along_axis(narrowed, order, np.where(np.isfinite(falling), steps.cumsum(axis=1), -np.inf), axis=1)
    return narrowed


class Underflow(NamedTuple):
    """An entry a client."""

    is_narrowed: Flags
    remains: Flags  # since its attractions span too much even so


def find_underflow(
    distances: Distances, market: MarketOptions, attractiveness: Floats | None, open_sites: Ints
) -> Underflow:
    num_sites, num_clients = distances.shape
    found = Underflow(is_narrowed=np.zeros(num_clients, np.bool_), remains=np.zeros(num_clients, np.bool_))
    for clients in chunks(num_clients, num_sites):
        logarithms = _log_attractions(distances.to_clients(clients), market, attractiveness)
        rows = _underflows(logarithms, open_sites)
        found.is_narrowed[clients] = rows
        found.remains[clients[rows]] = _underflows(_with_narrowed_gaps(logarithms[rows]), open_sites)
    return found


def measure_attractions(
    distances: Distances, market: MarketOptions, attractiveness: Floats | None, open_sites: Ints
) -> Attractions:
    num_sites, num_clients = distances.shape
    attractions = Attractions(
        values=np.empty((num_sites, num_clients)),
        falling=np.empty((num_clients, num_sites)),
        order=np.empty((num_clients, num_sites), np.uint16),
        ranks=np.empty((num_sites, num_clients), np.uint16),
    )
    for clients in chunks(num_clients, num_sites):
        logarithms = _log_attractions(distances.to_clients(clients), market, attractiveness)
        rows = _underflows(logarithms, open_sites)
        logarithms[rows] = _with_narrowed_gaps(logarithms[rows])
        block = np.exp(logarithms)
        block[block < LEAST_ATTRACTION] = 0
        order = np.argsort(-block, axis=1, kind="stable")
        span = slice(clients[0], clients[-1] + 1)
        attractions.values[:, span] = block.T
        attractions.falling[span] = np.take_along_axis(block, order, axis=1)
        attractions.order[span] = order
        attractions.ranks[order, clients[:, None]] = np.arange(num_sites)
    return attractions
