"""The answer of one run, as Python users get it."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from rpray.problem.instance import Instance
from rpray.problem.market import Market, split_market
from rpray.results.assignments import assignment_table, write_assignments
from rpray.results.explanation import describe
from rpray.results.schema import HISTORY, RUNS, Rows


@dataclass(frozen=True, repr=False)
class Result:
    """One run. Its public fields are the columns of the `runs` table, which docs/results.md explains."""

    run_id: str
    instance: str
    algorithm: str
    p: int
    r: int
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
    _problem: Instance = field(compare=False)
    _rows: Rows = field(compare=False)

    def __repr__(self) -> str:
        return f"<Result {self.instance!r}: the leader keeps {self.leader_value:.15g} at {self.leader_sites}>"

    def __str__(self) -> str:
        return self.summary()

    def to_dict(self) -> dict[str, Any]:
        """The row."""
        return {column: getattr(self, column) for column in RUNS.names}

    @property
    def history(self) -> pa.Table:
        """Each new best placement, in the order found."""
        return pa.Table.from_pylist(self._rows["history"], HISTORY)

    def summary(self) -> str:
        """Both sides' shares, each site with the weight that it serves, and what has been proved."""
        instance, market = self._problem, self._market()
        served = np.zeros(instance.num_sites, np.int64)
        np.add.at(served, market.site[market.reached], instance.units[market.reached])
        sites = instance.find_sites(self.leader_sites + self.leader_open + self.follower_sites + self.follower_open, "")
        return describe(self.to_dict(), {instance.site_ids[site]: instance.weight_of(served[site]) for site in sites})

    def assignments(self) -> pa.Table:
        """One row a client: its weight, the side and the site that serve it, and the distance."""
        return assignment_table(self._problem, self._market())

    def write_assignments(self, path: str | os.PathLike[str]) -> None:
        """As .csv, .parquet or, for geographic input, .geojson."""
        write_assignments(path, self._problem, self._market(), self.to_dict())

    def _market(self) -> Market:
        instance = self._problem
        return split_market(
            instance, *(instance.find_sites(ids, "") for ids in (self.leader_sites, self.follower_sites))
        )
