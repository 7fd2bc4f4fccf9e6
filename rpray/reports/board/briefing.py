"""All that the board is shown of one run. The page, the workbook and the layers are made from this alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from rpray.problem.allocation import Stages, allocate, store_flows
from rpray.problem.arrays import Floats, Ints
from rpray.problem.data import ProblemData
from rpray.problem.plans.plan import StorePlan
from rpray.reports.board.geography import Geography
from rpray.reports.figures.scene import Scene
from rpray.results.names import Name
from rpray.results.places import places_of, roads_of
from rpray.results.regret import Regrets
from rpray.results.schema import Rows
from rpray.results.what_if import Change, OtherRival

Store = dict[str, Any]  # a row of `Result.stores`
CORE_SHARES = (0.5, 0.8)  # of a store's demand, for its inner and outer trade area


class FurtherFigures(Protocol):
    """Each is worked out when it is first asked for."""

    @property
    def net_gains(self) -> Mapping[str, Change]: ...

    @property
    def spare_plots(self) -> Mapping[str, Change]: ...

    @property
    def are_all_spare_plots_valued(self) -> bool: ...

    @property
    def other_rivals(self) -> list[OtherRival]: ...


class TradeArea(NamedTuple):
    """Arrays have an entry for each client that the store draws from, the nearest first."""

    site: int
    clients: Ints
    shares: Floats  # of each client
    demands: Floats
    distances: Floats

    def count_for(self, fraction: float) -> int:
        """How many of the nearest clients give this fraction of the store's demand."""
        totals = np.cumsum(self.demands)
        return int(np.searchsorted(totals, fraction * totals[-1] * (1 - 1e-12))) + 1 if len(totals) else 0

    def radius_for(self, fraction: float) -> float | None:
        return float(self.distances[self.count_for(fraction) - 1]) if len(self.clients) else None


@dataclass(frozen=True)
class Briefing:
    given_title: str | None
    row: Mapping[str, Any]  # of runs
    source: ProblemData  # as it was read
    instance: ProblemData  # the same, with any new sites on edges
    plan: StorePlan
    reply: Ints
    stored: Rows  # the run's rows of all tables
    store_table: pa.Table
    further: FurtherFigures
    regrets: Regrets | None

    @property
    def ours(self) -> Name:
        return Name.of(self.row["leader_name"], "chain", article="our")

    @property
    def rival(self) -> Name:
        return Name.of(self.row["follower_name"], "rival")

    @property
    def title(self) -> str:
        return self.given_title or (f"Store plan for {self.ours}" if self.row["leader_name"] else "Store plan")

    @cached_property
    def stores(self) -> list[Store]:
        return self.store_table.to_pylist()

    @cached_property
    def new_stores(self) -> list[Store]:
        """The plan's, from the greatest net gain on. Their numbers go by this order."""
        own = [store for store in self.stores if store["side"] == "leader" and store["is_new"]]
        return sorted(own, key=lambda store: -self.further.net_gains[store["site"]].worth)

    @cached_property
    def site_numbers(self) -> dict[str, int]:
        return {site: number for number, site in enumerate(self.instance.site_ids[: self.instance.num_listed])}

    @cached_property
    def stages(self) -> Stages:
        return allocate(self.instance, self.plan, self.reply)

    @cached_property
    def trade_areas(self) -> list[TradeArea]:
        """In the order of `new_stores`."""
        instance, areas = self.instance, {}
        for _, site, clients, shares in store_flows(instance, self.plan, self.reply, only_new=True):
            demands, distances = instance.weights[clients] * shares, instance.distances.from_sites(np.array([site]))[0]
            order = np.lexsort((clients, distances[clients]))
            order = order[demands[order] > 0]
            areas[site] = TradeArea(site, clients[order], shares[order], demands[order], distances[clients[order]])
        return [areas[self.site_numbers[store["site"]]] for store in self.new_stores]

    @property
    def scene(self) -> Scene:
        return Scene.of(places_of(self.source), self.row, self.stored, roads_of(self.source))

    @cached_property
    def geography(self) -> Geography:
        return Geography(self.instance, self.source)
