"""What each store captures today, after the leader has opened, and after the reply."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rpray.problem.allocation import OWNERS, Stages
from rpray.problem.arrays import Ints
from rpray.problem.data import ProblemData
from rpray.results.schema import STAGES

StoreRows = Sequence[Mapping[str, Any]]  # of one run, in the schema STORES


def store_rows(
    instance: ProblemData, run_id: str, placement: Ints, reply: Ints, stages: Stages
) -> list[dict[str, Any]]:
    new_sites = placement, reply, placement[:0]
    open_sites = instance.leader_open, instance.follower_open, instance.other_open
    rows = []
    for owner, new, already_open in zip(OWNERS, new_sites, open_sites, strict=True):
        captured = {stage: getattr(stages, stage).sides[owner].captured for stage in STAGES}
        for is_new, sites in ((True, new), (False, already_open)):
            for site in sorted(sites.tolist()):
                figures = {stage: instance.weight_of(units[site]) for stage, units in captured.items()}
                rows.append(
                    {"run_id": run_id, "site": instance.site_ids[site], "side": owner, "is_new": is_new, **figures}
                )
    return rows


def new_stores(stores: StoreRows, side: str) -> list[Mapping[str, Any]]:
    """The busiest first."""
    own = [store for store in stores if store["side"] == side and store["is_new"]]
    return sorted(own, key=lambda store: -store["after_reply"])


def loss_of(store: Mapping[str, Any]) -> float:
    """To the leader's new stores."""
    return store["today"] - store["before_reply"]


class Cannibalisation(NamedTuple):
    """Before the reply."""

    captured: float  # by the leader's new stores
    lost: float  # of that, by those that it has already
    losers: list[Mapping[str, Any]]  # the greatest first

    @classmethod
    def of(cls, stores: StoreRows) -> "Cannibalisation":
        losers = [store for store in stores if store["side"] == "leader" and loss_of(store) > 0]
        return cls(
            captured=math.fsum(store["before_reply"] for store in new_stores(stores, "leader")),
            lost=math.fsum(map(loss_of, losers)),
            losers=sorted(losers, key=loss_of, reverse=True),
        )
