from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rpray
from rpray.batch.requests import make_method
from rpray.solvers.algorithms import run_method
from rpray.solvers.game import new_game
from rpray.solvers.host import Host
from rpray.solvers.proof import exact
from rpray.solvers.proof.nodes import root_node, unpack
from rpray.solvers.proof.subtrees import Slice, _Explorer
from rpray.solvers.settings import Stop
from tests.support.data import cases, references
from tests.support.oracles import check_result, close_to, indices, ranked_placements, worst_case_by_mip


def poor_start(algorithm, instance, placement):
    return {"start": instance.name_sites(placement)} | ({"colony_iterations": 0} if algorithm == "exact" else {})


@pytest.mark.parametrize("algorithm", ["exact", "im"])
@settings(max_examples=200)
@given(case=cases(max_sites=8))
def test_proofs_agree_with_enumeration_from_the_poorest_placement_too(algorithm, case):
    instance, p, r = case
    ranked = ranked_placements(instance, p, r)
    for parameters in ({}, poor_start(algorithm, instance, ranked[0][1])):
        result = rpray.solve(instance, p, r, algorithm=algorithm, parameters=parameters)
        check_result(instance, result)
        assert result.optimal and result.stop_reason == "optimal"
        assert result.leader_value == result.upper_bound == close_to(ranked[-1][0])


class Wide(Host):
    def __init__(self, width, checkpoint=None):
        self.cores, self.checkpoint = width, checkpoint

    def width(self):
        return self.cores

    def save(self, checkpoint, final=False):
        self.checkpoint = checkpoint()

    def restore(self):
        return self.checkpoint


@settings(max_examples=150)
@given(cases(max_sites=14, max_clients=140), st.integers(1, 5))
def test_exact_over_subtrees_at_any_width_and_several_words_of_clients(case, width):
    instance, p, r = case
    ranked = ranked_placements(instance, p, r)
    method = make_method("exact", poor_start("exact", instance, ranked[0][1]), None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_NUM_SUBTREES", 4)
        outcome = run_method(instance, p, r, method, 1, Wide(width))
    assert outcome.upper_bound == outcome.history[-1].verdict.guarantee
    assert instance.weight_of(outcome.upper_bound) == close_to(ranked[-1][0])


def placements_in(rows, p):
    for node in (unpack(row, p) for row in rows):
        cells = [
            combinations(node.sites[node.starts[cell] : node.starts[cell + 1]].tolist(), node.counts[cell])
            for cell in range(node.num_cells[0])
        ]
        yield from (tuple(sorted(sum(parts, ()))) for parts in product(*cells))


@settings(max_examples=100)
@given(cases(max_sites=11, max_clients=80), st.floats(0.3, 1))
def test_no_placement_above_the_threshold_is_ever_dropped(case, quantile):
    instance, p, r = case
    game, ranked = new_game(instance), ranked_placements(instance, p, r)
    threshold = int(ranked[int(quantile * (len(ranked) - 1))][0] / instance.unit)
    explorer = _Explorer(game, Slice(p, threshold, np.tile(np.arange(r), (4, 1)), np.inf, np.inf))
    nodes = root_node(game, p)[None]
    while len(nodes):
        nodes = explorer.explore(nodes, 1, np.inf)
        still_open = list(placements_in(nodes, p))
        assert len(still_open) == len(set(still_open))
        limit = instance.weight_of(explorer.threshold) + 1e-11
        assert {placement for value, placement in ranked if value > limit} <= set(still_open)


@pytest.mark.parametrize("algorithm", ["exact", "im"])
@settings(max_examples=80)
@given(
    case=cases(max_sites=12, max_clients=30),
    stop=st.sampled_from([{"iterations": 1}, {"iterations": 2}, {"seconds": 1e-6}, {"seconds": 0.004}]),
)
def test_an_interrupted_bound_is_never_below_the_optimum(algorithm, case, stop):
    instance, p, r = case
    ranked = ranked_placements(instance, p, r)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_NUM_SUBTREES", 2)
        result = rpray.solve(
            instance, p, r, algorithm=algorithm, stop=stop, parameters=poor_start(algorithm, instance, ranked[0][1])
        )
    assert result.leader_guarantee - 1e-11 <= ranked[-1][0] <= result.upper_bound + 1e-11
    assert not result.optimal or result.leader_value == close_to(ranked[-1][0])


def test_a_proof_that_is_too_slow_lowers_its_bound_step_by_step(monkeypatch):
    instance = rpray.generate("euclidean", 70, seed=2)
    best = rpray.solve(instance, 5, 5, algorithm="exact")
    monkeypatch.setattr(exact._Proof, "_too_slow", lambda *_: True)
    monkeypatch.setattr(exact, "_NUM_SUBTREES", 2)
    poor = poor_start("exact", instance, range(5))
    early, late = (
        rpray.solve(instance, 5, 5, algorithm="exact", stop={"iterations": count}, parameters=poor)
        for count in (3, 10**6)
    )
    assert best.leader_value < early.upper_bound < instance.total_weight and not early.optimal
    assert late.optimal and late.leader_value == best.leader_value


def test_a_proof_goes_on_from_its_checkpoint():
    instance, host = rpray.generate("euclidean", 90, seed=3), Wide(2)
    whole = run_method(instance, 6, 6, make_method("exact", {}, None), 1, Host())
    first = run_method(instance, 6, 6, make_method("exact", {}, Stop(iterations=3)), 1, host)
    second = run_method(instance, 6, 6, make_method("exact", {}, None), 1, Wide(1, host.checkpoint))
    assert (first.stop_reason, second.stop_reason) == ("iterations", "optimal")
    assert second.upper_bound == whole.upper_bound
    assert second.history[0].seconds == first.history[0].seconds and second.iterations > first.iterations


@pytest.mark.parametrize(("algorithm", "size"), [("exact", 1100), ("im", 1500)])
def test_a_size_beyond_proof_returns_a_bound(algorithm, size):
    result = rpray.solve(
        rpray.generate("euclidean", size),
        2,
        1,
        algorithm=algorithm,
        parameters=poor_start(algorithm, rpray.generate("euclidean", 5), [0, 1]),
    )
    assert result.stop_reason == "size" and not result.optimal
    assert result.leader_value < result.upper_bound <= result.total_weight
    assert "too large" in result.summary()


def test_exact_proves_the_published_optima_of_euclid5(shared):
    for instance, p, value, _ in references("euclid5"):
        result = rpray.solve(instance, p, p, algorithm="exact", parameters=poor_start("exact", instance, range(p)))
        assert result.optimal
        assert result.leader_value == worst_case_by_mip(instance, indices(instance, result.leader_sites), p)
        # On this matrix a placement keeps one client more than the published value; docs/benchmarks.md has it.
        assert result.leader_value == value + (instance.name == "911EuclS")
