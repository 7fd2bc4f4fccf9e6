"""Looks for the reply that hurts a fractional placement most.

Each client yields the gain of the follower's nearest site, so this is a p-median problem. It is searched by
swaps from the best remembered reply. A poor reply gives a weak cut, never a wrong one.
"""

from typing import NamedTuple

import numpy as np

from rpray.kernels.jit import inline, inner, signed, unsigned
from rpray.kernels.quota import WORK, spent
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
from rpray.solvers.choice.binary.game import BinaryGame, is_barred
from rpray.solvers.model.game import ABOVE_ALL
from rpray.solvers.model.interchange import (
    NEVER_CHOSEN,
    NO_SWAP,
    Interchange,
    Limits,
    best_legal_swap,
    clear,
    enter_client,
    new_interchange,
    new_limits,
    unsettle_all,
)
from rpray.solvers.model.memory import Memory, begin_draft_from, recaller, remember_draft

# For one cut. The point moves little, and the next search goes on from this reply, so more give no smaller tree.
_MAX_SWAPS = 3


class Swaps(NamedTuple):
    sums: Interchange  # in 32 bits
    limits: Limits | None
    entered: Nearest  # as the sums have it
    latest: Nearest  # of the reply in hand: the very arrays that the cut has


def new_swaps(game: BinaryGame, r: int, latest: Nearest) -> Swaps:
    return Swaps(
        new_interchange(r, game.num_sites, np.int32),
        new_limits(game.follower, r, np.int64),
        entered=new_nearest(game),
        latest=latest,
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
    owner, first, second = swaps.entered.owners[client], swaps.entered.firsts[client], swaps.entered.seconds[client]
    gains = lists.gains[lists.starts[client] :]
    order = game.pairs.order[unsigned(game.pairs.list_starts[client]) :]
    enter_client(swaps.sums, owner, order, gains, (first, gains[first]), (second, gains[second]), sign)


@inner
def _update_table(game: BinaryGame, lists: Masses, swaps: Swaps, reply: Ints, fresh: bool) -> None:
    """Bring the table to `swaps.latest`. Unless it is `fresh`, only clients whose nearest sites changed are touched."""
    entered, latest = swaps.entered, swaps.latest
    if fresh:
        clear(swaps.sums)
        for site in range(game.num_sites):
            swaps.sums.gains[len(reply), site] = NEVER_CHOSEN * is_barred(game, site)
    unsettle_all(swaps.sums)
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
def find_reply(game: BinaryGame, lists: Masses, swaps: Swaps, memory: Memory, quota: Floats) -> bool:
    """Leave a good reply in memory.draft, and its nearest sites in swaps.latest. Returns whether it is a new one."""
    reply, num_clients = memory.draft, len(game.weights)
    _, slot = _recall(memory.recency, signed(-ABOVE_ALL), lists, memory)
    begin_draft_from(memory, slot)
    quota[WORK] += len(memory.recency) * num_clients
    num_swaps = 0
    find_nearest(game, lists, reply, swaps.latest)
    while num_swaps < _MAX_SWAPS and not spent(quota):
        _update_table(game, lists, swaps, reply, num_swaps == 0)
        quota[WORK] += len(reply) * num_clients / 4 + lists.starts[-1]
        _, position, site = best_legal_swap(swaps.sums, swaps.limits, reply, signed(0), quota)
        if position == NO_SWAP:
            break
        reply[position] = site
        find_nearest(game, lists, reply, swaps.latest)
        num_swaps += 1
    return num_swaps > 0


# Finds a cut for a point, under the rule nearest.

# The search for a reply ignores this fraction of a site's own x, since a fallback may answer the leader there. With a
# higher discount, replies take the very sites that the leader is likely to hold.
_DISCOUNT = 0.455


class Cutter(NamedTuple):
    coefficients: Ints  # the very array that `cut` has
    lists: Masses
    swaps: Swaps
    cut: Cut


def new_cutter(game: BinaryGame, r: int) -> Cutter:
    cut = new_cut(game, r)
    return Cutter(cut.coefficients, new_masses(game), new_swaps(game, r, cut.nearest), cut)


@inner
def find_cut(
    game: BinaryGame,
    cutter: Cutter,
    memory: Memory,
    point: Floats,
    lower: Floats,
    upper: Floats,
    threshold: int,
    is_integral: bool,
    has_reply: bool,
    quota: Floats,
) -> None:
    """Searches and cuts are cheap here, so they take no short cut by the threshold or the sites' bounds."""
    measure_masses(game, cutter.lists, point, 0.0 if is_integral else _DISCOUNT, quota)
    if has_reply:
        find_nearest(game, cutter.lists, memory.draft, cutter.cut.nearest)
    if has_reply or find_reply(game, cutter.lists, cutter.swaps, memory, quota):
        remember_draft(game, memory)
    write_cut(game, cutter.lists, memory.draft, point, cutter.cut, quota)
