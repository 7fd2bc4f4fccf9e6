"""`vns` and `sts`: our own versions of the two methods that the paper compares itself with.

Each is one long walk, valued as `aco`'s are. An iteration is a fixed number of swaps tried.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.game import NO_CUTOFF
from rpray.solvers.kernels.budget import WORK, new_budget, spent
from rpray.solvers.kernels.jit import inner, kernel, signed
from rpray.solvers.kernels.streams import below, streams
from rpray.solvers.leader.descent import new_descent, shake_and_descend
from rpray.solvers.leader.finds import offer_find
from rpray.solvers.leader.tuning import (
    MAX_WORK,
    MemorySize,
    WalkParameters,
    count_work,
    random_replies,
    random_sites,
    sweep,
)
from rpray.solvers.leader.walk import arrive, new_walk, note_best, random_swap, try_swap
from rpray.solvers.leader.walk_state import BEST, CURRENT, Ant, Walk
from rpray.solvers.pulls.game import AnyGame
from rpray.solvers.search.settings import Count, Positive, Size
from rpray.solvers.search.state import Search

_SWEEPS_PER_ITERATION = 1.5  # about as much work as an iteration of aco, so that one stop rule suits all three

Advance = Callable[[int, Floats], None]  # tries so many swaps, within a budget


class VnsParameters(WalkParameters):
    max_shake: Size = 2
    patience: Positive = 0.2  # fruitless sweeps that end a descent
    restart_after: Count = 4


class StsParameters(WalkParameters):
    sample: Positive = 0.2  # sweeps tried for each move
    tenure: Size = 1
    restart_after: Count = 20
    memory: MemorySize = 32


@kernel
def tabu_moves(
    game: AnyGame, walk: Walk, rests: Ints, tenure: int, sample_size: int, num_trials: int, budget: Floats
) -> None:
    """Make the best of a sample of swaps. A site that has moved then rests, unless it gives a new best."""
    arrive(game, walk, budget)
    for _ in range(0, num_trials, sample_size):
        value, position, site = _best_of_sample(game, walk, rests, sample_size, budget)
        if spent(budget):
            break
        for other in range(len(rests)):
            rests[other] = max(rests[other] - 1, 0)
        if value != NO_CUTOFF:
            if value < walk.values[CURRENT]:
                note_best(game, walk, budget)
            rests[walk.placement[position]] = 1 + below(walk.stream, 2 * tenure)
            rests[site] = below(walk.stream, min(tenure, len(walk.placement) // 2) + 1)
            walk.placement[position] = site
            arrive(game, walk, budget)
    note_best(game, walk, budget)


@inner
def _best_of_sample(game: AnyGame, walk: Walk, rests: Ints, sample_size: int, budget: Floats) -> tuple[int, int, int]:
    """(value, position, site) of the best swap that is allowed. The value is NO_CUTOFF if none was."""
    best_value, best_position, best_site = signed(NO_CUTOFF), 0, 0
    for _ in range(sample_size):
        if spent(budget):
            break
        position, site = random_swap(game, walk)
        cutoff = best_value
        if rests[site] > 0 or rests[walk.placement[position]] > 0:
            cutoff = max(cutoff, walk.values[BEST], walk.values[CURRENT])
        value = try_swap(game, walk, position, site, cutoff, budget)
        if value > cutoff:
            best_value, best_position, best_site = value, position, site
    return best_value, best_position, best_site


def _walk_on(search: Search, parameters: VnsParameters | StsParameters, begin: Callable[[Walk], Advance]) -> None:
    """Drive a walk, and start a new one when it stalls. `begin` gives the function that advances it."""
    game = search.walking_game
    num_trials = math.ceil(_SWEEPS_PER_ITERATION * sweep(search))
    known = random_replies(search, parameters.memory, "replies")
    effort = parameters.effort(game)
    stalled = parameters.restart_after  # so that the first iteration starts a walk
    for iteration in search.iterations():
        if stalled >= parameters.restart_after:
            start = random_sites(search, (1, search.p), f"start {iteration}")[0]
            stream = streams(1, search.seed, iteration)[0]
            walk = new_walk(game, effort, start, known, stream, guide=np.ones(len(game.free)))
            advance = begin(walk)
            stalled = 0
            work_done = 0.0  # by this walk; it rations its audits by that
        best_before = walk.values[BEST]
        budget = new_budget(work_done + MAX_WORK, search.deadline, work=work_done)
        advance(num_trials, budget)
        work_done = float(budget[WORK])
        count_work(search, walk.memory.counts)
        walk.memory.counts[:] = 0
        if walk.values[BEST] > best_before:
            find = Ant(np.sort(walk.best_placement), walk.best_reply.copy(), int(walk.values[BEST]))
            walk.values[BEST] = max(best_before, offer_find(search, find).value)
        stalled = 0 if walk.values[BEST] > best_before else stalled + 1


def solve_vns(search: Search, parameters: VnsParameters) -> None:
    patience = math.ceil(parameters.patience * sweep(search))

    def begin(walk: Walk) -> Advance:
        descent = new_descent(walk, patience, parameters.max_shake, 0.0)
        return partial(shake_and_descend, search.walking_game, walk, descent)

    _walk_on(search, parameters, begin)


def solve_sts(search: Search, parameters: StsParameters) -> None:
    sample_size = max(math.ceil(parameters.sample * sweep(search)), 1)

    def begin(walk: Walk) -> Advance:
        rests = np.zeros(search.instance.num_sites, np.int64)
        return partial(tabu_moves, search.walking_game, walk, rests, parameters.tenure, sample_size)

    _walk_on(search, parameters, begin)
