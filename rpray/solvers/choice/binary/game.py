"""An instance under the rule nearest, as kernels see it.

A set of sites reduces to its reach: for each client, the least rank among the set. The leader keeps a
client unless the follower's reach is smaller. The sites that can take a client are therefore the first
reach[client] in its order. Sites that are already open are a starting reach.

A leader site that cannot reach a client does not keep it. To the leader that is the same as a follower site at the
last rank that is within reach, so the follower starts there at most. A client that no site reaches weighs nothing.

Clients come in blocks. A site takes nothing in a block where its least rank is not below the greatest reach, so kernels
skip that block. Only the game of an aggregation has more than one.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Ints, Ranks, frozen
from rpray.problem.data import ProblemData
from rpray.problem.large.aggregation import BLOCK_CLIENTS, Aggregation
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.jit import inline, inner, kernel


class BinaryGame(NamedTuple):
    ranks: Ranks  # (sites, clients)
    order: Ranks  # (clients, sites)
    block_ranks: Ranks  # (sites, blocks): at most the site's least rank in the block
    weights: Ints  # (clients,), in whole units
    leader_start: Ranks  # (clients,)
    follower_start: Ranks  # (clients,)
    free: Flags  # (sites,): the leader may open it
    follower_free: Flags  # (sites,)
    shared: bool  # whether the follower may open a site of the placement
    tolerance: int  # always 0, since values are exact


def new_binary_game(instance: ProblemData) -> BinaryGame:
    ranking = instance.rank()
    leader_start = ranking.ranks[instance.leader_open].min(axis=0, initial=instance.num_sites)
    follower_start = ranking.ranks[instance.follower_open].min(axis=0, initial=instance.num_sites)
    last_in_reach = np.maximum(ranking.num_reaching, 1) - 1
    return BinaryGame(
        ranks=frozen(ranking.ranks),
        order=frozen(ranking.order),
        block_ranks=frozen(np.zeros((instance.num_sites, 1), np.uint16)),
        weights=frozen(ranking.reached(instance.units)),
        leader_start=frozen(leader_start),
        follower_start=frozen(np.minimum(follower_start, last_in_reach)),
        free=frozen(instance.leader_may),
        follower_free=frozen(instance.follower_may),
        shared=instance.market.shared_sites,
        tolerance=0,
    )


def aggregated(game: BinaryGame, aggregation: Aggregation) -> BinaryGame:
    """The same game with the clients of an aggregation of its instance. Sites keep their numbers."""
    return game._replace(
        ranks=frozen(aggregation.ranks),
        order=frozen(aggregation.order),
        block_ranks=frozen(aggregation.block_ranks),
        weights=frozen(aggregation.units),
        leader_start=frozen(game.leader_start[aggregation.clients]),
        follower_start=frozen(game.follower_start[aggregation.clients]),
    )


def leader_reach(game: BinaryGame, placement: Ints) -> Ranks:
    return np.minimum(game.leader_start, game.ranks[placement].min(axis=0, initial=len(game.free)))


def follower_reach(game: BinaryGame, reply: Ints) -> Ranks:
    return np.minimum(game.follower_start, game.ranks[reply].min(axis=0, initial=len(game.free)))


def leader_value(game: BinaryGame, placement: Ints, reply: Ints) -> int:
    """The units that the leader keeps against this reply."""
    return int(game.weights[leader_reach(game, placement) <= follower_reach(game, reply)].sum())


@inline
def is_reserved(game: BinaryGame, site: int) -> bool:
    """Whether only the leader may open the site. No reply may hold it, since it could take clients there."""
    return game.free[site] & ~game.follower_free[site]


@inline
def count_blocks(game: BinaryGame) -> int:
    return game.block_ranks.shape[1]


@inline
def block_span(game: BinaryGame, block: int) -> tuple[int, int]:
    """The block's first client, and the one after its last."""
    num_clients = len(game.weights)
    width = BLOCK_CLIENTS if count_blocks(game) > 1 else num_clients
    return block * width, min((block + 1) * width, num_clients)


@inline
def greatest_rank(ranks: Ranks) -> np.uint16:
    greatest = np.uint16(0)
    for client in range(len(ranks)):
        greatest = max(greatest, ranks[client])
    return greatest


@inner
def fill_reach(ranks: Ranks, start: Ranks, sites: Ints | Ranks, reach: Ranks) -> None:
    copy_into(reach, start)
    for position in range(len(sites)):
        row = ranks[sites[position]]
        for client in range(len(reach)):
            reach[client] = min(reach[client], row[client])


@inline
def fill_rival(game: BinaryGame, reply: Ints, rival: Ranks) -> None:
    fill_reach(game.ranks, game.follower_start, reply, rival)


@inline
def kept_weight(weights: Ints, reach: Ranks, rival: Ranks) -> int:
    """The hot loop: what a leader with `reach` keeps against a follower with reach `rival`."""
    total = 0
    for client in range(len(weights)):
        total += weights[client] * (reach[client] <= rival[client])
    return total


# A first bound on all placements, under the rule nearest.


def first_bound(game: BinaryGame, p: int, reply: Ints) -> int:
    """No placement keeps more from this reply than the p sites that each keep most from it, added up."""
    rival = follower_reach(game, reply)
    safe = game.leader_start <= rival
    keeps = np.empty(len(game.free), np.int64)
    _weigh_keeps(game, np.where(safe, 0, game.weights), rival, keeps)
    bound = int(game.weights[safe].sum()) + sum(np.sort(keeps[game.free])[-p:].tolist())
    return min(bound, int(game.weights.sum()))


@kernel
def _weigh_keeps(game: BinaryGame, weights: Ints, rival: Ranks, keeps: Ints) -> None:
    for site in range(len(keeps)):
        keeps[site] = kept_weight(weights, game.ranks[site], rival)
