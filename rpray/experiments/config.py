"""An experiment's config file."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from rpray.experiments.methods import AlgorithmEntry, ConfigStop, methods_of
from rpray.experiments.run_options import Resources, make_resources
from rpray.options import MARKET_OPTIONS, PLAN_OPTIONS
from rpray.problem.errors import InputError
from rpray.problem.generators import Family
from rpray.problem.plans.options import LIMITS
from rpray.readers.containers.source import on_disk
from rpray.readers.containers.text import read_text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks
from rpray.readers.validation import Filled, Listed, Locate, as_list, dotted, validate
from rpray.readers.yaml_data import Key, apply_setting, parse_yaml
from rpray.shipped import shipped_folder
from rpray.solvers.algorithms import Method
from rpray.solvers.search.settings import Count, Real, Seed, Settings, Whole

MAX_RUNS = 1_000_000
MAX_SCENARIOS = 200  # each may have a best plan of its own, which is valued in all others
_SAME_IN_ALL_SCENARIOS = ("name", "references", "generate", "size", "num_sites", "seeds")
_FOR_GENERATED = {"leader_open", "follower_open", "unit_weights", "accept", *MARKET_OPTIONS, *PLAN_OPTIONS}
_MAX_BYTES = 2_000_000  # of a config: room for tens of thousands of entries, and quick to parse


def _expand_ranges(value: Any) -> Any:
    numbers: list[Any] = []
    for entry in as_list(value) or []:
        span = re.fullmatch(r"(\d{1,19}) *\.\. *(\d{1,19})", str(entry))
        if span is None:
            numbers.append(entry)
            continue
        first, last = int(span[1]), int(span[2])
        if len(numbers) + last - first >= MAX_RUNS:
            raise ValueError(f"that is over the limit of {MAX_RUNS:,} runs")
        if last < first:
            raise ValueError("a range goes from its lowest number to its highest")
        numbers += range(first, last + 1)
    return numbers


CountOrZero = Annotated[Whole, Field(ge=0, le=10**9)]
Seeds = Annotated[list[Seed], BeforeValidator(_expand_ranges), Filled]


def _none_for_p(value: Any) -> Any:
    if value is None:
        raise ValueError("it must be a whole number, or p")
    return None if value == "p" else value


Money = Annotated[Real, Field(ge=0)]


class Facilities(NamedTuple):
    """What a config sweeps."""

    p: int | None
    r: int | None
    budget: float | None
    follower_budget: float | None
    close: int | None

    @property
    def limits(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in LIMITS}


class FacilityRanges(Settings):
    """Every combination of one value from each list that is given. An r of None is the same as p."""

    p: Annotated[list[CountOrZero], BeforeValidator(_expand_ranges), Filled] = []
    r: Annotated[
        list[Annotated[CountOrZero | None, BeforeValidator(_none_for_p)]], BeforeValidator(_expand_ranges), Filled
    ] = []
    budget: Annotated[list[Money], BeforeValidator(_expand_ranges), Filled] = []
    follower_budget: Annotated[list[Money], BeforeValidator(_expand_ranges), Filled] = []
    close: Annotated[list[CountOrZero], BeforeValidator(_expand_ranges), Filled] = []

    @model_validator(mode="after")
    def _has_what_r_needs(self) -> Self:
        if not self.r and not self.follower_budget:
            raise ValueError("r is missing; give it, or a follower_budget")
        if None in self.r and not self.p:
            raise ValueError("r is to be the same as p, but p is missing")
        return self

    @property
    def lists(self) -> list[list[Any]]:
        return [getattr(self, name) or [None] for name in Facilities._fields]

    def combinations(self) -> Iterator[Facilities]:
        for own in map(Facilities._make, itertools.product(*self.lists)):
            yield own._replace(r=own.p) if self.r and own.r is None else own


AllFacilities = Annotated[list[FacilityRanges], Listed, Filled]


class Reference(Settings):
    """A published or best known value, shown beside ours. No solver sees it."""

    p: CountOrZero | None = None
    r: CountOrZero | None = None
    budget: Money | None = None
    follower_budget: Money | None = None
    close: CountOrZero | None = None
    value: Annotated[Real, Field(ge=0)]

    @property
    def facilities(self) -> Facilities:
        return Facilities(*(getattr(self, name) for name in Facilities._fields))


class InstanceEntry(InputOptions):
    """Files, with the input options; or generated instances, with a size and seeds."""

    path: Path | None = None
    name: str | None = None
    facilities: AllFacilities | None = None  # in place of the config's
    references: Annotated[list[Reference], Listed] = []
    generate: Family | None = None
    size: Count = 100
    num_sites: Count | None = None
    seeds: Seeds = [1]

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.path is None) == (self.generate is None):
            raise ValueError("give either path or generate")
        if swept := self.model_fields_set.intersection(LIMITS):
            raise ValueError(f"{min(swept)} stands in facilities, beside p and r")
        for_files = set(InputOptions.model_fields) - _FOR_GENERATED
        misplaced = self.model_fields_set & (for_files if self.generate else {"size", "num_sites", "seeds"})
        if misplaced:
            raise ValueError(f"{min(misplaced)} does not go with {'generate' if self.generate else 'path'}")
        return self


class FacilityChanges(Settings):
    """A scenario's, each in place of the config's own."""

    p: CountOrZero | None = None
    r: CountOrZero | None = None
    budget: Money | None = None
    follower_budget: Money | None = None
    close: CountOrZero | None = None


class Scenario(NamedTuple):
    """One of the config's instances, as a scenario changes it."""

    name: str
    entry: InstanceEntry
    facilities: dict[str, Any]


class Config(Resources):
    instances: Annotated[list[InstanceEntry], Listed, Filled]
    facilities: AllFacilities
    algorithms: Annotated[list[AlgorithmEntry], Listed, Filled] = [AlgorithmEntry(name="aco")]
    seeds: Seeds = [1]
    stop: ConfigStop | None = None
    scenarios: Annotated[dict[str, dict[str, Any] | None], Field(max_length=MAX_SCENARIOS)] = {}
    certificates: bool = False
    output: str | None = None
    description: str | None = None
    data_source: str | None = None  # where to get the files, for when they are missing

    def count_facilities(self, instances: InstanceEntry) -> int:
        return sum(math.prod(map(len, entry.lists)) for entry in instances.facilities or self.facilities)

    def facilities_of(self, instances: InstanceEntry) -> list[Facilities]:
        """Ranges may overlap, and a combination counts once."""
        entries = instances.facilities or self.facilities
        return list(dict.fromkeys(own for entry in entries for own in entry.combinations()))


@dataclass(frozen=True)
class Experiment:
    path: Path  # for a mapping, a name in the current folder that its content decides
    data: dict[str, Any]  # as parsed, with the changes of --set
    config: Config
    methods: list[Method]
    scenarios: list[list[Scenario]]  # for each of the config's instances
    is_mapping: bool = False

    @property
    def default_output(self) -> str:
        return self.config.output or os.path.join("results", "experiment" if self.is_mapping else self.path.stem)

    @property
    def time_limit(self) -> float | None:
        """The config's own, which also holds for valuing a plan in another scenario."""
        return self.config.stop.seconds if self.config.stop else None

    def resources(self, workers: int | None, ants_per_task: int | str | None) -> Resources:
        """In a race against the clock, the last runs must not get the cores that the others have left."""
        resources = make_resources(workers, ants_per_task, self.config)
        is_race = len(self.methods) > 1 and any(method.stop.is_timed for method in self.methods)
        if is_race and resources.cores_per_run is None and resources.ants_per_task == "auto":
            return resources.model_copy(update={"cores_per_run": 1})
        return resources


def find_config(path: Path) -> Path:
    """The file itself or, if there is none, the config of that name which ships with rpray."""
    if path.exists() or path.parent.as_posix() not in (".", "configs"):
        return path
    shipped = shipped_folder("configs") / f"{path.name.removesuffix('.yaml')}.yaml"
    return shipped if shipped.is_file() else path


def load_experiment(path: Path, settings: Sequence[str] = ()) -> Experiment:
    """`settings` are KEY=VALUE, as for --set."""
    text = read_text(on_disk(path), None, Remarks(), max_bytes=_MAX_BYTES, advice="Save it as UTF-8.").whole()
    data, lines = parse_yaml(text, str(path))
    if not isinstance(data, dict):
        raise InputError(f"{path}: a config is a mapping with keys such as instances, facilities and seeds.")
    return _experiment_of(path, data, lines, settings)


def experiment_of_mapping(mapping: Mapping[str, Any], settings: Sequence[str] = ()) -> Experiment:
    """Paths are relative to the current folder. Two mappings that differ are two configs."""
    try:
        text = json.dumps(dict(mapping), default=_as_plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"config: {error}.") from None
    path = Path(f"mapping-{hashlib.sha256(text.encode()).hexdigest()[:8]}")
    return _experiment_of(path, json.loads(text), None, settings)


def _as_plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range | np.ndarray | np.generic) and np.size(value) <= MAX_RUNS:
        return np.asarray(value).tolist()
    advice = "; name a function as 'FILE:FUNCTION'" if callable(value) else ""
    raise TypeError(f"found {value!r:.60}, and it may hold only text, numbers, paths, lists and mappings{advice}")


def _experiment_of(
    path: Path, data: dict[str, Any], lines: dict[Key, int] | None, settings: Sequence[str]
) -> Experiment:
    """A mapping has no `lines`."""
    set_keys = [apply_setting(data, setting) for setting in settings]
    locate = dotted if lines is None else partial(_locate, path, lines, set_keys)
    config = validate(Config, data, locate)
    methods = []
    for index, entry in enumerate(config.algorithms):
        within = partial(_locate_within, locate, ("algorithms", index))
        methods += methods_of(entry, config.stop, path.parent, within, config.certificates)
    scenarios = [
        [
            _scenario_of(name, entry, changes or {}, partial(_locate_within, locate, ("scenarios", name)))
            for name, changes in config.scenarios.items()
        ]
        for entry in as_list(data["instances"])
    ]
    return Experiment(path, data, config, methods, scenarios, is_mapping=lines is None)


def _scenario_of(name: str, entry: str | dict[str, Any], changes: dict[str, Any], locate: Locate) -> Scenario:
    """Named columns add up, and a key without a value takes the instance's own away."""
    for key in _SAME_IN_ALL_SCENARIOS:
        if key in changes:
            raise InputError(f"{locate((key,))}: all scenarios have the same sites, so none can change {key}.")
    nested = validate(FacilityChanges, changes.get("facilities", {}), partial(_locate_within, locate, ("facilities",)))
    plain = validate(FacilityChanges, {key: changes[key] for key in Facilities._fields if key in changes}, locate)
    own = {"path": entry} if isinstance(entry, str) else entry
    changed = own | {key: value for key, value in changes.items() if key not in (*Facilities._fields, "facilities")}
    if isinstance(own.get("columns"), dict) and isinstance(changes.get("columns"), dict):
        changed["columns"] = _without_blanks(own["columns"] | changes["columns"])
    unknown = changes.keys() - InstanceEntry.model_fields.keys() - set(Facilities._fields)
    checked = validate(InstanceEntry, _without_blanks(changed) | dict.fromkeys(unknown), locate, Facilities._fields)
    return Scenario(name, checked, nested.model_dump(exclude_unset=True) | plain.model_dump(exclude_unset=True))


def _without_blanks(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if value is not None}


def _locate_within(locate: Locate, holder: Key, key: Key) -> str:
    return locate((*holder, *key))


def _locate(path: Path, lines: dict[Key, int], set_keys: list[Key], key: Key) -> str:
    """Where the user wrote this key: in a --set, or on a line of the file."""
    if key[-4:-3] == ("facilities",) and key not in lines:  # a number or a range, and no list
        key = key[:-1]
    for set_key in set_keys:
        if key and key[: len(set_key)] == set_key[: len(key)]:  # one lies within the other
            return f"--set {dotted(key)}"
    if key not in lines and len(key) <= 1:
        return f"{path}: {dotted(key)}"
    written = key
    while written not in lines:  # a missing key is shown at what should hold it
        written = written[:-1]
    return f"{path}, line {lines[written]}: {dotted(key)}"
