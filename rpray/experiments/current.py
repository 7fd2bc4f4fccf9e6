"""Keeps a results folder showing the experiment as it now is. Stored runs never change: their plan does."""

import itertools
import json
import os
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rpray.experiments.config import Experiment
from rpray.experiments.manifest import describe_experiment
from rpray.experiments.plan import Plan
from rpray.experiments.scenarios import as_record
from rpray.problem.errors import InputError
from rpray.results.rows import reference_key
from rpray.results.schema import FORMAT_VERSION, MANIFEST, PLAN, PLANNED
from rpray.results.storage.database import Database, among, to_parquet, with_column

Configs = dict[str, dict[str, Any]]  # by name, each with its `path` and its `references`
EARLIER = ""  # stands for the configs of earlier formats, which did not say whose a run or a reference was


def record_experiment(database: Database, experiment: Experiment, plan: Plan, part: Plan) -> int:
    """`part` is what this folder is to hold of the plan. Returns how many stored runs the plan supersedes."""
    configs = configs_of(database.manifest)
    base = base_of(database)
    name = _name_among(configs, experiment.path, base)
    follows_earlier = EARLIER in configs and configs[EARLIER]["name"] == experiment.path.stem
    configs = {key: config for key, config in configs.items() if key != name}
    if EARLIER in configs:
        replaced = _problems_of(plan) if follows_earlier else set(plan.references)
        kept = {key: value for key, value in configs[EARLIER]["references"].items() if key not in replaced}
        configs[EARLIER] = configs[EARLIER] | {"references": kept}
    _refuse_other_references(plan, configs)
    configs[name] = {"path": os.path.relpath(experiment.path.resolve(), base), "references": plan.references}
    if valued := [as_record(own, base) for own in plan.scenario_sets if own.valuations]:
        configs[name]["scenarios"] = valued
    known_runs = database.planned
    if follows_earlier:
        known_runs = pa.concat_tables([known_runs, _earlier_runs_on_edited_instances(database, plan, name)])
    write_manifest(database, describe_experiment(experiment), configs)
    return _write_plan(database, known_runs, _planned_runs(plan, part, name), name)


def base_of(database: Database) -> Path:
    """What the paths of its configs are relative to."""
    return Path(database.folder.root if database.folder.is_local else ".").resolve()


def write_manifest(database: Database, description: dict[str, Any], configs: Configs) -> None:
    references = {key: value for config in configs.values() for key, value in config["references"].items()}
    manifest = description | {"references": references, "configs": configs, "format_version": FORMAT_VERSION}
    if manifest != database.manifest:
        database.folder.write(MANIFEST, json.dumps(manifest, indent=1).encode())


def _write_plan(database: Database, before: pa.Table, now: pa.Table, config: str) -> int:
    """The last config comes last, since its names count."""
    stored = pa.concat_tables(database.read(kind, ["run_id"]) for kind in ("runs", "failures"))
    is_own = pc.equal(before["config"], config)
    own, others = before.filter(is_own), before.filter(pc.invert(is_own))
    dropped = own.filter(pc.and_not(among(own, stored["run_id"]), among(own, now["run_id"])))
    superseded = with_column(dropped, "is_current", pa.repeat(False, len(dropped)))
    planned = pa.concat_tables([others, superseded, now])
    if planned != database.planned:
        database.folder.write(PLAN, to_parquet(planned))
    return len(_current_ids(dropped) - _current_ids(others))


def _current_ids(planned: pa.Table) -> set[str]:
    return set(planned.filter(planned["is_current"])["run_id"].to_pylist())


def configs_of(manifest: dict[str, Any]) -> Configs:
    if not manifest or "configs" in manifest:
        return manifest.get("configs", {})
    return {EARLIER: {"name": manifest.get("name"), "references": manifest["references"]}}


def _name_among(configs: Configs, path: Path, base: Path) -> str:
    """A config is known by its file's stem, so that it may move. A namesake beside which it exists gets a number."""
    names = (f"{path.stem} ({number})" if number > 1 else path.stem for number in itertools.count(1))
    namesakes = {name: base / configs[name]["path"] for name in itertools.takewhile(configs.__contains__, names)}
    same = [name for name, file in namesakes.items() if file.exists() and file.samefile(path)]
    moved = [name for name, file in namesakes.items() if not file.exists()]
    return (same or moved or [f"{path.stem} ({len(namesakes) + 1})" if namesakes else path.stem])[0]


def _problems_of(plan: Plan) -> set[str]:
    return {reference_key(group.setting.instance_hash, group.setting.p, group.setting.r) for group in plan.groups}


def _refuse_other_references(plan: Plan, others: Configs) -> None:
    for name, config in others.items():
        for key, value in config["references"].items():
            if plan.references.get(key, value) != value:
                raise InputError(
                    f"{plan.in_words(key)} has the reference {plan.references[key]:.15g} here, and {value:.15g} from "
                    f"the config {name} in the same folder. Remove one and run that config, or give another --output."
                )


def _planned_runs(plan: Plan, part: Plan, config: str) -> pa.Table:
    settings = [group.setting for group in plan.groups for _ in group.seeds]
    run_ids = pa.array(plan.run_ids())
    columns = {
        "config": [config] * len(settings),
        "run_id": run_ids,
        "instance": [setting.instance for setting in settings],
        "algorithm": [setting.method.label for setting in settings],
        "is_current": [True] * len(settings),
        "is_assigned": pc.is_in(run_ids, pa.array(part.run_ids(), pa.string())),
    }
    return pa.table(columns, schema=PLANNED)


def _earlier_runs_on_edited_instances(database: Database, plan: Plan, config: str) -> pa.Table:
    """Of the runs that no plan knows, only those can be told to be this config's: same name, other content."""
    names = {group.setting.instance for group in plan.groups}
    hashes = {group.setting.instance_hash for group in plan.groups}
    runs = database.read("runs", ["run_id", "instance", "algorithm", "instance_hash"])
    unplanned = runs.filter(pc.invert(among(runs, database.planned["run_id"]))).to_pylist()
    edited = [run for run in unplanned if run["instance"] in names and run["instance_hash"] not in hashes]
    as_planned = {"config": config, "is_current": True, "is_assigned": True}
    return pa.Table.from_pylist([run | as_planned for run in edited], PLANNED)
