"""An instance under partial or huff, as kernels see it.

A set of sites reduces to its attraction on each client: the greatest under partial, and the sum under huff. The leader
keeps weight · own / (own + rival). Sites that are already open are a starting attraction.

Values are sums of floats, rounded to whole units. `rounding_margin` covers their error wherever one is a bound.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, Ranks, frozen
from rpray.problem.data import ProblemData
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.jit import approximate, inline, inner

NO_ATTRACTION = 1e-280  # the rival's least, so that nothing divides by zero. It is nothing beside any real attraction
# Of the total weight. Adding up n shares errs by under n · 2⁻⁵³, which is a twentieth of this for the most clients.
_ROUNDING = 1e-8


class ProportionalGame(NamedTuple):
    attractions: Floats  # (sites, clients)
    falling: Floats  # (clients, sites): each client's attractions, from the greatest on
    order: Ranks  # (clients, sites): the sites in that order
    ranks: Ranks  # (sites, clients): the site's place in that order
    homes: Ints  # (sites,): the client that ranks the site best, and whose order so lists its neighbours
    weights: Floats  # (clients,), in units
    leader_start: Floats  # (clients,)
    follower_start: Floats  # (clients,): at least NO_ATTRACTION
    free: Flags  # (sites,): the leader may open it
    follower_free: Flags  # (sites,)
    shared: bool  # whether the follower may open a site of the placement
    adds: bool  # huff, and not partial
    tolerance: int  # in units: a bound that is this near to a guarantee proves it optimal


def new_proportional_game(instance: ProblemData) -> ProportionalGame:
    attractions, adds = instance.attractions(), instance.market.choice == "huff"
    follower_start = _joined(adds, attractions.values[instance.follower_open], np.zeros(instance.num_clients))
    return ProportionalGame(
        attractions=frozen(attractions.values),
        falling=frozen(attractions.falling),
        order=frozen(attractions.order),
        ranks=frozen(attractions.ranks),
        homes=frozen(attractions.ranks.argmin(axis=1)),
        weights=frozen(instance.units.astype(np.float64)),
        leader_start=frozen(_joined(adds, attractions.values[instance.leader_open], np.zeros(instance.num_clients))),
        follower_start=frozen(np.maximum(follower_start, NO_ATTRACTION)),
        free=frozen(instance.leader_may),
        follower_free=frozen(instance.follower_may),
        shared=instance.market.shared_sites,
        adds=adds,
        tolerance=instance.tolerance,
    )


def with_only(game: ProportionalGame, sites: Ints) -> ProportionalGame:
    """The game without any other sites. These are numbered anew, from 0."""
    order = np.argsort(game.ranks[sites].T, axis=1, kind="stable")
    ranks = np.empty((len(sites), len(order)), np.uint16)
    np.put_along_axis(ranks.T, order, np.arange(len(sites), dtype=np.uint16), axis=1)
    attractions = game.attractions[sites]
    return game._replace(
        attractions=frozen(attractions),
        falling=frozen(np.ascontiguousarray(np.take_along_axis(attractions.T, order, axis=1))),
        order=frozen(np.ascontiguousarray(order, np.uint16)),
        ranks=frozen(ranks),
        homes=frozen(game.homes[sites]),
        free=frozen(game.free[sites]),
        follower_free=frozen(game.follower_free[sites]),
    )


def _joined(adds: bool, rows: Floats, start: Floats) -> Floats:
    return start + rows.sum(axis=0) if adds else np.maximum(start, rows.max(axis=0, initial=0))


def leader_attraction(game: ProportionalGame, placement: Ints) -> Floats:
    return _joined(game.adds, game.attractions[np.sort(placement)], game.leader_start)


def follower_attraction(game: ProportionalGame, reply: Ints) -> Floats:
    return _joined(game.adds, game.attractions[np.sort(reply)], game.follower_start)


def leader_value(game: ProportionalGame, placement: Ints, reply: Ints) -> int:
    """The units that the leader keeps against this reply, which must be legal."""
    own = leader_attraction(game, placement)
    return round(float(np.sum(game.weights * (own / (own + follower_attraction(game, reply))))))


def rounding_margin(game: ProportionalGame) -> int:
    return int(_ROUNDING * game.weights.sum())


def first_bound(game: ProportionalGame, p: int, reply: Ints) -> int:
    """The total weight; or half of it, if the follower can always open the leader's very sites."""
    can_copy = game.shared and len(reply) >= p and not (game.free & ~game.follower_free).any()
    total = int(game.weights.sum())
    return (total + 1) // 2 if can_copy and not game.leader_start.any() else total


@inline
def join(game: ProportionalGame, first: float, second: float) -> float:
    return first + second if game.adds else max(first, second)


@inner
def join_rows(game: ProportionalGame, first: Floats, second: Floats, joined: Floats) -> None:
    if game.adds:
        for client in range(len(joined)):
            joined[client] = first[client] + second[client]
    else:
        for client in range(len(joined)):
            joined[client] = max(first[client], second[client])


@inner
def add_site(game: ProportionalGame, site: int, attraction: Floats) -> None:
    row = game.attractions[site]
    if game.adds:
        for client in range(len(attraction)):
            attraction[client] += row[client]
    else:
        for client in range(len(attraction)):
            attraction[client] = max(attraction[client], row[client])


@inner
def fill_rival(game: ProportionalGame, reply: Ints, rival: Floats) -> None:
    copy_into(rival, game.follower_start)
    for position in range(len(reply)):
        add_site(game, reply[position], rival)


@approximate
def kept_share(weights: Floats, own: Floats, rival: Floats) -> float:
    """The hot loop: what a leader with these attractions keeps."""
    total = 0.0
    for client in range(len(weights)):
        total += weights[client] * own[client] / (own[client] + rival[client])
    return total
