"""Experiments: many runs, described by a config."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import Any, Literal

import pyarrow as pa

from rpray.api.progress import display_for
from rpray.execution.display import Display
from rpray.execution.experiment import run_experiment
from rpray.experiments.config import Experiment, experiment_of_mapping, find_config, load_experiment
from rpray.experiments.plan import Plan, make_plan
from rpray.experiments.scenarios import with_valuations
from rpray.experiments.shards import WHOLE, Shard, checked_shard
from rpray.options import PathLike
from rpray.problem.checks import checked_path
from rpray.problem.errors import InputError, UnstoredRunsError, without_secrets
from rpray.reports.formats import as_terminal
from rpray.reports.report import Report
from rpray.reports.tables import TextTable
from rpray.results.plans import with_limits
from rpray.results.storage.database import Database
from rpray.results.text import count_of

_MAX_NOTES = 40  # on how files were read: enough to check a few, and not to bury the warnings under thousands
_MAX_REPORT_ROWS = 200  # a few screens; `rpray.report` shows any number
_PLAN_SUMMARY = pa.schema(
    (name, pa.string() if name in ("instance", "algorithm", "stop") else pa.int64())
    for name in ("instance", "p", "r", "algorithm", "stop", "runs", "to_do")
)


@dataclass(frozen=True)
class RunSummary:
    """What `run` did.

    Attributes
    ----------
    output
        Where the results are, for `load_results`, `query` and `report`.
    planned
        The runs that the config describes. Each is counted in one of the next three.
    skipped, finished, failed
        Those that had finished before, that finished now, and that failed now.
    """

    output: str
    planned: int
    skipped: int
    finished: int
    failed: int
    run_ids: InitVar[list[str] | None] = None  # no field, so that a summary stays small to print and to compare

    def __post_init__(self, run_ids: list[str] | None) -> None:
        object.__setattr__(self, "run_ids", run_ids)

    def report(self, colour: bool = False) -> str:
        """Tables of this config's runs, without any others that the folder holds."""
        if not self.planned:
            return "This shard has no runs: there are more shards than pairs of an instance and a seed.\n"
        tables = Report(Database(self.output), vars(self)["run_ids"]).tables
        return "\n".join(as_terminal(table.shortened(_MAX_REPORT_ROWS), colour) for table in tables)


@dataclass(frozen=True)
class PlanSummary:
    """What `run` would do. Printing it shows a table.

    Attributes
    ----------
    output
        Where the results would go.
    planned, to_do
        The runs that the config describes, and those of them that the output lacks.
    table
        A row for the runs that differ only in their seeds: instance, p, r, algorithm, stop, runs and to_do.
    """

    output: str
    planned: int
    to_do: int
    table: pa.Table

    def __str__(self) -> str:
        shown = TextTable(
            title=f"{count_of(self.planned, 'run')} planned, {self.to_do:,} to do",
            header=[name.replace("_", " ") for name in self.table.column_names],
            rows=[["" if cell is None else str(cell) for cell in row.values()] for row in self.table.to_pylist()],
            text_columns={0, 3, 4},
        )
        return as_terminal(shown).rstrip()


def summarise_plan(plan: Plan, output: str, finished: set[str]) -> PlanSummary:
    table = pa.Table.from_pylist(
        [
            {
                "instance": with_limits(group.setting.instance, group.setting.which_run(0)),
                "p": group.setting.p,
                "r": group.setting.r,
                "algorithm": group.setting.method.label,
                "stop": group.setting.method.stop.in_words(),
                "runs": len(group.seeds),
                "to_do": len(group.seeds_to_do(finished)),
            }
            for group in plan.groups
        ],
        _PLAN_SUMMARY,
    )
    return PlanSummary(output, sum(table["runs"].to_pylist()), sum(table["to_do"].to_pylist()), table)


def run(
    config: PathLike | Mapping[str, Any],
    *,
    output: PathLike | None = None,
    data: PathLike | None = None,
    settings: Sequence[str] = (),
    shard: str | None = None,
    workers: int | None = None,
    ants_per_task: int | Literal["auto"] | None = None,
    address: str | None = None,
    progress: bool = False,
) -> RunSummary:
    """Do, on Ray, those runs of an experiment that its output lacks.

    Parameters
    ----------
    config
        A YAML file. The configs that ship with rpray, such as "configs/euclid15.yaml", are found from any folder.
        Or a mapping with the same keys, whose paths are relative to the current folder.
    output
        Where results go: a folder, or s3://BUCKET/PREFIX. By default the config says.
    data
        Where the config's files are. By default beside it.
    settings
        Changes to the config, each as KEY=VALUE, such as ["stop.seconds=10", "seeds=1..30"].
    shard
        "I/N" stands for part I, from 1, of N like parts. Each needs an output of its own, and `merge` joins those.
    workers, ants_per_task
        How widely to run. Neither changes an answer.
    address
        HOST:PORT of a cluster. By default rpray uses the program's Ray, else RAY_ADDRESS, else a Ray of its own.
    progress
        Show on standard error how it is going, as the command line does.

    Returns
    -------
    RunSummary
        How many runs were done. A run that fails is counted and stored there, and raises nothing.

    Raises
    ------
    InputError
        If the config, a file or the output cannot be used, or the cluster cannot be joined.
    OSError
        If results cannot be written. Calling again resumes, as it does after KeyboardInterrupt.

    Examples
    --------
    >>> summary = rpray.run("configs/euclid15.yaml", progress=True)  # doctest: +SKIP
    >>> print(summary.report())  # doctest: +SKIP
    """
    with display_for(progress, count_runs=True) as display:
        own_shard, experiment = checked_shard(shard), _load(config, settings, display)
        resources = experiment.resources(workers, ants_per_task)
        planned = _plan(experiment, data, display)
        part, location = own_shard.part_of(planned), _location(output, experiment, own_shard)
        try:
            tally, run_ids = run_experiment(experiment, planned, part, location, resources, address, display)
        except (KeyboardInterrupt, OSError) as error:
            error.add_note(_what_happened(error, location))
            raise
    return RunSummary(location, **tally._asdict(), run_ids=run_ids)


def plan(
    config: PathLike | Mapping[str, Any],
    *,
    output: PathLike | None = None,
    data: PathLike | None = None,
    settings: Sequence[str] = (),
    shard: str | None = None,
    workers: int | None = None,
    ants_per_task: int | Literal["auto"] | None = None,
    progress: bool = False,
) -> PlanSummary:
    """Check an experiment and all its files, and say what `run` would do. Nothing is executed or written.

    Parameters
    ----------
    config
        A YAML file. The configs that ship with rpray, such as "configs/euclid15.yaml", are found from any folder.
        Or a mapping with the same keys, whose paths are relative to the current folder.
    output
        Where results go: a folder, or s3://BUCKET/PREFIX. By default the config says.
    data
        Where the config's files are. By default beside it.
    settings
        Changes to the config, each as KEY=VALUE, such as ["stop.seconds=10", "seeds=1..30"].
    shard
        "I/N" stands for part I, from 1, of N like parts. Each needs an output of its own, and `merge` joins those.
    workers, ants_per_task
        How widely to run. Neither changes an answer.
    progress
        Say on standard error how the files were read.

    Returns
    -------
    PlanSummary
        How many runs there are and how many are still to do, in all and for each setting.

    Raises
    ------
    InputError
        If the config, a file or the output cannot be used.

    Examples
    --------
    >>> rpray.plan("configs/euclid15.yaml", settings=["seeds=1..5"]).planned
    50
    """
    with display_for(progress) as display:
        own_shard, experiment = checked_shard(shard), _load(config, settings, display)
        experiment.resources(workers, ants_per_task)  # only to check them
        planned = _plan(experiment, data, display)
    location = _location(output, experiment, own_shard)
    database = Database(location)
    finished = database.finished_ids()
    if planned.scenario_sets and own_shard == WHOLE:
        planned = with_valuations(planned, database, experiment.time_limit)
    return summarise_plan(own_shard.part_of(planned), location, finished)


def _load(config: PathLike | Mapping[str, Any], settings: Sequence[str] | None, display: Display) -> Experiment:
    if isinstance(config, Mapping):
        return experiment_of_mapping(config, _listed_settings(settings))
    given = checked_path(config, "config")
    found = find_config(given)
    if found != given:
        display.say(f"There is no {given} here, so the config of that name that ships with rpray is used.")
    return load_experiment(found, _listed_settings(settings))


def _listed_settings(settings: Sequence[str] | None) -> list[str]:
    if settings is None:
        return []
    if isinstance(settings, str):
        return [settings]
    if isinstance(settings, Mapping) or not isinstance(settings, Iterable):
        raise InputError(f"settings: found {settings!r:.60}; it must be a list of texts, each KEY=VALUE.")
    return [str(setting) for setting in settings]


def _plan(experiment: Experiment, data: PathLike | None, display: Display) -> Plan:
    with display.waiting("Reading and checking the instances"):
        planned = make_plan(experiment, None if data is None else checked_path(data, "data"))
    if experiment.config.description:
        display.say(without_secrets(" ".join(experiment.config.description.split())))
    for note in planned.remarks.notes[:_MAX_NOTES]:
        display.say(note)
    for warning in planned.remarks.warnings:
        display.warn(warning)
    return planned


def _location(output: PathLike | None, experiment: Experiment, shard: Shard) -> str:
    if not output and shard != WHOLE:
        return f"{experiment.default_output.rstrip('/')}-shard-{shard.number}"
    if not output:
        return experiment.default_output
    return output if isinstance(output, str) else os.fspath(checked_path(output, "output"))  # a Path would spoil s3://


def _what_happened(error: KeyboardInterrupt | OSError, location: str) -> str:
    if isinstance(error, UnstoredRunsError):
        return f"Error: {error} Those stored before are kept."
    if isinstance(error, OSError):
        return f"Error: cannot write to {location}: {error.strerror or error}. Finished runs are kept."
    return f"Interrupted. Finished runs are kept in {location}."
