"""The fast follower colony. Its trail lies on clients, not on sites.

A client's multiplier rises while the most attractive sites miss it, and falls while several of them take it:
these are the subgradient steps of the Lagrangian bound. An ant picks sites greedily by the multipliers, with
some noise, and then descends by swaps. The multipliers stay from one placement to the next, as a warm start.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.choice.binary.game import BinaryGame, block_span
from rpray.solvers.choice.binary.swaps import NEVER_CHOSEN, SwapTable, descend, first_greatest
from rpray.solvers.kernels.arrays import copy_into, list_top
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import indices, inline, inner, kernel, unsigned
from rpray.solvers.kernels.streams import uniform

_STEPS_PER_ANT = 2  # of the multipliers: more give each ant a better trail, and fewer ants for the work
_PACE = 0.2  # share of the gap that a step aims to close: more adapts sooner to a new placement, and overshoots
_MOMENTUM = 0.75  # share of the last direction in the next: more damps zigzags, and follows a turn later
_NOISE = 0.06  # share of its score that a site may gain for one ant: more makes ants differ, and each of them worse
# Offers are whole numbers of this fraction of a weight. With fewer levels, fewer offers change in a step and need to be
# entered anew, and the trail is cruder.
_LEVELS = 32


class Multipliers(NamedTuple):
    shares: Floats  # (clients,): the multiplier, as a share of the weight
    direction: Floats  # (clients,): of the last step
    offers: Ints  # (clients,): the multiplier in whole numbers, as it is entered; zero for a client out of play
    depths: Ranks  # (clients,): how many of the client's nearest sites its offer is entered under
    scores: Ints  # (sites,): the offers that each site could collect
    bids: Ints  # (sites,), scratch: the scores as one ant sees them
    covers: Ranks  # (clients,), scratch
    listed: Ints  # (clients + 1,), scratch
    ant: Ints  # (r,), scratch


def new_multipliers(game: BinaryGame, r: int) -> Multipliers:
    num_sites, num_clients = game.ranks.shape
    return Multipliers(
        shares=np.full(num_clients, 0.5),
        direction=np.zeros(num_clients),
        offers=np.zeros(num_clients, np.int64),
        depths=np.zeros(num_clients, np.uint16),
        scores=np.where(game.free > game.follower_free, NEVER_CHOSEN, 0),
        bids=np.empty(num_sites, np.int64),
        covers=np.empty(num_clients, np.uint16),
        listed=np.empty(num_clients + 1, np.int64),
        ant=np.empty(r, np.int64),
    )


@inline
def _in_play(game: BinaryGame, reach: Ranks, client: int) -> bool:
    """Whether the leader has the client, and a reply could take it."""
    return (reach[client] > 0) & (reach[client] <= game.follower_start[client])


@inline
def _offer_of(game: BinaryGame, multipliers: Multipliers, reach: Ranks, client: int) -> int:
    return int(multipliers.shares[client] * _LEVELS + 0.5) * game.weights[client] * _in_play(game, reach, client)


@inline
def _add_to(scores: Ints, sites: Ranks, offer: int) -> int:
    """Returns the work done."""
    for site in sites:
        scores[site] += offer
    return len(sites) + 8


@inner
def _score_sites(game: BinaryGame, multipliers: Multipliers, reach: Ranks, budget: Floats) -> None:
    """Bring the scores to these multipliers and this reach. Most clients need no change."""
    num_changed = 0
    for client in range(len(reach)):
        multipliers.listed[unsigned(num_changed)] = client
        has_new_offer = _offer_of(game, multipliers, reach, client) != multipliers.offers[client]
        num_changed += has_new_offer | (multipliers.depths[client] != reach[client])
    work = 0
    for entry in multipliers.listed[:num_changed]:
        client = unsigned(entry)
        order, depth = game.order[client], multipliers.depths[client]
        old, new = multipliers.offers[client], _offer_of(game, multipliers, reach, client)
        if new != old:
            work += _add_to(multipliers.scores, order[:depth], new - old)
        if reach[client] > depth:
            work += _add_to(multipliers.scores, order[depth : reach[client]], new)
        elif reach[client] < depth:
            work += _add_to(multipliers.scores, order[reach[client] : depth], -new)
        multipliers.offers[client] = new
        multipliers.depths[client] = reach[client]
    budget[WORK] += work + 8 * len(reach) + 2 * len(multipliers.scores)


@inline
def _count_covers(game: BinaryGame, multipliers: Multipliers, ceilings: Ranks, reach: Ranks, site: int) -> None:
    for block in range(len(ceilings)):
        if game.block_ranks[site, block] < ceilings[block]:
            first, end = block_span(game, block)
            ranks = game.ranks[site]
            for client in indices(first, end):
                multipliers.covers[client] += ranks[client] < reach[client]


@inner
def _step_multipliers(game: BinaryGame, multipliers: Multipliers, ceilings: Ranks, reach: Ranks, value: int) -> bool:
    """Move the multipliers. Returns False if they show that no reply leaves less than `value`."""
    for site in range(len(multipliers.scores)):
        list_top(multipliers.ant, site, multipliers.scores, site)
    least = 0.0  # the Lagrangian bound on the leader's value
    multipliers.covers[:] = 0
    for site in multipliers.ant:
        least -= max(multipliers.scores[site], 0)
        _count_covers(game, multipliers, ceilings, reach, site)
    norm = 0.0
    for client in range(len(reach)):
        least += multipliers.offers[client] + (reach[client] == 0) * _LEVELS * game.weights[client]
        slope = _MOMENTUM * multipliers.direction[client] + (1 - _MOMENTUM) * (1.0 - multipliers.covers[client])
        slope *= _in_play(game, reach, client)
        multipliers.direction[client] = slope
        share = multipliers.shares[client]
        can_move = ((slope > 0) & (share < 1)) | ((slope < 0) & (share > 0))
        norm += slope * slope * game.weights[client] * can_move
    gap = value - least / _LEVELS
    length = min(_PACE * gap / (norm + 1e-9), 1.0)
    for client in range(len(reach)):
        multipliers.shares[client] = min(
            max(multipliers.shares[client] + length * multipliers.direction[client], 0.0), 1.0
        )
    return gap >= 1


@inner
def _build_ant(
    game: BinaryGame, multipliers: Multipliers, ceilings: Ranks, reach: Ranks, stream: Words, budget: Floats
) -> None:
    """Take the site of the highest bid, withdraw the offers that it collects, and repeat."""
    bids, noise = multipliers.bids, _NOISE * uniform(stream)
    for site in range(len(bids)):
        bids[site] = multipliers.scores[site] + int(multipliers.scores[site] * noise * uniform(stream))
    multipliers.covers[:] = 0
    work = 0
    for position in range(len(multipliers.ant)):
        chosen = multipliers.ant[position] = first_greatest(bids)
        bids[chosen] = min(bids[chosen], 0)
        for block in range(len(ceilings)):
            if game.block_ranks[chosen, block] < ceilings[block]:
                work += _withdraw_offers(game, multipliers, reach, chosen, block)
    budget[WORK] += work + (3 + len(multipliers.ant) / 3) * len(bids)


@inline
def _withdraw_offers(game: BinaryGame, multipliers: Multipliers, reach: Ranks, site: int, block: int) -> int:
    """Those of the block's clients that the site is the first to take. Returns the work done."""
    first, end = block_span(game, block)
    ranks, num_taken = game.ranks[site], 0
    for client in indices(first, end):
        multipliers.listed[unsigned(num_taken)] = client
        num_taken += (
            (ranks[client] < reach[client]) & (multipliers.covers[client] == 0) & (multipliers.offers[client] > 0)
        )
    work = end - first
    for entry in multipliers.listed[:num_taken]:
        client = unsigned(entry)
        multipliers.covers[client] = 1
        work += _add_to(multipliers.bids, game.order[client, : reach[client]], -multipliers.offers[client])
    return work


@kernel
def send_ants(
    game: BinaryGame,
    multipliers: Multipliers,
    table: SwapTable,
    reach: Ranks,
    reply: Ints,
    cutoff: int,
    num_ants: int,
    stream: Words,
    budget: Floats,
) -> int:
    """Descend from `reply`, then replace it by any better ant. Returns the leader's value against it.

    Ends early at a value of `cutoff` or less.
    """
    best = descend(game, table, reach, reply, cutoff, budget)
    if best <= cutoff or not num_ants or not len(reply):
        return best
    _score_sites(game, multipliers, reach, budget)
    for _ in range(num_ants):
        for _ in range(_STEPS_PER_ANT):
            if best <= cutoff or spent(budget) or not _step_multipliers(game, multipliers, table.ceilings, reach, best):
                return best
            _score_sites(game, multipliers, reach, budget)
        _build_ant(game, multipliers, table.ceilings, reach, stream, budget)
        value = descend(game, table, reach, multipliers.ant, cutoff, budget)
        if value < best:
            best = value
            copy_into(reply, multipliers.ant)
    return best
