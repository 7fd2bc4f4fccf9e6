"""A fractional placement x as each client sees it: how much of x lies within each distance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.game import Game
from rpray.solvers.kernels.budget import WORK
from rpray.solvers.kernels.jit import inner, unsigned

_FULL = 1 - 1e-9  # a mass that counts as 1
_TOTAL_GAIN = 2**30  # gains are whole numbers that add up within 32 bits


class Masses(NamedTuple):
    """Entry starts[client] + position is about the site at that position of the client's order.

    A client's list ends where the follower could gain nothing more: at a mass of 1, or at a site that is
    already open. One more entry follows it, with a mass of 1 and no gain, which stands for all farther sites.
    """

    starts: Ints  # (clients,)
    depths: Ranks  # (clients,): the length of the list
    masses: NDArray[np.float32]  # x summed over the site's ball: the sites that are at least as near
    ball_sizes: Ranks
    gains: NDArray[np.int32]  # about how much the follower takes, if this is its nearest site to the client
    shares: Floats  # (clients,): the weights, on the gains' scale


def new_masses(game: Game) -> Masses:
    num_sites, num_clients = game.ranks.shape
    capacity = num_clients * (num_sites + 1)  # about one part in p is ever touched, and so takes memory
    return Masses(
        starts=np.zeros(num_clients, np.int64),
        depths=np.zeros(num_clients, np.uint16),
        masses=np.empty(capacity, np.float32),
        ball_sizes=np.empty(capacity, np.uint16),
        gains=np.empty(capacity, np.int32),
        shares=game.weights.astype(np.float64) * (_TOTAL_GAIN / max(1, int(game.weights.sum()))),
    )


@inner
def measure_masses(game: Game, lists: Masses, point: Floats, discount: float, budget: Floats) -> None:
    """Fill the lists. In the gains, `discount` of a site's own x does not count, since a fallback may answer it."""
    num_sites, start = len(game.free), 0
    for client in range(len(game.weights)):
        order, share = game.order[client], lists.shares[client]
        # The leader's open site keeps the client from its own rank on, and the follower's takes it beyond its own.
        end = min(int(game.leader_start[client]), int(game.follower_start[client]) + 1, num_sites)
        mass, position = 0.0, 0
        while position < end and mass < _FULL:
            first, heaviest = position, point[order[unsigned(position)]]
            mass += heaviest
            position += 1
            while position < num_sites and game.ranks[order[unsigned(position)], client] == first:
                mass += point[order[unsigned(position)]]
                heaviest = max(heaviest, point[order[unsigned(position)]])
                position += 1
            answered = discount * heaviest if first else 0.0  # no fallback is nearer than the nearest site
            gain = int(share * max(1 - mass + answered, 0.0))
            for entry in range(start + first, start + position):
                lists.masses[unsigned(entry)] = mass
                lists.ball_sizes[unsigned(entry)] = position
                lists.gains[unsigned(entry)] = gain
        lists.starts[client], lists.depths[client] = start, position
        lists.masses[start + position], lists.gains[start + position] = 1.0, 0
        start += position + 1
    budget[WORK] += 4 * start
