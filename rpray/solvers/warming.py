"""Tiny runs that call every kernel of a set, which compiles them or loads them from the cache."""

from typing import Any

import numpy as np

from rpray.problem.data import ProblemData
from rpray.problem.generators import generate
from rpray.problem.instance import data_of
from rpray.solvers.algorithms import ALGORITHMS, EVALUATE, Algorithm, KernelSet
from rpray.solvers.branch_and_cut.tree import warm_up_tree
from rpray.solvers.choice.binary.covering import warm_up_covering
from rpray.solvers.choice.rules import RULES
from rpray.solvers.heuristics.aco import MEMETIC_COVERING
from rpray.solvers.model.estimator import remember
from rpray.solvers.model.memory import new_memory
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from rpray.solvers.valuer import VALUER_KERNELS, Valuer


def _tiny_run(algorithm: Algorithm, kernels: KernelSet) -> Search:
    choice = next(choice for choice in RULES if RULES[choice].name == kernels.rule)
    instance = data_of(generate("uniform", 24, seed=1))
    options: dict[str, Any] = {"choice": choice}
    if kernels.is_constrained:
        instance = ProblemData(instance.distances, instance.weights, costs=np.arange(24) % 3 + 1)
        options |= {"budget": 8, "follower_budget": 4}
    search = Search(instance.with_options(options), p=6, r=3, stop=Stop(iterations=3), seed=1, executor=Executor())
    assert algorithm.solve
    algorithm.solve(search, algorithm.parameters())
    return search


def warm_up(kernels: KernelSet) -> None:
    """Call every kernel of the set, and those of `evaluate`."""
    if kernels.name == "exact":
        _tiny_run(ALGORITHMS["exact"], kernels)
    else:
        warm_up_search(kernels)
    warm_up_proofs(kernels)


def warm_up_search(kernels: KernelSet) -> None:
    """The part that a run begins with. For `exact` that is the colony."""
    if kernels.name == MEMETIC_COVERING.name:
        warm_up_covering(_tiny_run(EVALUATE, kernels).binary_game)
    elif kernels.name == VALUER_KERNELS:
        _warm_up_valuer(_tiny_run(EVALUATE, kernels))
    elif kernels.name != EVALUATE.name:
        _tiny_run(ALGORITHMS["aco" if kernels.name == "exact" else kernels.name], kernels)


def _warm_up_valuer(search: Search) -> None:
    best, valuer = search.incumbent.best, Valuer(search.instance, search.r, Executor(), seed=1)
    valuer.value(best.placement)
    valuer.values([best.placement])
    remember(search.game, new_memory(search.game, np.tile(best.verdict.reply, (2, 1))), best.verdict.reply)


def warm_up_proofs(kernels: KernelSet) -> None:
    """The part that a run comes to last, and that a tiny one may not come to at all."""
    search = _tiny_run(EVALUATE, kernels)
    best = search.incumbent.best
    search.rule.warm_up(search.game, best.placement, best.verdict.reply)
    if kernels.name in ("aco", "exact"):  # a colony values no ants until its elite stalls
        search.evaluator.estimate([best.placement], np.tile(best.verdict.reply, (2, 1)))
    if kernels.name == "exact":
        warm_up_tree(search.game, search.leader, best.verdict.reply, search.rule.best_reply)
