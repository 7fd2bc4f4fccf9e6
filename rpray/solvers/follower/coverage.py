"""The follower's problem as weighted maximum coverage, without the sites and clients that cannot matter."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Flags, Ints, Ranks
from rpray.solvers.game import Game
from rpray.solvers.kernels.jit import inner, kernel, signed, unsigned

Indices = NDArray[np.uint32]


class Coverage(NamedTuple):
    """Set k stands for the site sites[k], and covers members[starts[k]:starts[k + 1]]."""

    sites: Ints
    starts: Indices
    members: Indices
    weights: Ints  # one a contested client
    ceiling: int  # the leader's value if the follower covers nothing


def new_coverage(game: Game, reach: Ranks) -> Coverage:
    kept = reach <= game.follower_start
    contested = np.flatnonzero(kept & (reach > 0) & (game.weights > 0))
    starts = np.zeros(len(game.free) + 1, np.uint32)
    members = np.empty(int(reach[contested].sum(dtype=np.int64)) + 1, np.uint32)
    useful = np.zeros(len(game.free), np.bool_)
    _list_members(game, reach, contested, starts, members, useful)
    sites = np.flatnonzero(useful)
    ceiling = int(game.weights[kept].sum())
    return Coverage(sites, starts[: len(sites) + 1], members, game.weights[contested], ceiling)


@kernel
def _list_members(game: Game, reach: Ranks, contested: Ints, starts: Indices, members: Indices, useful: Flags) -> None:
    size = 0
    for site in range(len(useful)):
        ranks = game.ranks[site]
        for index in range(len(contested)):
            client = unsigned(contested[index])
            members[unsigned(size)] = index
            size += ranks[client] < reach[client]
        starts[site + 1] = size
    for site in range(len(useful)):
        useful[site] = starts[site + 1] > starts[site] and not _dominated(game, reach, contested, starts, members, site)
    size = count = first = 0
    for site in range(len(useful)):
        last = starts[site + 1]
        if useful[site]:
            for index in range(first, last):
                members[size] = members[index]
                size += 1
            count += 1
            starts[count] = size
        first = last


@inner
def _dominated(game: Game, reach: Ranks, contested: Ints, starts: Indices, members: Indices, site: int) -> bool:
    """Whether another site takes all that this one takes, and more or else has a lower index."""
    own = members[starts[site] : starts[site + 1]]
    rarest = contested[own[0]]
    for member in own:
        if reach[contested[member]] < reach[rarest]:
            rarest = contested[member]
    witness = rarest  # the client that told the last site apart often tells the next one too
    for other in game.order[rarest, : reach[rarest]]:
        size = signed(starts[other + 1]) - signed(starts[other])
        if (size > len(own) or (size == len(own) and other < site)) and game.ranks[other, witness] < reach[witness]:
            for member in own:
                witness = contested[member]
                if game.ranks[other, witness] >= reach[witness]:
                    break
            else:
                return True
    return False
