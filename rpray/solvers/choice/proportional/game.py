"""An instance under partial or huff, as kernels see it.

A set of sites reduces to its attraction on each client: the greatest under partial, and the sum under huff. The leader
keeps weight · own / (own + rival + others), where the last is the attraction of other chains' stores and the outside
pull. Sites that are already open are a starting attraction.

Values are sums of floats, rounded to whole units. `rounding_margin` covers their error wherever one is a bound.
"""

from typing import NamedTuple

import numpy as np

from rpray.kernels.arrays import copy_into
from rpray.kernels.jit import approximate, inline, inner, macro
from rpray.problem.arrays import Floats, Ints, frozen
from rpray.problem.data import ProblemData
from rpray.problem.feasible import Blocking, FeasibleSet
from rpray.problem.tiling import Pairs, in_tiling
from rpray.solvers.model.tiles import clients_of, columns, first_client, tiles_of

NO_ATTRACTION = 1e-280  # the rival's least, so that nothing divides by zero. It is nothing beside any real attraction
# Of the total weight. Adding up n shares errs by under n · 2⁻⁵³, which is a twentieth of this for the most clients.
_ROUNDING = 1e-8


class ProportionalGame(NamedTuple):
    pairs: Pairs
    attractions: Floats  # tiles
    falling: Floats  # lists: each client's attractions, from the greatest on
    weights: Floats  # (clients,), in units
    leader_start: Floats  # (clients,)
    follower_start: Floats  # (clients,): at least NO_ATTRACTION
    others: Floats  # (clients,)
    num_sites: int
    follower: FeasibleSet
    blocked: Blocking | None
    shared: bool
    adds: bool  # huff, and not partial
    tolerance: int  # in units: a bound that is this near to a guarantee proves it optimal


def new_proportional_game(instance: ProblemData, follower: FeasibleSet) -> ProportionalGame:
    attractions, adds = instance.attractions(), instance.market.choice == "huff"
    pairs, join = attractions.pairs, np.add if adds else np.maximum
    weights = in_tiling(instance.units, attractions.clients, pairs).astype(np.float64)
    leader_start, follower_start, of_other_stores = (
        pairs.joined(join, attractions.values, sites, np.zeros(len(weights)))
        for sites in (instance.lasting_stores, instance.follower_open, instance.other_open)
    )
    blocked = instance.blocked_sites()
    return ProportionalGame(
        pairs=pairs.read_only(),
        attractions=frozen(attractions.values),
        falling=frozen(attractions.falling),
        weights=frozen(weights),
        leader_start=frozen(leader_start),
        follower_start=frozen(np.maximum(follower_start, NO_ATTRACTION)),
        others=frozen(of_other_stores + attractions.outside),
        num_sites=instance.num_sites,
        follower=follower,
        blocked=blocked,
        shared=instance.market.shared_sites if blocked is None else blocked.is_empty,
        adds=adds,
        tolerance=instance.tolerance,
    )


def with_only(game: ProportionalGame, sites: Ints, blocks: Ints | None = None) -> ProportionalGame:
    """The game without any other sites, and perhaps with only the blocks that they reach. Both are numbered anew.

    The follower must have a plain count.
    """
    part = game.pairs.part(sites, np.arange(game.pairs.num_blocks) if blocks is None else blocks)
    return game._replace(
        pairs=part.pairs.read_only(),
        attractions=frozen(game.attractions[part.tiles]),
        falling=frozen(game.falling[part.entries]),
        weights=frozen(game.weights[part.clients]),
        leader_start=frozen(game.leader_start[part.clients]),
        follower_start=frozen(game.follower_start[part.clients]),
        others=frozen(game.others[part.clients]),
        num_sites=len(sites),
        follower=game.follower._replace(allowed=game.follower.allowed[sites]),
    )


def _joined(game: ProportionalGame, sites: Ints, start: Floats) -> Floats:
    return game.pairs.joined(np.add if game.adds else np.maximum, game.attractions, np.sort(sites), start)


def leader_attraction(game: ProportionalGame, placement: Ints) -> Floats:
    return _joined(game, placement, game.leader_start)


def follower_attraction(game: ProportionalGame, reply: Ints) -> Floats:
    return _joined(game, reply, game.follower_start)


def with_open(game: ProportionalGame, placement: Ints, reply: Ints) -> ProportionalGame:
    return game._replace(
        leader_start=frozen(leader_attraction(game, placement)), follower_start=frozen(follower_attraction(game, reply))
    )


def leader_value(game: ProportionalGame, placement: Ints, reply: Ints) -> int:
    """The units that the leader keeps against this reply, which must be legal."""
    own = leader_attraction(game, placement)
    return round(float(np.sum(game.weights * (own / (own + follower_attraction(game, reply) + game.others)))))


def rounding_margin(game: ProportionalGame) -> int:
    return int(_ROUNDING * game.weights.sum())


@inline
def join(game: ProportionalGame, first: float, second: float) -> float:
    return first + second if game.adds else max(first, second)


@macro
def falling_of(game: ProportionalGame, client: int) -> Floats:
    return game.falling[game.pairs.list_starts[client] : game.pairs.list_starts[client + 1]]


@inline
def add_tile(game: ProportionalGame, tile: int, attraction: Floats) -> None:
    row, first = game.attractions[tile], first_client(game.pairs, game.pairs.blocks[tile])
    if game.adds:
        for column in columns(game.pairs):
            attraction[first + column] += row[column]
    else:
        for column in columns(game.pairs):
            attraction[first + column] = max(attraction[first + column], row[column])


@inner
def add_site(game: ProportionalGame, site: int, attraction: Floats) -> None:
    for tile in tiles_of(game.pairs, site):
        add_tile(game, tile, attraction)


@inner
def fill_rival(game: ProportionalGame, reply: Ints, rival: Floats) -> None:
    copy_into(rival, game.follower_start)
    for position in range(len(reply)):
        add_site(game, reply[position], rival)


@approximate
def kept_share(game: ProportionalGame, own: Floats, rival: Floats) -> float:
    """The hot loop: what a leader with these attractions keeps."""
    total = 0.0
    for client in range(len(game.weights)):
        total += game.weights[client] * own[client] / (own[client] + rival[client] + game.others[client])
    return total


@approximate
def kept_in_block(game: ProportionalGame, own: Floats, rival: Floats, block: int) -> float:
    total = 0.0
    for client in clients_of(game.pairs, block):
        total += game.weights[client] * own[client] / (own[client] + rival[client] + game.others[client])
    return total
