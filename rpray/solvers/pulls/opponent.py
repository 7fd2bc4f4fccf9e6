"""The leader as the follower's searches see it: a whole placement, or a fractional one from a relaxation."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.kernels.arrays import copy_into, holds
from rpray.solvers.kernels.jit import inline, inner, signed
from rpray.solvers.pulls.game import PullGame, kept_share

MAX_LEVELS = 4  # more describe a fractional placement better, and each costs as much as a whole one
BARRED = 2.0**48  # the price of a site that the follower may not open: more than any value


class Opponent(NamedTuple):
    """The leader's pull on a client is equally likely to be each of the levels. A whole placement has one."""

    levels: Floats  # (MAX_LEVELS, clients)
    num_levels: Ints  # (1,): in use
    prices: Floats  # (sites,): added to the leader's value for each site of a reply


def new_opponent(game: PullGame) -> Opponent:
    return Opponent(np.zeros((MAX_LEVELS, len(game.weights))), np.ones(1, np.int64), np.zeros(len(game.free)))


@inner
def face_placement(game: PullGame, opponent: Opponent, placement: Ints, own: Floats) -> None:
    """`own` is the placement's pull."""
    copy_into(opponent.levels[0], own)
    opponent.num_levels[0] = 1
    for site in range(len(game.free)):
        opponent.prices[site] = 0.0 if game.follower_free[site] else BARRED
    if not game.shared:
        for site in placement:
            opponent.prices[site] = BARRED


@inner
def value_against(game: PullGame, opponent: Opponent, reply: Ints, rival: Floats) -> float:
    """`rival` is the reply's pull."""
    value = 0.0
    for level in range(opponent.num_levels[0]):
        value += kept_share(game.weights, opponent.levels[level], rival) / opponent.num_levels[0]
    for site in reply:
        value += opponent.prices[site]
    return value


@inline
def can_join(opponent: Opponent, reply: Ints, site: int) -> bool:
    return opponent.prices[site] < BARRED and not holds(reply, site)


@inner
def leave_barred_sites(game: PullGame, opponent: Opponent, reply: Ints) -> None:
    """Move each site of the reply that is barred to its nearest neighbour that is not."""
    for position in range(len(reply)):
        if opponent.prices[reply[position]] >= BARRED:
            for neighbour in game.order[game.homes[reply[position]]]:
                if can_join(opponent, reply, signed(neighbour)):
                    reply[position] = neighbour
                    break
