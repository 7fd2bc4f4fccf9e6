"""The second stage of a config with scenarios: each scenario's best plan is valued in all the others."""

import dataclasses
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from rpray.experiments.instances import as_data
from rpray.experiments.plan import Case, Group, Plan, ScenarioSet, Source, with_options
from rpray.experiments.run_options import evaluation_method, evaluation_of
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.results.best import best_run
from rpray.results.rows import Setting
from rpray.results.storage.database import Database, among
from rpray.solvers.algorithms import check_run
from rpray.solvers.search.stopping import Stop

Run = dict[str, Any]


def with_valuations(plan: Plan, database: Database, time_limit: float | None) -> Plan:
    """With a run of `evaluate` for each pair, as far as the stored runs tell which plans are best."""
    groups = {group.setting.run_id(0): group for group in plan.groups}
    runs, failures = database.all_runs, database.read("failures", ["run_id"])
    ended = {*runs["run_id"].to_pylist(), *failures["run_id"].to_pylist()}
    sets = []
    for own in plan.scenario_sets:
        bests = {name: run for name, case in own.cases.items() if (run := _best_of(case, runs, ended))}
        valuations: dict[str, dict[str, str]] = {name: {} for name in bests}
        for scenario in bests:
            valuer = _Valuer(own.cases[scenario], bests[scenario], time_limit)
            for name, run in bests.items():
                try:
                    valuations[name][scenario] = valuer.run_id_for(run)
                except InputError as error:
                    raise InputError(f"the plan of {name!r} cannot be valued in {scenario!r}: {error}") from None
            groups = groups | {key: group for key, group in valuer.groups.items() if key not in groups}
        sets.append(own._replace(valuations=valuations if len(bests) == len(own.cases) else None))
    return dataclasses.replace(plan, groups=list(groups.values()), scenario_sets=sets)


def _best_of(case: Case, runs: pa.Table, ended: set[str]) -> Run | None:
    own = runs.filter(among(runs, case.run_ids))
    return best_run(own.sort_by("run_id")) if len(own) and ended.issuperset(case.run_ids) else None


def _plan_of(run: Run) -> tuple[frozenset[str], frozenset[str]]:
    return frozenset(run["leader_sites"]), frozenset(run["leader_closed"])


class _Valuer:
    """Makes the runs that value plans in one scenario."""

    def __init__(self, case: Case, best: Run, time_limit: float | None) -> None:
        self.case, self.instance = case, case.source.instance().with_options({"alternatives": 0})
        self.method = evaluation_method(Stop(seconds=time_limit) if time_limit else None)
        if best["doing_nothing_certified"]:  # proving it again would take as long as valuing the plan
            units = round(Fraction(best["leader_doing_nothing"]) / self.instance.unit)
            self.method = dataclasses.replace(self.method, doing_nothing=units)
        self.groups: dict[str, Group] = {}  # by their run ids
        self._run_ids = {_plan_of(best): best["run_id"]}
        self._sources: dict[tuple[str, ...] | None, Source] = {}

    def run_id_for(self, run: Run) -> str:
        if _plan_of(run) not in self._run_ids:
            instance, p, method = evaluation_of(self.instance, run["leader_sites"], run["leader_closed"], self.method)
            check_run(instance, p, self.case.facilities.r, method)
            setting = Setting.of(instance, p, self.case.facilities.r, method)
            self.groups[setting.run_id(0)] = Group(self._source_of(instance), setting, [0])
            self._run_ids[_plan_of(run)] = setting.run_id(0)
        return self._run_ids[_plan_of(run)]

    def _source_of(self, instance: ProblemData) -> Source:
        """Under constraints it says which stores the plan closes, and so that the plan is not to be repaired."""
        closed = instance.plan.closed
        if closed not in self._sources:
            load = partial(with_options, self.case.source.load, {"alternatives": 0, "closed": closed})
            self._sources[closed] = Source.of(instance, load)
        return self._sources[closed]


def as_record(own: ScenarioSet, base: Path) -> dict[str, Any]:
    """For the manifest. With the first scenario's market, a report can read its files again."""
    market = as_data(next(iter(own.cases.values())).entry, base)
    return {"name": own.name, "valuations": own.valuations, "market": market}
