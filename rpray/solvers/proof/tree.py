"""Branch-and-bound over nodes of placements: refute that any of them keeps more than a threshold."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.follower.priced import Prices, new_prices, send_ants
from rpray.solvers.follower.swaps import SwapTable, first_greatest, new_table, retarget
from rpray.solvers.game import Game, copy_into, fill_reach, move_up
from rpray.solvers.jit import inline, kernel, signed
from rpray.solvers.meter import WORK, spent
from rpray.solvers.proof.bounds import ClientSets, Tally, bound_node, drop_sites, fill_keeps, new_client_sets, new_tally
from rpray.solvers.proof.nodes import (
    TAG,
    Node,
    Rows,
    regroup,
    root_node,
    site_gaps,
    size_of,
    unpack,
    widest_cell,
    write_child,
)
from rpray.solvers.streams import below, streams

HEIGHT, NODES = range(2)
_PATIENCE = 2  # fruitless swaps in a reply, before giving up
_PASSES = 3  # over a node, at most; another follows while a pass drops a tenth of the sites
_LEAF_ANTS = 20


class Replies(NamedTuple):
    """Remembered replies, by last use."""

    sites: Ints  # (size, r)
    keeps: Words  # (size, words, sites + 1)
    recency: Ints  # (size,)


class Prover(NamedTuple):
    sets: ClientSets
    tally: Tally
    replies: Replies
    gaps: Floats  # (sites, sites)
    row: Rows  # the node in hand
    node: Node  # views of that row
    reply: Ints  # (r,): the reply being searched for
    keeps: Words  # (words, sites + 1): of that reply
    placement: Ints  # (p,): the node's best sites against it
    reaches: Ranks  # (2, clients): of all the node's sites, and of that placement
    wide: SwapTable  # against the first reach
    narrow: SwapTable  # against the second
    merits: Ints  # (sites,), scratch
    prices: Prices
    stream: Words
    status: Ints  # nodes on the stack, and nodes bounded
    tolerance: int  # a swap that seems to lose more than this is not tried


def new_prover(game: Game, p: int, known: Ints) -> Prover:
    sets, (size, r) = new_client_sets(game), known.shape
    keeps = np.empty((size + 1, sets.kept_from.shape[1], len(game.free) + 1), np.uint64)
    replies, row = Replies(known.copy(), keeps[1:], np.arange(size)), root_node(game, p)
    _fill_all_keeps(sets, replies)
    return Prover(
        sets,
        new_tally(sets, p),
        replies,
        site_gaps(game, p),
        row,
        unpack(row, p),
        known[0].copy(),
        keeps[0],
        np.zeros(p, np.int64),
        np.empty((2, len(game.weights)), np.uint16),
        new_table(game, r),
        new_table(game, r),
        np.empty(len(game.free), np.int64),
        new_prices(game, r),
        streams(1, "prover")[0],
        np.zeros(2, np.int64),
        int(2 * game.weights.mean()),
    )


@kernel
def _fill_all_keeps(sets: ClientSets, replies: Replies) -> None:
    for slot in range(len(replies.sites)):
        fill_keeps(sets, replies.sites[slot], replies.keeps[slot])


@inline
def _remember(sets: ClientSets, replies: Replies, reply: Ints) -> None:
    slot = replies.recency[-1]
    copy_into(replies.sites[slot], reply)
    fill_keeps(sets, reply, replies.keeps[slot])
    move_up(replies.recency, len(replies.recency) - 1, 0)


@inline
def _narrow(sets: ClientSets, node: Node, keeps: Words, tally: Tally, threshold: int) -> int:
    """Bound the node by one reply, and drop the sites that it refutes."""
    bound = bound_node(sets, node, keeps, tally)
    if bound > threshold:
        drop_sites(node, tally, bound - threshold)
    return bound


@inline
def _recall(prover: Prover, threshold: int) -> int:
    """Narrow the node by every remembered reply. Returns the least bound, and takes up its reply."""
    replies, least, best_index = prover.replies, 2**62, 0
    for index in range(len(replies.recency)):
        bound = _narrow(prover.sets, prover.node, replies.keeps[replies.recency[index]], prover.tally, threshold)
        if bound < least:
            least, best_index = bound, index
            copy_into(prover.placement, prover.tally.best_sites)
            if bound <= threshold:
                break
    move_up(replies.recency, best_index, 0)
    copy_into(prover.reply, replies.sites[replies.recency[0]])
    return least


@inline
def _likeliest_site(wide: SwapTable, narrow: SwapTable, merits: Ints, reply: Ints, position: int) -> tuple[int, int]:
    """The best site for this position of the reply, and its gain, against two stand-ins for the node: all its
    sites together, and its best placement."""
    r = len(reply)
    for site in range(len(merits)):
        merits[site] = (
            2 * (wide.takes[r, site] + wide.takes[position, site])
            + narrow.takes[r, site]
            + narrow.takes[position, site]
        )
    for site in reply:
        merits[site] = -1
    site = first_greatest(merits)
    return site, merits[site] - 2 * wide.held[position] - narrow.held[position]


@inline
def _search_replies(game: Game, prover: Prover, least: int, threshold: int, meter: Floats) -> int:
    """Lower the bound `least` by swaps in the reply. Every reply tried narrows the node too."""
    node, reply, r = prover.node, prover.reply, len(prover.reply)
    patience, resting, size = _PATIENCE, -1, -1
    while least > threshold and patience and not spent(meter):
        if size != size_of(node):
            size = size_of(node)
            fill_reach(game.ranks, game.leader_start, node.sites[:size], prover.reaches[0])
        fill_reach(game.ranks, game.leader_start, prover.placement, prover.reaches[1])
        retarget(game, prover.wide, prover.reaches[0], reply, meter)
        retarget(game, prover.narrow, prover.reaches[1], reply, meter)
        best, best_position, best_site = 2**62, -1, -1
        offset = below(prover.stream, r)
        for turn in range(r):
            position = (turn + offset) % r
            site, gain = _likeliest_site(prover.wide, prover.narrow, prover.merits, reply, position)
            if position != resting and gain >= -prover.tolerance:
                old, reply[position] = reply[position], site
                fill_keeps(prover.sets, reply, prover.keeps)
                bound = _narrow(prover.sets, node, prover.keeps, prover.tally, threshold)
                reply[position] = old
                meter[WORK] += prover.keeps.size * (r + 4)
                if bound < best:
                    best, best_position, best_site = bound, position, site
                    copy_into(prover.placement, prover.tally.best_sites)
                    if bound < least:
                        break
        if best_position < 0:
            break
        reply[best_position], resting = best_site, best_position
        patience = _PATIENCE if best < least else patience - 1
        if best < least:
            least = best
            _remember(prover.sets, prover.replies, reply)
    return least


@inline
def _refute(game: Game, prover: Prover, threshold: int, meter: Floats) -> bool:
    node = prover.node
    for _ in range(_PASSES):
        size = size_of(node)
        if _search_replies(game, prover, _recall(prover, threshold), threshold, meter) <= threshold:
            return True
        if 10 * size_of(node) > 9 * size:
            break
    if size_of(node) > len(prover.placement):
        return False
    reach, reply = prover.reaches[0], prover.reply
    fill_reach(game.ranks, game.leader_start, node.sites[: size_of(node)], reach)
    value = send_ants(
        game, prover.prices, prover.wide, reach, reply, threshold, signed(_LEAF_ANTS), prover.stream, meter
    )
    _remember(prover.sets, prover.replies, reply)
    return value <= threshold


@kernel
def explore(game: Game, prover: Prover, stack: Rows, threshold: int, meter: Floats) -> bool:
    """Work through the stack, depth first, until it is empty or nearly full or the meter is spent.

    Returns True at a single placement that no reply found refutes. It is left on top, and in prover.node.
    """
    node, status, p = prover.node, prover.status, len(prover.placement)
    while 0 < status[HEIGHT] < len(stack) - p and not spent(meter):
        copy_into(prover.row, stack[status[HEIGHT] - 1])
        status[NODES] += 1
        meter[WORK] += prover.replies.keeps.size
        if _refute(game, prover, threshold, meter):
            status[HEIGHT] -= 1
        elif size_of(node) == p:
            return True
        else:
            status[HEIGHT] -= 1
            cell, one, other = widest_cell(node, prover.gaps)
            first, end, count = (signed(node.starts[cell]), signed(node.starts[cell + 1]), signed(node.counts[cell]))
            before = regroup(node.sites[first:end], prover.gaps, one, other)
            meter[WORK] += 5 * (end - first) ** 2
            for share in range(max(0, count - (end - first - before)), min(count, before) + 1):
                write_child(node, cell, first + before, share, stack[status[HEIGHT]])
                stack[status[HEIGHT], TAG] = prover.row[TAG]
                status[HEIGHT] += 1
    return False
