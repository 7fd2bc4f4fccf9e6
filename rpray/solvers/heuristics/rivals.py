"""`vns` and `sts`: our own versions of the two methods that the paper compares itself with.

Each is one long walk, valued as `aco`'s are. An iteration is a fixed number of swaps tried.
"""

import math
from collections.abc import Callable

import numpy as np

from rpray.solvers.heuristics.local_search import LocalSearch, new_descent, new_tabu_search, new_walk, search_locally
from rpray.solvers.heuristics.walks import (
    MAX_WORK,
    MemorySize,
    WalkParameters,
    count_work,
    offer_find,
    random_replies,
    random_sites,
    sweep,
)
from rpray.solvers.kernels.budget import WORK, new_budget
from rpray.solvers.kernels.streams import streams
from rpray.solvers.model.game import Ant
from rpray.solvers.model.walk import BEST, Walk
from rpray.solvers.search.settings import Count, Positive, Size
from rpray.solvers.search.state import Search

_SWEEPS_PER_ITERATION = 1.5  # about as much work as an iteration of aco, so that one stop rule suits all three


class VnsParameters(WalkParameters):
    max_shake: Size = 2
    patience: Positive = 0.2  # fruitless sweeps that end a descent
    restart_after: Count = 4


class StsParameters(WalkParameters):
    sample: Positive = 0.2  # sweeps tried for each move
    tenure: Size = 1
    restart_after: Count = 20
    memory: MemorySize = 32


def _walk_on(search: Search, parameters: VnsParameters | StsParameters, begin: Callable[[Walk], LocalSearch]) -> None:
    """Drive a walk, and start a new one when it stalls."""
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
            local_search = begin(walk)
            stalled = 0
            work_done = 0.0  # by this walk; it rations its audits by that
        best_before = walk.values[BEST]
        budget = new_budget(work_done + MAX_WORK, search.deadline, work=work_done)
        search_locally(game, walk, local_search, num_trials, budget)
        work_done = float(budget[WORK])
        count_work(search, walk.memory.counts)
        walk.memory.counts[:] = 0
        if walk.values[BEST] > best_before:
            find = Ant(np.sort(walk.best_placement), walk.best_reply.copy(), int(walk.values[BEST]))
            walk.values[BEST] = max(best_before, offer_find(search, find).value)
        stalled = 0 if walk.values[BEST] > best_before else stalled + 1


def solve_vns(search: Search, parameters: VnsParameters) -> None:
    patience = math.ceil(parameters.patience * sweep(search))
    _walk_on(search, parameters, lambda walk: new_descent(walk, patience, parameters.max_shake, temperature=0.0))


def solve_sts(search: Search, parameters: StsParameters) -> None:
    sample_size = max(math.ceil(parameters.sample * sweep(search)), 1)
    _walk_on(search, parameters, lambda walk: new_tabu_search(walk, sample_size, parameters.tenure))
