import numpy as np
import pytest
from hypothesis import given, settings

import rpray
from rpray.experiments.config import load_experiment
from rpray.experiments.plan import make_plan
from rpray.experiments.run_options import make_method
from rpray.solvers.algorithms import ALGORITHMS, run_method
from rpray.solvers.heuristics.local_search import _shake_and_descend
from rpray.solvers.heuristics.median import p_median
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.stopping import Stop
from tests.support.data import ROOT, cases
from tests.support.executors import AsOnAnotherMachine
from tests.support.instances import generate, read_instance
from tests.support.oracles import check_result, close_to, indices, matrix, optimum, worst_case_by_mip

SEARCHES = ["aco", "aco-paper", "vns", "sts"]


@pytest.mark.parametrize("algorithm", SEARCHES)
@settings(max_examples=100)
@given(case=cases())
def test_searches_agree_with_enumeration(algorithm, case):
    instance, p, r = case
    even_handed = {"beta": 0.5} if algorithm == "aco-paper" else {}  # η can all but bar a site
    result = rpray.solve(instance, p, r, algorithm=algorithm, stop={"iterations": 8}, parameters=even_handed)
    check_result(instance, result)
    assert result.leader_value == close_to(optimum(instance, p, r))
    assert result.upper_bound is None and not result.optimal


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("distances", "weights", "p", "r", "value"),
    [
        (np.zeros((4, 4)), None, 1, 3, 4),
        (np.ones((3, 5)), [0, 0, 0, 0, 0], 2, 1, 0),
        (1 - np.eye(4), [1, 2, 3, 0], 2, 2, 5),
        ([[1], [2]], [0.5], 1, 1, 0.5),
        (np.full((3, 2), np.inf), None, 1, 1, 0),
    ],
)
def test_degenerate_instances_are_valid(algorithm, distances, weights, p, r, value):
    result = rpray.solve(distances, p, r, algorithm=algorithm, weights=weights, stop={"iterations": 10})
    assert (result.leader_value, result.certified) == (value, True)


class OneAtATimeBackwards(Executor):
    def map(self, job, game, shared, items):
        return [job(game, shared, items[index : index + 1])[0] for index in reversed(range(len(items)))][::-1]


def steps_of(outcome):
    return outcome.work, [
        (step.iteration, step.placement.tolist(), step.verdict.reply.tolist()) for step in outcome.history
    ]


@pytest.mark.parametrize("algorithm", SEARCHES)
def test_one_seed_gives_one_trajectory_however_ants_are_batched(algorithm):
    instance, method = generate("euclidean", 70), make_method(algorithm, {}, Stop(iterations=4))

    def trajectory(seed, executor):
        return steps_of(run_method(instance, 8, 8, method, seed, executor))

    assert trajectory(1, Executor()) == trajectory(1, OneAtATimeBackwards()) != trajectory(2, Executor())


@pytest.mark.parametrize("market", [{}, {"choice": "partial"}, {"choice": "huff"}, {"min_spacing": 500}])
def test_walkers_that_travel_go_on_as_those_that_stay_and_compile_nothing(market):
    instance, method = generate("euclidean", 40).with_options(market), make_method("mmas", {}, Stop(iterations=35))
    at_home = steps_of(run_method(instance, 4, 4, method, 1, Executor()))
    signatures = list(_shake_and_descend.signatures)
    assert steps_of(run_method(instance, 4, 4, method, 1, AsOnAnotherMachine(instance))) == at_home
    assert _shake_and_descend.signatures == signatures


def test_every_new_best_of_aco_is_valued_exactly():
    instance = generate("euclidean", 90, seed=5)
    history = rpray.solve(instance, 14, 14, stop={"iterations": 25}, parameters={"sweeps": 0.02}).history.to_pylist()
    values = [step["leader_value"] for step in history]
    assert len(values) > 2 and values == sorted(set(values))
    for step in history:
        assert step["certified"]
        assert step["leader_value"] == worst_case_by_mip(instance, indices(instance, step["leader_sites"]), 14)


@pytest.mark.parametrize("algorithm", SEARCHES)
def test_the_row_names_the_stop_rule_that_fired(algorithm):
    instance = generate("euclidean", 25)

    def solve(**stop):
        return rpray.solve(instance, 3, 3, algorithm=algorithm, stop=stop)

    counted, stalled = solve(iterations=4, seconds=600), solve(stall=3)
    assert (counted.stop_reason, counted.iterations) == ("iterations", 4)
    assert (stalled.stop_reason, stalled.iterations) == ("stall", stalled.history["iteration"][-1].as_py() + 3)
    reached = solve(target=counted.leader_value)
    assert reached.stop_reason == "target" and reached.leader_guarantee >= counted.leader_value
    assert solve(seconds=0.05).stop_reason == "seconds"


def test_a_target_out_of_reach_does_not_run_for_ever():
    result = rpray.solve(1 - np.eye(3), 1, 1, stop={"target": 99})
    assert (result.stop_reason, result.iterations) == ("stall", 1001)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_limit_too_short_for_anything_still_gives_a_true_answer(algorithm, monkeypatch):
    monkeypatch.setattr("rpray.solvers.search.incumbent._GRACE", 0)
    instance = generate("euclidean", 120)
    result = rpray.solve(instance, 6, 6, algorithm=algorithm, time_limit=1e-6)
    truth = worst_case_by_mip(instance, indices(instance, result.leader_sites), 6)
    assert result.leader_guarantee <= truth <= result.leader_value
    assert result.certified == (result.leader_guarantee == result.leader_value)
    assert result.certified or "Not proved: that this reply" in result.summary()


@pytest.mark.parametrize("config", ["table1", "euclid10", "uniform7"])
def test_aco_reaches_the_papers_other_thirty_values(config):
    plan = make_plan(load_experiment(ROOT / f"configs/{config}.yaml"))
    for group, published in zip(plan.groups, plan.references.values(), strict=True):
        p, stop = group.setting.p, {"target": published, "iterations": 100}
        result = rpray.solve(group.source.instance(), p, p, stop=stop)
        assert result.certified and result.leader_value == published


def test_p_median_of_pmed1_is_near_the_published_optimum(shared):
    instance = read_instance(shared / "real/orlib/pmed1.txt")
    assert 5819 <= matrix(instance)[p_median(instance, 5, np.inf)].min(axis=0).sum() <= 5819 * 1.01


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_leader_gains_nothing_by_leaving_clients_out_of_reach(algorithm):
    """Three islands, and a site on each. Counting the unserved for the leader would make the small island do."""
    result = rpray.solve(np.where(np.eye(3), 1, np.inf), 1, 1, weights=[5, 7, 6], algorithm=algorithm)
    assert (result.leader_sites, result.leader_value) == (["2"], 7)
    assert {result.follower_value, result.unreached_weight} == {5, 6}
