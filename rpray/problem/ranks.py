"""Ranks replace distances: ties are settled here once, and no solver compares two floats."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, Ranks, chunks
from rpray.problem.distances import Distances
from rpray.problem.ties import farthest_tie

_INDEX_BITS = np.uint64(0xFFFF)  # enough for the most sites
_STRIP_CLIENTS = 64  # at least, whose ranks are stored together: with fewer, each write fills only part of a cache line
_THREADED_PAIRS = 2_000_000  # below this, threads spend their time waiting for each other


class Ranking(NamedTuple):
    ranks: Ranks  # (sites, clients): the number of sites strictly nearer to the client
    order: Ranks  # (clients, sites): the sites from the nearest on
    num_reaching: Ranks  # (clients,): the sites at a finite distance
    has_rounded_ties: bool  # whether any distances tie although rounding has made them differ

    def reached(self, units: Ints) -> Ints:
        """The clients' weights, but nothing for one that no site reaches."""
        return np.where(self.num_reaching > 0, units, 0)


def rank_sites(distances: Distances, num_threads: int = 1) -> Ranking:
    num_sites, num_clients = distances.shape
    ranking = Ranking(
        ranks=np.empty((num_sites, num_clients), np.uint16),
        order=np.empty((num_clients, num_sites), np.uint16),
        num_reaching=np.full(num_clients, num_sites, np.uint16),
        has_rounded_ties=False,
    )
    all_blocks = list(chunks(num_clients, num_sites))
    step = math.ceil(_STRIP_CLIENTS / len(all_blocks[0]))
    strips = [all_blocks[start : start + step] for start in range(0, len(all_blocks), step)]
    rank_strip = partial(_rank_strip, distances, ranking)
    if num_threads == 1 or num_sites * num_clients < _THREADED_PAIRS:
        return ranking._replace(has_rounded_ties=any(list(map(rank_strip, strips))))
    with ThreadPoolExecutor(num_threads) as threads:  # an interrupt cancels the strips that have not begun
        return ranking._replace(has_rounded_ties=any(list(threads.map(rank_strip, strips))))


def _rank_strip(distances: Distances, ranking: Ranking, strip: list[Ints]) -> bool:
    """Fill the ranking in for these consecutive blocks of clients. Returns whether they have rounded ties."""
    first, end, num_sites = strip[0][0], strip[-1][-1] + 1, len(ranking.ranks)
    strip_ranks = np.empty((end - first, num_sites), np.uint16)
    positions = np.arange(num_sites, dtype=np.uint16)
    has_rounded_ties = False
    for clients in strip:
        nearest, ascending = _sort_rows(distances.to_clients(clients))
        steps_up, any_rounded = _compare_neighbours(distances, clients, ascending)
        has_rounded_ties |= any_rounded
        first_of_tie = np.zeros(nearest.shape, np.uint16)
        np.multiply(steps_up, positions[1:], out=first_of_tie[:, 1:])
        block_ranks = strip_ranks[clients[0] - first : clients[-1] + 1 - first]
        block_ranks.ravel()[_flat(nearest)] = np.maximum.accumulate(first_of_tie, axis=1)
        ranking.order[clients] = nearest
        if ascending[:, -1].max() == np.inf:
            ranking.num_reaching[clients] = np.isfinite(ascending).sum(axis=1)
    ranking.ranks[:, first:end] = strip_ranks.T
    return has_rounded_ties


def find_rounded_ties(distances: Distances) -> bool:
    """The same as a Ranking's `has_rounded_ties`, without the time and the memory for ranks."""
    num_sites, num_clients = distances.shape
    for clients in chunks(num_clients, num_sites):
        if distances.magnitudes(clients) is None:
            return False
        _, any_rounded = _compare_neighbours(distances, clients, np.sort(distances.to_clients(clients), axis=1))
        if any_rounded:
            return True
    return False


def _compare_neighbours(distances: Distances, clients: Ints, ascending: Floats) -> tuple[Flags, bool]:
    """Where each distance really exceeds the one before it, and whether any only seems to."""
    earlier, later = ascending[:, :-1], ascending[:, 1:]
    limits = farthest_tie(distances, clients, earlier)
    steps_up = later > limits
    return steps_up, limits is not earlier and bool(np.count_nonzero(steps_up) < np.count_nonzero(later > earlier))


def _flat(columns: Ranks) -> Ints:
    """For columns to take from each row, their indices in the flattened block."""
    return columns + np.arange(0, columns.size, columns.shape[1])[:, None]


def _sort_rows(block: Floats) -> tuple[Ranks, Floats]:
    """A stable argsort of each row, and the sorted rows.

    Sorting is several times as fast as argsort, so the index rides in the low 16 bits of each number. The
    rare row that those bits put out of order is sorted again in full.
    """
    keys = np.abs(block).view(np.uint64)  # abs, for the sign of -0.0
    keys &= ~_INDEX_BITS
    keys |= np.arange(block.shape[1], dtype=np.uint64)
    keys.sort(axis=1)
    nearest = keys.astype(np.uint16)
    ascending = block.ravel()[_flat(nearest)]
    for row in np.flatnonzero((ascending[:, 1:] < ascending[:, :-1]).any(axis=1)):
        nearest[row] = np.argsort(block[row], kind="stable")
        ascending[row] = block[row, nearest[row]]
    return nearest, ascending
