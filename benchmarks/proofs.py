"""Proofs of optimality. Times include the colony's start."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import rpray
from benchmarks.common import TABLES, cases, main, measure, one_mip, peak_memory, plane, show, solve, timed
from rpray import checker
from rpray.execution.connection.session import ray_session

_HEADER = ["instance", "p = r", "value", "upper bound", "gap", "seconds", "nodes"]


def _prove(instance: rpray.Instance, p: int, **details: Any) -> rpray.Result:
    return solve(instance, p, p, algorithm="exact", **details)


def _row(result: rpray.Result) -> list[Any]:
    assert result.upper_bound is not None
    gap = "proved" if result.optimal else f"{result.upper_bound / result.leader_guarantee - 1:.1%}"
    nodes = f"{result.proof_nodes:,}"
    return [result.instance, result.p, result.leader_value, result.upper_bound, gap, result.seconds, nodes]


def _show_memory() -> None:
    here = psutil.Process()
    print(f"Largest process: {max(map(peak_memory, [here, *here.children(recursive=True)])) / 1e6:.0f} MB\n")


def tables(data: Path | None) -> None:
    """The paper's forty instances, on one core."""
    summaries, table_2 = [], []
    for table in TABLES:
        mips, results, num_published = [], [], 0
        for case in cases(table):
            mips.append(one_mip(case))
            results.append(_prove(case.instance, case.p))
            num_published += results[-1].optimal and results[-1].leader_value == case.value
        seconds = np.array([result.seconds for result in results])
        in_mips = seconds / mips
        figures = np.median(seconds), seconds.max(), 1000 * np.median(mips), np.median(in_mips), in_mips.max()
        summaries.append([table, f"{num_published}/{len(results)}", *figures])
        if table == "Table 2":
            table_2 = [[run.instance, run.leader_value, run.seconds_to_best, run.seconds] for run in results]
    header = ["proved at the published value", "median (s)", "slowest (s)", "one MIP (ms)"]
    show(["instances", *header, "median in MIPs", "slowest in MIPs"], summaries)
    show(["Table 2", "optimum", "found (s)", "proved (s)"], table_2)
    _show_memory()


def certificates(data: Path | None) -> None:
    """The paper's forty instances, on one core, each proved without a certificate and with one.

    Times are of the call.
    """

    def row(table: str, path: Path) -> list[Any]:
        plain, writing, checking, sizes, num_held = [], [], [], [], 0
        for case in cases(table):
            plain.append(timed(partial(_prove, case.instance, case.p)))
            writing.append(timed(partial(_prove, case.instance, case.p, certificate=path)))
            sizes.append(path.stat().st_size / 1e6)
            checked = measure(path, program=[checker.__file__])
            checking.append(checked.seconds)
            num_held += f"more than {case.value:,.0f}. So this one is optimal" in checked.output
        figures = sum(writing) / sum(plain), np.median(sizes), max(sizes), np.median(checking), max(checking)
        return [table, f"{num_held}/{len(sizes)}", *figures]

    header = ["accepted", "time with ÷ without", "median (MB)", "largest (MB)", "checking: median (s)", "slowest (s)"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof.jsonl.gz")
        _prove(rpray.generate("euclidean", 30), 6, certificate=path)  # which loads the kernels and SciPy
        show(["instances", *header], (row(table, path) for table in TABLES))


def twenty(data: Path | None) -> None:
    """The paper's Euclidean instances at p = r = 20, on one core."""
    results = (_prove(case.instance, 20) for case in cases("Table 2"))
    show([*_HEADER, "sites"], ([*_row(result), " ".join(result.leader_sites)] for result in results))
    _show_memory()


def plane200(data: Path | None) -> None:
    with ray_session("local", 2):
        result = _prove(plane(200, data), 15, workers=2)
        show([*_HEADER, "sites"], [[*_row(result), " ".join(result.leader_sites)]])
        _show_memory()


def speedup(data: Path | None) -> None:
    """The size of the tree varies from run to run, so five pairs of runs are added up."""
    instance = plane(200, data)
    results: dict[int, list[rpray.Result]] = {1: [], 2: []}
    for seed in range(1, 6):
        for workers, runs in results.items():
            runs.append(_prove(instance, 12, workers=workers, seed=seed))
    show(["workers", *_HEADER], ([workers, *_row(run)] for workers, runs in results.items() for run in runs))
    one, two = (sum(run.seconds for run in runs) for runs in results.values())
    nodes_on_one, nodes_on_two = (sum(run.proof_nodes for run in runs) for runs in results.values())
    pace = (nodes_on_two / two) / (nodes_on_one / one)
    print(f"Two workers are {one / two:.2f} times as fast, with {pace:.2f} times the nodes a second.\n")


def bounds(data: Path | None) -> None:
    """Beyond the reach of a proof: 60 s, two workers."""
    with ray_session("local", 2):
        show(_HEADER, (_row(_prove(plane(size, data), 20, workers=2, time_limit=60)) for size in (500, 1000)))
        _show_memory()


def im(data: Path | None) -> None:
    """Unit weights and p = r = 5, on one core. im has ten minutes in all, and takes the instances in turn."""

    def rows() -> Iterator[list[Any]]:
        seconds_left = 600.0
        for case in cases("Table 1, unit weights"):
            ours = _prove(case.instance, 5)
            theirs = solve(case.instance, 5, 5, algorithm="im", time_limit=seconds_left)
            yield [*_row(theirs)[:-1], theirs.iterations, ours.leader_value, ours.seconds]
            seconds_left -= theirs.seconds
            if not theirs.optimal or seconds_left <= 0:
                return

    show([*_HEADER[:-1], "replies", "exact's optimum", "exact (s)"], rows())


if __name__ == "__main__":
    main(__doc__, [tables, certificates, twenty, plane200, speedup, bounds, im])
