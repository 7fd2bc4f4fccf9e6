"""The table of algorithms, and how to run one."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from rpray.problem.families.generators import generate
from rpray.problem.instance import Instance
from rpray.solvers.leader.aco import AcoParameters, solve_aco
from rpray.solvers.leader.paper import PaperParameters, solve_paper
from rpray.solvers.leader.rivals import StsParameters, VnsParameters, solve_sts, solve_vns
from rpray.solvers.proof.exact import ExactParameters, solve_exact, warm_up_cells
from rpray.solvers.proof.im import solve_im
from rpray.solvers.proof.start import StartParameters, solve_given
from rpray.solvers.search.host import Host
from rpray.solvers.search.settings import Parameters
from rpray.solvers.search.state import Outcome, Search
from rpray.solvers.search.stopping import Stop


class Algorithm(NamedTuple):
    solve: Callable[[Search, Any], None]
    parameters: type[Parameters]
    default_stop: Stop


_SEARCH_STOP = Stop(iterations=100)
_PROOF_STOP = Stop(seconds=1200)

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
EVALUATE_STOP = Stop(iterations=1)
_SOLVERS = {**ALGORITHMS, EVALUATE: Algorithm(solve_given, StartParameters, EVALUATE_STOP)}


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
    search = Search(instance, p, r, method.stop, seed, host)
    _SOLVERS[method.name].solve(search, method.parameters)
    return search.finish()


def warm_up(name: str) -> None:
    """A tiny run that calls every kernel which the algorithm needs."""
    instance = generate("uniform", 24, seed=1)
    for solver in (_SOLVERS[EVALUATE], _SOLVERS[name]):
        search = Search(instance, p=2, r=3, stop=Stop(iterations=3), seed=1, host=Host())
        solver.solve(search, solver.parameters())
    if name == "exact":
        warm_up_cells(search)
