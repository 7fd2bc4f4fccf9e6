"""Runs an experiment: its plan minus what the output already holds."""

from typing import NamedTuple

from rpray.execution.display import Display
from rpray.execution.launch import run_on_ray
from rpray.execution.sink import StoreSink
from rpray.experiments.config import Experiment
from rpray.experiments.manifest import describe_experiment
from rpray.experiments.plan import Plan, count_runs
from rpray.experiments.run_options import Resources
from rpray.results.storage.migration import migrate
from rpray.results.storage.patience import OUTAGE_SECONDS, Patience
from rpray.results.storage.store import Store
from rpray.results.storage.writer import Writer, locked
from rpray.results.text import count_of


class Tally(NamedTuple):
    """Numbers of runs."""

    planned: int
    skipped: int
    finished: int
    failed: int


def run_experiment(
    experiment: Experiment, plan: Plan, output: str, resources: Resources, address: str | None, display: Display
) -> Tally:
    store = Store(output, Patience(OUTAGE_SECONDS, display.warn))
    with locked(store.folder, display.say):
        store.check_format()
        writer = Writer(store)
        writer.recover()
        store.check_files()
        missing = plan.without(store.finished_ids())
        planned, to_do = count_runs(plan.groups), count_runs(missing)
        display.say(f"{count_of(planned, 'run')} planned: {planned - to_do:,} finished before, {to_do:,} to do.")
        sink = StoreSink(writer, display)
        sink.checkpoints.check()
        if missing and migrate(store):
            display.say("The stored runs were of an earlier format, and now have this version's columns too.")
        writer.describe(describe_experiment(experiment, plan))
        finished_sources = {group.source for group in plan.groups} - {group.source for group in missing}
        for source in finished_sources:
            if not sink.has_places(source.content_hash):  # the file has been moved away
                sink.keep_places(source.instance())
        try:
            if missing:
                run_on_ray(missing, resources, address, sink)
        finally:
            sink.close()
    return Tally(planned=planned, skipped=planned - to_do, finished=sink.num_finished, failed=sink.num_failed)
