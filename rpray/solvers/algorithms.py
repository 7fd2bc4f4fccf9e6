"""The table of algorithms, and how to run one."""

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.alternatives import with_alternatives
from rpray.solvers.choice.binary.game import new_binary_game
from rpray.solvers.choice.rules import RULES, new_game
from rpray.solvers.edges.game import EdgeGame, new_edge_game
from rpray.solvers.edges.iterated import solve_on_edges
from rpray.solvers.edges.proof import solve_exact_on_edges
from rpray.solvers.edges.search import EdgeSearch, solve_given_on_edges
from rpray.solvers.exact.certificates.instance import check_certifiable
from rpray.solvers.exact.certificates.writing import Claim, write_certificate
from rpray.solvers.exact.im import solve_im
from rpray.solvers.exact.proof import ExactParameters, solve_exact
from rpray.solvers.exact.start import StartParameters, solve_given
from rpray.solvers.heuristics.aco import (
    MEMETIC,
    MEMETIC_COVERING,
    MMAS,
    MMAS_TABU,
    TABU_COVERING,
    AcoSearch,
    choose_search,
)
from rpray.solvers.heuristics.budgeted import suits_budgeted_covering
from rpray.solvers.heuristics.colony import AcoParameters
from rpray.solvers.heuristics.common import LocalSearchParameters
from rpray.solvers.heuristics.covering import suits_covering
from rpray.solvers.heuristics.paper import PaperParameters, solve_paper
from rpray.solvers.heuristics.refining import real_clients_last
from rpray.solvers.heuristics.rivals import StsParameters, VnsParameters, solve_sts, solve_vns
from rpray.solvers.model.game import AnyGame
from rpray.solvers.own_gain.proof import prove_against_own_gain
from rpray.solvers.own_gain.search import OwnGainSearch, search_against_own_gain
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.record import Record
from rpray.solvers.search.settings import Parameters
from rpray.solvers.search.state import Outcome, Search
from rpray.solvers.search.stopping import ReferenceStop, Stop


class KernelSet(NamedTuple):
    """Kernels that are compiled together, on their first use."""

    name: str  # of the algorithm whose tiny run calls them all
    rule: str  # the name of a Rule
    is_constrained: bool = False  # for feasible sets that are more than plain counts


@dataclass(frozen=True)
class Algorithm:
    """All that a run needs to know of one. The tables below only give ours their names."""

    name: str
    solve: Callable[[Search, Any], None] | None = None
    parameters: type[Parameters] = Parameters
    default_stop: Stop = Stop(iterations=100)  # noqa: RUF009, since it is frozen
    solve_on_edges: Callable[[EdgeSearch, Any], None] | None = None
    kernels: tuple[str, ...] = ()  # the names of the sets that it needs beyond those of the exact follower
    is_for_all_markets: bool = True  # else only for the rule nearest, with or without a distance limit
    unused: tuple[str, ...] = ()  # parameters that have no effect, and so must keep their defaults


def _as_algorithm(search: AcoSearch, *kernels: str) -> Algorithm:
    return Algorithm(search.name, search.solve, AcoParameters, kernels=kernels, unused=search.unused)


def _by_name(*algorithms: Algorithm) -> dict[str, Algorithm]:
    return {algorithm.name: algorithm for algorithm in algorithms}


_PROOF_STOP = Stop(seconds=1200)
_ILS_EDGES = Algorithm("ils-edges", None, AcoParameters, solve_on_edges=solve_on_edges, kernels=("aco",))

# `aco` runs one of these, and each may be asked for by its own name too.
SEARCHES = _by_name(
    _as_algorithm(MMAS, "aco"),
    _as_algorithm(MMAS_TABU, "aco", "sts"),
    _as_algorithm(MEMETIC, "aco"),
    _as_algorithm(MEMETIC_COVERING, MEMETIC_COVERING.name),
    _as_algorithm(TABU_COVERING, "aco"),
    _ILS_EDGES,
)
ALGORITHMS = _by_name(
    Algorithm("aco", MMAS.solve, AcoParameters, solve_on_edges=solve_on_edges),
    Algorithm("aco-paper", solve_paper, PaperParameters, kernels=("aco-paper",), is_for_all_markets=False),
    Algorithm("vns", solve_vns, VnsParameters, kernels=("vns",)),
    Algorithm("sts", solve_sts, StsParameters, kernels=("sts",)),
    Algorithm("im", solve_im, StartParameters, _PROOF_STOP, kernels=("im",), is_for_all_markets=False),
    Algorithm("exact", solve_exact, ExactParameters, _PROOF_STOP, solve_exact_on_edges, kernels=("exact",)),
)
# Valuing a placement that the user gives runs like an algorithm, but cannot be chosen as one.
EVALUATE = Algorithm("evaluate", solve_given, StartParameters, Stop(iterations=1), solve_given_on_edges)


@dataclass(frozen=True)
class Method:
    """An algorithm with all its parameters and its stop rule."""

    algorithm: Algorithm
    label: str
    parameters: Parameters
    stop: Stop
    writes_certificate: bool = False  # no part of a run's id
    doing_nothing: int | None = None  # what the leader then keeps, if another run has proved that. Nor is this

    @property
    def name(self) -> str:
        return self.algorithm.name

    @cached_property
    def parameters_json(self) -> str:
        return json.dumps(self.parameters.model_dump(), sort_keys=True, default=repr)

    @cached_property
    def stop_json(self) -> str:
        return json.dumps(self.stop.as_given(), sort_keys=True)

    @property
    def stop_in_full(self) -> str:
        """For a run's id, which a change of the reference must change."""
        return f"{self.stop_json} {self.stop.target!r}" if isinstance(self.stop, ReferenceStop) else self.stop_json

    def search_for(self, instance: ProblemData, p: int | None, r: int | None) -> Algorithm:
        """What runs: for `aco` the search that it chooses, and else the algorithm itself."""
        if self.name != "aco":
            return self.algorithm
        return _ILS_EDGES if instance.market.sites_on_edges else _search_on_sites(instance, p, r)

    def kernels_for(self, instance: ProblemData, p: int | None, r: int | None) -> tuple[KernelSet, ...]:
        """The sets of kernels that a run may need."""
        search = self.search_for(instance, p, r)
        names = list(search.kernels)
        if search.solve_on_edges and search.kernels:  # `exact` and `ils-edges` begin with the search of `aco`
            names += [name for name in _search_on_sites(instance, p, r).kernels if name != "aco"]
        if self.name == "im" and self.writes_certificate:
            names.append("exact")  # whose tree proves the bound again
        may_merge_clients = instance.structure.has_blocks and not instance.market.is_proportional
        if may_merge_clients and isinstance(self.parameters, LocalSearchParameters) and "aco" not in names:
            names.append("vns")  # for a descent on the real clients
        return kernel_sets(instance, *(names or [EVALUATE.name]))


def kernel_sets(instance: ProblemData, *names: str) -> tuple[KernelSet, ...]:
    """Under constraints too, a follower that has only a count is proved by the plain kernels."""
    rule, is_constrained = RULES[instance.market.choice].name, instance.has_constraints
    own = tuple(KernelSet(name, rule, is_constrained) for name in dict.fromkeys(names))
    return (*own, KernelSet(EVALUATE.name, rule)) if is_constrained else own


def _search_on_sites(instance: ProblemData, p: int | None, r: int | None) -> Algorithm:
    return SEARCHES[choose_search(instance, *instance.feasible_sets(p, r)).name]


def run_method(
    instance: ProblemData, p: int | None, r: int | None, method: Method, seed: int, executor: Executor
) -> Outcome:
    def run(stop: Stop, own_executor: Executor, leader: FeasibleSet | None) -> Outcome:
        if instance.market.sites_on_edges:
            return _run(EdgeSearch(instance, p, r, stop, seed, own_executor), algorithm, method)
        search = search_class(instance, r)(instance, p, r, stop, seed, own_executor, leader)
        return _run(search, algorithm, method)

    algorithm = method.search_for(instance, p, r)
    if instance.plan.alternatives:
        return with_alternatives(instance, p, r, method.stop, executor, run)
    return run(method.stop, executor, None)


def has_own_reply(instance: ProblemData, r: int | None) -> bool:
    """Whether the follower's reply may differ from the worst case."""
    return instance.market.rival == "own-gain" and r != 0 and not instance.is_zero_sum


def search_class(instance: ProblemData, r: int | None) -> type[Search]:
    return OwnGainSearch if has_own_reply(instance, r) else Search


def _run(search: Search | EdgeSearch, algorithm: Algorithm, method: Method) -> Outcome:
    search.known_doing_nothing = method.doing_nothing
    try:
        if not search.leader.max_size and algorithm.name != EVALUATE.name:
            return _open_nothing(search)
        return _solve(search, algorithm, method)
    except (KeyboardInterrupt, SystemError) as error:  # Numba may wrap the first in the second
        is_interrupt = isinstance(error, KeyboardInterrupt) or isinstance(error.__cause__, KeyboardInterrupt)
        if is_interrupt and search.executor.answers_when_interrupted and search.incumbent.history:
            return search.cut_short()
        raise


def _open_nothing(search: Search | EdgeSearch) -> Outcome:
    """The only placement is the best."""
    if isinstance(search, EdgeSearch):
        solve_given_on_edges(search, StartParameters(start=[]))
    else:
        solve_given(search, StartParameters())
    search.upper_bound = search.incumbent.value
    return search.finish()


def _solve(search: Search | EdgeSearch, algorithm: Algorithm, method: Method) -> Outcome:
    if isinstance(search, EdgeSearch):
        assert algorithm.solve_on_edges
        algorithm.solve_on_edges(search, method.parameters)
        return search.finish()
    solve = algorithm.solve
    assert solve
    search.record = Record() if method.writes_certificate else None
    if isinstance(search, OwnGainSearch) and isinstance(method.parameters, ExactParameters):
        prove_against_own_gain(search, method.parameters)
    elif isinstance(search, OwnGainSearch) and algorithm.name != EVALUATE.name:
        search_against_own_gain(search, lambda first: solve(first, method.parameters))
    elif isinstance(method.parameters, LocalSearchParameters):
        with real_clients_last(search, method.parameters):
            solve(search, method.parameters)
    else:
        solve(search, method.parameters)
    outcome = search.finish()
    if not method.writes_certificate:
        return outcome
    best = outcome.history[-1]
    claim = Claim(best.placement, best.verdict, outcome.upper_bound, outcome.seconds)
    return dataclasses.replace(outcome, certificate=write_certificate(search, claim))


class GameKey(NamedTuple):
    """What travels with a job in place of its game. With the instance, a worker can make the game anew."""

    num_clients: int  # which tells an aggregation from the real clients
    follower: FeasibleSet | None  # None with sites on edges


def key_of(game: Any) -> GameKey:
    return GameKey(len(game.weights), None if isinstance(game, EdgeGame) else game.follower)


def game_with_key(instance: ProblemData, key: GameKey) -> AnyGame | EdgeGame:
    if key.follower is None:
        return new_edge_game(instance)
    if instance.aggregation and len(instance.aggregation.units) == key.num_clients:
        return new_binary_game(instance, key.follower, instance.aggregation)
    return new_game(instance, key.follower)


def check_run(instance: ProblemData, p: int | None, r: int | None, method: Method) -> None:
    """Refuse, before anything starts, a run that cannot be done."""
    instance.check_facilities(p, r)
    method.parameters.check(instance, p)
    if not instance.is_prepared:
        instance.structure.check()
    if method.writes_certificate:
        check_certifiable(instance)
        if p == 0 and method.name != EVALUATE.name:
            raise InputError("with p = 0 there is only one placement. Certify what that keeps with evaluate.")
    if instance.plan.alternatives and method.name == EVALUATE.name:
        raise InputError("--alternatives is for a search, and evaluate values one plan. Leave it out, or use solve.")
    search = method.search_for(instance, p, r)
    _check_market(instance, p, r, search)
    if has_own_reply(instance, r):
        _check_own_gain(instance, method)
    _refuse_unused_parameters(instance, p, r, search, method)


def _refuse_unused_parameters(
    instance: ProblemData, p: int | None, r: int | None, search: Algorithm, method: Method
) -> None:
    """One that has no effect would still change the run's id."""
    unused = search.unused
    if search is _ILS_EDGES:  # its own walks use all but the ants' parameters, which are for its start on the vertices
        unused = tuple(name for name in _search_on_sites(instance, p, r).unused if name in ("alpha", "beta", "rho"))
    given = method.parameters.model_dump(exclude_defaults=True)
    if idle := [name for name in unused if name in given]:
        chosen = f", the search that aco runs on {instance.name}" if method.name == "aco" else ""
        advice = "" if instance.market.sites_on_edges else f", or choose the algorithm {MMAS.name}"
        raise InputError(f"{' and '.join(idle)} would have no effect in {search.name}{chosen}. Leave that out{advice}.")


def _check_own_gain(instance: ProblemData, method: Method) -> None:
    able = [name for name, algorithm in ALGORITHMS.items() if algorithm.is_for_all_markets]
    if instance.market.sites_on_edges or method.writes_certificate:
        raise InputError(
            f"{'certificates' if method.writes_certificate else 'sites on edges'} know only the worst case, and in "
            f"{instance.name} a rival who seeks its own gain may answer otherwise. Leave out --rival own-gain."
        )
    if method.algorithm not in (EVALUATE, *map(ALGORITHMS.get, able), *SEARCHES.values()):
        raise InputError(f"{method.label} does not support --rival own-gain here. Choose from: {', '.join(able)}.")


def _check_market(instance: ProblemData, p: int | None, r: int | None, algorithm: Algorithm) -> None:
    if instance.market.sites_on_edges and not algorithm.solve_on_edges:
        able = [name for name, other in ALGORITHMS.items() if other.solve_on_edges]
        raise InputError(f"{algorithm.name} does not support sites on edges. Choose from: {', '.join(able)}.")
    if not instance.market.sites_on_edges and not algorithm.solve:
        raise InputError(f"{algorithm.name} is only for sites on edges. Give --sites-on-edges, or choose aco.")
    if algorithm.name == MEMETIC_COVERING.name and not suits_covering(instance, *instance.feasible_sets(p, r)):
        raise InputError(f"{algorithm.name} is only for a sparse market under nearest, with r = 0. Choose aco.")
    if algorithm.name == TABU_COVERING.name and not suits_budgeted_covering(instance, *instance.feasible_sets(p, r)):
        raise InputError(
            f"{algorithm.name} is only for a small market under nearest, with a budget and r = 0. Choose aco."
        )
    if algorithm.is_for_all_markets:
        return
    in_use = {
        f"the rule {instance.market.choice}": instance.market.is_proportional,
        "sites that only one side may open": instance.has_sides,
        "shared sites": instance.market.shared_sites,
        "r = 0": r == 0,
        "formats or the options of a plan, since it knows only a count of sites": instance.has_constraints,
    }
    lacking = [feature for feature in in_use if in_use[feature]]
    if lacking:
        able = [name for name, other in ALGORITHMS.items() if other.is_for_all_markets]
        raise InputError(f"{algorithm.name} does not support {' or '.join(lacking)}. Choose from: {', '.join(able)}.")
