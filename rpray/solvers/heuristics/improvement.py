"""The job that improves solutions by local search, one from each start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.kernels.quota import WORK, new_quota
from rpray.problem.arrays import Ints, Words
from rpray.problem.feasible import padded
from rpray.solvers.heuristics.common import MAX_WORK
from rpray.solvers.heuristics.local_search import Strategy, new_descent, new_tabu_search, search_locally
from rpray.solvers.heuristics.neighbourhood import Neighbourhood
from rpray.solvers.model.estimator import Effort, Estimator, Workspace, new_estimator
from rpray.solvers.model.game import NO_CUTOFF, AnyGame, Solution
from rpray.solvers.search.evaluator import Check, send_follower_ants

_MAX_SHAKE = 2  # swaps in a shake, at most. A larger shake leaves a local optimum more surely, but keeps less of it
# The fraction of its temperature to which annealing cools. In a sparse market each site is shaken by itself, and the
# best placement on the way would hold the noise of all.
_LAST_HEAT, _LAST_SPARSE_HEAT = 1 / 3, 0.0
_TENURE = 1  # of a tabu search


class LocalSearchSetup(NamedTuple):
    neighbourhood: Neighbourhood
    effort: Effort
    pool: Ints  # (memory, r): remembered replies
    deadline: float
    num_trials: int
    patience: int = 0  # fruitless swaps before a shake. With 0 there are no shakes
    temperature: float = 0.0
    sample_size: int = 0  # swaps tried for each move of a tabu search. With 0, local searches are descents
    max_work: float = MAX_WORK
    num_last_ants: int = 0  # follower ants against the best placement, once the local search has ended
    keeps_walkers: bool = False  # each local search then returns its own


class Walker(NamedTuple):
    """What a local search has built and learned, for the next one. On a small instance it is dear to make anew."""

    workspace: Workspace
    strategy: Strategy


class Improved(NamedTuple):
    best: Solution
    pool: Ints  # the replies remembered at the end, the most recent first
    counts: Ints
    work: float
    walker: Walker | None


def improve(game: AnyGame, setup: LocalSearchSetup, items: Sequence[tuple[Solution, Words | Walker]]) -> list[Improved]:
    """Each start comes with a stream for a new walker, or with an earlier walker, which this uses up."""
    return [_improve(game, setup, start, means) for start, means in items]


def _new_walker(game: AnyGame, setup: LocalSearchSetup, start: Solution, stream: Words) -> Walker:
    pool = np.concatenate([start.reply[None], setup.pool[:-1]])
    leader = setup.neighbourhood.feasible
    estimator = new_estimator(game, leader, setup.effort, padded(start.placement, leader.max_size), pool, stream)
    if setup.sample_size:
        return Walker(estimator.workspace, new_tabu_search(game.num_sites, setup.sample_size, _TENURE))
    last_heat = _LAST_HEAT if game.pairs.is_dense else _LAST_SPARSE_HEAT
    patience = setup.patience or setup.num_trials + 1
    return Walker(estimator.workspace, new_descent(estimator, patience, _MAX_SHAKE, setup.temperature, last_heat))


def _improve(game: AnyGame, setup: LocalSearchSetup, start: Solution, means: Words | Walker) -> Improved:
    walker = means if isinstance(means, Walker) else _new_walker(game, setup, start, means)
    estimator, quota = Estimator(game, walker.workspace), new_quota(setup.max_work, setup.deadline)
    if walker is means:
        estimator.begin_anew(start)
        walker.strategy.begin_anew()
    search_locally(estimator, setup.neighbourhood, walker.strategy, setup.num_trials, quota)
    best, memory = estimator.best, estimator.workspace.memory
    if setup.num_last_ants:
        leader = setup.neighbourhood.feasible
        check = Check(leader, best, NO_CUTOFF, setup.num_last_ants, setup.max_work, setup.deadline)
        (best,) = send_follower_ants(game, check, [estimator.workspace.stream])
    pool, work = memory.replies[memory.recency], float(quota[WORK])
    return Improved(best, pool, memory.counts, work, walker if setup.keeps_walkers else None)
