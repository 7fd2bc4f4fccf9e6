"""A walk through placements by single swaps: the moves that `aco`, `vns` and `sts` all make."""

import numpy as np

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.kernels.arrays import copy_into, first_above, holds
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, signed
from rpray.solvers.kernels.streams import below, uniform
from rpray.solvers.model.game import NO_CUTOFF, AnyGame
from rpray.solvers.model.memory import SEARCHED, new_memory, pin, remember_draft
from rpray.solvers.model.rule import hunt_reply, rule_of, value_in_hand
from rpray.solvers.model.walk import AUDITED, BEST, CURRENT, NO_HOME, Effort, Walk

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
    value = hunt_reply(game, walk, cutoff, num_ants, budget)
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
