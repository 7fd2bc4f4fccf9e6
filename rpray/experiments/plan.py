"""An experiment, expanded to runs: instance × (p, r) × algorithm × seed."""

import copy
import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from rpray.experiments.config import MAX_RUNS, Experiment, InstanceEntry
from rpray.problem.distances import Distances
from rpray.problem.errors import InputError
from rpray.problem.generators import generate
from rpray.problem.instance import Instance
from rpray.readers.builtin import is_builtin
from rpray.readers.parsed import Remarks
from rpray.readers.reading import read_file
from rpray.reports.summary import reference_key
from rpray.reports.tables import TextTable
from rpray.results.rows import Setting
from rpray.results.text import count_of

_KEPT_BYTES = 100_000_000  # of instances, held from planning to running; the others are read again

Load = Callable[[], tuple[Instance, Remarks]]


@dataclass(frozen=True, eq=False)
class Source:
    """An instance that is in memory only while runs need it."""

    name: str
    content_hash: str
    load: Callable[[], Instance]

    def instance(self) -> Instance:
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


@dataclass
class Plan:
    groups: list[Group] = field(default_factory=list)
    references: dict[str, float] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    def run_ids(self) -> list[str]:
        return [group.setting.run_id(seed) for group in self.groups for seed in group.seeds]

    def without(self, finished: set[str]) -> list[Group]:
        groups = (
            Group(
                group.source,
                group.setting,
                [seed for seed in group.seeds if group.setting.run_id(seed) not in finished],
            )
            for group in self.groups
        )
        return [group for group in groups if group.seeds]

    def table(self, finished: set[str]) -> TextTable:
        rows, total, missing = [], 0, 0
        for group in self.groups:
            setting, count = group.setting, len(group.seeds)
            to_do = sum(setting.run_id(seed) not in finished for seed in group.seeds)
            stop = ", ".join(f"{rule} {value:g}" for rule, value in setting.method.stop if value is not None)
            rows.append(
                [setting.instance, str(setting.p), str(setting.r), setting.method.label, stop, str(count), str(to_do)]
            )
            total, missing = total + count, missing + to_do
        header = ["instance", "p", "r", "algorithm", "stop", "runs", "to do"]
        return TextTable(f"{count_of(total, 'run')} planned, {missing:,} to do", header, rows, {0, 3, 4})


def make_plan(experiment: Experiment, data: Path | None = None) -> Plan:
    """Reads and checks every instance, so that bad input is found before anything runs."""
    config, plan = experiment.config, Plan()
    seeds = list(dict.fromkeys(config.seeds))
    per_instance = len(config.facilities) * len(experiment.methods) * len(seeds)
    loads: list[tuple[InstanceEntry, Load]] = []
    for entry in config.instances:
        for load in _loads(entry, data or experiment.path.parent, experiment):
            loads.append((entry, load))
            if len(loads) * per_instance > MAX_RUNS:
                raise InputError(f"{experiment.path} expands to over {MAX_RUNS:,} runs, which is the limit. Split it.")
    seen: dict[str, Setting] = {}
    room = _KEPT_BYTES
    for entry, load in loads:
        instance, remarks = load()
        plan.remarks.notes += remarks.notes
        plan.remarks.warnings += remarks.warnings
        content_hash = instance.content_hash
        room -= _bytes_held(instance.distances) + 200 * instance.num_clients
        source = Source(
            instance.name, content_hash, partial(copy.copy, instance) if room > 0 else partial(_reload, load)
        )
        plan.references |= {reference_key(content_hash, known.p, known.r): known.value for known in entry.references}
        for facilities in config.facilities:
            instance.check_facilities(facilities.p, facilities.r)
            for method in experiment.methods:
                method.parameters.check(instance, facilities.p)
                setting = Setting.of(instance, facilities.p, facilities.r, method)
                twin = seen.setdefault(setting.run_id(0), setting)
                if twin is setting:
                    plan.groups.append(Group(source, setting, seeds))
                else:
                    plan.remarks.warnings.append(
                        f"{method.label} on {setting.instance} repeats {twin.method.label} on {twin.instance}, "
                        "and runs once."
                    )
    return plan


def _reload(load: Load) -> Instance:
    return load()[0]


def _bytes_held(distances: Distances) -> int:
    return sum(array.nbytes for array in distances.content())


def _loads(entry: InstanceEntry, base: Path, experiment: Experiment) -> Iterator[Load]:
    if entry.path is None:
        for seed in entry.seeds:
            yield partial(_generate, entry, seed)
        return
    paths = _find_files(entry.path.expanduser(), base, experiment.config.data_source)
    companions = {key: base / path.expanduser() for key in ("weights", "sites") if (path := getattr(entry, key))}
    for path in paths:
        name = f"{entry.name}-{path.stem}" if entry.name and len(paths) > 1 else entry.name
        yield partial(read_file, path, entry.model_copy(update=companions), name)


def _find_files(pattern: Path, base: Path, data_source: str | None) -> list[Path]:
    if (base / pattern).exists():
        return [base / pattern]
    if is_builtin(pattern):
        return [pattern]
    matches = [base / name for name in sorted(glob.glob(str(pattern), root_dir=base, recursive=True))]
    paths = [path for path in matches if path.is_file()]
    if not paths:
        problem = "matches no file" if glob.has_magic(str(pattern)) else "does not exist"
        advice = data_source or "Paths are relative to the config, or to --data."
        raise InputError(f"{base / pattern} {problem}. {advice.strip()}")
    return paths


def _generate(entry: InstanceEntry, seed: int) -> tuple[Instance, Remarks]:
    assert entry.generate
    details = entry.model_dump(include={"num_sites", "leader_open", "follower_open"})
    if entry.name:
        details["name"] = f"{entry.name}-{seed}" if len(entry.seeds) > 1 else entry.name
    return generate(entry.generate, entry.size, seed=seed, weighted=not entry.unit_weights, **details), Remarks()
