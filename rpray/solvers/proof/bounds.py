"""What one reply proves about a whole node of placements.

Against a fixed reply, every site keeps a fixed set of clients. Count once each client that two cells could
keep. Of the others, a cell with k leader sites keeps no more than its k best sites do, nor more than all its
sites together. The sum bounds every placement in the node.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from rpray.problem.arrays import Ints, Words
from rpray.solvers.follower.priced import list_top
from rpray.solvers.game import Game
from rpray.solvers.jit import inline, inner, signed, unsigned
from rpray.solvers.proof.nodes import Node

MAX_TABLE_BYTES = 10**8


class ClientSets(NamedTuple):
    """Sets of clients as bits, 64 to a word."""

    kept_from: Words  # (sites + 1, words, sites): what each site keeps from a rival site, or from those open
    open_keeps: Words  # (sites + 1, words): the same for the leader's already-open sites
    byte_weights: Ints  # (words, 8 × 256): the weight of every pattern of every byte
    unit_weights: bool


class Tally(NamedTuple):
    """The parts of the last bound."""

    own: Ints  # (sites,): what each site keeps that no other cell could
    cell_values: Ints  # (p,)
    all_but_one: Ints  # (p,): what the cell's best sites keep, without the last of them
    best_sites: Ints  # (p,): each cell's best sites, one cell after another
    unions: Words  # (words, p), scratch


def table_bytes(num_sites: int, num_clients: int) -> int:
    return (num_sites * (num_sites + 300) + 2048) * -(-num_clients // 64) * 8


def new_client_sets(game: Game) -> ClientSets:
    num_sites, num_clients = game.ranks.shape
    num_words = -(-num_clients // 64)
    own = np.vstack([game.ranks, game.leader_start])
    within = np.zeros((num_sites + 1, num_words * 64), np.bool_)
    kept_from = np.empty((num_sites + 1, num_words, num_sites), np.uint64)
    open_keeps = np.empty((num_sites + 1, num_words), np.uint64)
    for rival, reach in enumerate([*game.ranks, game.follower_start]):
        np.less_equal(own, reach, out=within[:, :num_clients])
        words = np.packbits(within, axis=1, bitorder="little").view("<u8")
        kept_from[rival], open_keeps[rival] = words[:-1].T, words[-1]
    weights = np.zeros(num_words * 64, np.int64)
    weights[:num_clients] = game.weights
    patterns = (np.arange(256) >> np.arange(8)[:, None]) & 1
    byte_weights = (weights.reshape(-1, 8) @ patterns).reshape(num_words, -1)
    return ClientSets(kept_from, open_keeps, byte_weights, bool((game.weights == 1).all()))


def new_tally(sets: ClientSets, p: int) -> Tally:
    _, num_words, num_sites = sets.kept_from.shape
    cell_values, all_but_one, best_sites = np.zeros((3, p), np.int64)
    return Tally(
        np.zeros(num_sites, np.int64), cell_values, all_but_one, best_sites, np.zeros((num_words, p), np.uint64)
    )


@intrinsic
def _popcount(_context: Any, _bits: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@inline
def _weigh(sets: ClientSets, word: int, bits: np.uint64) -> int:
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


@inner
def bound_node(sets: ClientSets, node: Node, keeps: Words, tally: Tally) -> int:
    """No placement in the node keeps more than this against the reply that `keeps` stands for."""
    num_cells = node.num_cells[0]
    sites = node.sites[: node.starts[num_cells]]
    bound = 0
    for cell in range(num_cells):
        tally.cell_values[cell] = 0
    for word in range(len(keeps)):
        row = keeps[word]
        once, shared = np.uint64(0), row[-1]
        for cell in range(num_cells):
            union = np.uint64(0)
            for index in range(node.starts[cell], node.starts[cell + 1]):
                union |= row[sites[index]]
            tally.unions[word, cell] = union
            shared |= once & union
            once |= union
        bound += _weigh(sets, word, shared)
        for cell in range(num_cells):
            tally.cell_values[cell] += _weigh(sets, word, tally.unions[word, cell] & ~shared)
        for site in sites:
            tally.own[site] = _weigh(sets, word, row[site] & ~shared) + (tally.own[site] if word else 0)
    placed = 0
    for cell in range(num_cells):
        first, end, count = node.starts[cell], node.starts[cell + 1], node.counts[cell]
        total = last = 0
        if count == 1:
            key = 0
            for index in range(first, end):
                key = max(key, (tally.own[sites[index]] << 16) + sites[index])
            total = last = key >> 16
            tally.best_sites[placed] = key & 0xFFFF
        else:
            top = tally.best_sites[placed : placed + count]
            for index in range(first, end):
                list_top(top, signed(index - first), tally.own, signed(sites[index]))
            for best in top:
                last = tally.own[best]
                total += last
        placed += count
        tally.all_but_one[cell] = total - last
        tally.cell_values[cell] = min(tally.cell_values[cell], total)
        bound += tally.cell_values[cell]
    return bound


@inner
def drop_sites(node: Node, tally: Tally, slack: int) -> None:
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
