"""The fast follower colony. Its trail lies on clients, not on sites.

A client's price rises while the most attractive sites miss it, and falls while several of them take it:
these are the subgradient steps of the Lagrangian bound. An ant picks sites greedily by the prices, with
some noise, and then descends by swaps. The prices stay from one placement to the next, as a warm start.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.follower.swaps import NEVER_CHOSEN, SwapTable, descend, first_greatest
from rpray.solvers.game import Game, copy_into, is_reserved, list_top
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, kernel
from rpray.solvers.kernels.streams import uniform

_STEPS_PER_ANT = 3  # of the prices: more give each ant a better trail, and fewer ants for the work
_PACE = 0.3  # share of the gap that a step aims to close: more adapts sooner to a new placement, and overshoots
_MOMENTUM = 0.6  # share of the last direction in the next: more damps zigzags, and follows a turn later
_NOISE = 0.1  # added to the price's share for one ant: more makes ants differ, and each of them worse
_FINENESS = 256  # offers are whole numbers of this fraction of a unit; a total of them must fit in 63 bits


class Prices(NamedTuple):
    shares: Floats  # (clients,): the price, as a share of the weight
    direction: Floats  # (clients,): of the last step
    offers: Ints  # (clients,), scratch: the price in whole numbers; zero for a client out of play
    covers: Ranks  # (clients,), scratch
    scores: Ints  # (sites,), scratch: the offers that each site could collect
    ant: Ints  # (r,), scratch


def new_prices(game: Game, r: int) -> Prices:
    num_sites, num_clients = game.ranks.shape
    return Prices(
        shares=np.full(num_clients, 0.5),
        direction=np.zeros(num_clients),
        offers=np.empty(num_clients, np.int64),
        covers=np.empty(num_clients, np.uint16),
        scores=np.empty(num_sites, np.int64),
        ant=np.empty(r, np.int64),
    )


@inline
def _in_play(game: Game, reach: Ranks, client: int) -> bool:
    """Whether the leader has the client, and a reply could take it."""
    return (reach[client] > 0) & (reach[client] <= game.follower_start[client])


@inner
def _score_sites(game: Game, prices: Prices, reach: Ranks, noise: float, stream: Words, budget: Floats) -> None:
    for site in range(len(prices.scores)):
        prices.scores[site] = NEVER_CHOSEN * is_reserved(game, site)
    work = 0
    for client in range(len(reach)):
        share = prices.shares[client] + (noise * uniform(stream) if noise else 0.0)
        offer = int(share * _FINENESS * game.weights[client]) * _in_play(game, reach, client)
        prices.offers[client] = offer
        if offer:
            for nearer in game.order[client, : reach[client]]:
                prices.scores[nearer] += offer
            work += reach[client] + 16
    budget[WORK] += work + len(reach) * (8 + len(prices.ant) / 16) + 4 * len(prices.scores)


@inner
def _step_prices(game: Game, prices: Prices, reach: Ranks, value: int) -> bool:
    """Move the prices. Returns False if they show that no reply leaves less than `value`."""
    for site in range(len(prices.scores)):
        list_top(prices.ant, site, prices.scores, site)
    least = 0.0  # the Lagrangian bound on the leader's value
    prices.covers[:] = 0
    for site in prices.ant:
        least -= prices.scores[site]
        ranks = game.ranks[site]
        for client in range(len(reach)):
            prices.covers[client] += ranks[client] < reach[client]
    norm = 0.0
    for client in range(len(reach)):
        least += prices.offers[client] + (reach[client] == 0) * _FINENESS * game.weights[client]
        slope = _MOMENTUM * prices.direction[client] + (1 - _MOMENTUM) * (1.0 - prices.covers[client])
        slope *= _in_play(game, reach, client)
        prices.direction[client] = slope
        share = prices.shares[client]
        can_move = ((slope > 0) & (share < 1)) | ((slope < 0) & (share > 0))
        norm += slope * slope * game.weights[client] * can_move
    gap = value - least / _FINENESS
    length = min(_PACE * gap / (norm + 1e-9), 1.0)
    for client in range(len(reach)):
        prices.shares[client] = min(max(prices.shares[client] + length * prices.direction[client], 0.0), 1.0)
    return gap >= 1


@inner
def _build_ant(game: Game, prices: Prices, reach: Ranks, budget: Floats) -> None:
    """Take the site of the highest score, withdraw the offers that it collects, and repeat."""
    work = 0
    for position in range(len(prices.ant)):
        chosen = first_greatest(prices.scores)
        prices.ant[position] = chosen
        ranks = game.ranks[chosen]
        for client in range(len(reach)):
            if (ranks[client] < reach[client]) & (prices.offers[client] > 0):
                offer = prices.offers[client]
                prices.offers[client] = 0
                for site in game.order[client, : reach[client]]:
                    prices.scores[site] -= offer
                work += reach[client] + 16
    budget[WORK] += work + len(prices.ant) * (len(reach) + len(prices.scores))


@kernel
def send_ants(
    game: Game,
    prices: Prices,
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
    for _ in range(num_ants):
        for _ in range(_STEPS_PER_ANT):
            if best <= cutoff or not len(reply) or spent(budget):
                return best
            _score_sites(game, prices, reach, 0.0, stream, budget)
            if not _step_prices(game, prices, reach, best):
                return best
        _score_sites(game, prices, reach, _NOISE, stream, budget)
        _build_ant(game, prices, reach, budget)
        value = descend(game, table, reach, prices.ant, cutoff, budget)
        if value < best:
            best = value
            copy_into(reply, prices.ant)
    return best
