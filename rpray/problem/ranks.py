"""Ranks replace distances: ties are settled here once, and no solver compares two floats."""

from collections.abc import Iterator

import numpy as np

from rpray.problem.arrays import Ints, Ranks
from rpray.problem.distances import Distances
from rpray.problem.errors import InputError

MAX_PAIRS = 200_000_000
MAX_SITES = 65_000  # ranks are 16 bits wide
MAX_CLIENTS = 5_000_000


def check_size(num_sites: int, num_clients: int) -> None:
    """Refuse an instance that is empty or too large. Call it before allocating."""
    size = f"{num_sites:,} sites × {num_clients:,} clients"
    if num_sites < 1 or num_clients < 1:
        raise InputError(f"found {size}; at least one of each is needed.")
    if num_sites * num_clients > MAX_PAIRS or num_sites > MAX_SITES or num_clients > MAX_CLIENTS:
        raise InputError(
            f"{size} is over the limit of {MAX_PAIRS:,} pairs, {MAX_SITES:,} sites and {MAX_CLIENTS:,} "
            "clients. Give fewer candidate sites (--sites), or merge nearby clients."
        )


def blocks(count: int, width: int) -> Iterator[Ints]:
    """Consecutive indices below `count`, in blocks whose rows of `width` numbers stay in cache."""
    size = max(1, min(2**18 // width, -(-count // 32)), 2**14 // width)
    for start in range(0, count, size):
        yield np.arange(start, min(start + size, count))


def rank_sites(distances: Distances) -> tuple[Ranks, Ranks]:
    """Return (ranks, order).

    ranks[site, client] is the number of sites strictly nearer to the client. order[client] lists the
    sites from the nearest on, equally near ones by index.
    """
    num_sites, num_clients = distances.shape
    ranks = np.empty((num_sites, num_clients), np.uint16)
    order = np.empty((num_clients, num_sites), np.uint16)
    positions = np.arange(num_sites, dtype=np.uint16)
    for clients in blocks(num_clients, num_sites):
        block = distances.to_clients(clients)
        nearest = np.argsort(block, axis=1)
        ascending = np.take_along_axis(block, nearest, axis=1)
        first_of_tie = np.zeros(block.shape, np.uint16)
        first_of_tie[:, 1:] = (ascending[:, 1:] != ascending[:, :-1]) * positions[1:]
        block_ranks = np.empty(block.shape, np.uint16)
        np.put_along_axis(block_ranks, nearest, np.maximum.accumulate(first_of_tie, axis=1), axis=1)
        span = slice(clients[0], clients[-1] + 1)
        ranks[:, span] = block_ranks.T
        order[span] = np.argsort(block_ranks, axis=1, kind="stable")
    return ranks, order
