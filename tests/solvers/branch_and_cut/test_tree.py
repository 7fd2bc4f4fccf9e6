"""The parts of `exact`, each against an oracle of its own."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import rpray
from rpray.kernels.quota import new_quota
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.branch_and_cut import dual_bound, simplex, tree
from rpray.solvers.branch_and_cut.branching import OCCUPIED, SINGLE_SITE, Decision, impose, new_pseudo_costs, sites_of
from rpray.solvers.branch_and_cut.relaxation import FRACTIONAL, PAUSED
from rpray.solvers.branch_and_cut.simplex import NUM_ROWS, ONE
from rpray.solvers.branch_and_cut.tree import Node, Tree
from rpray.solvers.choice.binary.cuts import cut_at
from rpray.solvers.model.rule import rule_of
from tests.support.data import cases
from tests.support.instances import from_points, game_of, generate, leader_set
from tests.support.kernels import uncached_kernel
from tests.support.oracles import free_sites, keeps, matrix, members, ranked_placements

SEEDS = st.integers(0, 2**32)


@pytest.fixture(scope="module")
def compiled_for_python():
    """Functions that only kernels call, with a way in from Python."""

    def solve(lp, meter):
        return simplex.solve(lp, -np.inf, meter)

    def write_multipliers(lp, infeasible, multipliers):
        simplex.write_multipliers(lp, infeasible, multipliers)

    def prove_bound(lp, proof, goal):
        return dual_bound.prove_bound(lp, proof, goal, True)

    return [uncached_kernel(function) for function in (solve, write_multipliers, prove_bound)]


def values_in_units(instance, p, r):
    """Each placement's value, from the distances alone, in whole numbers."""
    distances, values = matrix(instance), {}
    for placement in combinations(free_sites(instance), p):
        leader = distances[[*placement, *instance.leader_open]].min(axis=0)
        replies = combinations([site for site in free_sites(instance) if site not in placement], r)
        rivals = np.array([distances[[*reply, *instance.follower_open]].min(axis=0) for reply in replies])
        values[placement] = int((keeps(leader, rivals) @ instance.units).min())
    return values


def agrees(game, placement, decisions):
    return all(
        bool(set(placement) & set(sites_of(game, decision).tolist())) == (decision.side == OCCUPIED)
        for decision in decisions
    )


def new_tree(game, leader, r, threshold):
    return Tree(
        game, leader, threshold, np.tile(np.arange(r), (4, 1)), new_pseudo_costs(game), np.inf, rule_of(game).best_reply
    )


@settings(max_examples=300)
@given(cases(max_clients=25), SEEDS)
def test_every_cut_holds_for_every_placement(case, seed):
    """For any point and any reply, even one with repeated or open sites; and in both of a row's forms."""
    instance, p, r = case
    game, random, values = game_of(instance, r), np.random.default_rng(seed), values_in_units(*case)
    scale = dual_bound.new_scale(int(instance.units.sum()))
    threshold = int(random.choice(list(values.values())))
    as_cut, as_condition = np.zeros((2, instance.num_sites + 1), np.int32)
    for _ in range(8):
        point = (
            np.minimum(p * random.dirichlet(np.full(instance.num_sites, random.choice([0.2, 5]))), 1) * instance.vacant
        )
        reply = random.choice(instance.num_sites, r, p=(point + 0.1) / (point + 0.1).sum())
        coefficients = cut_at(game, reply, point).coefficients
        dual_bound.write_as_cut.py_func(coefficients, scale, as_cut)
        dual_bound.write_as_condition.py_func(coefficients, threshold, as_condition)
        for placement, value in values.items():
            entries = [*placement, -1]
            assert coefficients[entries].sum() >= value
            assert as_cut[entries].sum() >= scale.to_rows(value)
            assert as_condition[entries].sum() >= 0 or value <= threshold


def test_a_fallback_takes_clients_from_its_own_site_and_from_elsewhere():
    """On a line, the leader may hold the reply's site 1. The fallback, site 2, then takes clients 2 and 3."""
    instance = from_points([(0, 0), (1, 0), (2, 0), (3, 0), (4.5, 0)], [1, 1, 10, 10, 1])
    cut = cut_at(game_of(instance, 1), np.array([1]), np.array([0, 1.0, 0, 0, 0]))
    assert cut.coefficients[[1, -1]].sum() == 2
    instance = from_points([(0, 0), (10, 0), (11, 0)], [1, 1, 10])
    cut = cut_at(game_of(instance, 1), np.array([0]), np.array([1.0, 1.0, 0]))
    assert cut.fallbacks.tolist() == [2] and cut.coefficients[[0, 1, -1]].sum() == 2


def test_a_client_whom_only_one_site_can_keep_counts_for_that_site_even_where_it_is_open():
    """As a constant, its weight would stay with a leader who moves away."""
    instance = from_points([(0, 0), (10, 0), (30, 0)], [7, 1, 1], sides=["both", "leader", "leader"], shared_sites=True)
    cut = cut_at(game_of(instance, 1), np.array([0]), np.array([1.0, 0, 0]))
    assert cut.coefficients[0] == 7


def random_lp(seed):
    """A LP with random cuts, conditions and bounds; and its placements."""
    random = np.random.default_rng(seed)
    num_sites = int(random.integers(3, 11))
    p = int(random.integers(1, num_sites))
    game = game_of(generate("uniform", num_sites, seed=seed % 1000), 1)
    feasible = FeasibleSet.of_count(np.ones(num_sites, bool), p)
    if seed % 2:
        feasible = feasible._replace(min_size=int(random.integers(p + 1)))
    lp = simplex.new_lp(feasible)
    simplex.widen(lp, feasible)
    for _ in range(random.integers(1, 12)):
        row = random.integers(-ONE // 50, ONE // num_sites, num_sites + 1) * (random.random(num_sites + 1) < 0.6)
        row[-1] = abs(row[-1]) + ONE // 5
        simplex.add_row(lp, row.astype(np.int32), True, 0)
    decisions = [
        Decision(int(random.integers(SINGLE_SITE, num_sites)), int(random.integers(1, 3)), int(random.integers(2)))
        for _ in range(random.integers(4))
    ]
    for depth, decision in enumerate(decisions):
        impose(game, lp, decision, depth)
    placements = [sites for sites in members(feasible) if agrees(game, sites, decisions)]
    return lp, feasible, placements


@settings(max_examples=300)
@given(seed=SEEDS)
def test_the_simplex_method_and_its_dual_bound_agree_with_highs(compiled_for_python, seed):
    solve, write_multipliers, prove_bound = compiled_for_python
    lp, feasible, _ = random_lp(seed)
    num_sites, used = len(lp.nonbasic) - 1, slice(1, lp.sizes[NUM_ROWS])
    size = np.append(np.ones(num_sites), 0)
    expected = linprog(
        np.append(np.zeros(num_sites), -1),
        A_ub=np.vstack([np.column_stack([-lp.rows[used, :-1] / ONE, lp.is_cut[used]]), size, -size]),
        b_ub=[*lp.rows[used, -1] / ONE, feasible.max_size, -feasible.min_size],
        bounds=list(zip(lp.lower, lp.upper, strict=True))[: num_sites + 1],
    )
    status, proof = solve(lp, new_quota()), dual_bound.new_dual_bound(lp, feasible)
    write_multipliers(lp, status == simplex.INFEASIBLE, proof.multipliers)
    bound = prove_bound(lp, proof, 0)
    if expected.success:
        assert status == simplex.SOLVED and lp.values[num_sites] == pytest.approx(-expected.fun, abs=1e-6)
        assert bound / ONE == pytest.approx(-expected.fun, abs=1e-6)
    else:
        assert bound == dual_bound.NO_PLACEMENT


def spoiled(random, count):
    kinds = [random.random(count), -random.random(count), 10.0 ** random.integers(-320, 308, count), np.zeros(count)]
    kinds += [np.full(count, np.nan), np.full(count, np.inf)]
    return np.choose(random.choice(len(kinds), count, p=[0.5, 0.1, 0.1, 0.2, 0.05, 0.05]), kinds)


@settings(max_examples=400)
@given(seed=SEEDS)
def test_any_multipliers_give_a_true_bound_and_true_fixings(compiled_for_python, seed):
    *_, prove_bound = compiled_for_python
    (lp, feasible, placements), random = random_lp(seed), np.random.default_rng(seed)
    cuts = lp.rows[: lp.sizes[NUM_ROWS]][lp.is_cut[: lp.sizes[NUM_ROWS]]]
    values = {sites: int(cuts[:, [*sites, -1]].sum(axis=1).min()) for sites in placements}
    goal = min(max(values.values(), default=0), ONE)
    proof = dual_bound.new_dual_bound(lp, feasible)
    for _ in range(10):
        proof.multipliers[:] = spoiled(random, len(proof.multipliers))
        assert prove_bound(lp, proof, goal) >= goal or not values
        for sites in (sites for sites, value in values.items() if value >= goal):
            assert lp.upper[list(sites)].all() and set(np.flatnonzero(lp.lower == 1)) <= set(sites)


@settings(max_examples=150)
@given(cases(max_sites=11, max_clients=80), st.floats(0.3, 1), st.booleans())
def test_no_placement_above_the_threshold_is_ever_dropped(case, quantile, is_long):
    instance, p, r = case
    game, values = game_of(instance, r), values_in_units(*case)
    search = new_tree(game, leader_set(instance, p), r, sorted(values.values())[int(quantile * (len(values) - 1))] - 1)
    nodes = [Node((), int(instance.units.sum()))]
    while nodes:
        nodes += search.expand(nodes.pop(), np.inf, is_long)
        for placement, value in values.items():
            if value > search.threshold:
                (holder,) = (node for node in nodes if agrees(game, placement, node.decisions))
                assert holder.bound >= value
    assert search.threshold == max(values.values())


@settings(max_examples=200)
@given(cases(max_sites=10, max_clients=30), SEEDS)
def test_a_spoiled_simplex_method_proves_no_wrong_optimum(case, seed):
    """The multipliers are the reduced costs, or a line of the tableau. Those and the solution are spoiled."""
    instance, p, r = case
    random, ranked, bound_node = np.random.default_rng(seed), ranked_placements(*case), tree.bound_node

    def bound_with_spoiled_floats(game, relaxation, goal, has_reply, _):
        lp = relaxation.lp
        for array in (lp.reduced_costs, lp.values, lp.tableau[: lp.sizes[NUM_ROWS]].ravel()):
            places = np.flatnonzero(random.random(len(array)) < random.choice([0, 0.1, 1]))
            array[places] = spoiled(random, len(places))
        ending, bound = bound_node(game, relaxation, goal, has_reply, new_quota(random.choice([1, 1e4, 1e6])))
        return FRACTIONAL if ending == PAUSED else ending, bound

    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr(tree, "bound_node", bound_with_spoiled_floats)
        parameters = {"start": instance.name_sites(ranked[0][1]), "colony_iterations": 0}
        result = rpray.solve(instance, p, r, algorithm="exact", parameters=parameters)
    assert result.optimal and result.leader_value == pytest.approx(ranked[-1][0], rel=0, abs=1e-5)
