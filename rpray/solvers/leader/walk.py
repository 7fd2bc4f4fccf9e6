"""A walk through placements by single swaps: the moves that `aco`, `vns` and `sts` all make."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.colony import first_above
from rpray.solvers.follower.priced import Prices, new_prices, send_ants
from rpray.solvers.follower.swaps import SwapTable, descend, new_table
from rpray.solvers.game import NO_CUTOFF, Game, copy_into, holds, kept_weight
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, signed
from rpray.solvers.kernels.streams import below, uniform
from rpray.solvers.leader.valuing import SEARCHED, Memory, new_memory, pin, recall, remember_draft

# The entries of `values`: what the placement in hand and the best one keep, and the work spent on audits.
CURRENT, BEST, AUDITED = range(3)
_NEAR_SPAN = 2.0  # near swaps reach about this many times 1.5 m / p ranks: more finds more, and wastes more tries
_REDRAWS = 4  # tries for a free site of the wanted kind, before any free site will do
_NO_HOME = -1


class Effort(NamedTuple):
    follower_ants: int  # sent against a placement that would become the walk's best
    audit_share: float  # of the work, spent on one follower ant against other placements on the way
    near_share: float  # of the swaps, which go to a site near the one given up


class Walk(NamedTuple):
    effort: Effort
    memory: Memory
    table: SwapTable
    prices: Prices
    stream: Words
    guide: Floats  # (sites,): running sum of each site's chance to be proposed from afar
    placement: Ints  # (p,)
    best_placement: Ints  # (p,)
    best_reply: Ints  # (r,)
    values: Ints  # exact, unless a reply was missed
    reach: Ranks  # (clients,): of the placement
    second_reach: Ranks  # (clients,): the reach if the client's nearest leader site closed
    trial: Ranks  # (clients,): the reach of the swap being tried
    homes: Ints  # (sites,): a client to which the site is nearest, or _NO_HOME until that is needed


def new_walk(game: Game, effort: Effort, placement: Ints, known: Ints, stream: Words, guide: Floats) -> Walk:
    """A walk that starts at `placement`. A kernel must call `arrive` before it tries a swap.

    `known` are replies to remember from the start. `guide` is each site's chance to be proposed from afar.
    """
    r, num_clients = known.shape[1], len(game.weights)
    return Walk(
        effort=effort,
        memory=new_memory(game, known),
        table=new_table(game, r),
        prices=new_prices(game, r),
        stream=stream.copy(),
        guide=np.cumsum(guide),
        placement=placement.copy(),
        best_placement=placement.copy(),
        best_reply=known[0].copy(),
        values=np.array([NO_CUTOFF, NO_CUTOFF, 0]),
        reach=np.empty(num_clients, np.uint16),
        second_reach=np.empty(num_clients, np.uint16),
        trial=np.empty(num_clients, np.uint16),
        homes=np.full(len(game.free), _NO_HOME),
    )


@inline
def _measure_reaches(game: Game, walk: Walk) -> None:
    reach, second_reach = walk.reach, walk.second_reach
    copy_into(reach, game.leader_start)
    copy_into(second_reach, game.leader_start)
    for site in walk.placement:
        ranks = game.ranks[site]
        for client in range(len(reach)):
            second_reach[client] = min(second_reach[client], max(reach[client], ranks[client]))
            reach[client] = min(reach[client], ranks[client])


@inline
def _find_homes(game: Game, walk: Walk) -> None:
    """The sites near a site are those near its home: the client that ranks it best."""
    for site in walk.placement:
        if walk.homes[site] == _NO_HOME:
            ranks, home = game.ranks[site], 0
            for client in range(len(ranks)):
                home = client if ranks[client] < ranks[home] else home
            walk.homes[site] = home


@inner
def _audit(game: Game, walk: Walk, cutoff: int, num_ants: int, budget: Floats) -> None:
    """Look for a better reply to the placement in hand."""
    memory, before = walk.memory, budget[WORK]
    copy_into(memory.draft, memory.replies[memory.recency[0]])
    value = send_ants(game, walk.prices, walk.table, walk.reach, memory.draft, cutoff, num_ants, walk.stream, budget)
    memory.counts[SEARCHED] += 1
    walk.values[AUDITED] += int(budget[WORK] - before)
    if value < walk.values[CURRENT]:
        pin(memory, remember_draft(game, memory))
        walk.values[CURRENT] = value


@inner
def arrive(game: Game, walk: Walk, budget: Floats) -> None:
    """Value walk.placement, which the caller has changed. Call it after each move."""
    _measure_reaches(game, walk)
    _find_homes(game, walk)
    budget[WORK] += len(walk.reach) * (1 + len(walk.placement) / 8)
    cutoff = signed(NO_CUTOFF)
    walk.values[CURRENT], slot = recall(game.weights, walk.memory, walk.reach, cutoff, budget)
    pin(walk.memory, slot)
    if walk.values[AUDITED] <= walk.effort.audit_share * budget[WORK]:
        _audit(game, walk, cutoff, signed(1), budget)


@inner
def note_best(game: Game, walk: Walk, budget: Floats) -> None:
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
def random_swap(game: Game, walk: Walk) -> tuple[int, int]:
    """A position, and a site that is free to take it: one near the old site, or one that the guide draws."""
    stream, placement, num_sites = walk.stream, walk.placement, len(game.free)
    position = below(stream, len(placement))
    near = uniform(stream) < walk.effort.near_share
    for _ in range(_REDRAWS):
        if near:  # log-uniformly by rank
            index = int(1.5 * (_NEAR_SPAN * num_sites / len(placement)) ** uniform(stream) - 0.5)
            site = signed(game.order[max(walk.homes[placement[position]], 0), min(index, num_sites - 1)])
        else:
            site = first_above(walk.guide, uniform(stream) * walk.guide[-1])
        if game.free[site] and not holds(placement, site):
            return position, site
    while not game.free[site] or holds(placement, site):
        site = below(stream, num_sites)
    return position, site


@inner
def try_swap(game: Game, walk: Walk, position: int, site: int, cutoff: int, budget: Floats) -> int:
    """The value after the swap, if it exceeds `cutoff`. Otherwise some value of `cutoff` or less."""
    old, new, memory = game.ranks[walk.placement[position]], game.ranks[site], walk.memory
    for client in range(len(walk.trial)):
        reach, second_reach = walk.reach[client], walk.second_reach[client]
        walk.trial[client] = min(second_reach if old[client] == reach else reach, new[client])
    value, slot = recall(game.weights, memory, walk.trial, cutoff, budget)
    if value > cutoff:
        copy_into(memory.draft, memory.replies[slot])
        value = descend(game, walk.table, walk.trial, memory.draft, cutoff, budget)
        slot = remember_draft(game, memory)
        memory.counts[SEARCHED] += 1
        # The new reply may also show that the placement in hand was overrated.
        own = kept_weight(game.weights, walk.reach, memory.reaches[slot])
        if own < walk.values[CURRENT]:
            pin(memory, slot)
            walk.values[CURRENT] = own
    return value
