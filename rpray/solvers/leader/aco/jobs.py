"""The work that a colony hands to its host: valuing ants, and walking from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.game import Game
from rpray.solvers.kernels.budget import WORK, new_budget
from rpray.solvers.leader.finds import Check, check_ant
from rpray.solvers.leader.local_search import new_descent, new_tabu_search, search_locally
from rpray.solvers.leader.walk import new_walk
from rpray.solvers.model.game import NO_CUTOFF, Ant, AnyGame
from rpray.solvers.model.rule import rule_of
from rpray.solvers.model.walk import BEST, Effort

_MAX_SHAKE = 2  # swaps in a shake, at most: more leave a local optimum more surely, and lose more of it
_TENURE = 1  # of a tabu search


def value_ants(game: AnyGame, shared: tuple[Ints, float], ants: Sequence[Ints]) -> list[Ant]:
    known, deadline = shared
    return rule_of(game).value_ants(game, known, np.array(ants), new_budget(deadline=deadline))


class WalkSetup(NamedTuple):
    effort: Effort
    known: Ints  # (memory, r): remembered replies
    guide: Floats
    num_trials: int
    max_work: float
    patience: int
    temperature: float
    sample_size: int  # swaps tried for each move of a tabu search. With 0, walks are descents
    num_last_ants: int  # follower ants against the best placement, once the walk has ended. Only under nearest
    deadline: float


class WalkEnd(NamedTuple):
    best: Ant
    known: Ints  # the replies remembered at the end, the most recent first
    counts: Ints
    work: float


def walk_ants(game: AnyGame, setup: WalkSetup, items: Sequence[tuple[Ant, Words]]) -> list[WalkEnd]:
    return [_walk(game, setup, start, stream) for start, stream in items]


def _walk(game: AnyGame, setup: WalkSetup, start: Ant, stream: Words) -> WalkEnd:
    known = np.concatenate([start.reply[None], setup.known[:-1]])
    walk = new_walk(game, setup.effort, start.placement, known, stream, setup.guide)
    if setup.sample_size:
        local_search = new_tabu_search(walk, setup.sample_size, _TENURE)
    else:
        local_search = new_descent(walk, setup.patience, _MAX_SHAKE, setup.temperature)
    budget = new_budget(setup.max_work, setup.deadline)
    search_locally(game, walk, local_search, setup.num_trials, budget)
    best = Ant(np.sort(walk.best_placement), walk.best_reply, int(walk.values[BEST]))
    if setup.num_last_ants:
        assert isinstance(game, Game)
        check = Check(best, NO_CUTOFF, setup.num_last_ants, setup.max_work, setup.deadline)
        (best,) = check_ant(game, check, [walk.stream])
    return WalkEnd(best, walk.memory.replies[walk.memory.recency], walk.memory.counts, float(budget[WORK]))
