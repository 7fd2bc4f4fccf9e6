"""Plans with their options mixed at random, under every rule, against enumeration."""

import contextlib

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rpray
from rpray.execution.connection.session import ray_session
from rpray.experiments.run_options import make_method
from rpray.solvers.algorithms import run_method
from tests.support.executors import AsOnAnotherMachine
from tests.support.markets import ids
from tests.support.oracles import members
from tests.support.plans import as_placement, check_figures, check_plan_result, plan_markets, plan_of
from tests.support.sparse import tiny_blocks


def layout(is_in_blocks):
    return tiny_blocks() if is_in_blocks else contextlib.nullcontext()


def solve(market, **arguments):
    return rpray.solve(market.instance(), market.p, market.r, threads=1, **market.arguments, **arguments)


@settings(max_examples=400)
@given(plan_markets())
def test_the_feasible_set_has_just_the_legal_plans(market):
    instance = market.instance().with_options(market.arguments)
    if not market.legal_plans:
        with pytest.raises(rpray.InputError, match="no plan meets"):
            solve(market)
        return
    leader = instance.feasible_sets(market.p, market.r)[0]
    assert set(members(leader)) == {tuple(as_placement(instance, plan)) for plan in market.legal_plans}


@settings(max_examples=300)
@given(plan_markets(), st.booleans(), st.sampled_from([0, 2]))
def test_exact_proves_the_best_plan(market, is_in_blocks, colony_iterations):
    assume(market.legal_plans)
    with layout(is_in_blocks):
        result = solve(market, algorithm="exact", parameters={"colony_iterations": colony_iterations})
    check_plan_result(market, result)
    best, has_margin = max(market.worths.values()), "margin" in market.options
    assert result.optimal and market.worths[plan_of(result.to_dict())] >= best - market.tolerance
    bound, no_bound = (result.profit_bound, result.upper_bound)[:: 1 if has_margin else -1]
    assert no_bound is None and -1e-3 * market.tolerance <= bound - best <= 2 * market.tolerance


@settings(max_examples=200)
@given(plan_markets(), st.booleans(), st.sampled_from(["aco", "aco", "vns", "sts"]))
def test_searches_find_the_best_plan(market, is_in_blocks, algorithm):
    assume(market.legal_plans)
    with layout(is_in_blocks):
        result = solve(market, algorithm=algorithm, stop={"iterations": 25})
    check_plan_result(market, result)
    assert market.worths[plan_of(result.to_dict())] >= max(market.worths.values()) - market.tolerance


@settings(max_examples=80)
@given(plan_markets(), st.booleans(), st.sampled_from(["exact", "exact", "aco"]))
def test_alternatives_are_the_next_best_plans(market, is_in_blocks, algorithm):
    assume(market.legal_plans)
    with layout(is_in_blocks):
        stop = {"iterations": 25} if algorithm == "aco" else None
        result = solve(market, algorithm=algorithm, stop=stop, alternatives=3)
    rows = [result.to_dict(), *result.alternatives]
    for row in rows:
        check_figures(market, row)
    plans = list(map(plan_of, rows))
    assert len(set(map(market.without_formats, plans))) == len(plans)
    assert [market.worths[plan] for plan in plans] == pytest.approx(market.ranking()[:4], rel=0, abs=market.tolerance)
    assert result.alternatives_proved or algorithm != "exact"


@settings(max_examples=200)
@given(plan_markets(), st.booleans(), st.randoms(use_true_random=True))
def test_evaluate_values_any_plan_and_names_what_it_breaks(market, is_in_blocks, random):
    plan = random.choice(market.possible_plans())
    with layout(is_in_blocks):
        result = rpray.evaluate(
            market.instance(), ids(plan.opened), market.r, closed=ids(plan.closed), **market.arguments
        )
    assert plan_of(result.to_dict()) == plan
    check_plan_result(market, result)
    named = {words.split()[0].removeprefix("--").replace("-", "_") for words in result.broken_constraints}
    assert named == market.broken_by(plan) - {"p"} - ({"close"} - set(market.options))


@settings(max_examples=100)
@given(plan_markets(), st.randoms(use_true_random=True))
def test_the_evaluator_values_and_repairs_plans(market, random):
    market.p = None if {"budget", "margin"} & set(market.options) else market.p
    assume(market.p is None and market.legal_plans)
    instance = market.instance().with_options(market.arguments)
    evaluator = rpray.Evaluator(instance, market.r, threads=1)
    legal = {tuple(as_placement(instance, plan)): plan for plan in market.legal_plans}
    for placement in random.choices(list(legal), k=5):
        assert evaluator.is_legal(placement) and tuple(np.sort(evaluator.repair(placement))) in legal
        assert evaluator.value(placement) == pytest.approx(market.worths[legal[placement]], abs=market.tolerance)
    wanted = random.sample(range(instance.num_sites), random.randrange(instance.num_sites))
    assert evaluator.is_legal(wanted) == (tuple(sorted(wanted)) in legal)
    assert tuple(np.sort(evaluator.repair(wanted))) in legal


@settings(max_examples=40)
@given(plan_markets(), st.sampled_from(["aco", "exact"]))
def test_all_that_a_job_needs_travels_with_it(market, algorithm):
    assume(market.legal_plans)
    instance = market.instance().with_options(market.arguments)
    outcome = run_method(
        instance, market.p, market.r, make_method(algorithm, {}, None), 1, AsOnAnotherMachine(instance)
    )
    worths = {tuple(as_placement(instance, plan)): worth for plan, worth in market.worths.items()}
    assert worths[tuple(np.sort(outcome.history[-1].placement))] >= max(worths.values()) - market.tolerance


@pytest.mark.ray
def test_on_ray():
    @settings(max_examples=14)
    @given(plan_markets(), st.sampled_from(["aco", "exact"]))
    def check(market, algorithm):
        assume(market.legal_plans)
        options = {"algorithm": algorithm, "alternatives": 1, "stop": {"iterations": 12}, **market.arguments}
        result = rpray.solve(market.instance(), market.p, market.r, ants_per_task=1, **options)
        check_plan_result(market, result)
        worths = [market.worths[plan_of(row)] for row in (result.to_dict(), *result.alternatives)]
        assert worths == pytest.approx(market.ranking()[:2], rel=0, abs=market.tolerance)

    with ray_session("local", 2):
        check()


def random_walk(search):
    placement = search.repair([])
    while not search.done:
        search.value(placement)
        others = search.random.permutation(placement)[: search.random.integers(len(placement) + 1)]
        placement = search.repair([*search.random.permutation(search.sites)[: search.random.integers(3)], *others])


@settings(max_examples=30)
@given(plan_markets())
def test_a_users_algorithm_takes_every_option(market):
    assume(0 < len(market.legal_plans) <= 30)
    result = solve(market, algorithm=random_walk, stop={"evaluations": 600}, alternatives=1)
    check_plan_result(market, result)
    worths = [market.worths[plan_of(row)] for row in (result.to_dict(), *result.alternatives)]
    assert worths == pytest.approx(market.ranking()[:2], rel=0, abs=market.tolerance)
