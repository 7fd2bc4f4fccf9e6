"""Large markets and short waits, side by side with a checkout of version 0.1.0. It needs Linux and two cores."""

import argparse
import itertools
import json
import os
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Queue
from statistics import mean, median
from typing import Any, NamedTuple

import rpray
from benchmarks.common import CONFIGS, Measured, cases, measure, run_parts, show
from rpray.execution.connection.private_ray import private_environment
from rpray.readers.writing import as_text

NEW = CONFIGS.parent
SEEDS = [1, 2, 3, 4, 5]
MORE_SEEDS = list(range(1, 11))
CORES = sorted(os.sched_getaffinity(0))[:2]
RIVALS = ["aco", "vns", "sts"]

Row = dict[str, Any]


class Setup(NamedTuple):
    old: Path
    data: Path

    def source(self, name: str) -> dict[str, Any]:
        """The arguments of `read_instance` or of `generate`."""
        if name.startswith("plane"):
            return {"path": str(self.data / f"plane/{name}.csv")}
        if name.startswith("cities"):
            return {"path": str(self.data / f"real/geonames/{name}.csv"), "columns": {"id": "geonameid"}}
        family, _, sizes = name.partition(" ")
        numbers = [int(size.replace(",", "")) for size in sizes.split(" × ")]
        return {"family": family, "size": numbers[0], "num_sites": numbers[-1]}


class Job(NamedTuple):
    checkout: Path
    sources: list[dict[str, Any]]
    arguments: dict[str, Any]
    seeds: list[int] = SEEDS
    warms_up: bool = False


def _in_checkout(checkout: Path, *words: Any, **details: Any) -> Measured:
    env = os.environ | {"PYTHONPATH": str(checkout)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        return measure(*words, env=env, cwd=folder, **details)


def _measure_job(job: Job, cores: Sequence[int]) -> Measured:
    text = json.dumps(job._asdict() | {"checkout": str(job.checkout), "cores": list(cores)})
    return _in_checkout(job.checkout, text, program=[str(NEW / "benchmarks/one_solve.py")])


def _rows(job: Job, cores: Sequence[int] = CORES) -> list[Row]:
    return [json.loads(line) for line in _measure_job(job, cores).output.splitlines()]


def _on_a_core_each(jobs: Sequence[Job]) -> list[list[Row]]:
    """Each job's rows. Two runs go at once, each held to a core of its own.

    The jobs have the same seeds, and take turns seed by seed, so that a slow minute of the machine falls on all alike.
    """
    free_cores: Queue[int] = Queue()
    for core in CORES:
        free_cores.put(core)

    def run(job: Job) -> Row:
        core = free_cores.get()
        try:
            return _rows(job, [core])[0]
        finally:
            free_cores.put(core)

    with ThreadPoolExecutor(len(CORES)) as threads:
        turns = [[threads.submit(run, job._replace(seeds=[seed])) for job in jobs] for seed in jobs[0].seeds]
    return [[future.result() for future in own] for own in zip(*turns, strict=True)]


def _column(rows: Sequence[Row], name: str) -> list[float]:
    return [row[name] for row in rows]


def _mean_guarantee(rows: Sequence[Row]) -> float:
    return mean(_column(rows, "leader_guarantee"))


def _spread(rows: Sequence[Row]) -> str:
    values = _column(rows, "leader_value")
    return f"{1 - min(values) / max(values):.2%}"


def _widest_gap(rows: Sequence[Row]) -> str:
    return f"{max(1 - row['leader_guarantee'] / row['leader_value'] for row in rows):.2%}"


def fifth(setup: Setup) -> None:
    """The new version gets a fifth of the old one's time."""
    names = ["euclidean 100,000 × 1,000", "euclidean 10,000 × 1,000", "plane1000"]
    jobs = [
        Job(checkout, [setup.source(name)], {"p": 20, "r": 20, "time_limit": seconds})
        for checkout, seconds in ((setup.old, 100), (NEW, 20))
        for name in names
    ]
    results = _on_a_core_each(jobs)
    rows = (
        [
            name,
            _mean_guarantee(old),
            _mean_guarantee(new),
            _spread(old),
            _spread(new),
            _widest_gap(old),
            _widest_gap(new),
        ]
        for name, old, new in zip(names, results, results[len(names) :], strict=False)
    )
    show(["instance", "old, 100 s", "new, 20 s", "old spread", "new spread", "old gap", "new gap"], rows)


def minute(setup: Setup) -> None:
    rows = _rows(Job(NEW, [setup.source("euclidean 10,000 × 1,000")], {"p": 20, "r": 20, "time_limit": 60}))
    values = _column(rows, "leader_value")
    figures = [min(values), max(values), _spread(rows), _widest_gap(rows), max(_column(rows, "seconds"))]
    show(["worst seed", "best seed", "spread", "widest gap", "longest (s)"], [figures])


def towns(setup: Setup) -> None:
    """The versions take turns, seed by seed, so that a slow minute of the machine falls on both."""
    marks = {"cities_US": (50, 91_815_059), "cities_DE": (20, 26_422_452)}
    checkouts = {"old": setup.old, "new": NEW}
    table = []
    for name, (p, mark) in marks.items():
        runs: dict[str, list[Row]] = {version: [] for version in checkouts}
        for seed in SEEDS:
            for version, checkout in checkouts.items():
                runs[version] += _rows(Job(checkout, [setup.source(name)], {"p": p, "r": p}, [seed]))
        for version, rows in runs.items():
            guarantees = _column(rows, "leader_guarantee")
            num_hits, seconds = sum(value >= mark for value in guarantees), mean(_column(rows, "seconds"))
            table.append([name, p, version, float(mark), f"{num_hits}/5", min(guarantees), max(guarantees), seconds])
    show(["instance", "p = r", "version", "mark", "seeds at the mark", "worst", "best", "mean (s)"], table)


def rivals(setup: Setup) -> None:
    """With more seeds, since in a few seconds those differ by more than the algorithms do."""

    def row(name: str, p: int, seconds: float) -> list[Any]:
        arguments = {"p": p, "r": p, "time_limit": seconds}
        jobs = [Job(NEW, [setup.source(name)], arguments | {"algorithm": each}, MORE_SEEDS) for each in RIVALS]
        return [name, p, seconds, *map(_mean_guarantee, _on_a_core_each(jobs))]

    groups = [
        ("plane500", 20, 5),
        ("plane1000", 20, 5),
        ("uniform 500", 10, 5),
        ("uniform 1,000", 10, 5),
        ("euclidean 10,000 × 1,000", 20, 10),
    ]
    show(["instance", "p = r", "seconds", *RIVALS], (row(*group) for group in groups))


def _one_core_and_two(setup: Setup, work: Sequence[tuple[str, int, str, int]]) -> None:
    """For each (instance, p, algorithm, iterations). One core and two take turns, seed by seed."""

    def row(name: str, p: int, algorithm: str, iterations: int) -> list[Any]:
        arguments = {"p": p, "r": p, "algorithm": algorithm, "stop": {"iterations": iterations}}
        jobs = [Job(NEW, [setup.source(name)], arguments, [seed], warms_up=True) for seed in MORE_SEEDS]
        alone, shared = [], []
        for job, core in zip(jobs, itertools.cycle(CORES)):
            alone += _rows(job, [core])
            shared += _rows(job)
        one, two = mean(_column(alone, "seconds")), mean(_column(shared, "seconds"))
        cores_busy = mean(_column(shared, "processor_seconds")) / two
        num_same = sum(a["leader_sites"] == b["leader_sites"] for a, b in zip(alone, shared, strict=True))
        return [name, p, algorithm, iterations, one, two, one / two, cores_busy, f"{num_same}/{len(jobs)}"]

    header = ["instance", "p = r", "algorithm", "iterations", "one core (s)", "two (s)"]
    header += ["speed-up", "cores busy", "same answer"]
    show(header, (row(*each) for each in work))


def threads(setup: Setup) -> None:
    _one_core_and_two(setup, [("cities_US", 50, "aco", 20), ("euclidean 10,000 × 1,000", 20, "aco", 25)])


def paper_threads(setup: Setup) -> None:
    """As long a run as `benchmarks.runner one_run` gives to Ray."""
    _one_core_and_two(setup, [("plane500", 15, "aco-paper", 10)])


def small(setup: Setup) -> None:
    """The paper's Table 2. The three take turns, instance by instance."""
    turns = {"old": (setup.old, CORES), "new, one core": (NEW, CORES[:1]), "new, two cores": (NEW, CORES)}
    seconds: dict[str, list[float]] = {name: [] for name in turns}
    num_hits = dict.fromkeys(turns, 0)
    with tempfile.TemporaryDirectory() as folder:
        for case in cases("Table 2"):
            path = Path(folder, "points.csv")
            path.write_text(as_text(case.instance))
            for name, (checkout, cores) in turns.items():
                rows = _rows(Job(checkout, [{"path": str(path)}], {"p": 15, "r": 15}, MORE_SEEDS), cores)
                seconds[name] += _column(rows, "seconds")
                num_hits[name] += sum(row["leader_guarantee"] >= case.value for row in rows)
    rows_by_turn = ([name, f"{num_hits[name]}/100", median(seconds[name])] for name in turns)
    show(["version", "runs at the optimum", "median (s)"], rows_by_turn)


def solve_command(setup: Setup) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.csv")
        path.write_text(as_text(rpray.generate("euclidean", 100)))
        turns = [
            [_in_checkout(checkout, "solve", path, "-p", 15, "-r", 15, "--seed", seed) for checkout in (setup.old, NEW)]
            for seed in range(16)
        ]
    old, new = (median(run.seconds for run in runs[1:]) for runs in zip(*turns, strict=True))  # the first may compile
    show(["old (s)", "new (s)", "new ÷ old"], [[old, new, new / old]])


_BARE_RAY = "import ray; ray.init(address='local', num_cpus=2, include_dashboard=False); ray.shutdown()"


def main_job(setup: Setup) -> None:
    """The work is the sum of the runs' own seconds, over the two cores."""

    def turn() -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | private_environment() | {"RAY_AUTH_TOKEN": os.urandom(32).hex(), "RAY_TMPDIR": folder}
            bare = measure(program=["-c", _BARE_RAY], env=env, cwd=folder)
            job = _in_checkout(NEW, "run", CONFIGS / "euclid15.yaml", "--workers", 2, "--output", f"{folder}/out")
            return [bare.seconds, sum(rpray.load_results(f"{folder}/out")["seconds"].to_pylist()) / 2, job.seconds]

    bare, work, whole = map(median, zip(*(turn() for _ in SEEDS), strict=True))
    header = ["a bare Ray (s)", "the work (s)", "whole command (s)", "beyond the bare Ray ÷ the work"]
    show(header, [[bare, work, whole, (whole - bare) / work]])


def huge(setup: Setup) -> None:
    run = _measure_job(Job(NEW, [setup.source("euclidean 30,000")], {"p": 20, "r": 20, "time_limit": 30}), CORES)
    rows = [json.loads(line) for line in run.output.splitlines()]
    seconds, share = _column(rows, "seconds"), f"{_mean_guarantee(rows) / rows[0]['total_weight']:.1%}"
    figures = [run.seconds - sum(seconds), max(seconds), share, _spread(rows), _widest_gap(rows), run.own_mb]
    show(["start and ranking (s)", "longest run (s)", "mean guarantee", "spread", "widest gap", "peak (MB)"], [figures])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--old", type=Path, required=True, help="a checkout of version 0.1.0")
    parser.add_argument("--data", type=Path, required=True, help="a folder with plane/ and real/geonames/")
    run_parts(
        parser,
        [fifth, minute, towns, rivals, threads, paper_threads, small, solve_command, main_job, huge],
        argument_of=lambda given: Setup(given.old.resolve(), given.data.resolve()),
    )
