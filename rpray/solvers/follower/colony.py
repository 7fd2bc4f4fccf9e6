"""The paper's follower colony (figure 5) and its local search (figure 6)."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, Ranks, Words
from rpray.solvers.colony import Colony, Rules, construct, new_colony, update_pheromone, weigh_sites
from rpray.solvers.follower.swaps import SwapTable, retarget
from rpray.solvers.game import Game, fill_reach, kept_weight
from rpray.solvers.kernels.arrays import copy_into, holds
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inner, kernel
from rpray.solvers.model.game import ABOVE_ALL


class FollowerColony(NamedTuple):
    colony: Colony
    num_ants: int
    num_iterations: int
    ant: Ints  # (r,), scratch
    best_ant: Ints  # (r,), scratch
    rival: Ranks  # (clients,), scratch


def new_follower_colony(
    game: Game, r: int, rules: Rules, appeal: Floats, num_ants: int, num_iterations: int
) -> FollowerColony:
    return FollowerColony(
        colony=new_colony(rules, appeal, game.free),
        num_ants=num_ants,
        num_iterations=num_iterations,
        ant=np.empty(r, np.int64),
        best_ant=np.empty(r, np.int64),
        rival=np.empty(len(game.weights), np.uint16),
    )


@kernel
def one_pass(game: Game, table: SwapTable, reach: Ranks, reply: Ints, allowed: Flags, budget: Floats) -> int:
    """Figure 6: for each position try each unused site, and keep a better swap at once.

    Returns the leader's value.
    """
    r = len(reply)
    value = retarget(game, table, reach, reply, budget)
    for position in range(r):
        most, chosen = table.held[position], -1
        for site in range(len(allowed)):
            takes = table.takes[r, site] + table.takes[position, site]
            if takes > most and allowed[site] and not holds(reply, site):
                most, chosen = takes, site
        budget[WORK] += len(allowed)
        if chosen >= 0:
            reply[position] = chosen
            value = retarget(game, table, reach, reply, budget)
        if spent(budget):
            break
    return value


@inner
def follower_colony(
    game: Game,
    follower: FollowerColony,
    table: SwapTable,
    placement: Ints,
    reach: Ranks,
    reply: Ints,
    cutoff: int,
    lead: Ints,
    stream: Words,
    budget: Floats,
) -> int:
    """Figure 5, from fresh pheromone. Writes the best reply found, and returns the leader's value.

    The best reply only improves. So once any reply leaves `cutoff` or less, the whole colony would too, and it ends.
    The same goes for less than lead[0], which another thread may raise meanwhile.
    """
    colony = follower.colony
    colony.pheromone[:] = colony.rules.tau_max
    copy_into(colony.allowed, game.free)
    for site in placement:
        colony.allowed[site] = False
    best = ABOVE_ALL
    for _ in range(follower.num_iterations):
        cutoff = max(cutoff, lead[0] - 1)
        weigh_sites(colony)
        least = ABOVE_ALL
        for _ in range(follower.num_ants):
            construct(colony, stream, follower.ant)
            fill_reach(game.ranks, game.follower_start, follower.ant, follower.rival)
            value = kept_weight(game.weights, reach, follower.rival)
            if value <= cutoff:
                copy_into(reply, follower.ant)
                return value
            if value < least:
                least = value
                copy_into(follower.best_ant, follower.ant)
        budget[WORK] += follower.num_ants * len(reply) * (20 + len(reach) / 16)
        value = one_pass(game, table, reach, follower.best_ant, colony.allowed, budget)
        if value < best:
            best = value
            copy_into(reply, follower.best_ant)
        if best <= cutoff or spent(budget):
            break
        update_pheromone(colony, follower.best_ant)
    return best
