"""Looks for replies that close a node of the cell search, or drop some of its sites."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.choice.binary.ants import Trail, new_trail, run_ants
from rpray.solvers.choice.binary.game import BinaryGame, fill_reach
from rpray.solvers.choice.binary.swaps import SwapTable, first_greatest, new_table, retarget
from rpray.solvers.exact.cells.bounds import (
    Cells,
    ClientSets,
    Tally,
    bound_node,
    count_sites,
    drop_sites,
    fill_keeps,
    new_client_sets,
    new_tally,
)
from rpray.solvers.kernels.arrays import copy_into, move_up
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, kernel, signed
from rpray.solvers.kernels.streams import below, streams
from rpray.solvers.model.game import ABOVE_ALL
from rpray.solvers.model.memory import promote, recaller

# More of each closes more nodes without splitting them, and spends longer on those that must be split anyway.
_MAX_FAILURES = 2  # fruitless swaps in a reply, before giving up
_PASSES = 3  # over a node, at most; another follows while a pass drops a tenth of the sites
_LEAF_ANTS = 20  # against a single placement, before the exact follower is asked
_NONE = -1


class Replies(NamedTuple):
    """Remembered replies, by last use."""

    sites: Ints  # (size, r)
    keeps: Words  # (size, words, sites + 1)
    recency: Ints  # (size,)
    placements: Ints  # (size, p): the best sites of the node in hand against each


class Refuter(NamedTuple):
    sets: ClientSets
    tally: Tally
    replies: Replies
    node: Cells  # the node in hand
    reply: Ints  # (r,): the reply being searched for
    keeps: Words  # (words, sites + 1): of that reply
    placement: Ints  # (p,): the node's best sites against it
    # A reply is searched against two stand-ins for the node: all its sites together, and that placement.
    wide_reach: Ranks
    narrow_reach: Ranks
    wide: SwapTable
    narrow: SwapTable
    merits: Ints  # (sites,), scratch
    trail: Trail
    stream: Words
    tolerance: int  # a swap that seems to lose more than this is not tried


def new_refuter(game: BinaryGame, node: Cells, known: Ints) -> Refuter:
    """`known` are replies to begin from."""
    p, (num_known, r) = len(node.counts), known.shape
    sets = new_client_sets(game)
    keeps_shape = sets.kept_from.shape[1], len(game.free) + 1
    replies = Replies(
        sites=known.copy(),
        keeps=np.empty((num_known, *keeps_shape), np.uint64),
        recency=np.arange(num_known),
        placements=np.zeros((num_known, p), np.int64),
    )
    _fill_all_keeps(sets, replies)
    return Refuter(
        sets=sets,
        tally=new_tally(sets, p),
        replies=replies,
        node=node,
        reply=known[0].copy(),
        keeps=np.empty(keeps_shape, np.uint64),
        placement=np.zeros(p, np.int64),
        wide_reach=np.empty(len(game.weights), np.uint16),
        narrow_reach=np.empty(len(game.weights), np.uint16),
        wide=new_table(game, r),
        narrow=new_table(game, r),
        merits=np.empty(len(game.free), np.int64),
        trail=new_trail(game, r),
        stream=streams(1, "refuter")[0],
        tolerance=int(2 * game.weights.mean()),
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
    move_up(replies.recency, len(replies.recency) - 1, signed(0))


@inline
def _bound_and_drop(sets: ClientSets, node: Cells, keeps: Words, tally: Tally, threshold: int) -> int:
    """Bound the node by one reply, and drop the sites that it refutes."""
    bound = bound_node(sets, node, keeps, tally)
    if bound > threshold:
        drop_sites(node, tally, bound - threshold)
    return bound


@inline
def _bound_by_slot(slot: int, refuter: Refuter, threshold: int) -> int:
    bound = _bound_and_drop(refuter.sets, refuter.node, refuter.replies.keeps[slot], refuter.tally, threshold)
    copy_into(refuter.replies.placements[slot], refuter.tally.best_sites)
    return bound


_recall = recaller(_bound_by_slot)


@inline
def _narrow_by_memory(refuter: Refuter, threshold: int) -> int:
    """Narrow the node by every remembered reply. Returns the least bound, and takes up its reply."""
    replies = refuter.replies
    least, slot = _recall(replies.recency, threshold, refuter, threshold)
    promote(replies.recency, slot, signed(0))
    copy_into(refuter.reply, replies.sites[slot])
    copy_into(refuter.placement, replies.placements[slot])
    return least


@inline
def _likeliest_site(wide: SwapTable, narrow: SwapTable, merits: Ints, reply: Ints, position: int) -> tuple[int, int]:
    """The best site for this position of the reply, and its gain, against the node's two stand-ins."""
    r = len(reply)
    for site in range(len(merits)):
        merits[site] = (
            2 * (wide.sums.gains[r, site] + wide.sums.gains[position, site])
            + narrow.sums.gains[r, site]
            + narrow.sums.gains[position, site]
        )
    for site in reply:
        merits[site] = -1
    site = first_greatest(merits)
    return site, merits[site] - 2 * wide.sums.losses[position] - narrow.sums.losses[position]


@inline
def _best_swap(refuter: Refuter, resting: int, least: int, threshold: int, budget: Floats) -> tuple[int, int, int]:
    """(bound, position, site) of the first likely swap that lowers the bound below `least`, or else of the best."""
    reply, r = refuter.reply, len(refuter.reply)
    best_bound, best_position, best_site = ABOVE_ALL, _NONE, _NONE
    offset = below(refuter.stream, r)
    for turn in range(r):
        position = (turn + offset) % r
        site, gain = _likeliest_site(refuter.wide, refuter.narrow, refuter.merits, reply, position)
        if position != resting and gain >= -refuter.tolerance:
            old_site = reply[position]
            reply[position] = site
            fill_keeps(refuter.sets, reply, refuter.keeps)
            reply[position] = old_site
            bound = _bound_and_drop(refuter.sets, refuter.node, refuter.keeps, refuter.tally, threshold)
            budget[WORK] += refuter.keeps.size * (r + 4)
            if bound < best_bound:
                best_bound, best_position, best_site = bound, position, site
                copy_into(refuter.placement, refuter.tally.best_sites)
                if bound < least:
                    break
    return best_bound, best_position, best_site


@inline
def _search_replies(game: BinaryGame, refuter: Refuter, least: int, threshold: int, budget: Floats) -> int:
    """Lower the bound `least` by swaps in the reply. Every reply tried narrows the node too."""
    node, reply = refuter.node, refuter.reply
    tries_left = _MAX_FAILURES
    resting = signed(_NONE)  # the position that was swapped last
    size = _NONE
    while least > threshold and tries_left and not spent(budget):
        if size != count_sites(node):
            size = count_sites(node)
            fill_reach(game, game.leader_start, node.sites[:size], refuter.wide_reach)
        fill_reach(game, game.leader_start, refuter.placement, refuter.narrow_reach)
        retarget(game, refuter.wide, refuter.wide_reach, reply, budget)
        retarget(game, refuter.narrow, refuter.narrow_reach, reply, budget)
        bound, position, site = _best_swap(refuter, resting, least, threshold, budget)
        if position == _NONE:
            break
        reply[position] = site
        resting = position
        tries_left -= 1
        if bound < least:
            least = bound
            tries_left = _MAX_FAILURES
            _remember(refuter.sets, refuter.replies, reply)
    return least


@inline
def refute(game: BinaryGame, refuter: Refuter, threshold: int, budget: Floats) -> bool:
    """Whether the node in hand holds nothing that beats the threshold. If it may, sites that cannot are dropped."""
    node = refuter.node
    for _ in range(_PASSES):
        size = count_sites(node)
        if _search_replies(game, refuter, _narrow_by_memory(refuter, threshold), threshold, budget) <= threshold:
            return True
        if 10 * count_sites(node) > 9 * size:
            break
    if count_sites(node) > len(refuter.placement):
        return False
    reach, reply = refuter.wide_reach, refuter.reply
    fill_reach(game, game.leader_start, node.sites[: count_sites(node)], reach)
    value = run_ants(
        game, refuter.trail, refuter.wide, reach, reply, threshold, signed(_LEAF_ANTS), refuter.stream, budget
    )
    _remember(refuter.sets, refuter.replies, reply)
    return value <= threshold
