"""Runs in processes of their own, which are held to given cores. It needs Linux and two cores."""

import json
import os
import tempfile
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from queue import Queue
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.common import CONFIGS, Measured, measure

HERE = CONFIGS.parent
SEEDS = [1, 2, 3, 4, 5]
MORE_SEEDS = list(range(1, 11))
CORES = sorted(os.sched_getaffinity(0))[:2]

Row = dict[str, Any]


def source(name: str, data: Path | None = None) -> dict[str, Any]:
    """The arguments of `read_instance` or of `generate`."""
    if name.startswith("cities"):
        if data is None:
            raise SystemExit("this part needs --data, with real/geonames")
        return {"path": str(data.resolve() / f"real/geonames/{name}.csv"), "columns": {"id": "geonameid"}}
    if name.startswith("plane") and data:
        return {"path": str(data.resolve() / f"plane/{name}.csv")}
    family, _, sizes = name.replace("plane", "euclidean ").partition(" ")
    numbers = [int(size.replace(",", "")) for size in sizes.split(" × ")]
    return {"family": family, "size": numbers[0], "num_sites": numbers[-1]}


class Job(NamedTuple):
    sources: list[dict[str, Any]]
    arguments: dict[str, Any]
    seeds: list[int] = SEEDS
    checkout: Path = HERE
    prelude: str = ""  # code that runs first
    warms_up: bool = False


def in_checkout(checkout: Path, *words: Any, cache: str | None = None, **details: Any) -> Measured:
    """A command of that checkout's rpray, perhaps with a cache of kernels of its own."""
    env = os.environ | {"PYTHONPATH": str(checkout)} | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        return measure(*words, env=env, cwd=folder, **details)


def measure_job(job: Job, cores: Sequence[int] = CORES) -> Measured:
    text = json.dumps(job._asdict() | {"checkout": str(job.checkout), "cores": list(cores)})
    return in_checkout(job.checkout, text, program=[str(HERE / "benchmarks/one_solve.py")])


def rows_of(job: Job, cores: Sequence[int] = CORES) -> list[Row]:
    return [json.loads(line) for line in measure_job(job, cores).output.splitlines()]


def on_a_core_each(jobs: Sequence[Job]) -> list[list[Row]]:
    """Each job's rows. Two runs go at once, each held to a core of its own.

    The jobs have the same seeds, and take turns seed by seed, so that a slow minute of the machine falls on all alike.
    """
    free_cores: Queue[int] = Queue()
    for core in CORES:
        free_cores.put(core)

    def run(job: Job) -> list[Row]:
        core = free_cores.get()
        try:
            return rows_of(job, [core])
        finally:
            free_cores.put(core)

    futures: list[list[Future[list[Row]]]] = [[] for _ in jobs]
    with ThreadPoolExecutor(len(CORES)) as threads:
        for turn, seed in enumerate(jobs[0].seeds):
            for index in range(len(jobs))[:: -1 if turn % 2 else 1]:  # or else each would keep to one core
                futures[index].append(threads.submit(run, jobs[index]._replace(seeds=[seed])))
    return [[row for future in own for row in future.result()] for own in futures]


def column(rows: Sequence[Row], name: str) -> list[float]:
    return [row[name] for row in rows]


def mean_guarantee(rows: Sequence[Row]) -> float:
    return mean(column(rows, "leader_guarantee"))


def spread(rows: Sequence[Row]) -> str:
    values = column(rows, "leader_value")
    return f"{1 - min(values) / max(values):.2%}"


def widest_gap(rows: Sequence[Row]) -> str:
    return f"{max(1 - row['leader_guarantee'] / row['leader_value'] for row in rows):.2%}"
