"""The leader's local search: single swaps, and how descents, simulated annealing and tabu search choose them."""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.kernels.arrays import copy_into, first_above, holds
from rpray.solvers.kernels.budget import LIMIT, WORK, spent
from rpray.solvers.kernels.jit import inline, inner, kernel, signed
from rpray.solvers.kernels.streams import below, uniform
from rpray.solvers.model.game import NO_CUTOFF, AnyGame
from rpray.solvers.model.memory import SEARCHED, new_memory, pin, remember_draft
from rpray.solvers.model.rule import rule_of, search_reply, try_swap, value_in_hand
from rpray.solvers.model.walk import AUDITED, BEST, CURRENT, NO_HOME, Effort, Walk

# A walk through placements by single swaps: the moves that `aco`, `vns` and `sts` all make.

_NEAR_SPAN = 2.0  # near swaps reach about this many times 1.5 m / p ranks: more finds more, and wastes more tries
_REDRAWS = 4  # tries for a free site of the wanted kind, before any free site will do


def new_walk(game: AnyGame, effort: Effort, placement: Ints, known: Ints, stream: Words, guide: Floats) -> Walk:
    """A walk that starts at `placement`. A kernel must call `arrive` before it tries a swap.

    `known` are replies to remember from the start. `guide` is each site's chance to be proposed from afar.
    """
    return Walk(
        effort=effort,
        memory=new_memory(game, known),
        tools=rule_of(game).new_tools(game, len(placement), known),
        stream=stream.copy(),
        guide=np.cumsum(guide),
        placement=placement.copy(),
        best_placement=placement.copy(),
        best_reply=known[0].copy(),
        values=np.array([NO_CUTOFF, NO_CUTOFF, 0]),
        homes=np.full(len(game.free), NO_HOME),
    )


@inline
def _site_near(game: AnyGame, walk: Walk, site: int) -> int:
    """Drawn log-uniformly by rank. The sites near a site are those near its home: the client that ranks it best."""
    if walk.homes[site] == NO_HOME:
        ranks, home = game.ranks[site], 0
        for client in range(len(ranks)):
            home = client if ranks[client] < ranks[home] else home
        walk.homes[site] = home
    num_sites = len(game.free)
    index = int(1.5 * (_NEAR_SPAN * num_sites / len(walk.placement)) ** uniform(walk.stream) - 0.5)
    return signed(game.order[walk.homes[site], min(index, num_sites - 1)])


@inner
def _audit(game: AnyGame, walk: Walk, cutoff: int, num_ants: int, budget: Floats) -> None:
    """Look for a better reply to the placement in hand."""
    memory, before = walk.memory, budget[WORK]
    copy_into(memory.draft, memory.replies[memory.recency[0]])
    value = search_reply(game, walk, cutoff, num_ants, budget)
    memory.counts[SEARCHED] += 1
    walk.values[AUDITED] += int(budget[WORK] - before)
    if value < walk.values[CURRENT]:
        pin(memory, remember_draft(game, memory))
        walk.values[CURRENT] = value


@inner
def arrive(game: AnyGame, walk: Walk, budget: Floats) -> None:
    """Value walk.placement, which the caller has changed. Call it after each move."""
    walk.values[CURRENT], slot = value_in_hand(game, walk, budget)
    pin(walk.memory, slot)
    if walk.values[AUDITED] <= walk.effort.audit_share * budget[WORK]:
        _audit(game, walk, signed(NO_CUTOFF), signed(1), budget)


@inner
def note_best(game: AnyGame, walk: Walk, budget: Floats) -> None:
    """Keep the placement in hand if it is the best so far. Call it before moving downhill, and at the end.

    A search seeks out the replies that a descent misses, so follower ants look for them first. If the
    budget cuts them short, the value is not trusted.
    """
    best = walk.values[BEST]
    if walk.values[CURRENT] > best:
        _audit(game, walk, best, walk.effort.follower_ants, budget)
        if walk.values[CURRENT] > best and (best == NO_CUTOFF or not spent(budget)):
            walk.values[BEST] = walk.values[CURRENT]
            copy_into(walk.best_placement, walk.placement)
            copy_into(walk.best_reply, walk.memory.replies[walk.memory.recency[0]])


@inline
def random_swap(game: AnyGame, walk: Walk) -> tuple[int, int]:
    """A position, and a site that is free to take it: near the old site, near the follower, or from the guide."""
    stream, placement, num_sites = walk.stream, walk.placement, len(game.free)
    position = below(stream, len(placement))
    kind = uniform(stream)
    reply = walk.memory.replies[walk.memory.recency[0]]
    for _ in range(_REDRAWS):
        if kind < walk.effort.near_share:
            site = _site_near(game, walk, placement[position])
        elif kind < walk.effort.near_share + walk.effort.aimed_share and len(reply):
            site = _site_near(game, walk, reply[below(stream, len(reply))])
        else:
            site = first_above(walk.guide, uniform(stream) * walk.guide[-1])
        if game.free[site] and not holds(placement, site):
            return position, site
    while not game.free[site] or holds(placement, site):
        site = below(stream, num_sites)
    return position, site


# How a walk chooses its swaps: by descents with shakes between them, or by tabu search.
#
# `vns` is the first with no temperature, `sts` is the second, and `aco` uses both.

# The entries of `state`: swaps in a row that brought nothing, the size of the last shake, and the centre's value.
_FAILURES, _SHAKE, _CENTRE_VALUE = range(3)
_HASTE = 1.25  # a walk ends this much short of its work limit, so that its last placement can still be checked


class LocalSearch(NamedTuple):
    """Either kind, so that they are one kernel. As two, all that they share would be compiled twice."""

    # Of descents:
    patience: int  # swaps in a row that bring nothing better, after which a descent has ended
    max_shake: int
    temperature: float  # in units; it cools to a third during a call
    centre: Ints  # (p,): the end of the best descent, from which shakes start
    state: Ints
    # Of a tabu search:
    sample_size: int  # swaps tried for each move. It is 0 in a descent
    tenure: int
    rests: Ints  # (sites,): moves for which each must stay open, or closed


def new_descent(walk: Walk, patience: int, max_shake: int, temperature: float) -> LocalSearch:
    return LocalSearch(
        patience=patience,
        max_shake=max_shake,
        temperature=temperature,
        centre=walk.placement.copy(),
        state=np.array([0, 0, NO_CUTOFF]),
        sample_size=0,
        tenure=0,
        rests=np.zeros(len(walk.guide), np.int64),
    )


def new_tabu_search(walk: Walk, sample_size: int, tenure: int) -> LocalSearch:
    idle_descent = new_descent(walk, patience=0, max_shake=0, temperature=0.0)
    return idle_descent._replace(sample_size=sample_size, tenure=tenure)


@kernel
def search_locally(game: AnyGame, walk: Walk, local_search: LocalSearch, num_trials: int, budget: Floats) -> None:
    """Advance the walk by so many swaps tried."""
    if local_search.sample_size:
        _make_tabu_moves(game, walk, local_search, num_trials, budget)
    else:
        _shake_and_descend(game, walk, local_search, num_trials, budget)


@inline
def _shake_and_descend(game: AnyGame, walk: Walk, descent: LocalSearch, num_trials: int, budget: Floats) -> None:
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
def _shake(game: AnyGame, walk: Walk, descent: LocalSearch) -> None:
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


@inline
def _make_tabu_moves(game: AnyGame, walk: Walk, tabu: LocalSearch, num_trials: int, budget: Floats) -> None:
    """Make the best of a sample of swaps. A site that has moved then rests, unless it gives a new best."""
    rests, tenure, sample_size = tabu.rests, tabu.tenure, tabu.sample_size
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
