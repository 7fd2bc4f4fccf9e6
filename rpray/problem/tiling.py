"""How the pairs of sites and clients are laid out in memory, so that cost follows the pairs that matter.

Clients stand in an order in which each run of `width` is a block of neighbours. A site has a tile, a row with a number
for each client of a block, for just the blocks in which it can matter. A client has a list of just the sites that can
matter to it. In a dense instance every tile is there and every list is whole, and a small one is a single block.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints, Ranks, chunks, frozen, spans, starts_of
from rpray.problem.distances import Distances
from rpray.problem.listed import Listed

BLOCK_CLIENTS = 64  # fewer skip more closely, and spend more on starting loops
FAR = 2**16 - 1  # the rank of a pair that is left out
_THREADED_PAIRS = 2_000_000  # below this, threads spend their time waiting for each other

_Answer = TypeVar("_Answer")


class Pairs(NamedTuple):
    """Where a game's numbers stand. Its array of tiles has one more at the end, for a block where a site has none."""

    width: int
    num_blocks: int  # with just one, each site has a tile, and so the site's number
    tile_starts: Ints  # (sites + 1,)
    blocks: NDArray[np.uint32]  # (tiles,): each tile's block. They rise within a site
    list_starts: Ints  # (clients + 1,)
    order: Ranks  # the clients' lists, each from its nearest or most attractive site on
    homes: Ints  # (sites,): a client that ranks the site best, and whose list so holds its neighbours

    @property
    def is_dense(self) -> bool:
        """Whether each client's list is whole, but for those that fill the last block."""
        num_whole = len(self.order) // len(self.homes)
        return bool(
            len(self.order) == num_whole * len(self.homes) > 0 and self.list_starts[num_whole] == len(self.order)
        )

    def list_of(self, client: int) -> Ranks:
        return self.order[self.list_starts[client] : self.list_starts[client + 1]]

    def tiles_of(self, sites: Ints) -> Ints:
        return spans(self.tile_starts[sites], self.tile_starts[sites + 1] - self.tile_starts[sites])

    def row_of(self, tiles: NDArray[Any], site: int) -> tuple[Ints, NDArray[Any]]:
        """The clients in the site's tiles, and their numbers there."""
        own = slice(self.tile_starts[site], self.tile_starts[site + 1])
        clients = self.blocks[own, None].astype(np.int64) * self.width + np.arange(self.width)
        return clients.ravel(), tiles[own].ravel()

    def rows_of(self, tiles: NDArray[Any], sites: Ints) -> NDArray[Any]:
        """(these sites, clients), as if no tile were left out."""
        rows = np.full((len(sites), self.num_blocks, self.width), tiles[-1, 0])
        own = self.tiles_of(sites)
        rows[np.repeat(np.arange(len(sites)), np.diff(self.tile_starts)[sites]), self.blocks[own]] = tiles[own]
        return rows.reshape(len(sites), self.num_blocks * self.width)

    def at(self, tiles: NDArray[Any], sites: Ints, clients: Ints) -> NDArray[Any]:
        """The numbers of these pairs, each of which must be in its client's list."""
        sites_of_tiles = np.repeat(np.arange(len(self.homes)), np.diff(self.tile_starts))
        blocks, columns = np.divmod(clients, self.width)
        own = np.searchsorted(sites_of_tiles * self.num_blocks + self.blocks, sites * self.num_blocks + blocks)
        return tiles[own, columns]

    def column_of(self, tiles: NDArray[Any], client: int) -> tuple[Ints, NDArray[Any]]:
        """The sites that have a tile in the client's block, and their numbers for it."""
        block, column = divmod(client, self.width)
        own = np.flatnonzero(self.blocks == block)
        return np.searchsorted(self.tile_starts, own, side="right") - 1, tiles[own, column]

    def joined(self, join: np.ufunc, tiles: NDArray[Any], sites: Ints, start: NDArray[Any]) -> NDArray[Any]:
        """For each client, `start` joined with the numbers of these sites."""
        if self.num_blocks == 1:
            return join(start, join.reduce(tiles[sites], axis=0, initial=tiles[-1, 0]))
        by_block = start.reshape(-1, self.width).copy()
        for site in sites.tolist():
            own = slice(self.tile_starts[site], self.tile_starts[site + 1])
            by_block[self.blocks[own]] = join(by_block[self.blocks[own]], tiles[own])
        return by_block.ravel()

    def part(self, sites: Ints, blocks: Ints) -> "Part":
        """With just these sites and blocks, both in rising order. The blocks must hold all the sites' tiles."""
        clients = (blocks[:, None] * self.width + np.arange(self.width)).ravel()
        lengths = self.list_starts[clients + 1] - self.list_starts[clients]
        entries, tiles = spans(self.list_starts[clients], lengths), self.tiles_of(sites)
        numbers = np.full(len(self.homes), FAR, np.uint16)
        numbers[sites] = np.arange(len(sites))
        kept = np.flatnonzero(numbers[self.order[entries]] != FAR)
        pairs = Pairs(
            width=self.width,
            num_blocks=len(blocks),
            tile_starts=starts_of(self.tile_starts[sites + 1] - self.tile_starts[sites]),
            blocks=np.searchsorted(blocks, self.blocks[tiles]).astype(np.uint32),
            list_starts=np.searchsorted(kept, starts_of(lengths)),
            order=numbers[self.order[entries[kept]]],
            homes=np.minimum(np.searchsorted(clients, self.homes[sites]), len(clients) - 1),
        )
        return Part(pairs, np.append(tiles, len(self.blocks)), entries[kept], clients)

    def read_only(self) -> "Pairs":
        return Pairs(self.width, self.num_blocks, *(frozen(array) for array in self[2:]))  # type: ignore[arg-type]


class Part(NamedTuple):
    """Some of the pairs, and where their numbers stand in the whole."""

    pairs: Pairs
    tiles: Ints
    entries: Ints  # of the lists
    clients: Ints


class Strip(NamedTuple):
    """Consecutive clients of one block, and the sites that can matter to any of them."""

    first: int
    end: int
    sites: Ints
    tiles: Ints  # of those sites, in that block


class Tiling:
    """Lays some of an instance's clients out in the given order, and hands their distances over in strips.

    With `listed`, only its pairs can matter. The last block is filled up with clients that have no pairs.
    """

    def __init__(self, trips: Distances, clients: Ints, width: int, listed: Listed | None = None) -> None:
        self.trips = trips if listed is None else listed
        self.clients = clients
        self.width = width
        self.listed = listed
        self.report: Callable[[float], None] = lambda fraction: None  # hears how far `map` has got
        self.num_sites, self.num_blocks = trips.shape[0], math.ceil(len(clients) / width)
        lengths = np.zeros(self.num_blocks * width, np.int64)
        if listed is None:
            lengths[: len(clients)] = self.num_sites
            self.tile_starts = np.arange(self.num_sites + 1) * self.num_blocks
            self.blocks = np.tile(np.arange(self.num_blocks, dtype=np.uint32), self.num_sites)
        else:
            lengths[: len(clients)] = np.diff(listed.starts)[clients]
            self._find_tiles(listed)
        self.list_starts = starts_of(lengths)

    def _find_tiles(self, listed: Listed) -> None:
        firsts = range(0, len(self.clients), self.width)
        by_block = [np.unique(listed.sites[listed.lists_of(self.clients[first:][: self.width])[1]]) for first in firsts]
        self._block_starts = starts_of(np.array(list(map(len, by_block))))
        self._sites_by_block = np.concatenate(by_block).astype(np.int64)
        by_site = np.argsort(self._sites_by_block, kind="stable")
        self._tiles_by_block = np.argsort(by_site)
        self.tile_starts = starts_of(np.bincount(self._sites_by_block, minlength=self.num_sites))
        self.blocks = np.repeat(np.arange(self.num_blocks, dtype=np.uint32), np.diff(self._block_starts))[by_site]

    @property
    def num_pairs(self) -> int:
        return int(self.list_starts[-1])

    def new_tiles(self, absent: Any) -> NDArray[Any]:
        """`absent` is the number of a pair that is left out, in the tiles' type."""
        return np.full((len(self.blocks) + 1, self.width), absent)

    def strips(self) -> Iterator[Strip]:
        step = min(self.width, max(BLOCK_CLIENTS, len(next(chunks(len(self.clients), self.num_sites)))))
        all_sites = np.arange(self.num_sites)
        for block in range(self.num_blocks):
            if self.listed is None:
                sites, tiles = all_sites, self.tile_starts[:-1] + block
            else:
                own = slice(self._block_starts[block], self._block_starts[block + 1])
                sites, tiles = self._sites_by_block[own], self._tiles_by_block[own]
            end = min((block + 1) * self.width, len(self.clients)) if len(sites) else 0
            for first in range(block * self.width, end, step):
                yield Strip(first, min(first + step, end), sites, tiles)

    def map(self, work: Callable[[Strip], _Answer], num_threads: int = 1) -> list[_Answer]:
        """Threads pay only for whole strips. Those of a sparse tiling are so small that Python has most of the work."""

        def work_and_report(strip: Strip) -> _Answer:
            self.report(self.list_starts[strip.first] / self.num_pairs)
            return work(strip)

        if num_threads == 1 or self.num_pairs < _THREADED_PAIRS or self.listed is not None:
            return list(map(work_and_report, self.strips()))
        with ThreadPoolExecutor(num_threads) as threads:  # an interrupt cancels the strips that have not begun
            return list(threads.map(work_and_report, self.strips()))

    def parts(self, strip: Strip) -> Iterator[tuple[slice, Floats]]:
        """A few of the strip's clients, and their distances to its sites: as many as stay in cache."""
        step = len(next(chunks(len(self.clients), len(strip.sites))))
        for first in range(strip.first, strip.end, step):
            span = slice(first, min(first + step, strip.end))
            if self.listed is None:
                yield span, self.trips.to_clients(self.clients[span])
                continue
            rows, entries = self.listed.lists_of(self.clients[span])
            distances = np.full((span.stop - first, len(strip.sites)), np.inf)
            distances[rows, np.searchsorted(strip.sites, self.listed.sites[entries])] = self.listed.values[entries]
            yield span, distances

    def write_lists(self, lists: NDArray[Any], span: slice, rows: NDArray[Any]) -> None:
        """Each of these clients has a row, in which the pairs that are left out come last."""
        starts = self.list_starts[span.start : span.stop + 1]
        is_whole = starts[-1] - starts[0] == rows.size
        lists[starts[0] : starts[-1]] = (
            rows.ravel() if is_whole else rows[np.arange(rows.shape[1]) < np.diff(starts)[:, None]]
        )

    def write_tiles(self, tiles: NDArray[Any], strip: Strip, rows: NDArray[Any]) -> None:
        column = strip.first % self.width
        tiles[strip.tiles, column : column + len(rows)] = rows.T

    def pairs(self, order: Ranks, ranks: Ranks, least_ranks: Ranks) -> Pairs:
        """`ranks` are tiles, and `least_ranks` has the least of each."""
        homes, sites = np.zeros(self.num_sites, np.int64), np.flatnonzero(np.diff(self.tile_starts))
        tiles = self.tile_starts[sites]
        if self.num_blocks > 1:
            tiles += np.array(
                [least_ranks[self.tile_starts[site] : self.tile_starts[site + 1]].argmin() for site in sites.tolist()],
                np.int64,
            )
        homes[sites] = self.blocks[tiles].astype(np.int64) * self.width + ranks[tiles].argmin(axis=1)
        return Pairs(self.width, self.num_blocks, self.tile_starts, self.blocks, self.list_starts, order, homes)


def in_tiling(values: NDArray[Any], clients: Ints, pairs: Pairs) -> NDArray[Any]:
    """The values of the instance's clients, in the order of a tiling that holds these. Zeros fill its last block."""
    ordered = np.zeros(len(pairs.list_starts) - 1, values.dtype)
    ordered[: len(clients)] = values[clients]
    return ordered


def fingerprint(pairs: Pairs) -> str:
    """Tells tilings apart in which "the first few sites of this client" means different sites.

    It is empty for one block.
    """
    if pairs.num_blocks == 1:
        return ""
    digest = hashlib.sha256(np.ascontiguousarray(pairs.list_starts).data)
    digest.update(np.ascontiguousarray(pairs.order).data)
    return digest.hexdigest()
