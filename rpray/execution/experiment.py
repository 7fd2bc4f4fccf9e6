"""Runs an experiment: its plan minus what the output already holds."""

from typing import NamedTuple

from rpray.execution.certificates import write_missing_certificates
from rpray.execution.display import Display
from rpray.execution.launch import run_on_ray
from rpray.execution.writers import FolderWriter
from rpray.experiments.config import Experiment
from rpray.experiments.current import record_experiment
from rpray.experiments.plan import Group, Plan, count_runs
from rpray.experiments.run_options import Resources
from rpray.experiments.scenarios import with_valuations
from rpray.results.storage.database import Database
from rpray.results.storage.heartbeat import beating
from rpray.results.storage.migration import migrate
from rpray.results.storage.retries import OUTAGE_SECONDS, Retries
from rpray.results.storage.writer import TableWriter, locked
from rpray.results.text import count_of


class Tally(NamedTuple):
    """Numbers of runs."""

    planned: int
    skipped: int
    finished: int
    failed: int


def run_experiment(
    experiment: Experiment,
    plan: Plan,
    part: Plan,
    output: str,
    resources: Resources,
    address: str | None,
    display: Display,
) -> tuple[Tally, list[str]]:
    """`part` is the plan's runs that go to this output: all of them, or a shard's. Also returns their ids."""
    database = Database(output, Retries(OUTAGE_SECONDS, display.warn))
    with locked(database.folder, display.say):
        database.check_format()
        tables = TableWriter(database)
        tables.recover()
        database.check_files()
        stages = _Stages(experiment, plan, part, database, display)
        plan, part = stages.plan, stages.part
        missing = part.without(database.finished_ids())
        planned, to_do = count_runs(part.groups), count_runs(missing)
        display.say(f"{count_of(planned, 'run')} planned: {planned - to_do:,} finished before, {to_do:,} to do.")
        writer = FolderWriter(tables, display)
        writer.checkpoints.check()
        if num_superseded := record_experiment(database, experiment, plan, part):
            display.say(
                f"No longer in this config, and moved to the view superseded: {count_of(num_superseded, 'run')}."
            )
        if missing and migrate(database):
            display.say("The stored runs were of an earlier format, and now have this version's columns too.")
        for source in {group.source.content_hash: group.source for group in reversed(part.groups)}.values():
            writer.correct_positions(source)
        finished_sources = {group.source for group in part.groups} - {group.source for group in missing}
        for source in finished_sources:
            if not writer.has_places(source.content_hash, source.has_roads):  # the file has been moved away
                writer.keep_places(source.instance())
        if experiment.config.certificates:
            write_missing_certificates(part, database, writer)
        try:
            if missing:
                with beating(database.folder, lambda: writer.heartbeat(planned - to_do, to_do + stages.num_added)):
                    run_on_ray(missing, resources, address, writer, stages.next_stage)
        finally:
            writer.close()
    planned, finished, failed = count_runs(stages.part.groups), writer.num_finished, writer.num_failed
    return Tally(planned, max(planned - finished - failed, 0), finished, failed), stages.part.run_ids()


class _Stages:
    """With scenarios, the plan grows once their solves have ended. A shard does only those."""

    def __init__(self, experiment: Experiment, plan: Plan, part: Plan, database: Database, display: Display) -> None:
        self.experiment, self.solves, self.folder, self.display = experiment, plan, database.folder, display
        self.plan, self.part, self.num_added = plan, part, 0
        self.has_two = bool(plan.scenario_sets) and count_runs(part.groups) == count_runs(plan.groups)
        if self.has_two:
            self.plan = self.part = with_valuations(plan, database, experiment.time_limit)
        elif plan.scenario_sets:
            display.say("For the table of regret, merge the shards, and run the config into that folder.")

    def next_stage(self) -> list[Group]:
        if not self.has_two:
            return []
        database, tried = Database(self.folder.location, self.folder.retries), set(self.plan.run_ids())
        self.plan = self.part = with_valuations(self.solves, database, self.experiment.time_limit)
        record_experiment(database, self.experiment, self.plan, self.plan)
        missing = self.plan.without(database.finished_ids() | tried)
        self.num_added = count_runs(missing)
        if missing:
            self.display.say(f"Valuing each scenario's best plan in the others: {count_of(self.num_added, 'run')}.")
        return missing
