"""How kernels find their way in a game's tiles and lists. `problem/tiling.py` says what those are."""

from typing import NamedTuple

import numpy as np

from rpray.kernels.jit import indices, inline, macro, signed
from rpray.problem.arrays import Flags, Indices, Ints, Ranks
from rpray.problem.tiling import Pairs


@macro
def tiles_of(pairs: Pairs, site: int) -> range:
    """NO_SITE, which is -1, has none: its range runs from the last start to the first."""
    return range(np.uint64(pairs.tile_starts[site]), np.uint64(pairs.tile_starts[site + 1]))


@macro
def list_of(pairs: Pairs, client: int) -> Ranks:
    return pairs.order[pairs.list_starts[client] : pairs.list_starts[client + 1]]


@inline
def first_client(pairs: Pairs, block: int) -> int:
    """It is unsigned, as `columns` are, so that a loop over their sums can be vectorised."""
    return np.uint64(block * pairs.width)  # type: ignore[return-value]


@macro
def columns(pairs: Pairs) -> range:
    return range(np.uint64(0), np.uint64(pairs.width))


@macro
def clients_of(pairs: Pairs, block: int) -> range:
    return range(np.uint64(block * pairs.width), np.uint64((block + 1) * pairs.width))


@inline
def tile_at(pairs: Pairs, site: int, block: int) -> int:
    """The site's tile in that block, or else the last tile, in which every pair is left out."""
    low, high = pairs.tile_starts[site], pairs.tile_starts[site + 1]
    if high - low == pairs.num_blocks:
        return low + block
    if low >= high or block < pairs.blocks[low] or block > pairs.blocks[high - 1]:
        return len(pairs.blocks)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if pairs.blocks[middle] < block else (low, middle)
    return low if pairs.blocks[low] == block else len(pairs.blocks)


@inline
def tile_entry_of(pairs: Pairs, site: int, client: int) -> tuple[int, int]:
    """A pair's tile and column. It takes a search, so loops over a site's clients go by its tiles."""
    if pairs.num_blocks == 1:
        return signed(site), signed(client)
    block = signed(client) // pairs.width
    return tile_at(pairs, site, block), signed(client) - block * pairs.width


def components_of(sites: Indices, clients: Indices, num_sites: int) -> Ints:
    """For each site its connected component, where the pairs of one client link their sites. Clients must be sorted."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    follows = clients[1:] == clients[:-1]
    links = sparse.coo_array((np.ones(follows.sum()), (sites[:-1][follows], sites[1:][follows])), (num_sites,) * 2)
    return connected_components(links, directed=False)[1]


class BlockSet(NamedTuple):
    listed: Ints  # (blocks + 1,): how many it holds, and then those
    holds: Flags  # (blocks,)


def new_block_set(pairs: Pairs, is_full: bool = False) -> BlockSet:
    return BlockSet(
        np.append(pairs.num_blocks * is_full, np.arange(pairs.num_blocks)), np.full(pairs.num_blocks, is_full)
    )


@macro
def members(blocks: BlockSet) -> Ints:
    return blocks.listed[1 : 1 + blocks.listed[0]]


@inline
def add_block(blocks: BlockSet, block: int) -> None:
    if not blocks.holds[block]:
        blocks.holds[block] = True
        blocks.listed[0] += 1
        blocks.listed[blocks.listed[0]] = block


@inline
def add_blocks_of(blocks: BlockSet, pairs: Pairs, site: int) -> None:
    for tile in tiles_of(pairs, site):
        add_block(blocks, signed(pairs.blocks[tile]))


@inline
def empty(blocks: BlockSet) -> None:
    for index in indices(1, 1 + blocks.listed[0]):
        blocks.holds[blocks.listed[index]] = False
    blocks.listed[0] = 0
