"""From an entry of a config's `instances` to the instances that it stands for."""

import glob
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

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

Load = Callable[[], tuple[ProblemData, Remarks]]


def loads_of(entry: InstanceEntry, base: Path, data_source: str | None) -> Iterator[Load]:
    """A function for each instance, which loads it. Paths are relative to `base`."""
    if entry.path is None:
        for seed in entry.seeds:
            yield partial(_generate, entry, seed)
        return
    paths = _find_files(entry.path.expanduser(), base, data_source)
    side_files = {
        **{name: base / path.expanduser() for name in SINGLE_FILES if isinstance(path := getattr(entry, name), Path)},
        **{option: [base / path.expanduser() for path in getattr(entry, option)] for option in SITE_TABLES},
    }
    for path in paths:
        name = f"{entry.name}-{stem_of(path)}" if entry.name and len(paths) > 1 else entry.name
        yield partial(read_input, path, entry.model_copy(update=side_files), name)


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


def _generate(entry: InstanceEntry, seed: int) -> tuple[ProblemData, Remarks]:
    assert entry.generate
    has_namesakes = entry.name and len(entry.seeds) > 1
    generated = generate(
        entry.generate,
        entry.size,
        seed=seed,
        weighted=not entry.unit_weights,
        num_sites=entry.num_sites,
        leader_open=entry.leader_open,
        follower_open=entry.follower_open,
        name=f"{entry.name}-{seed}" if has_namesakes else entry.name or None,
    )
    instance = data_of(generated).with_options(entry.market | entry.plan)
    with asking(entry.accept) as remarks:
        judge_market(instance, instance.name, remarks)
    return instance, remarks
