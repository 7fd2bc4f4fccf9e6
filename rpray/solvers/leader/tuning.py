"""The parameters and scales that the walking searches share."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rpray.problem.arrays import Ints
from rpray.solvers.colony import Rules, build_ants, new_colony
from rpray.solvers.leader.valuing import SEARCHED, VALUED
from rpray.solvers.leader.walk import Effort
from rpray.solvers.search import Search
from rpray.solvers.settings import Parameters, Share, Size
from rpray.solvers.streams import streams

MAX_WORK = 1e9  # of one call to a kernel, so that progress shows and Ctrl-C is heard within a second or two


class WalkParameters(Parameters):
    memory: Annotated[Size, Field(ge=2)] = 16
    follower_ants: Size = 4
    audit_share: Share = 0.15
    near_share: Share = 0.7

    @property
    def effort(self) -> Effort:
        return Effort(self.follower_ants, self.audit_share, self.near_share)


def sweep(search: Search) -> float:
    """The unit of a walk's length, in swaps tried: the whole neighbourhood at 100 sites, a part beyond."""
    num_sites = search.instance.num_sites
    return search.p * min(num_sites, 10 * math.sqrt(num_sites))


def random_sites(search: Search, shape: tuple[int, int], purpose: str) -> Ints:
    """Rows of distinct free sites, drawn evenly."""
    free = search.game.free
    rows = np.empty(shape, np.int64)
    colony = new_colony(Rules(1.0, 0.0, 1.0, 1.0), np.ones(len(free)), free)
    build_ants(colony, streams(len(rows), search.seed, purpose), rows)
    return rows


def count_work(search: Search, counts: Ints) -> None:
    search.work["placements"] += int(counts[VALUED])
    search.work["follower_searches"] += int(counts[SEARCHED])
