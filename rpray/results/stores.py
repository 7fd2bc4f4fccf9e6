"""What each store captures today, after the leader has opened, and after the reply."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.allocation import OWNERS, Stages
from rpray.problem.arrays import Ints
from rpray.problem.data import ProblemData
from rpray.problem.feasible import NO_SITE
from rpray.problem.plans.plan import StorePlan
from rpray.results.schema import STAGES
from rpray.results.what_if import Change

StoreRows = Sequence[Mapping[str, Any]]  # of one run, in the schema STORES


def store_rows(
    instance: ProblemData, run_id: str, plan: StorePlan, reply: Ints, stages: Stages
) -> list[dict[str, Any]]:
    new_sites, terms = (plan.opened, reply, reply[:0]), instance.terms
    open_sites = instance.leader_open, instance.follower_open, instance.other_open
    conversions = plan.opened[terms.stores[plan.opened] != NO_SITE]
    named = {"closed": plan.closed, "converted": plan.converted, "conversion": conversions}
    changes = {site: change for change, sites in named.items() for site in sites.tolist()}
    rows = []
    for owner, new, already_open in zip(OWNERS, new_sites, open_sites, strict=True):
        captured = {stage: getattr(stages, stage).sides[owner].captured for stage in STAGES}
        for is_new, sites in ((True, new), (False, already_open)):
            for site in sorted(sites.tolist()):
                row = {"run_id": run_id, "site": instance.site_ids[site], "side": owner, "is_new": is_new}
                row |= {stage: instance.weight_of(units[site]) for stage, units in captured.items()}
                sign = 1 if is_new else -1 if changes.get(site) == "closed" else 0
                cost = float(sign * terms.costs[site]) + 0.0 if sign and terms.costs is not None else None
                rows.append(row | {"change": changes.get(site), "cost": cost})
    return rows


def with_details(stores: pa.Table, instance: ProblemData, net_gains: Mapping[str, Change]) -> pa.Table:
    """With each store's net gain, brand, size and position."""
    rows, chains = stores.select(["site", "side", "is_new"]).to_pylist(), instance.chains
    numbers = {site: number for number, site in enumerate(instance.site_ids[: instance.num_listed])}
    sites = np.array([numbers[row["site"]] for row in rows], np.int64)
    gains = [net_gains.get(row["site"]) if row["side"] == "leader" and row["is_new"] else None for row in rows]
    brands = [
        (chains.brands and chains.brands[site]) or getattr(chains, row["side"], None)
        for row, site in zip(rows, sites, strict=True)
    ]
    sizes = [None] * len(rows) if instance.attractiveness is None else instance.attractiveness[sites]
    columns = {
        "net_gain": pa.array([gain and gain.demand for gain in gains], pa.float64()),
        "net_gain_certified": pa.array([gain and gain.certified for gain in gains], pa.bool_()),
        "brand": pa.array(brands, pa.string()),
        "size": pa.array(sizes, pa.float64()),
    }
    if instance.positions is not None:
        axes = ("lon", "lat") if instance.is_geographic else ("x", "y")
        columns |= {axis: pa.array(instance.positions.sites[sites, at]) for at, axis in enumerate(axes)}
    return pa.table({name: stores[name] for name in stores.column_names} | columns)


def is_gone(store: Mapping[str, Any]) -> bool:
    return store["change"] in ("closed", "converted")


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
    lost: float  # of that, by those that it has already and keeps
    losers: list[Mapping[str, Any]]  # the greatest first

    @classmethod
    def of(cls, stores: StoreRows) -> "Cannibalisation":
        losers = [store for store in stores if store["side"] == "leader" and not is_gone(store) and loss_of(store) > 0]
        return cls(
            captured=math.fsum(store["before_reply"] for store in new_stores(stores, "leader")),
            lost=math.fsum(map(loss_of, losers)),
            losers=sorted(losers, key=loss_of, reverse=True),
        )
