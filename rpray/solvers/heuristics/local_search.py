"""The leader's local search: how descents, simulated annealing and tabu search choose among moves."""

import math
from typing import NamedTuple

import numpy as np

from rpray.kernels.arrays import copy_into
from rpray.kernels.jit import inline, inner, kernel, signed
from rpray.kernels.quota import LIMIT, WORK, spent
from rpray.kernels.streams import below, uniform
from rpray.problem.arrays import Floats, Ints
from rpray.problem.feasible import NO_SITE
from rpray.solvers.heuristics.neighbourhood import Neighbourhood, random_move
from rpray.solvers.heuristics.transpositions import hash_after, hash_of, look_up, new_transpositions, store
from rpray.solvers.model.estimator import (
    BEST,
    Estimator,
    Move,
    Workspace,
    arrive,
    make_move,
    note_best,
    score_in_hand,
    single_swap,
    try_move,
)
from rpray.solvers.model.feasible import NO_POSITION
from rpray.solvers.model.game import NO_CUTOFF, AnyGame

# Descents with shakes between them: variable neighbourhood search, or with a temperature, simulated annealing.

# The entries of `state`: swaps in a row that brought nothing, the size of the last shake, and the centre's value.
_FAILURES, _SHAKE, _CENTRE_VALUE = range(3)
_HASTE = 1.25  # it ends this much short of its work limit, so that its last placement can still be checked


class Descent(NamedTuple):
    patience: int  # swaps in a row that bring nothing better, after which a descent has ended
    max_shake: int
    temperature: float  # in units; at the start of a call
    last_heat: float  # the fraction of it to which a call cools
    centre: Ints  # (p,): the end of the best descent, from which shakes start
    state: Ints
    transpositions: Ints

    def begin_anew(self) -> None:
        self.state[:] = 0, 0, NO_CUTOFF


def new_descent(
    estimator: Estimator, patience: int, max_shake: int, temperature: float, last_heat: float = 1.0
) -> Descent:
    centre, state = estimator.workspace.placement.copy(), np.array([0, 0, NO_CUTOFF])
    return Descent(patience, max_shake, temperature, last_heat, centre, state, new_transpositions())


@kernel
def _shake_and_descend(
    game: AnyGame, workspace: Workspace, neighbourhood: Neighbourhood, descent: Descent, num_trials: int, quota: Floats
) -> None:
    """Try random swaps. Take a better one, or a worse one with Metropolis's chance.

    The chance is drawn first, as a cutoff, so most swaps fall to a remembered reply. Where a descent ends,
    the centre moves unless that is worse. It is then shaken by k swaps, and k grows while nothing improves.
    """
    state, work_before = descent.state, quota[WORK]
    arrive(game, workspace, quota)
    key = hash_of(workspace.placement)
    for trial in range(num_trials):
        done = max(trial / num_trials, _HASTE * (quota[WORK] - work_before) / (quota[LIMIT] - work_before))
        if done >= 1 or spent(quota):
            break
        move = random_move(game, workspace, neighbourhood)
        if move.site == workspace.placement[move.position]:
            continue
        cutoff = score_in_hand(workspace)
        if descent.temperature:
            cutoff += int(
                descent.temperature * (1 - done * (1 - descent.last_heat)) * math.log(1 - uniform(workspace.stream))
            )
        neighbour = hash_after(key, workspace.placement, move)
        value = look_up(descent.transpositions, neighbour)
        if value > cutoff:
            value = try_move(game, workspace, move, cutoff, quota)
            store(descent.transpositions, neighbour, value)
        better = value > max(cutoff, score_in_hand(workspace))
        state[_FAILURES] = 0 if better else state[_FAILURES] + 1
        ended = state[_FAILURES] >= descent.patience
        if value > cutoff or ended:
            if not better:
                note_best(game, workspace, quota)
            store(descent.transpositions, key, score_in_hand(workspace))
            if ended:
                _shake(game, workspace, neighbourhood, descent)
            else:
                make_move(workspace.placement, move)
            arrive(game, workspace, quota)
            key = hash_of(workspace.placement)
    note_best(game, workspace, quota)


@inner
def _shake(game: AnyGame, workspace: Workspace, neighbourhood: Neighbourhood, descent: Descent) -> None:
    """Move the centre if a descent has done as well or better, and set the placement a few random swaps from it."""
    state, best = descent.state, workspace.values[BEST]
    state[_SHAKE] = 1 if best > state[_CENTRE_VALUE] else state[_SHAKE] % descent.max_shake + 1
    if score_in_hand(workspace) >= best:
        copy_into(descent.centre, workspace.placement)
    elif best > state[_CENTRE_VALUE]:
        copy_into(descent.centre, workspace.best_placement)
    state[_CENTRE_VALUE] = best
    state[_FAILURES] = 0
    copy_into(workspace.placement, descent.centre)
    for _ in range(state[_SHAKE]):
        make_move(workspace.placement, random_move(game, workspace, neighbourhood))


# Tabu search.


class TabuSearch(NamedTuple):
    sample_size: int  # swaps tried for each move
    tenure: int
    rests: Ints  # (sites + 1,): moves for which each must stay open, or closed. The last is for NO_SITE

    def begin_anew(self) -> None:
        self.rests[:] = 0


def new_tabu_search(num_sites: int, sample_size: int, tenure: int) -> TabuSearch:
    return TabuSearch(sample_size, tenure, rests=np.zeros(num_sites + 1, np.int64))


@kernel
def _make_tabu_moves(
    game: AnyGame, workspace: Workspace, neighbourhood: Neighbourhood, tabu: TabuSearch, num_trials: int, quota: Floats
) -> None:
    """Make the best of a sample of swaps. A site that has moved then rests, unless it gives a new best."""
    rests, tenure, sample_size = tabu.rests, tabu.tenure, tabu.sample_size
    arrive(game, workspace, quota)
    for _ in range(0, num_trials, sample_size):
        value, move = _best_of_sample(game, workspace, neighbourhood, rests, sample_size, quota)
        if spent(quota):
            break
        for other in range(len(rests)):
            rests[other] = max(rests[other] - 1, 0)
        if value != NO_CUTOFF:
            if value < score_in_hand(workspace):
                note_best(game, workspace, quota)
            for position, site in ((move.position, move.site), (move.second_position, move.second_site)):
                if position != NO_POSITION:
                    rests[workspace.placement[position]] = 1 + below(workspace.stream, 2 * tenure)
                    rests[site] = below(workspace.stream, min(tenure, len(workspace.placement) // 2) + 1)
            rests[NO_SITE] = 0
            make_move(workspace.placement, move)
            arrive(game, workspace, quota)
    note_best(game, workspace, quota)


@inner
def _best_of_sample(
    game: AnyGame, workspace: Workspace, neighbourhood: Neighbourhood, rests: Ints, sample_size: int, quota: Floats
) -> tuple[int, Move]:
    """The best move that is allowed, after its value. That is NO_CUTOFF if none was."""
    best_value, best_move = signed(NO_CUTOFF), single_swap(0, 0)
    for _ in range(sample_size):
        if spent(quota):
            break
        move = random_move(game, workspace, neighbourhood)
        if move.site == workspace.placement[move.position]:
            continue
        cutoff = best_value
        if _is_tabu(rests, workspace.placement, move):
            cutoff = max(cutoff, workspace.values[BEST], score_in_hand(workspace))
        value = try_move(game, workspace, move, cutoff, quota)
        if value > cutoff:
            best_value, best_move = value, move
    return best_value, best_move


@inline
def _is_tabu(rests: Ints, placement: Ints, move: Move) -> bool:
    second_old_site = NO_SITE if move.second_position == NO_POSITION else placement[move.second_position]
    return rests[placement[move.position]] + rests[move.site] + rests[second_old_site] + rests[move.second_site] > 0


Strategy = Descent | TabuSearch


def search_locally(
    estimator: Estimator, neighbourhood: Neighbourhood, strategy: Strategy, num_trials: int, quota: Floats
) -> None:
    """Advance the search by so many moves tried. The two are kernels apart, so that a run compiles only its own."""
    if isinstance(strategy, Descent):
        _shake_and_descend(*estimator, neighbourhood, strategy, num_trials, quota)
    else:
        _make_tabu_moves(*estimator, neighbourhood, strategy, num_trials, quota)
