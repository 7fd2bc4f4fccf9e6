"""Runs an experiment: its plan minus what the output already holds."""

import importlib.metadata
import io
import os
import platform
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rpray.execution.events import Display, Sink
from rpray.execution.launch import run_on_ray
from rpray.experiments.config import Experiment
from rpray.experiments.plan import Plan
from rpray.experiments.run_options import Resources
from rpray.problem.errors import InputError, UnstoredRunsError
from rpray.problem.instance import Instance
from rpray.results.places import places_of
from rpray.results.rows import Setting
from rpray.results.storage.patience import OUTAGE_SECONDS, Patience
from rpray.results.storage.store import Store, to_parquet
from rpray.results.storage.writer import Rows, Writer, locked
from rpray.results.text import count_of
from rpray.solvers.search.host import Progress
from rpray.version import __version__


@dataclass(frozen=True)
class RunSummary:
    """What `run` did. The results themselves are in `output`."""

    output: str
    planned: int
    skipped: int  # finished before
    finished: int
    failed: int


class _StoreSink(Sink):
    def __init__(self, writer: Writer, display: Display) -> None:
        super().__init__(display)
        self.writer, self.folder = writer, writer.folder
        self.num_finished = self.num_failed = 0
        self.places = set(self.folder.list("instances", ".parquet"))
        self.checkpoints = set(self.folder.list("checkpoints", ".npz"))
        self.ended: set[str] = set()  # proofs whose late mail is of no more use
        self.obsolete: list[str] = []

    def check_checkpoints(self) -> None:
        for name in self.checkpoints:
            try:
                damaged = zipfile.ZipFile(io.BytesIO(self.folder.read(name) or b"")).testzip()
            except Exception as error:  # zipfile and zlib raise many kinds
                damaged = str(error)
            if damaged:
                raise InputError(
                    f"{self.folder.show(name)} is damaged ({damaged}). Move it away, and that proof starts anew."
                )

    def shipping(self, instance: Instance) -> None:
        super().shipping(instance)
        self.writer.flush_if_due()
        self.keep_places(instance)

    def keep_places(self, instance: Instance) -> None:
        if (name := _places_name(instance.content_hash)) not in self.places:
            self.folder.write(name, to_parquet(places_of(instance)))
            self.places.add(name)

    def checkpoint(self, setting: Setting, seeds: list[int]) -> bytes | None:
        names = (_checkpoint_name(setting.checkpoint_id(seed)) for seed in (seeds if self.checkpoints else ()))
        return next((self.folder.read(name) for name in names if name in self.checkpoints), None)

    def finished(self, setting: Setting, rows: Rows, checkpoint: bytes | None) -> None:
        runs, failures = rows.get("runs", []), rows.get("failures", [])
        self.writer.add(rows)
        self.num_finished += len(runs)
        self.num_failed += len(failures)
        self.display.finished(runs, failures)
        if checkpoint and runs:
            self._keep(setting.checkpoint_id(runs[-1]["seed"]), checkpoint)
        for run in runs:
            if run["upper_bound"] is not None:
                self.ended.add(name := _checkpoint_name(setting.checkpoint_id(run["seed"])))
                if run["optimal"]:
                    self.obsolete.append(name)

    def heard(self, progress: dict[str, Progress], checkpoints: dict[str, bytes]) -> None:
        super().heard(progress, checkpoints)
        for checkpoint_id, checkpoint in checkpoints.items():
            if _checkpoint_name(checkpoint_id) not in self.ended:
                self._keep(checkpoint_id, checkpoint)

    def _keep(self, checkpoint_id: str, checkpoint: bytes) -> None:
        self.folder.write(_checkpoint_name(checkpoint_id), checkpoint)
        self.checkpoints.add(_checkpoint_name(checkpoint_id))

    def tick(self, num_cores: int) -> None:
        super().tick(num_cores)
        self.writer.flush_if_due()

    def hurry(self) -> None:
        self.folder.patience.hurry()

    def close(self) -> None:
        try:
            self.writer.flush()
        except OSError as error:
            if not self.writer.num_held:
                raise
            raise UnstoredRunsError(
                f"cannot write to {self.folder.location}: {error.strerror or error}. "
                f"{count_of(self.writer.num_held, 'finished run')} could not be stored."
            ) from error
        for name in self.checkpoints.intersection(self.obsolete):
            self.folder.delete(name)
            self.checkpoints.remove(name)


def _places_name(instance_hash: str) -> str:
    return f"instances/{instance_hash}.parquet"


def _checkpoint_name(checkpoint_id: str) -> str:
    return f"checkpoints/{checkpoint_id}.npz"


def output_of(experiment: Experiment, output: str | os.PathLike[str] | None) -> str:
    return os.fspath(output or experiment.config.output or Path("results", experiment.path.stem))


def run_experiment(
    experiment: Experiment, plan: Plan, output: str, resources: Resources, address: str | None, display: Display
) -> RunSummary:
    store = Store(output, Patience(OUTAGE_SECONDS, display.warn))
    with locked(store.folder):
        store.check_format()
        writer = Writer(store)
        writer.recover()
        store.check_files()
        groups = plan.without(store.finished_ids())
        planned, missing = (sum(len(group.seeds) for group in some) for some in (plan.groups, groups))
        display.say(f"{count_of(planned, 'run')} planned: {planned - missing:,} finished before, {missing:,} to do.")
        sink = _StoreSink(writer, display)
        sink.check_checkpoints()
        writer.describe(_description(experiment, plan))
        for source in {group.source for group in plan.groups} - {group.source for group in groups}:
            if _places_name(source.content_hash) not in sink.places:
                sink.keep_places(source.instance())
        try:
            if groups:
                run_on_ray(groups, resources, address, sink)
        finally:
            sink.close()
    return RunSummary(output, planned, planned - missing, sink.num_finished, sink.num_failed)


def _description(experiment: Experiment, plan: Plan) -> dict[str, Any]:
    libraries = {name: importlib.metadata.version(name) for name in ("ray", "numba", "numpy", "pyarrow", "highspy")}
    machine = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    return {
        "name": experiment.path.stem,
        "description": experiment.config.description,
        "config": experiment.text,
        "settings": list(experiment.settings),
        "references": plan.references,
        "environment": {"rpray": __version__, **machine, "cores on the driver": str(os.cpu_count()), **libraries},
    }
