"""Which clients each site keeps from each rival site, as bits."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from rpray.problem.arrays import Ints, Words
from rpray.solvers.game import Game
from rpray.solvers.kernels.jit import inline, inner

MAX_TABLE_BYTES = 10**8  # about 800 points; each job builds the table anew


class ClientSets(NamedTuple):
    """Sets of clients as bits, 64 to a word."""

    kept_from: Words  # (sites + 1, words, sites): what each site keeps from a rival site, or from those open
    open_keeps: Words  # (sites + 1, words): the same for the leader's already-open sites
    byte_weights: Ints  # (words, 8 × 256): the weight of every pattern of every byte
    unit_weights: bool


def table_bytes(num_sites: int, num_clients: int) -> int:
    return (num_sites * (num_sites + 300) + 2048) * math.ceil(num_clients / 64) * 8


def new_client_sets(game: Game) -> ClientSets:
    num_sites, num_clients = game.ranks.shape
    num_words = math.ceil(num_clients / 64)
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
