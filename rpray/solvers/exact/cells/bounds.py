"""The cell search's nodes, and what one reply proves about a whole node."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from rpray.problem.arrays import Ints, Words
from rpray.solvers.choice.binary.game import BinaryGame, all_ranks
from rpray.solvers.kernels.arrays import copy_into, list_top
from rpray.solvers.kernels.jit import inline, inner, signed, unsigned

# Nodes of the search tree, and how one is split.
#
# A node puts candidate sites into disjoint cells, and says how many leader sites lie in each. It stands for all
# placements that do so. Splitting a cell in two, with every way to share its count, loses none of them.

Rows = NDArray[np.uint16]  # a node packed into a row: its fields in order, then the number of its subtree
SUBTREE = -1


class Cells(NamedTuple):
    """Views of a row. Cell c holds counts[c] leader sites among sites[starts[c]:starts[c + 1]]."""

    num_cells: Rows  # (1,)
    counts: Rows  # (p,)
    starts: Rows  # (p + 1,)
    sites: Rows  # (sites,)


def row_length(game: BinaryGame, p: int) -> int:
    return 1 + p + (p + 1) + len(game.free) + 1


def unpack(row: Rows, p: int) -> Cells:
    """The one place that knows where each field lies."""
    num_cells, counts, starts, sites = np.split(row[:SUBTREE], np.cumsum([1, p, p + 1]))
    return Cells(num_cells, counts, starts, sites)


def root_node(game: BinaryGame, p: int) -> Rows:
    """One cell, which holds all p among all free sites."""
    row = np.zeros(row_length(game, p), np.uint16)
    root, free = unpack(row, p), np.flatnonzero(game.free)
    root.num_cells[0] = 1
    root.counts[0] = p
    root.starts[1] = len(free)
    root.sites[: len(free)] = free
    return row


@inline
def count_sites(node: Cells) -> int:
    return signed(node.starts[node.num_cells[0]])


@inner
def write_child(node: Cells, split: int, middle: int, count: int, child: Cells) -> None:
    """The child has `count` of cell `split`'s leader sites before `middle`, and the rest from there on."""
    child.num_cells[0] = 0
    child.starts[0] = 0
    for cell in range(signed(node.num_cells[0])):
        end = middle if cell == split else signed(node.starts[cell + 1])
        _append_cell(child, node.sites[node.starts[cell] : end], count if cell == split else signed(node.counts[cell]))
    _append_cell(child, node.sites[middle : node.starts[split + 1]], node.counts[split] - count)


@inline
def _append_cell(node: Cells, sites: Rows, count: int) -> None:
    """A cell that holds no leader site is left out, and its sites with it."""
    if count:
        cell, first = signed(node.num_cells[0]), count_sites(node)
        copy_into(node.sites[first:], sites)
        node.counts[cell] = count
        node.starts[cell + 1] = first + len(sites)
        node.num_cells[0] = cell + 1


# Which clients each site keeps from each rival site, as bits.

MAX_TABLE_BYTES = 10**8  # about 800 points; each job builds the table anew


class ClientSets(NamedTuple):
    """Sets of clients as bits, 64 to a word."""

    kept_from: Words  # (sites + 1, words, sites): what each site keeps from a rival site, or from those open
    open_keeps: Words  # (sites + 1, words): the same for the leader's already-open sites
    byte_weights: Ints  # (words, 8 × 256): the weight of every pattern of every byte
    unit_weights: bool


def table_bytes(num_sites: int, num_clients: int) -> int:
    return (num_sites * (num_sites + 300) + 2048) * math.ceil(num_clients / 64) * 8


def new_client_sets(game: BinaryGame) -> ClientSets:
    ranks = all_ranks(game)
    num_sites, num_clients = ranks.shape
    num_words = math.ceil(num_clients / 64)
    own = np.vstack([ranks, game.leader_start])
    within = np.zeros((num_sites + 1, num_words * 64), np.bool_)
    kept_from = np.empty((num_sites + 1, num_words, num_sites), np.uint64)
    open_keeps = np.empty((num_sites + 1, num_words), np.uint64)
    for rival, reach in enumerate([*ranks, game.follower_start]):
        np.less_equal(own, reach, out=within[:, :num_clients])
        words = np.packbits(within, axis=1, bitorder="little").view("<u8")
        kept_from[rival], open_keeps[rival] = words[:-1].T, words[-1]
    weights = np.zeros(num_words * 64, np.int64)
    weights[:num_clients] = game.weights
    patterns = (np.arange(256) >> np.arange(8)[:, None]) & 1
    byte_weights = (weights.reshape(-1, 8) @ patterns).reshape(num_words, -1)
    return ClientSets(kept_from, open_keeps, byte_weights, unit_weights=bool((game.weights == 1).all()))


@intrinsic
def _popcount(_context: Any, _bits: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@inline
def weigh(sets: ClientSets, word: int, bits: np.uint64) -> int:
    if sets.unit_weights:
        return _popcount(bits)
    total = 0
    for byte in range(8):
        pattern = (bits >> np.uint64(8 * byte)) & np.uint64(255)
        total += sets.byte_weights[word, np.uint64(256 * byte) + pattern]
    return total


@inner
def fill_keeps(sets: ClientSets, reply: Ints, keeps: Words) -> None:
    """keeps[word, site]: the clients that the site keeps from this reply. The last column is the open sites'."""
    num_sites = len(sets.kept_from) - 1
    for word in range(len(keeps)):
        row, start = keeps[word], sets.kept_from[num_sites, word]
        for site in range(num_sites):
            row[site] = start[site]
        row[num_sites] = sets.open_keeps[num_sites, word]
        for rival in reply:
            against = sets.kept_from[rival, word]
            for site in range(num_sites):
                row[site] &= against[site]
            row[num_sites] &= sets.open_keeps[rival, word]


# What one reply proves about a whole node of placements.
#
# Against a fixed reply, every site keeps a fixed set of clients. Count once each client that two cells could keep. Of
# the others, a cell with k leader sites keeps no more than its k best sites do, nor more than all its sites together.
# The sum bounds every placement in the node.

_SITE_BITS = 16  # sites are numbered within 16 bits, and weights add up within 47, so both fit in one number


class Tally(NamedTuple):
    """The parts of the last bound."""

    own: Ints  # (sites,): what each site keeps that no other cell could
    cell_values: Ints  # (p,)
    all_but_one: Ints  # (p,): what the cell's best sites keep, without the last of them
    best_sites: Ints  # (p,): each cell's best sites, one cell after another
    unions: Words  # (words, p), scratch


def new_tally(sets: ClientSets, p: int) -> Tally:
    _, num_words, num_sites = sets.kept_from.shape
    return Tally(
        own=np.zeros(num_sites, np.int64),
        cell_values=np.zeros(p, np.int64),
        all_but_one=np.zeros(p, np.int64),
        best_sites=np.zeros(p, np.int64),
        unions=np.zeros((num_words, p), np.uint64),
    )


@inner
def bound_node(sets: ClientSets, node: Cells, keeps: Words, tally: Tally) -> int:
    """No placement in the node keeps more than this against the reply that `keeps` stands for."""
    bound = _weigh_shared_and_own(sets, node, keeps, tally)
    num_placed = 0
    for cell in range(node.num_cells[0]):
        best_sites = tally.best_sites[num_placed : num_placed + node.counts[cell]]
        _list_best(node.sites[node.starts[cell] : node.starts[cell + 1]], tally.own, best_sites)
        num_placed += len(best_sites)
        total = 0
        for site in best_sites:
            total += tally.own[site]
        tally.all_but_one[cell] = total - tally.own[best_sites[-1]]
        tally.cell_values[cell] = min(tally.cell_values[cell], total)
        bound += tally.cell_values[cell]
    return bound


@inline
def _weigh_shared_and_own(sets: ClientSets, node: Cells, keeps: Words, tally: Tally) -> int:
    """Returns the weight that two cells, or an open site, could keep. Of the rest, tallies each cell's and site's."""
    num_cells = node.num_cells[0]
    sites = node.sites[: node.starts[num_cells]]
    shared_weight = 0
    for cell in range(num_cells):
        tally.cell_values[cell] = 0
    for word in range(len(keeps)):
        row = keeps[word]
        seen, shared = np.uint64(0), row[-1]
        for cell in range(num_cells):
            union = np.uint64(0)
            for index in range(node.starts[cell], node.starts[cell + 1]):
                union |= row[sites[index]]
            tally.unions[word, cell] = union
            shared |= seen & union
            seen |= union
        shared_weight += weigh(sets, word, shared)
        for cell in range(num_cells):
            tally.cell_values[cell] += weigh(sets, word, tally.unions[word, cell] & ~shared)
        for site in sites:
            tally.own[site] = weigh(sets, word, row[site] & ~shared) + (tally.own[site] if word else 0)
    return shared_weight


@inline
def _list_best(sites: Rows, own: Ints, best_sites: Ints) -> None:
    if len(best_sites) == 1:  # the usual case. With the site in the low bits, a maximum finds it without a branch
        key = 0
        for site in sites:
            key = max(key, (own[site] << _SITE_BITS) + site)
        best_sites[0] = key & (2**_SITE_BITS - 1)
    else:
        for index in range(len(sites)):
            list_top(best_sites, index, own, signed(sites[index]))


@inner
def drop_sites(node: Cells, tally: Tally, slack: int) -> None:
    """Drop each site whose choice would lower the last bound by `slack` or more.

    `slack` is positive, so a cell's best sites stay.
    """
    kept = first = 0
    for cell in range(signed(node.num_cells[0])):
        least = tally.cell_values[cell] - slack - tally.all_but_one[cell]
        end = node.starts[cell + 1]
        for index in range(first, end):
            site = node.sites[unsigned(index)]
            node.sites[unsigned(kept)] = site
            kept += tally.own[site] > least
        first = end
        node.starts[cell + 1] = kept
