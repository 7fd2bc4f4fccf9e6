"""From an entry of a config's `instances` to the instances that it stands for."""

import glob
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rpray.experiments.config import InstanceEntry
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.problem.generators import generate
from rpray.problem.instance import data_of
from rpray.readers.builtin import is_builtin
from rpray.readers.containers.source import split_sheet
from rpray.readers.options import SINGLE_FILES, SITE_TABLES
from rpray.readers.parsed import Remarks, asking
from rpray.readers.reading import judge_market, read_input, stem_of


def single_entries(entry: InstanceEntry, base: Path, data_source: str | None) -> Iterator[InstanceEntry]:
    """One for each instance, with its own file or seed, and its name. Paths were relative to `base`."""
    if entry.path is None:
        for seed in entry.seeds:
            name = f"{entry.name}-{seed}" if entry.name and len(entry.seeds) > 1 else entry.name
            yield entry.model_copy(update={"seeds": [seed], "name": name})
        return
    paths = _find_files(entry.path.expanduser(), base, data_source)
    entry = _with_side_files(entry, lambda path: base / path.expanduser())
    for path in paths:
        name = f"{entry.name}-{stem_of(path)}" if entry.name and len(paths) > 1 else entry.name
        yield entry.model_copy(update={"path": path, "name": name})


def _with_side_files(entry: InstanceEntry, moved: Callable[[Path], Path]) -> InstanceEntry:
    files = {name: moved(path) for name in SINGLE_FILES if isinstance(path := getattr(entry, name), Path)}
    return entry.model_copy(update=files | {name: [*map(moved, getattr(entry, name))] for name in SITE_TABLES})


def load_instance(entry: InstanceEntry) -> tuple[ProblemData, Remarks]:
    """Of one of the `single_entries`."""
    return _generate(entry) if entry.path is None else read_input(entry.path, entry, entry.name)


def as_data(entry: InstanceEntry, base: Path) -> dict[str, Any]:
    """One of the `single_entries` as a config in the folder `base` would have it."""

    def relative(path: Path) -> Path:
        return path if is_builtin(path) else Path(os.path.relpath(path.resolve(), base))

    if entry.path is not None:
        entry = _with_side_files(entry, relative).model_copy(update={"path": relative(entry.path)})
    keys = sorted(entry.model_fields_set - {"facilities", "references"})
    return json.loads(json.dumps({key: getattr(entry, key) for key in keys}, default=str))


def _find_files(pattern: Path, base: Path, data_source: str | None) -> list[Path]:
    if split_sheet(base / pattern)[0].exists():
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


def _generate(entry: InstanceEntry) -> tuple[ProblemData, Remarks]:
    assert entry.generate
    generated = generate(
        entry.generate,
        entry.size,
        seed=entry.seeds[0],
        weighted=not entry.unit_weights,
        num_sites=entry.num_sites,
        leader_open=entry.leader_open,
        follower_open=entry.follower_open,
        name=entry.name or None,
    )
    instance = data_of(generated).with_options(entry.market | entry.plan)
    with asking(entry.accept) as remarks:
        judge_market(instance, instance.name, remarks)
    return instance, remarks
