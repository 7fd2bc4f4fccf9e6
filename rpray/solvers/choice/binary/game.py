"""An instance under the rule nearest, as kernels see it.

A set of sites reduces to its reach: for each client, the least rank among the set. The leader keeps a
client unless the follower's reach is smaller. The sites that can take a client are therefore the first
reach[client] in its list. Sites that are already open are a starting reach, which is never beyond the list's end.
Other chains' stores take clients from the leader just as the follower's open ones do, and count with them.

A leader site that cannot reach a client does not keep it. To the leader that is the same as a follower site at the
last rank that is within reach, so the follower starts there at most. A client that no site reaches weighs nothing.

A site takes nothing in a block where it has no tile, or where its least rank is not below the greatest reach. Kernels
skip those blocks.
"""

from typing import Any, NamedTuple

import numpy as np

from rpray.kernels.arrays import copy_into
from rpray.kernels.jit import inline, inner, kernel
from rpray.problem.arrays import Ints, Ranks, chunks, frozen
from rpray.problem.data import ProblemData
from rpray.problem.feasible import Blocking, FeasibleSet
from rpray.problem.ranks import Ranking
from rpray.problem.tiling import Pairs
from rpray.solvers.model.game import bound_of_best_sites
from rpray.solvers.model.tiles import clients_of, columns, first_client, tile_entry_of, tiles_of


class BinaryGame(NamedTuple):
    pairs: Pairs
    ranks: Ranks  # tiles
    least_ranks: Ranks  # (tiles,)
    weights: Ints  # (clients,), in whole units
    leader_start: Ranks  # (clients,)
    follower_start: Ranks  # (clients,)
    num_sites: int
    follower: FeasibleSet
    blocked: Blocking | None  # kernels pass over it: a plot's rows lie at one place, so a blocked site takes nothing
    shared: bool
    tolerance: int  # always 0, since values are exact


def new_binary_game(instance: ProblemData, follower: FeasibleSet, aggregation: Ranking | None = None) -> BinaryGame:
    """On the real clients, unless an aggregation of them is given. Sites keep their numbers."""
    game = game_of_ranking(
        aggregation or instance.rank(),
        leader_stores=instance.lasting_stores,
        rival_stores=np.union1d(instance.follower_open, instance.other_open),
        follower=follower,
        shared=instance.market.shared_sites,
    )
    blocked = instance.blocked_sites()
    return game if blocked is None else game._replace(blocked=blocked, shared=blocked.is_empty)


def game_of_ranking(
    ranking: Ranking, *, leader_stores: Ints, rival_stores: Ints, follower: FeasibleSet, shared: bool
) -> BinaryGame:
    pairs, lengths = ranking.pairs, np.diff(ranking.pairs.list_starts).astype(np.uint16)
    last_in_reach = np.maximum(ranking.num_reaching, 1) - 1
    return BinaryGame(
        pairs=pairs.read_only(),
        ranks=frozen(ranking.ranks),
        least_ranks=frozen(ranking.least_ranks),
        weights=frozen(ranking.units),
        leader_start=frozen(pairs.joined(np.minimum, ranking.ranks, leader_stores, lengths)),
        follower_start=frozen(pairs.joined(np.minimum, ranking.ranks, rival_stores, last_in_reach)),
        num_sites=len(follower.allowed),
        follower=follower,
        blocked=None,
        shared=shared,
        tolerance=0,
    )


def read_only(game: BinaryGame) -> BinaryGame:
    """For one that has been unpickled, which makes its arrays writable."""
    arrays: dict[str, Any] = {
        name: frozen(field) for name, field in game._asdict().items() if isinstance(field, np.ndarray)
    }
    return game._replace(pairs=game.pairs.read_only(), **arrays)


def leader_reach(game: BinaryGame, placement: Ints) -> Ranks:
    return game.pairs.joined(np.minimum, game.ranks, placement, game.leader_start)


def follower_reach(game: BinaryGame, reply: Ints) -> Ranks:
    return game.pairs.joined(np.minimum, game.ranks, reply, game.follower_start)


def with_open(game: BinaryGame, placement: Ints, reply: Ints) -> BinaryGame:
    return game._replace(
        leader_start=frozen(leader_reach(game, placement)), follower_start=frozen(follower_reach(game, reply))
    )


def leader_value(game: BinaryGame, placement: Ints, reply: Ints) -> int:
    """The units that the leader keeps against this reply."""
    return int(game.weights[leader_reach(game, placement) <= follower_reach(game, reply)].sum())


def winning_depths(game: BinaryGame) -> Ranks:
    """For each client that the leader lacks while the follower stands still, how many of its sites would win it."""
    return count_within(game.pairs, game.ranks, game.follower_start) * (game.leader_start > game.follower_start)


def count_within(pairs: Pairs, ranks: Ranks, reach: Ranks) -> Ranks:
    """For each client, how many sites of its list have no greater rank than this."""
    by_block, counts = reach.reshape(-1, pairs.width), np.zeros((pairs.num_blocks, pairs.width), np.uint16)
    for tiles in chunks(len(pairs.blocks), pairs.width):
        np.add.at(counts, pairs.blocks[tiles], ranks[tiles] <= by_block[pairs.blocks[tiles]])
    return np.minimum(counts.ravel(), np.diff(pairs.list_starts).astype(np.uint16))


@inline
def is_barred(game: BinaryGame, site: int) -> bool:
    """Whether the follower may never open the site."""
    return not game.follower.allowed[site]


@inline
def rank_of(game: BinaryGame, site: int, client: int) -> np.uint16:
    tile, column = tile_entry_of(game.pairs, site, client)
    return game.ranks[np.uint64(tile), np.uint64(column)]


@inline
def greatest_rank(game: BinaryGame, ranks: Ranks, block: int) -> np.uint16:
    greatest = np.uint16(0)
    for client in clients_of(game.pairs, block):
        greatest = max(greatest, ranks[client])
    return greatest


@inline
def add_tile(game: BinaryGame, tile: int, reach: Ranks) -> None:
    first = first_client(game.pairs, game.pairs.blocks[tile])
    for column in columns(game.pairs):
        reach[first + column] = min(reach[first + column], game.ranks[tile, column])


@inner
def fill_reach(game: BinaryGame, start: Ranks, sites: Ints | Ranks, reach: Ranks) -> None:
    copy_into(reach, start)
    for position in range(len(sites)):
        first, end = game.pairs.tile_starts[sites[position]], game.pairs.tile_starts[sites[position] + 1]
        if end - first == game.pairs.num_blocks > 1:  # one long loop fills wider vectors than many short ones
            ranks = game.ranks[first:end].flat  # to load a kernel that reshapes, Numba imports much of its compiler
            for client in range(len(reach)):
                reach[client] = min(reach[client], ranks[client])
        else:
            for tile in tiles_of(game.pairs, sites[position]):
                add_tile(game, tile, reach)


@inline
def fill_rival(game: BinaryGame, reply: Ints, rival: Ranks) -> None:
    fill_reach(game, game.follower_start, reply, rival)


@inline
def kept_weight(weights: Ints, reach: Ranks, rival: Ranks) -> int:
    """The hot loop: what a leader with `reach` keeps against a follower with reach `rival`."""
    total = 0
    for client in range(len(weights)):
        total += weights[client] * (reach[client] <= rival[client])
    return total


# A first bound on all placements, under the rule nearest.


def single_gains(game: BinaryGame, reply: Ints) -> tuple[int, Ints]:
    """What the leader keeps from this reply without a new site, and what each site alone would add."""
    rival = follower_reach(game, reply)
    safe = game.leader_start <= rival
    gains = np.zeros(game.num_sites, np.int64)
    _weigh_gains(game, np.where(safe, 0, game.weights), rival, gains)
    return int(game.weights[safe].sum()), gains


def first_bound(game: BinaryGame, leader: FeasibleSet, reply: Ints) -> int:
    return bound_of_best_sites(game, leader, *single_gains(game, reply))


@kernel
def _weigh_gains(game: BinaryGame, weights: Ints, rival: Ranks, gains: Ints) -> None:
    for site in range(len(gains)):
        for tile in tiles_of(game.pairs, site):
            first = first_client(game.pairs, game.pairs.blocks[tile])
            gains[site] += kept_weight(weights[first:][: game.pairs.width], game.ranks[tile], rival[first:])
