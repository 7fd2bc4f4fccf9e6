"""The table of algorithms, and how to run one."""

import gc
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from rpray.problem.generators import generate
from rpray.problem.instance import Instance
from rpray.solvers.host import Host
from rpray.solvers.jit import cache_folder
from rpray.solvers.leader.aco import AcoParameters, solve_aco
from rpray.solvers.leader.paper import PaperParameters, solve_paper
from rpray.solvers.leader.rivals import StsParameters, VnsParameters, solve_sts, solve_vns
from rpray.solvers.proof.exact import ExactParameters, solve_exact
from rpray.solvers.proof.im import solve_im
from rpray.solvers.proof.start import StartParameters, solve_given
from rpray.solvers.search import Outcome, Search
from rpray.solvers.settings import Parameters, Stop


class Algorithm(NamedTuple):
    solve: Callable[[Search, Any], None]
    parameters: type[Parameters]
    default_stop: Stop


_SEARCH_STOP, _PROOF_STOP = Stop(iterations=100), Stop(seconds=1200)

ALGORITHMS = {
    "aco": Algorithm(solve_aco, AcoParameters, _SEARCH_STOP),
    "aco-paper": Algorithm(solve_paper, PaperParameters, _SEARCH_STOP),
    "vns": Algorithm(solve_vns, VnsParameters, _SEARCH_STOP),
    "sts": Algorithm(solve_sts, StsParameters, _SEARCH_STOP),
    "im": Algorithm(solve_im, StartParameters, _PROOF_STOP),
    "exact": Algorithm(solve_exact, ExactParameters, _PROOF_STOP),
}
# Valuing a placement that the user gives runs like an algorithm, but cannot be chosen as one.
EVALUATE = "evaluate"
_SOLVERS = {**ALGORITHMS, EVALUATE: Algorithm(solve_given, StartParameters, Stop(iterations=1))}


@dataclass(frozen=True)
class Method:
    """An algorithm with all its parameters and its stop rule."""

    name: str
    label: str
    parameters: Parameters
    stop: Stop

    @cached_property
    def parameters_json(self) -> str:
        return json.dumps(self.parameters.model_dump(), sort_keys=True)

    @cached_property
    def stop_json(self) -> str:
        return json.dumps(self.stop.model_dump(exclude_none=True), sort_keys=True)


def run_method(instance: Instance, p: int, r: int, method: Method, seed: int, host: Host) -> Outcome:
    prepare(method.name)
    search = Search(instance, p, r, method.stop, seed, host)
    _SOLVERS[method.name].solve(search, method.parameters)
    return search.finish()


def _marker(name: str) -> Path:
    return cache_folder() / f"{name}.ready"


def is_compiled(name: str) -> bool:
    return _marker(name).exists()


@cache
def prepare(name: str) -> None:
    """Compile or load an algorithm's kernels, by a tiny run, so that no real run's clock counts that.

    Of the processes on one machine, one compiles while the others wait.
    """
    if is_compiled(name):
        _rehearse(name)
        return
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting them is a fifth of its time
    try:
        with FileLock(cache_folder() / "compile.lock"):
            _rehearse(name)
            for ready in (name, EVALUATE):
                _marker(ready).touch()
    finally:
        if collecting:
            gc.enable()


def _rehearse(name: str) -> None:
    instance = generate("uniform", 24, seed=1)
    for solver in (_SOLVERS[EVALUATE], _SOLVERS[name]):
        solver.solve(Search(instance, 2, 3, Stop(iterations=2), 1, Host()), solver.parameters())
