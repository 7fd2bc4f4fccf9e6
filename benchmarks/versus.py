"""This checkout beside another, such as the last release, to show what a change has cost. It needs Linux and two cores.

A ratio below 1 means that this checkout is faster. The two take turns, so that a slow minute of the machine falls on
both.
"""

import argparse
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

from benchmarks.common import run_parts, show
from benchmarks.jobs import (
    HERE,
    MORE_SEEDS,
    SEEDS,
    Job,
    column,
    in_checkout,
    mean_guarantee,
    on_a_core_each,
    rows_of,
    source,
)

_TABLE_2 = [{"path": f"sobolev:{number}11"} for number in range(1, 11)]


class Setup(NamedTuple):
    other: Path
    data: Path

    def both(self, job: Job) -> list[Job]:
        return [job._replace(checkout=self.other), job]


def first_use(setup: Setup) -> None:
    """Two commands, from an empty cache of kernels."""

    def seconds(checkout: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            words = ["solve", "sobolev:111", "-p", 7, "-r", 7]
            return sum(
                in_checkout(checkout, *words, *more, cache=cache).seconds for more in ([], ["--algorithm", "exact"])
            )

    other, own = map(median, zip(*([seconds(setup.other), seconds(HERE)] for _ in range(3)), strict=True))
    show(["other (s)", "this (s)", "ratio"], [[other, own, own / other]])


def readme_example(setup: Setup) -> None:
    """The README's Python, from an empty cache of kernels."""
    code = re.findall(r"```python\n(.*?)```", (HERE / "README.md").read_text("utf-8"), re.DOTALL)[0]
    program = ["-c", code.replace("examples/", f"{HERE}/examples/")]

    def seconds(checkout: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return in_checkout(checkout, program=program, cache=cache).seconds

    other, own = map(median, zip(*([seconds(setup.other), seconds(HERE)] for _ in range(3)), strict=True))
    show(["other (s)", "this (s)", "ratio"], [[other, own, own / other]])


def small_solve(setup: Setup) -> None:
    """The whole command on 100 points at p = r = 10, with its kernels in the cache."""

    def row(name: str, source: Path | str) -> list[Any]:
        def turn() -> list[float]:
            return [in_checkout(own, "solve", source, "-p", 10, "-r", 10).seconds for own in (setup.other, HERE)]

        turn()
        turns = [turn() for _ in range(40)]
        return [name, *map(median, zip(*turns, strict=True)), median(own / other for other, own in turns)]

    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "points.csv"
        in_checkout(HERE, "generate", "euclidean", "--size", 100, "--output", table)
        show(["medians", "other (s)", "this (s)", "ratio"], [row("sobolev:111", "sobolev:111"), row("CSV", table)])


def _times(setup: Setup, jobs: dict[str, Job]) -> None:
    def row(name: str, job: Job) -> Sequence[Any]:
        results = on_a_core_each(setup.both(job))
        other, own = (geometric_mean(column(rows, "seconds")) for rows in results)
        values = [column(rows, "leader_guarantee") for rows in results]
        num_as_good = sum(ours >= theirs * (1 - 1e-6) for theirs, ours in zip(*values, strict=True))
        return [name, other, own, own / other, f"{num_as_good}/{len(values[0])}"]

    header = ["geometric means", "other (s)", "this (s)", "ratio", "answers as good"]
    show(header, (row(name, job) for name, job in jobs.items()))


def table2(setup: Setup) -> None:
    sizes = {"p": 15, "r": 15}
    jobs = {
        "aco": Job(_TABLE_2, sizes, MORE_SEEDS),
        "aco-paper": Job(_TABLE_2, sizes | {"algorithm": "aco-paper", "stop": {"iterations": 25}}, SEEDS[:2]),
    }
    _times(setup, jobs)


def cities(setup: Setup) -> None:
    sources = [{"path": str(setup.data / "real/geonames/cities_US.csv")}]
    _times(setup, {"cities_US": Job(sources, {"p": 50, "r": 50, "stop": {"iterations": 10}}, SEEDS[:4])})


def proofs(setup: Setup) -> None:
    """No setting was tuned on the generated instances."""
    generated = [{"family": "euclidean", "size": 100, "seed": seed} for seed in range(2001, 2011)]
    jobs = {
        name: Job(sources, {"p": p, "r": p, "algorithm": "exact"}, SEEDS)
        for name, sources, p in (("Table 2", _TABLE_2, 15), ("p = r = 20", _TABLE_2, 20), ("generated", generated, 15))
    }
    _times(setup, jobs)


def partial(setup: Setup) -> None:
    market = {"choice": "partial", "decay": "exponential:0.1", "shared_sites": True}
    sources = [{"path": str(path)} for path in setup.data.glob("choice/**/instance_500_500.csv")]
    jobs = {
        f"{algorithm}, p = {p}, r = {r}": Job(sources, market | {"p": p, "r": r, "algorithm": algorithm}, SEEDS[:4])
        for algorithm in ("aco", "exact")
        for p, r in ((10, 5), (5, 10))
    }
    _times(setup, jobs)


def covering(setup: Setup) -> None:
    cities = [{"path": str(setup.data / f"covering/{city}.csv"), "max_distance": 0.4} for city in ("Bronx", "NewYork")]
    _times(setup, {"maximal covering": Job(cities, {"p": 80, "r": 0, "stop": {"iterations": 40}}, SEEDS[:4])})


def country(setup: Setup) -> None:
    files = {"path": str(setup.data / "national/tracts.csv.gz"), "sites": str(setup.data / "national/sites.csv")}
    markets: dict[str, dict[str, Any]] = {
        "nearest": {"columns": {"side": "side"}},
        "huff": {"columns": {"side": "side", "attractiveness": "area"}, "choice": "huff", "max_distance": 30},
    }
    arguments = {"p": 50, "r": 50, "stop": {"iterations": 8}}
    _times(setup, {rule: Job([files | market], arguments, SEEDS[:2]) for rule, market in markets.items()})


def two_workers(setup: Setup) -> None:
    """One run on Ray: the seconds of ten iterations of `aco-paper`, and of a thousand nodes of `exact`."""
    paper = {"p": 15, "r": 15, "algorithm": "aco-paper", "stop": {"iterations": 10}, "workers": 2}
    proof = {"p": 15, "r": 15, "algorithm": "exact", "time_limit": 15, "workers": 2}

    def row(name: str, job: Job) -> list[Any]:
        turns = [[rows_of(own._replace(seeds=[seed]))[0] for own in setup.both(job)] for seed in job.seeds]
        other, own = (
            median(run["seconds"] / (run["proof_nodes"] / 1000 or 1) for run in runs)
            for runs in zip(*turns, strict=True)
        )
        return [name, other, own, own / other]

    jobs = {
        "aco-paper, 500 points": Job([source("euclidean 500")], paper, SEEDS[:3]),
        "exact, 200 points": Job([source("euclidean 200")], proof, SEEDS[:3]),
    }
    show(["medians", "other (s)", "this (s)", "ratio"], map(row, jobs, jobs.values()))


def large(setup: Setup) -> None:
    """Mean guarantees after 20 s on one core, and how far they lie below the best of all these runs."""
    job = Job([source("euclidean 10,000 × 1,000")], {"p": 20, "r": 20, "time_limit": 20}, MORE_SEEDS)
    results = on_a_core_each(setup.both(job))
    best = max(max(column(rows, "leader_guarantee")) for rows in results)
    other, own = map(mean_guarantee, results)
    show(
        ["other", "this", "best", "other's gap", "this one's"],
        [[other, own, best, f"{1 - other / best:.3%}", f"{1 - own / best:.3%}"]],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other", type=Path, required=True, help="a checkout of version 0.2.0 or later")
    parser.add_argument(
        "--data", type=Path, required=True, help="a folder with choice/, covering/, national/ and real/"
    )
    run_parts(
        parser,
        [
            first_use,
            readme_example,
            small_solve,
            table2,
            cities,
            proofs,
            partial,
            covering,
            country,
            two_workers,
            large,
        ],
        lambda given: Setup(given.other.resolve(), given.data.resolve()),
    )
