"""The answer of one run, as Python users get it."""

import os
from dataclasses import dataclass, field, make_dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from rpray.answers.what_if import WhatIf
from rpray.options import MARKET_OPTIONS
from rpray.problem.allocation import Allocation, allocate, store_flows
from rpray.problem.arrays import Ints
from rpray.problem.checks import checked_path
from rpray.problem.data import ProblemData
from rpray.problem.distances import distance_unit
from rpray.problem.edges.positions import Positions, with_points
from rpray.problem.errors import InputError
from rpray.problem.plans.plan import StorePlan
from rpray.reports.board.writing import check_report, write_report
from rpray.results.assignments import assignment_table, flow_table, write_assignments
from rpray.results.explanation import describe, describe_as_html
from rpray.results.export import FLOW_ENDINGS, STORE_REPORT_ENDINGS, checked_ending, write_table
from rpray.results.outputs import check_output
from rpray.results.schema import HISTORY, RUNS, STORES, Rows
from rpray.results.stores import with_details
from rpray.results.text import qualifier

if TYPE_CHECKING:
    from rpray.reports.board.briefing import Briefing
    from rpray.results.regret import Regrets

    class _MarketColumns:
        def __getattr__(self, name: str) -> Any: ...

else:
    _MarketColumns = make_dataclass(
        "_MarketColumns", [(name, declared.kind | None) for name, declared in MARKET_OPTIONS.items()], frozen=True
    )


@dataclass(frozen=True, repr=False)
class Result(_MarketColumns):
    """The answer of one run. Printing it gives a summary in words, and a notebook shows it as a table.

    Its public attributes are the columns of the `runs` table, all of which docs/results.md explains. Chiefly:

    Attributes
    ----------
    leader_sites, follower_sites
        The ids of the sites that each side opens.
    leader_positions, follower_positions
        With sites on edges, where those lie: each has `from`, `to` and `offset`. Otherwise None.
    leader_value, follower_value, other_weight, outside_weight, unreached_weight
        The weight that each side serves with those sites, that other stores do, that goes outside, and that is
        nobody's. Together they are `total_weight`.
    leader_today, leader_before_reply, leader_doing_nothing
        What the leader has with the open stores alone, once it has opened, and after a reply if it opens nothing.
    leader_guarantee, certified
        No reply leaves the leader less than the guarantee. If that equals `leader_value`, the run is certified.
    upper_bound, optimal
        No placement keeps more than the bound, if there is one. If this placement reaches it, it is optimal.
        Under partial and huff, both words hold within a millionth of the total weight.
    leader_closed, leader_cost, follower_cost
        The stores that the plan closes; its net cost, and the reply's cost. Those are None without costs.
    leader_profit, profit_bound
        With a margin. `optimal` is then about the profit, and `upper_bound` is None.
    alternatives
        The next-best plans, if any were asked for. Each has the sites, the value, the cost and the profit.
    """

    run_id: str
    instance: str
    algorithm: str
    p: int | None
    r: int | None
    seed: int
    leader_sites: list[str]
    follower_sites: list[str]
    leader_value: float
    follower_value: float
    total_weight: float
    leader_guarantee: float
    certified: bool
    upper_bound: float | None
    optimal: bool
    believed_value: float
    unreached_weight: float
    leader_open: list[str]
    follower_open: list[str]
    seconds: float
    seconds_to_best: float
    iterations: int
    stop_reason: str
    placements: int
    follower_searches: int
    exact_solves: int
    proof_nodes: int
    solver: str
    parameters: str
    stop: str
    instance_hash: str
    num_sites: int
    num_clients: int
    node: str
    rpray_version: str
    format_version: int
    has_attractiveness: bool
    has_sides: bool
    other_open: list[str]
    other_weight: float
    outside_weight: float
    leader_today: float
    leader_before_reply: float
    leader_doing_nothing: float
    doing_nothing_certified: bool
    leader_positions: list[dict[str, Any]] | None
    follower_positions: list[dict[str, Any]] | None
    search: str
    cpu_seconds: float
    cores: int
    started_at: str
    processor: str
    counters: str
    budget: float | None
    follower_budget: float | None
    close: int | None
    margin: float | None
    years: float | None
    min_spacing: float | None
    per_region: list[str] | None
    require: list[str] | None
    forbid: list[str] | None
    leader_closed: list[str]
    leader_converted: list[str]
    leader_cost: float | None
    follower_cost: float | None
    leader_profit: float | None
    profit_guarantee: float | None
    profit_bound: float | None
    profit_doing_nothing: float | None
    payback_years: float | None
    broken_constraints: list[str]
    alternatives: list[dict[str, Any]]
    alternatives_proved: bool | None
    metric: str
    leader_name: str | None
    follower_name: str | None
    _problem: ProblemData = field(compare=False)
    _rows: Rows = field(compare=False)

    def __repr__(self) -> str:
        value = f"{qualifier(self.to_dict())}{self.leader_value:.15g}"
        return f"<Result {self.instance!r}: the leader keeps {value} at {self.leader_sites}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return describe_as_html(self.to_dict(), self._rows["stores"], distance_unit(self._problem.distances))

    def to_dict(self) -> dict[str, Any]:
        """The run's row, as plain Python values that JSON can hold."""
        return {column: getattr(self, column) for column in RUNS.names}

    @property
    def history(self) -> pa.Table:
        """Each new best placement, in the order found."""
        return pa.Table.from_pylist(self._rows["history"], HISTORY)

    def summary(self) -> str:
        """Where to open, the leader's demand before and after, where the follower answers, and what is proved."""
        return describe(self.to_dict(), self._rows["stores"], distance_unit(self._problem.distances))

    def stores(self, *, net_gain: bool = True) -> pa.Table:
        """One row for each open or chosen store: `site`, `side`, `is_new`, and its captured demand at three stages.

        Those are `today`, with the open stores alone; `before_reply`, once the leader has opened; and `after_reply`.
        With costs, formats or the options of a plan, also its `change` and its `cost`. Then come `net_gain` and
        `net_gain_certified`, `brand`, `size`, and any `lon` and `lat`, or `x` and `y`.

        A new store's net gain is what the plan would lose without it, once the follower has answered that smaller
        plan. That takes a reply for each, within 40 seconds in all. With `net_gain=False` it is null.
        """
        is_a_plan = self._problem.has_constraints or self._problem.terms.costs is not None
        table = pa.Table.from_pylist(self._rows["stores"], STORES)
        table = table.drop_columns(["run_id"] if is_a_plan else ["run_id", "change", "cost"])
        return with_details(table, self._built()[0], self._what_if.net_gains if net_gain else {})

    def write_stores(self, path: str | os.PathLike[str]) -> None:
        """Write `stores()` as .csv, .xlsx or .parquet. The path's ending chooses."""
        checked_ending(checked_path(path, "path"), STORE_REPORT_ENDINGS, "store reports")
        check_output(path, self._problem.input_files)
        write_table(path, self.stores())

    def flows(self) -> pa.Table:
        """After the reply, a row for each client and store that serves it: `client`, `site`, `demand` and `side`."""
        instance, plan, reply = self._built()
        return flow_table(instance, store_flows(instance, plan, reply))

    def write_flows(self, path: str | os.PathLike[str]) -> None:
        """Write `flows()` as .csv or .parquet. The path's ending chooses."""
        checked_ending(checked_path(path, "path"), FLOW_ENDINGS, "flows")
        check_output(path, self._problem.input_files)
        write_table(path, self.flows())

    def write_report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write the plan for a board: one page as .html, a workbook as .xlsx, or layers for a GIS as .gpkg.

        Net gains, spare plots and other rivals take further replies, within about 70 seconds in all.
        """
        if not isinstance(title, str | None):
            raise InputError(f"title: found {title!r:.60}; it must be text.")
        check_report(checked_path(path, "path"), self._problem)
        check_output(path, self._problem.input_files)
        write_report(Path(path), self._briefing(title))

    def _briefing(self, title: str | None, regrets: "Regrets | None" = None) -> "Briefing":
        from rpray.reports.board.briefing import Briefing  # late, since it imports Matplotlib

        return Briefing(
            title, self.to_dict(), self._problem, *self._built(), self._rows, self.stores(), self._what_if, regrets
        )

    @cached_property
    def _what_if(self) -> WhatIf:
        return WhatIf(self._problem, self.to_dict())

    def assignments(self) -> pa.Table:
        """One row a client: its weight, the side and the site that serve it, and the distance.

        Under partial and huff, also each side's share of it. The side is then the one that gets more.
        """
        return assignment_table(*self._allocated())

    def write_assignments(self, path: str | os.PathLike[str]) -> None:
        """Write `assignments()` as .csv, .parquet or, for geographic input, .geojson. The path's ending chooses."""
        check_output(checked_path(path, "path"), self._problem.input_files)
        write_assignments(path, *self._allocated(), self._rows["stores"])

    def _allocated(self) -> tuple[ProblemData, Allocation]:
        instance, plan, reply = self._built()
        return instance, allocate(instance, plan, reply).after_reply

    def _built(self) -> tuple[ProblemData, StorePlan, Ints]:
        """The instance, with any new sites on edges among its own, and the plan and the reply there."""
        instance = self._problem
        if self.sites_on_edges:
            instance = with_points(
                instance, Positions(instance).find(self.leader_sites + self.follower_sites, "sites")
            ).instance
        changes = self.leader_sites, self.leader_closed, self.leader_converted
        plan = StorePlan(*(np.sort(instance.find_sites(ids, "sites")) for ids in changes))
        return instance, plan, instance.find_reply(self.follower_sites)
