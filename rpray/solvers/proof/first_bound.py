"""A first bound on all placements, under the rule nearest."""

import numpy as np

from rpray.problem.arrays import Ints, Ranks
from rpray.solvers.game import Game, follower_reach, kept_weight
from rpray.solvers.kernels.jit import kernel


def first_bound(game: Game, p: int, reply: Ints) -> int:
    """No placement keeps more from this reply than the p sites that each keep most from it, added up."""
    rival = follower_reach(game, reply)
    safe = game.leader_start <= rival
    keeps = np.empty(len(game.free), np.int64)
    _weigh_keeps(game, np.where(safe, 0, game.weights), rival, keeps)
    bound = int(game.weights[safe].sum()) + sum(np.sort(keeps[game.free])[-p:].tolist())
    return min(bound, int(game.weights.sum()))


@kernel
def _weigh_keeps(game: Game, weights: Ints, rival: Ranks, keeps: Ints) -> None:
    for site in range(len(keeps)):
        keeps[site] = kept_weight(weights, game.ranks[site], rival)
