"""How strongly each site pulls each client: its attractiveness times the decay of the distance.

Only ratios of pulls matter, so each client's are divided by its greatest. Far ones then underflow much later.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ranks
from rpray.problem.distances import Distances
from rpray.problem.errors import InputError
from rpray.problem.markets.rules import MarketRules
from rpray.problem.ranks import blocks

# A pull below this share of the client's greatest counts as none. Less would let the cuts' slopes overflow.
LEAST_PULL = 1e-250
MAX_PULL_PAIRS = 50_000_000  # at 20 bytes each


class Pulls(NamedTuple):
    values: Floats  # (sites, clients)
    falling: Floats  # (clients, sites): each client's pulls, from the greatest on
    order: Ranks  # (clients, sites): the sites in that order
    ranks: Ranks  # (sites, clients): the site's place in that order


def check_pull_size(num_sites: int, num_clients: int) -> None:
    if num_sites * num_clients > MAX_PULL_PAIRS:
        raise InputError(
            f"{num_sites:,} sites × {num_clients:,} clients is over the limit of {MAX_PULL_PAIRS:,} pairs for the "
            "rules partial and huff. Give fewer candidate sites (--sites), or merge nearby clients."
        )


def log_decays(distances: Floats, rules: MarketRules) -> Floats:
    """For a row of distances for each client: the decay's logarithm, less the row's greatest. Out of reach is -inf."""
    assert rules.decay is not None
    costs = distances
    if rules.distance_offset is not None:  # a power
        costs = distances + rules.distance_offset
        if not costs.all():
            raise InputError(
                "a site stands on a client, so with a distance offset of 0 its pull would be infinite. "
                "Give a --distance-offset above zero."
            )
        costs = np.log(costs)
    least = costs.min(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        return -rules.decay.rate * (costs - np.where(np.isfinite(least), least, 0))


def pulls_from(distances: Floats, rules: MarketRules, attractiveness: Floats | None) -> Floats:
    """For a row of distances to all sites for each client, the pulls."""
    logarithms = log_decays(distances, rules)
    if attractiveness is not None:
        logarithms += np.log(attractiveness)
        greatest = logarithms.max(axis=1, keepdims=True)
        logarithms -= np.where(np.isfinite(greatest), greatest, 0)
    pulls = np.exp(logarithms)
    pulls[pulls < LEAST_PULL] = 0
    return pulls


def measure_pulls(distances: Distances, rules: MarketRules, attractiveness: Floats | None) -> Pulls:
    num_sites, num_clients = distances.shape
    pulls = Pulls(
        values=np.empty((num_sites, num_clients)),
        falling=np.empty((num_clients, num_sites)),
        order=np.empty((num_clients, num_sites), np.uint16),
        ranks=np.empty((num_sites, num_clients), np.uint16),
    )
    for clients in blocks(num_clients, num_sites):
        block = pulls_from(distances.to_clients(clients), rules, attractiveness)
        order = np.argsort(-block, axis=1, kind="stable")
        span = slice(clients[0], clients[-1] + 1)
        pulls.values[:, span] = block.T
        pulls.falling[span] = np.take_along_axis(block, order, axis=1)
        pulls.order[span] = order
        pulls.ranks[order, clients[:, None]] = np.arange(num_sites)
    return pulls
