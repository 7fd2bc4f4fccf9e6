"""An experiment, expanded to runs: instance × (p, r) × algorithm × seed."""

import copy
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rpray.experiments.config import MAX_RUNS, Experiment, Facilities, InstanceEntry, Reference, Scenario
from rpray.experiments.instances import load_instance, single_entries
from rpray.problem.data import FAMILY_DIGITS, ProblemData
from rpray.problem.errors import InputError
from rpray.problem.plans.options import check_counts
from rpray.readers.parsed import Remarks
from rpray.results.places import positions_digest
from rpray.results.plans import counts_in_words
from rpray.results.rows import Setting, reference_key
from rpray.solvers.algorithms import Method, check_run
from rpray.solvers.search.stopping import ReferenceStop

_KEPT_BYTES = 100_000_000  # of instances, held from planning to running; the others are read again
_BYTES_A_CLIENT = 200  # for its id and its weight


@dataclass(frozen=True, eq=False)
class Source:
    """An instance that is in memory only while runs need it."""

    name: str
    content_hash: str
    load: Callable[[], ProblemData]
    has_roads: bool = False  # that maps draw
    positions: str | None = None  # their digest, if they may change while the instance stays the same

    @classmethod
    def of(cls, instance: ProblemData, load: Callable[[], ProblemData]) -> "Source":
        has_roads = instance.market.sites_on_edges
        return cls(instance.name, instance.content_hash, load, has_roads, positions_digest(instance))

    def instance(self) -> ProblemData:
        instance = self.load()
        if instance.content_hash != self.content_hash:
            raise InputError(f"{self.name} has changed since the experiment began. Run it again.")
        return instance


@dataclass(frozen=True, eq=False)
class Group:
    """Runs that differ only in their seeds."""

    source: Source
    setting: Setting
    seeds: list[int]

    @property
    def problem(self) -> tuple[str, int | None, int | None]:
        return self.setting.instance_hash, self.setting.p, self.setting.r

    def seeds_to_do(self, finished: set[str]) -> list[int]:
        return [seed for seed in self.seeds if self.setting.run_id(seed) not in finished]


class Case(NamedTuple):
    """A problem under one scenario."""

    source: Source
    entry: InstanceEntry
    facilities: Facilities
    run_ids: list[str]


class ScenarioSet(NamedTuple):
    """One of the config's problems, under each of its scenarios."""

    name: str
    cases: dict[str, Case]
    valuations: dict[str, dict[str, str]] | None = None  # run ids, by plan and then by scenario, once they are known


@dataclass
class Plan:
    groups: list[Group] = field(default_factory=list)
    references: dict[str, float] = field(default_factory=dict)
    scenario_sets: list[ScenarioSet] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    _problems: dict[str, str] = field(default_factory=dict)  # those with references, in words

    def add_reference(self, instance: ProblemData, reference: Reference) -> None:
        check_counts(reference.p, reference.r, instance.plan)
        key = reference_key(instance.content_hash, reference.p, reference.r)
        self._problems[key] = f"{instance.name} at p = {reference.p} and r = {reference.r}"
        if self.references.setdefault(key, reference.value) != reference.value:
            raise InputError(
                f"{self.in_words(key)} has two references, {self.references[key]:.15g} and {reference.value:.15g}. "
                "Remove one."
            )

    def in_words(self, key: str) -> str:
        """The problem of a reference."""
        return self._problems[key]

    def run_ids(self) -> list[str]:
        return [group.setting.run_id(seed) for group in self.groups for seed in group.seeds]

    def without(self, finished: set[str]) -> list[Group]:
        """The groups that still have runs to do, with only those runs' seeds."""
        groups = [replace(group, seeds=group.seeds_to_do(finished)) for group in self.groups]
        return [group for group in groups if group.seeds]


def count_runs(groups: list[Group]) -> int:
    return sum(len(group.seeds) for group in groups)


def make_plan(experiment: Experiment, data: Path | None = None) -> Plan:
    """Reads and checks every instance, so that bad input is found before anything runs."""
    planner = _Planner(experiment)
    for entry, scenarios in _list_instances(experiment, data):
        if scenarios:
            planner.add_scenarios(entry, scenarios)
            continue
        instance, load = planner.read(entry)
        planner.add_references(instance, entry)
        planner.add_runs(instance, load, entry, experiment.config.facilities_of(entry))
    return planner.plan


def _list_instances(experiment: Experiment, data: Path | None) -> list[tuple[InstanceEntry, list[Scenario]]]:
    """Each with its scenarios. None is read yet, so that too large an experiment is refused at once."""
    config, instances, num_runs = experiment.config, [], 0
    singles = partial(single_entries, base=data or experiment.path.parent, data_source=config.data_source)
    for entry, scenarios in zip(config.instances, experiment.scenarios, strict=True):
        runs_each = config.count_facilities(entry) * len(experiment.methods) * len(set(config.seeds))
        changed = [singles(scenario.entry) for scenario in scenarios]
        for single, *others in itertools.zip_longest(singles(entry), *changed):
            if single is None or None in others:
                raise InputError(f"{experiment.path}: a scenario's path must match as many files as the instance's.")
            instances.append((single, [own._replace(entry=new) for own, new in zip(scenarios, others, strict=True)]))
            num_runs += runs_each * max(len(scenarios), 1)
            if num_runs > MAX_RUNS:
                raise InputError(f"{experiment.path} expands to over {MAX_RUNS:,} runs, which is the limit. Split it.")
    return instances


class _Planner:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.plan = experiment, Plan()
        self.seeds = list(dict.fromkeys(experiment.config.seeds))
        self.first_with_id: dict[str, Setting] = {}
        self.sources: dict[tuple[str, str], Source] = {}  # by name and content
        self.bytes_left = _KEPT_BYTES

    def read(self, entry: InstanceEntry) -> tuple[ProblemData, Callable[[], ProblemData]]:
        """The instance, and how to get it when its runs are due."""
        instance, remarks = load_instance(entry)
        self.plan.remarks.notes += remarks.notes
        self.plan.remarks.warnings += remarks.warnings
        self.bytes_left -= _bytes_held(instance)
        # A copy, so that the ranks that it gets for its runs are dropped with it.
        return instance, partial(copy.copy, instance) if self.bytes_left > 0 else partial(_reload, entry)

    def add_references(self, instance: ProblemData, entry: InstanceEntry) -> None:
        for reference in entry.references:
            self.plan.add_reference(instance.with_options(reference.facilities.limits), reference)

    def add_runs(
        self, instance: ProblemData, load: Callable[[], ProblemData], entry: InstanceEntry, sweep: list[Facilities]
    ) -> list[Case]:
        """Each budget makes an instance of its own, as each market does."""
        variants: dict[tuple[Any, ...], ProblemData] = {}
        cases = []
        for facilities in sweep:
            p, r, key = facilities.p, facilities.r, tuple(facilities.limits.values())
            if key not in variants:
                variants[key] = instance.with_options(facilities.limits)
            variant, run_ids = variants[key], list[str]()
            if (variant.name, variant.content_hash) not in self.sources:
                source = Source.of(variant, partial(with_options, load, facilities.limits))
                self.sources[variant.name, variant.content_hash] = source
            source = self.sources[variant.name, variant.content_hash]
            for method in self.experiment.methods:
                check_run(variant, p, r, method)
                setting = Setting.of(variant, p, r, _with_target(method, variant, p, r, self.plan.references))
                self._add_group(source, setting)
                run_ids += map(setting.run_id, self.seeds if self.experiment.config.scenarios else ())
            cases.append(Case(source, entry, facilities, run_ids))
        return cases

    def _add_group(self, source: Source, setting: Setting) -> None:
        twin = self.first_with_id.setdefault(setting.run_id(0), setting)
        if twin is setting:
            self.plan.groups.append(Group(source, setting, self.seeds))
        elif not self.experiment.config.scenarios:  # which may well share a problem
            self.plan.remarks.warnings.append(
                f"{setting.method.label} on {setting.instance} repeats {twin.method.label} on {twin.instance}, "
                "and runs once."
            )

    def add_scenarios(self, entry: InstanceEntry, scenarios: list[Scenario]) -> None:
        """A market that differs from the first scenario's is named after the first scenario that has it."""
        sweep, first = self.experiment.config.facilities_of(entry), None
        names: dict[str, str] = {}
        cases: dict[str, list[Case]] = {}
        for scenario in scenarios:
            try:
                instance, load = self.read(scenario.entry)
                first = first or instance
                _check_like_first(instance, first, scenarios[0].name)
                own_name = f"{first.name} ({scenario.name})" if names else first.name
                instance.name = names.setdefault(instance.content_hash[:FAMILY_DIGITS], own_name)
                if scenario.entry == entry:
                    self.add_references(instance, entry)
                changed = [facilities._replace(**scenario.facilities) for facilities in sweep]
                cases[scenario.name] = self.add_runs(instance, load, scenario.entry, changed)
            except InputError as error:
                raise InputError(f"scenario {scenario.name!r}: {error}") from None
        assert first
        for number, facilities in enumerate(sweep):
            name = f"{first.name}, {counts_in_words(facilities._asdict())}"
            self.plan.scenario_sets.append(ScenarioSet(name, {own: cases[own][number] for own in cases}))
        for remarks in (self.plan.remarks.notes, self.plan.remarks.warnings):
            remarks[:] = dict.fromkeys(remarks)


def _check_like_first(instance: ProblemData, first: ProblemData, first_name: str) -> None:
    """Every plan must be one that each scenario can value, and in one measure."""
    if (instance.plan.margin is None) != (first.plan.margin is None):
        raise InputError(f"only one of it and {first_name!r} has a margin, and regret needs one measure in all.")
    own, theirs = _sites_of(instance), _sites_of(first)
    for site in own | theirs:
        if own.get(site) != theirs.get(site):
            what = "is not in both" if site not in own or site not in theirs else "has another side or position"
            raise InputError(
                f"it changes the sites: beside {first_name!r}, site {site!r} {what}. All scenarios need the same "
                "sites, so that each plan can be valued in all."
            )


def _sites_of(instance: ProblemData) -> dict[str, Any]:
    """By id: what each is to the leader, and where."""
    spots = np.zeros((instance.num_sites, 0)) if instance.positions is None else instance.positions.sites
    is_own = np.isin(np.arange(instance.num_sites), instance.leader_open)
    kinds = zip(instance.leader_may.tolist(), is_own.tolist(), spots.tolist(), strict=True)
    return dict(zip(instance.site_ids[: instance.num_listed], kinds, strict=False))


def with_options(load: Callable[[], ProblemData], options: dict[str, Any]) -> ProblemData:
    return load().with_options(options)


def _with_target(
    method: Method, instance: ProblemData, p: int | None, r: int | None, references: dict[str, float]
) -> Method:
    if not isinstance(method.stop, ReferenceStop):
        return method
    reference = references.get(reference_key(instance.content_hash, p, r))
    if reference is None:
        raise InputError(
            f"the stop rule of {method.label} is target: reference, but {instance.name} has no reference at p = {p} "
            f"and r = {r}. Add one to its references."
        )
    return replace(method, stop=method.stop.model_copy(update={"target": reference}))


def _reload(entry: InstanceEntry) -> ProblemData:
    return load_instance(entry)[0]


def _bytes_held(instance: ProblemData) -> int:
    return sum(array.nbytes for array in instance.distances.content()) + _BYTES_A_CLIENT * instance.num_clients
