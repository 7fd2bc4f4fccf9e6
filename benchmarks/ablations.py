"""What each mechanism that could be left out is worth: the same work with it, and without."""

import resource
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.common import main, show
from benchmarks.jobs import CORES, HERE, SEEDS, Job, in_checkout, mean_guarantee, on_a_core_each, source

_REPEATS = 5


def searches(data: Path | None) -> None:
    """Each search of `aco` where it is chosen, beside the one that would take its place, at equal time."""
    if data is None:
        raise SystemExit("give --data, with covering/")
    blocks = {"path": str(data.resolve() / "covering/Bronx.csv"), "max_distance": 0.4}
    cases = [
        ("mmas", "memetic", "sobolev:911", {"path": "sobolev:911"}, 15, 15, 0.05),
        ("mmas-tabu", "mmas", "uniform 1,000", source("uniform 1,000"), 10, 10, 5),
        ("memetic", "mmas", "euclidean 500", source("euclidean 500"), 20, 20, 1),
        ("memetic", "mmas", "euclidean 10,000 × 1,000", source("euclidean 10,000 × 1,000"), 20, 20, 20),
        ("memetic", "mmas", "euclidean 10,000 × 1,000", source("euclidean 10,000 × 1,000"), 20, 20, 50),
        ("memetic-covering", "memetic", "Bronx", blocks, 80, 0, 3),
    ]

    def row(name: str, other: str, label: str, instance: dict[str, Any], p: int, r: int, seconds: float) -> list[Any]:
        jobs = [
            Job([instance], {"p": p, "r": r, "time_limit": seconds, "algorithm": each}, SEEDS) for each in (name, other)
        ]
        own, without = map(mean_guarantee, on_a_core_each(jobs))
        return [name, label, p, r, seconds, own, other, without, f"{own / without - 1:.2%}"]

    header = ["search", "instance", "p", "r", "seconds", "mean guarantee", "in its place", "mean guarantee", "gain"]
    show(header, (row(*case) for case in cases))


def _show_costs(seconds: Callable[[str], float], patches: dict[str, str], num_at_once: int) -> None:
    """Each repeat times the code as it is, and then with each patch, which takes one mechanism away."""
    turns = [patch for _ in range(_REPEATS) for patch in ("", *patches.values())]
    with ThreadPoolExecutor(num_at_once) as threads:
        times = list(threads.map(seconds, turns))
    plain, *patched = (times[start :: len(patches) + 1] for start in range(len(patches) + 1))

    def row(name: str, own: list[float]) -> list[Any]:
        ratios = [without / with_it for with_it, without in zip(plain, own, strict=True)]
        return [name, median(plain), median(own), median(ratios), f"{min(ratios):.2f} to {max(ratios):.2f}"]

    show(["left out", "with it (s)", "without (s)", "ratio", "in five repeats"], map(row, patches, patched))


_INTERNALS = "from rpray.kernels import numba_internals as internals\n"
_SMALL_STACK = "import rpray.stack; rpray.stack._STACK_SLOTS = 10"
_COMPILE = """
from rpray.execution import compiling
compiling.call_on_a_roomy_stack(lambda: compiling._main("alone", '[["aco", "binary"]]'))
import os, time
print(time.process_time(), flush=True)
os._exit(0)
"""


def compiling(data: Path | None) -> None:
    """The processor's seconds for the kernels of `aco`, from an empty cache."""

    def seconds(patch: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return float(in_checkout(HERE, program=["-c", patch + _COMPILE], cache=cache).output)

    patches = {
        "dropping wrappers": _INTERNALS
        + "internals._known = lambda options: {'_nrt': False} if '_nrt' in options else {}",
        "linking and optimising once for each kernel": _INTERNALS + "internals._pipeline = lambda is_inner: {}",
        "a roomy stack": _SMALL_STACK,
    }
    _show_costs(seconds, patches, len(CORES))


def starting(data: Path | None) -> None:
    """The processor's seconds for a small `solve`, from the cache. Each is the least of three commands."""

    caches = tempfile.TemporaryDirectory()

    def once(patch: str) -> float:
        cache = f"{caches.name}/{'with' if 'bitcode' in patch else 'without'} bitcode"
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        program = ["-c", f"from rpray.cli import main; import rpray.cli as cli\n{patch}\nmain()"]
        in_checkout(
            HERE, "solve", HERE / "examples/towns.csv", "-p", 4, "-r", 3, "--json", program=program, cache=cache
        )
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    tuned = "cli.start_up.tune_process(); cli.start_up.tune_process = lambda: None\n"
    patches = {
        "loading without the compiler": tuned + _INTERNALS + "internals.load_without_compiler = lambda kernel: None",
        "caching without bitcode": "pass  # with the cache that has bitcode",
        "putting off garbage collection": "cli.start_up._OBJECTS_BEFORE_COLLECTING = 700",
        "a roomy stack": _SMALL_STACK,
        "sparing the last collection": "import gc; gc.freeze = lambda: None",
        "one thread for OpenBLAS": "import os; os.environ['OPENBLAS_NUM_THREADS'] = str(os.cpu_count())",
        "keeping Arrow from pandas": "cli.solving.keep_arrow_from_pandas = lambda: None",
    }
    with_bitcode = (
        f"{_INTERNALS}internals.cache_without_bitcode = lambda kernel: None\n"
        "from rpray.solvers.warming import KernelSet, warm_up; warm_up(KernelSet('aco', 'binary'))"
    )
    with caches:  # the least of three leaves out the command that compiles
        # In this very process, since a command compiles in another, which no patch reaches.
        in_checkout(HERE, program=["-c", with_bitcode], cache=f"{caches.name}/with bitcode")
        _show_costs(lambda patch: min(once(patch) for _ in range(3)), patches, num_at_once=1)


if __name__ == "__main__":
    main(__doc__, [searches, compiling, starting])
