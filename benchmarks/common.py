"""Instances, the yardstick and the measuring that all benchmarks share."""

import argparse
import contextlib
import csv
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import rpray
from rpray.problem.generators import Family

# Each group's family, p = r, and whether it is weighted.
_RECIPES: dict[str, tuple[Family, int, bool]] = {
    "euclid5": ("euclidean", 5, False),
    "table1": ("euclidean", 10, False),
    "weighted10": ("euclidean", 10, True),
    "weighted15": ("euclidean", 15, True),
    "uniform7": ("uniform", 7, True),
    "plane": ("euclidean", 20, True),
}


class Case(NamedTuple):
    instance: rpray.Instance
    p: int
    value: float
    placement: list[str]


def main(doc: str | None, parts: Sequence[Callable[[Path | None], None]]) -> None:
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(named)}; all by default")
    parser.add_argument(
        "--data", type=Path, help="a folder with reference.csv and its files; else instances are generated"
    )
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(named):
        parser.error(f"there is no part {name}")
    for name in arguments.parts or named:
        print(f"\n## {name}\n", flush=True)
        named[name](arguments.data)


def cases(group: str, data: Path | None) -> list[Case]:
    """A group of reference.csv; or instances by the same recipe, with the best that long searches find."""
    if data is None:
        family, p, weighted = _RECIPES[group]
        sizes = [200, 500, 1000] if group == "plane" else [100] * 10
        instances = [rpray.generate(family, size, seed=seed, weighted=weighted) for seed, size in enumerate(sizes, 501)]
        return [_best_known(instance, p) for instance in instances]
    with (data / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["group"] == group]
    return [
        Case(
            rpray.read_instance(data / row["instance"], weights=data / row["weights"] if row["weights"] else None),
            int(row["p"]),
            float(row["leader_value"]),
            row["leader_sites"].split(),
        )
        for row in rows
    ]


def _best_known(instance: rpray.Instance, p: int) -> Case:
    results = (
        rpray.solve(instance, p, p, algorithm=name, seed=999, stop={"iterations": 200}) for name in ("aco", "vns")
    )
    best = max(results, key=lambda result: result.leader_guarantee)
    return Case(instance, p, best.leader_guarantee, best.leader_sites)


def one_mip(case: Case) -> float:
    """Seconds that scipy.optimize.milp (HiGHS, gap 0) takes for the follower's problem at the case's placement."""
    instance = case.instance
    num_sites, num_clients = instance.ranks.shape
    takes = instance.ranks < instance.ranks[instance.find_sites(case.placement, "placement")].min(axis=0)
    rows = sparse.block_array(
        [[-sparse.csr_array(takes.T * 1.0), sparse.eye_array(num_clients)], [np.ones((1, num_sites)), None]]
    )
    model = {
        "c": -np.append(np.zeros(num_sites), instance.weights),
        "constraints": LinearConstraint(rows, ub=np.append(np.zeros(num_clients), case.p)),
        "integrality": np.arange(num_sites + num_clients) < num_sites,
        "bounds": Bounds(0, 1),
    }
    return timed(lambda: milp(**model, options={"mip_rel_gap": 0}))


def timed(action: Callable[[], Any]) -> float:
    """Seconds; the median of five if one is quick."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.2:
        before = time.perf_counter()
        action()
        times.append(time.perf_counter() - before)
    return float(np.median(times))


class Measured(NamedTuple):
    output: str
    seconds: float
    own_mb: float  # peak resident memory of the command itself
    child_mb: float  # and of the largest process that it started


def measure(*words: Any, program: Sequence[str] = ("-m", "rpray"), **details: Any) -> Measured:
    """Run a command of rpray's, and watch its processes."""
    before, peaks = time.perf_counter(), [0, 0]
    process = subprocess.Popen(
        [sys.executable, *program, *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **details,
    )
    root = psutil.Process(process.pid)
    while True:
        try:
            output, errors = process.communicate(timeout=0.05 if time.perf_counter() - before < 5 else 0.5)
            break
        except subprocess.TimeoutExpired:
            with contextlib.suppress(psutil.Error, OSError):
                peaks[0] = max(peaks[0], _peak(root))
                if time.perf_counter() - before >= 5:
                    peaks[1] = max([peaks[1], *map(_peak, root.children(recursive=True))])
    if process.returncode:
        raise RuntimeError(errors)
    return Measured(output, time.perf_counter() - before, peaks[0] / 1e6, peaks[1] / 1e6)


def _peak(process: psutil.Process) -> int:
    """Linux keeps a high-water mark. Elsewhere the samples have to do."""
    status = Path(f"/proc/{process.pid}/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")), process.memory_info().rss)


def show(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, row by row as the rows come."""
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (
            f"{cell:,.0f}"
            if isinstance(cell, float) and cell >= 100
            else f"{cell:.3g}"
            if isinstance(cell, float)
            else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
