"""Looks for the reply that hurts a fractional placement most.

Each client yields the gain of the follower's nearest site, so this is a p-median problem. It is searched by
swaps from the best remembered reply. A poor reply gives a weak cut, never a wrong one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.choice.binary.cuts import (
    Cut,
    Masses,
    Nearest,
    find_nearest,
    measure_masses,
    new_cut,
    new_masses,
    new_nearest,
    write_cut,
)
from rpray.solvers.choice.binary.game import BinaryGame, is_reserved
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, signed, unsigned
from rpray.solvers.model.game import ABOVE_ALL
from rpray.solvers.model.memory import Memory, begin_draft_from, recaller, remember_draft

# The start of a reserved site's addition: no swap makes it good, and it stays within 32 bits.
_NEVER_CHOSEN = -3 * 2**29


class Swaps(NamedTuple):
    """Swapping position k for a site gains additions[site] + refunds[k, site] - losses[k]."""

    additions: NDArray[np.int32]  # (sites,): what the site would add to the whole reply
    refunds: NDArray[np.int32]  # (r + 1, sites): how much of the position's loss it would make good
    losses: NDArray[np.int32]  # (r + 1,)
    entered: Nearest  # as the three above have it
    latest: Nearest  # scratch


def new_swaps(game: BinaryGame, r: int) -> Swaps:
    num_sites = len(game.free)
    return Swaps(
        additions=np.zeros(num_sites, np.int32),
        refunds=np.zeros((r + 1, num_sites), np.int32),
        losses=np.zeros(r + 1, np.int32),
        entered=new_nearest(game),
        latest=new_nearest(game),
    )


@inline
def _negated_gain(slot: int, lists: Masses, memory: Memory) -> int:
    reach, total = memory.reaches[slot], 0
    for client in range(len(reach)):
        total += lists.gains[unsigned(lists.starts[client] + min(reach[client], lists.depths[client]))]
    return -total


_recall = recaller(_negated_gain)


@inline
def _enter(game: BinaryGame, lists: Masses, swaps: Swaps, client: int, sign: int) -> None:
    """Add the client's part to the table, or with a sign of -1 take it out."""
    owner, first, second = swaps.entered.owners[client], swaps.entered.firsts[client], swaps.entered.seconds[client]
    gains, order, refunds = lists.gains[lists.starts[client] :], game.order[client], swaps.refunds[owner]
    loss = sign * (gains[first] - gains[second])
    swaps.losses[owner] += loss
    for position in range(first):
        swaps.additions[order[position]] += sign * (gains[position] - gains[first])
        refunds[order[position]] += loss
    for position in range(int(first), int(second)):
        refunds[order[unsigned(position)]] += sign * (gains[unsigned(position)] - gains[second])


@inner
def _update_table(game: BinaryGame, lists: Masses, swaps: Swaps, reply: Ints, fresh: bool) -> None:
    """Bring the table to this reply. Unless it is `fresh`, only clients whose nearest sites changed are touched."""
    entered, latest = swaps.entered, swaps.latest
    if fresh:
        for site in range(len(swaps.additions)):
            swaps.additions[site] = _NEVER_CHOSEN * is_reserved(game, site)
        swaps.losses[:] = 0
        for position in range(len(swaps.refunds)):
            swaps.refunds[position][:] = 0
    find_nearest(game, lists, reply, latest)
    for client in range(len(game.weights)):
        changed = (
            (entered.owners[client] != latest.owners[client])
            | (entered.firsts[client] != latest.firsts[client])
            | (entered.seconds[client] != latest.seconds[client])
        )
        if changed or fresh:
            if not fresh:
                _enter(game, lists, swaps, client, signed(-1))
            entered.owners[client] = latest.owners[client]
            entered.firsts[client] = latest.firsts[client]
            entered.seconds[client] = latest.seconds[client]
            _enter(game, lists, swaps, client, signed(1))


@inner
def _best_swap(swaps: Swaps) -> tuple[int, int]:
    """The position and the site. The position is -1 if no swap gains."""
    additions = swaps.additions
    best_position, best_gain = -1, 0
    for position in range(len(swaps.losses) - 1):
        refunds, most = swaps.refunds[position], np.int32(_NEVER_CHOSEN)
        for site in range(len(additions)):
            most = max(most, np.int32(additions[site] + refunds[site]))
        if most - swaps.losses[position] > best_gain:
            best_position, best_gain = position, most - swaps.losses[position]
    site = 0
    if best_position >= 0:
        while additions[site] + swaps.refunds[best_position, site] != best_gain + swaps.losses[best_position]:
            site += 1
    return best_position, site


@inner
def find_reply(game: BinaryGame, lists: Masses, swaps: Swaps, memory: Memory, budget: Floats) -> bool:
    """Leave a good reply in memory.draft. Returns whether it is a new one."""
    reply, num_clients = memory.draft, len(game.weights)
    _, slot = _recall(memory.recency, signed(-ABOVE_ALL), lists, memory)
    begin_draft_from(memory, slot)
    budget[WORK] += len(memory.recency) * num_clients
    num_swaps = 0
    while not spent(budget):
        _update_table(game, lists, swaps, reply, num_swaps == 0)
        budget[WORK] += len(reply) * (num_clients + len(game.free)) / 4 + lists.starts[-1]
        position, site = _best_swap(swaps)
        if position < 0:
            break
        reply[position] = site
        num_swaps += 1
    return num_swaps > 0


# Finds a cut for a point, under the rule nearest.

_DISCOUNT = 0.44  # of a site's x that the search expects a fallback to answer: more, and it courts collisions


class Cutter(NamedTuple):
    coefficients: Ints  # the very array that `cut` has
    lists: Masses
    swaps: Swaps
    cut: Cut


def new_cutter(game: BinaryGame, r: int) -> Cutter:
    cut = new_cut(game, r)
    return Cutter(cut.coefficients, new_masses(game), new_swaps(game, r), cut)


@inner
def find_cut(
    game: BinaryGame,
    cutter: Cutter,
    memory: Memory,
    point: Floats,
    upper: Floats,
    threshold: int,
    whole: bool,
    has_reply: bool,
    budget: Floats,
) -> None:
    """Searches and cuts are cheap here, so they take no short cut by the threshold or the sites' upper bounds."""
    measure_masses(game, cutter.lists, point, 0.0 if whole else _DISCOUNT, budget)
    if has_reply or find_reply(game, cutter.lists, cutter.swaps, memory, budget):
        remember_draft(game, memory)
    write_cut(game, cutter.lists, memory.draft, point, cutter.cut, budget)
