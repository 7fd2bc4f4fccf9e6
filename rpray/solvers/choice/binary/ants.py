"""The fast follower colony, a Lagrangian heuristic. Its trail lies on clients, not on sites.

A client's multiplier rises while the most attractive sites miss it, and falls while several of them take it:
these are the subgradient steps of the Lagrangian bound. An ant picks sites greedily by the multipliers, with
some noise, and then descends by swaps. The multipliers stay from one placement to the next, as a warm start.
"""

from typing import NamedTuple

import numpy as np

from rpray.kernels.arrays import copy_into, list_top
from rpray.kernels.jit import inline, inner, kernel, unsigned
from rpray.kernels.quota import WORK, spent
from rpray.kernels.streams import uniform
from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.choice.binary.game import BinaryGame, leader_reach
from rpray.solvers.choice.binary.swaps import SwapTable, descend, first_greatest, new_table
from rpray.solvers.choice.binary.tabu import search_with_tabus
from rpray.solvers.model import subgradient
from rpray.solvers.model.interchange import Limits
from rpray.solvers.model.subgradient import Multipliers, new_multipliers
from rpray.solvers.model.tiles import columns, first_client, list_of, tiles_of

# Subgradient steps before each ant. More steps give it better multipliers, but leave work for fewer ants.
_STEPS_PER_ANT = 2
# The fraction of the gap that a step aims to close. Longer steps adapt sooner to a new placement, but overshoot.
_PACE = 0.2
_MOMENTUM = 0.75
# A site's score is raised at random by up to this fraction for each ant. More noise gives more varied but poorer ants.
_NOISE = 0.06
# Offers are whole numbers of this fraction of a weight. With fewer levels, fewer offers change in a step and need to be
# entered anew, and the trail is cruder.
_LEVELS = 32
_BARRED_SCORE = -(2**61)  # where that of a site starts which the follower may not open


class Trail(NamedTuple):
    multipliers: Multipliers
    in_play: Floats  # (clients,), scratch: the weights, or zero for a client out of play
    levels_a_unit: Floats  # (clients,): _LEVELS over the weight
    offers: Ints  # (clients,): the multiplier in whole numbers, as it is entered; zero for a client out of play
    depths: Ranks  # (clients,): how many of the client's nearest sites its offer is entered under
    scores: Ints  # (sites,): the offers that each site could collect
    bids: Ints  # (sites,), scratch: the scores as one ant sees them
    listed: Ints  # (clients + 1,), scratch
    ant: Ints  # (r,), scratch


def new_trail(game: BinaryGame, r: int) -> Trail:
    num_sites, num_clients = game.num_sites, len(game.weights)
    weights = game.weights.astype(np.float64)
    return Trail(
        multipliers=new_multipliers(weights / 2, weights, np.uint16),
        in_play=np.empty(num_clients),
        levels_a_unit=_LEVELS / np.maximum(weights, 1),
        offers=np.zeros(num_clients, np.int64),
        depths=np.zeros(num_clients, np.uint16),
        scores=np.where(game.follower.allowed, 0, _BARRED_SCORE),
        bids=np.empty(num_sites, np.int64),
        listed=np.empty(num_clients + 1, np.int64),
        ant=np.empty(r, np.int64),
    )


@inline
def _in_play(game: BinaryGame, reach: Ranks, client: int) -> bool:
    """Whether the leader has the client, and a reply could take it."""
    return (reach[client] > 0) & (reach[client] <= game.follower_start[client])


@inline
def _offer_of(game: BinaryGame, trail: Trail, reach: Ranks, client: int) -> int:
    level = int(trail.multipliers.values[client] * trail.levels_a_unit[client] + 0.5)
    return level * game.weights[client] * _in_play(game, reach, client)


@inline
def _add_to(scores: Ints, sites: Ranks, offer: int) -> int:
    """Returns the work done."""
    for site in sites:
        scores[site] += offer
    return len(sites) + 8


@inner
def _score_sites(game: BinaryGame, trail: Trail, reach: Ranks, quota: Floats) -> None:
    """Bring the scores to these multipliers and this reach. Most clients need no change."""
    num_changed = 0
    for client in range(len(reach)):
        trail.listed[unsigned(num_changed)] = client
        has_new_offer = _offer_of(game, trail, reach, client) != trail.offers[client]
        num_changed += has_new_offer | (trail.depths[client] != reach[client])
    work = 0
    for entry in trail.listed[:num_changed]:
        client = unsigned(entry)
        order, depth = list_of(game.pairs, client), trail.depths[client]
        old, new = trail.offers[client], _offer_of(game, trail, reach, client)
        if new != old:
            work += _add_to(trail.scores, order[:depth], new - old)
        if reach[client] > depth:
            work += _add_to(trail.scores, order[depth : reach[client]], new)
        elif reach[client] < depth:
            work += _add_to(trail.scores, order[reach[client] : depth], -new)
        trail.offers[client] = new
        trail.depths[client] = reach[client]
    quota[WORK] += work + 8 * len(reach) + 2 * len(trail.scores)


@inline
def _count_covers(game: BinaryGame, trail: Trail, ceilings: Ranks, reach: Ranks, site: int) -> None:
    for tile in tiles_of(game.pairs, site):
        block = game.pairs.blocks[tile]
        if game.least_ranks[tile] < ceilings[block]:
            first = first_client(game.pairs, block)
            for column in columns(game.pairs):
                trail.multipliers.covers[first + column] += game.ranks[tile, column] < reach[first + column]


@inner
def _step_multipliers(game: BinaryGame, trail: Trail, ceilings: Ranks, reach: Ranks, value: int) -> bool:
    """Move the multipliers. Returns False if they show that no reply leaves less than `value`."""
    for site in range(len(trail.scores)):
        list_top(trail.ant, site, trail.scores, site)
    least = 0.0  # the Lagrangian bound on the leader's value, in the offers' measure
    trail.multipliers.covers[:] = 0
    for site in trail.ant:
        least -= max(trail.scores[site], 0)
        _count_covers(game, trail, ceilings, reach, site)
    offered = 0  # whole, so that the loop is vectorised
    for client in range(len(reach)):
        offered += trail.offers[client] + (reach[client] == 0) * _LEVELS * game.weights[client]
        trail.in_play[client] = trail.multipliers.caps[client] * _in_play(game, reach, client)
    gap = value - (least + offered) / _LEVELS
    subgradient.step(trail.multipliers, trail.in_play, _MOMENTUM, _PACE * gap)
    return gap >= 1


@inner
def _build_ant(game: BinaryGame, trail: Trail, ceilings: Ranks, reach: Ranks, stream: Words, quota: Floats) -> None:
    """Take the site of the highest bid, withdraw the offers that it collects, and repeat."""
    bids, noise = trail.bids, _NOISE * uniform(stream)
    for site in range(len(bids)):
        bids[site] = trail.scores[site] + int(trail.scores[site] * noise * uniform(stream))
    trail.multipliers.covers[:] = 0
    work = 0
    for position in range(len(trail.ant)):
        chosen = trail.ant[position] = first_greatest(bids)
        bids[chosen] = min(bids[chosen], 0)
        for tile in tiles_of(game.pairs, chosen):
            if game.least_ranks[tile] < ceilings[game.pairs.blocks[tile]]:
                work += _withdraw_offers(game, trail, reach, tile)
    quota[WORK] += work + (3 + len(trail.ant) / 3) * len(bids)


@inline
def _withdraw_offers(game: BinaryGame, trail: Trail, reach: Ranks, tile: int) -> int:
    """Those of the tile's clients that its site is the first to take. Returns the work done."""
    first, ranks, num_taken = first_client(game.pairs, game.pairs.blocks[tile]), game.ranks[tile], 0
    for column in columns(game.pairs):
        client = first + column
        trail.listed[unsigned(num_taken)] = client
        num_taken += (
            (ranks[column] < reach[client]) & (trail.multipliers.covers[client] == 0) & (trail.offers[client] > 0)
        )
    work = game.pairs.width
    for entry in trail.listed[:num_taken]:
        taken = unsigned(entry)
        trail.multipliers.covers[taken] = 1
        work += _add_to(trail.bids, list_of(game.pairs, taken)[: reach[taken]], -trail.offers[taken])
    return work


@inner
def run_ants(
    game: BinaryGame,
    trail: Trail,
    table: SwapTable,
    reach: Ranks,
    reply: Ints,
    cutoff: int,
    num_ants: int,
    stream: Words,
    quota: Floats,
) -> int:
    """Descend from `reply`, then replace it by any better ant. Returns the leader's value against it.

    Ends early at a value of `cutoff` or less.
    """
    best = descend(game, table, reach, reply, cutoff, quota)
    if best <= cutoff or not num_ants or not len(reply):
        return best
    return _improve(game, trail, table, table.limits, reach, reply, best, cutoff, num_ants, stream, quota)


@inline
def _improve(
    game: BinaryGame,
    trail: Trail,
    table: SwapTable,
    limits: Limits | None,
    reach: Ranks,
    reply: Ints,
    best: int,
    cutoff: int,
    num_ants: int,
    stream: Words,
    quota: Floats,
) -> int:
    """The multipliers know only a count, so under constraints an ant is some steps of a tabu search."""
    if limits is not None:
        return search_with_tabus(
            game, table, limits, reach, reply, trail.ant, trail.bids, cutoff, num_ants, stream, quota
        )
    _score_sites(game, trail, reach, quota)
    for _ in range(num_ants):
        for _ in range(_STEPS_PER_ANT):
            if best <= cutoff or spent(quota) or not _step_multipliers(game, trail, table.ceilings, reach, best):
                return best
            _score_sites(game, trail, reach, quota)
        _build_ant(game, trail, table.ceilings, reach, stream, quota)
        value = descend(game, table, reach, trail.ant, cutoff, quota)
        if value < best:
            best = value
            copy_into(reply, trail.ant)
    return best


@kernel
def send_ants(
    game: BinaryGame,
    trail: Trail,
    table: SwapTable,
    reach: Ranks,
    reply: Ints,
    cutoff: int,
    num_ants: int,
    stream: Words,
    quota: Floats,
) -> int:
    """`run_ants` for Python. Kernels call that one, so that compiling them need not wait for this."""
    return run_ants(game, trail, table, reach, reply, cutoff, num_ants, stream, quota)


def improve_reply(
    game: BinaryGame, placement: Ints, reply: Ints, cutoff: int, num_ants: int, stream: Words, quota: Floats
) -> int:
    trail, table = new_trail(game, len(reply)), new_table(game, len(reply))
    return send_ants(game, trail, table, leader_reach(game, placement), reply, cutoff, num_ants, stream, quota)
