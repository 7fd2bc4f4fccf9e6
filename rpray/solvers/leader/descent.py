"""Descents with shakes between them: the local search of `aco`, and with no temperature the whole of `vns`."""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.game import NO_CUTOFF, copy_into
from rpray.solvers.kernels.budget import LIMIT, WORK, spent
from rpray.solvers.kernels.jit import inner, kernel
from rpray.solvers.kernels.streams import uniform
from rpray.solvers.leader.walk import arrive, note_best, random_swap, try_swap
from rpray.solvers.leader.walk_state import BEST, CURRENT, Walk
from rpray.solvers.pulls.game import AnyGame

# The entries of `state`: swaps in a row that brought nothing, the size of the last shake, and the centre's value.
_FAILURES, _SHAKE, _CENTRE_VALUE = range(3)
_HASTE = 1.25  # a walk ends this much short of its work limit, so that its last placement can still be checked


class Descent(NamedTuple):
    patience: int  # swaps in a row that bring nothing better, after which a descent has ended
    max_shake: int
    temperature: float  # in units; it cools to a third during a call
    centre: Ints  # (p,): the end of the best descent, from which shakes start
    state: Ints


def new_descent(walk: Walk, patience: int, max_shake: int, temperature: float) -> Descent:
    return Descent(patience, max_shake, temperature, centre=walk.placement.copy(), state=np.array([0, 0, NO_CUTOFF]))


@kernel
def shake_and_descend(game: AnyGame, walk: Walk, descent: Descent, num_trials: int, budget: Floats) -> None:
    """Try random swaps. Take a better one, or a worse one with Metropolis's chance.

    The chance is drawn first, as a cutoff, so most swaps fall to a remembered reply. Where a descent ends,
    the centre moves unless that is worse. It is then shaken by k swaps, and k grows while nothing improves.
    """
    state, work_before = descent.state, budget[WORK]
    arrive(game, walk, budget)
    for trial in range(num_trials):
        done = max(trial / num_trials, _HASTE * (budget[WORK] - work_before) / (budget[LIMIT] - work_before))
        if done >= 1 or spent(budget):
            break
        position, site = random_swap(game, walk)
        cutoff = walk.values[CURRENT]
        if descent.temperature:
            cutoff += int(descent.temperature * (1 - done * 2 / 3) * math.log(1 - uniform(walk.stream)))
        value = try_swap(game, walk, position, site, cutoff, budget)
        better = value > max(cutoff, walk.values[CURRENT])
        state[_FAILURES] = 0 if better else state[_FAILURES] + 1
        ended = state[_FAILURES] >= descent.patience
        if value > cutoff or ended:
            if not better:
                note_best(game, walk, budget)
            if ended:
                _shake(game, walk, descent)
            else:
                walk.placement[position] = site
            arrive(game, walk, budget)
    note_best(game, walk, budget)


@inner
def _shake(game: AnyGame, walk: Walk, descent: Descent) -> None:
    """Move the centre if a descent has done as well or better, and set the placement a few random swaps from it."""
    state, best = descent.state, walk.values[BEST]
    state[_SHAKE] = 1 if best > state[_CENTRE_VALUE] else state[_SHAKE] % descent.max_shake + 1
    if walk.values[CURRENT] >= best:
        copy_into(descent.centre, walk.placement)
    elif best > state[_CENTRE_VALUE]:
        copy_into(descent.centre, walk.best_placement)
    state[_CENTRE_VALUE] = best
    state[_FAILURES] = 0
    copy_into(walk.placement, descent.centre)
    for _ in range(state[_SHAKE]):
        position, site = random_swap(game, walk)
        walk.placement[position] = site
