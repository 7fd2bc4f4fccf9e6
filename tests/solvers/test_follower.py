import numpy as np
import pytest
from hypothesis import given, settings

import rpray
from rpray.solvers.follower import reply_proof
from rpray.solvers.follower.coverage import new_coverage
from rpray.solvers.follower.lagrange import BEST, NUM_OPEN, coverage_bound, new_tree, search_tree
from rpray.solvers.game import leader_reach
from rpray.solvers.kernels.budget import new_budget
from rpray.solvers.rules import new_game
from tests.support.data import cases, references
from tests.support.oracles import check_result, free_sites, indices, worst_case, worst_case_by_mip


@settings(max_examples=300)
@given(cases(max_sites=18, max_clients=40))
def test_evaluate_agrees_with_enumeration(case):
    instance, p, r = case
    check_result(instance, rpray.evaluate(instance, instance.name_sites(free_sites(instance)[:p]), r))


@settings(max_examples=300)
@given(cases(max_sites=22, max_clients=60))
def test_branch_and_bound_alone_is_right_and_bounds_truly_at_every_pause(case):
    instance, p, r = case
    game, placement = new_game(instance), free_sites(instance)[:p]
    coverage = new_coverage(game, leader_reach(game, np.array(placement)))
    truth = worst_case(instance, placement, r)
    tree = new_tree(coverage, r, -1)
    for pause in range(1, 10_000):
        search_tree(coverage, tree, 2**60, new_budget(300.0 * pause))
        assert instance.weight_of(coverage.ceiling - coverage_bound(tree)) <= truth + 1e-10
        if not tree.status[NUM_OPEN]:
            break
    assert instance.weight_of(coverage.ceiling - tree.status[BEST]) == pytest.approx(truth, rel=0, abs=1e-10)


@pytest.mark.parametrize(("family", "size", "p"), [("euclidean", 150, 15), ("uniform", 55, 6)])
@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_highs(family, size, p, seed):
    instance = rpray.generate(family, size, seed=seed, weighted=seed > 0)
    result = rpray.solve(instance, p, p, stop={"iterations": 2})
    assert result.certified
    assert result.leader_value == worst_case_by_mip(instance, indices(instance, result.leader_sites), p)


def test_highs_takes_over_when_branching_gives_up(monkeypatch):
    instance = rpray.generate("uniform", 50, seed=4)
    monkeypatch.setattr(reply_proof._Proof, "branch", lambda *_, **__: None)
    verdict = reply_proof.final_reply(new_game(instance), np.arange(5), np.arange(5, 10))
    assert verdict.certified and verdict.value == worst_case_by_mip(instance, range(5), 5)


def test_a_proof_that_runs_out_of_work_leaves_a_true_guarantee():
    instance = rpray.generate("uniform", 220, seed=1)
    game, placement = new_game(instance), np.arange(8)
    short, full = (reply_proof.best_reply(game, placement, placement + 8, work=work) for work in (1, np.inf))
    assert full.certified and not short.certified
    assert 0 < short.guarantee < full.value <= short.value


@pytest.mark.parametrize("group", ["euclid5", "weighted10", "weighted15", "uniform7", "plane"])
def test_reference_placements_have_their_listed_values(shared, group):
    for instance, p, value, placement in references(group):
        result = rpray.evaluate(instance, placement, p)
        assert (result.leader_value, result.certified) == (value, True)
