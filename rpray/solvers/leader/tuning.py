"""The parameters and scales that the walking searches share."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rpray.problem.arrays import Flags, Ints
from rpray.problem.large.nearness import is_geometric
from rpray.solvers.colony import Rules, build_ants, new_colony
from rpray.solvers.kernels.streams import streams
from rpray.solvers.model.game import AnyGame
from rpray.solvers.model.memory import SEARCHED, VALUED
from rpray.solvers.model.walk import Effort
from rpray.solvers.rules import is_sketch
from rpray.solvers.search.settings import Parameters, Share, Size
from rpray.solvers.search.state import Search

MAX_WORK = 1e9  # of one call to a kernel, so that progress shows and Ctrl-C is heard within a second or two
_AIMED_SHARE = 0.75  # on a sketch, of the swaps that are not near
MemorySize = Annotated[Size, Field(ge=2)]


class WalkParameters(Parameters):
    memory: MemorySize = 18
    follower_ants: Size = 3
    audit_share: Share = 0.1
    near_share: Share | None = None  # 0.6 where nearness means something, else 0.1

    def effort(self, game: AnyGame) -> Effort:
        near_share = self.near_share
        if near_share is None:
            near_share = 0.6 if is_geometric(game.ranks, game.order) else 0.1
        return Effort(
            follower_ants=self.follower_ants,
            audit_share=self.audit_share,
            near_share=near_share,
            aimed_share=_AIMED_SHARE * (1 - near_share) if is_sketch(game) else 0.0,
            checking_ants=1 if is_sketch(game) else 0,
        )


def sweep(search: Search) -> float:
    """The unit of a walk's length, in swaps tried: the whole neighbourhood of 15 sites among 100.

    Beyond 100 sites it is a part of the neighbourhood. A smaller p makes swaps cheaper, and so gets more.
    """
    if search.game.free.sum() == search.p:  # the only placement has no neighbour
        return 0.0
    num_sites = search.instance.num_sites
    return max(search.p, min(15, 3 * search.p)) * min(num_sites, 10 * math.sqrt(num_sites))


def spread_of_takings(game: AnyGame, p: int) -> float:
    """By how much the weight that one of p sites serves varies by chance."""
    return math.sqrt(math.fsum((game.weights.astype(np.float64) ** 2).tolist()) / p)


def random_sites(search: Search, shape: tuple[int, int], purpose: str) -> Ints:
    """Rows of distinct sites that the leader may open, drawn evenly."""
    return _draw(search, search.game.free, shape, purpose)


def random_replies(search: Search, count: int, purpose: str) -> Ints:
    return _draw(search, search.game.follower_free, (count, search.r), purpose)


def _draw(search: Search, free: Flags, shape: tuple[int, int], purpose: str) -> Ints:
    rows = np.empty(shape, np.int64)
    colony = new_colony(Rules(alpha=1.0, rho=0.0, tau_min=1.0, tau_max=1.0), np.ones(len(free)), free)
    build_ants(colony, streams(len(rows), search.seed, purpose), rows)
    return rows


def count_work(search: Search, counts: Ints | list[int]) -> None:
    search.work["placements"] += int(counts[VALUED])
    search.work["follower_searches"] += int(counts[SEARCHED])
