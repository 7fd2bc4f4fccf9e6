"""The bound by regions, on markets of several small towns, against enumeration."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import rpray
from rpray.execution.compiling import prepare
from rpray.experiments.run_options import make_method
from rpray.solvers.algorithms import KernelSet, run_method
from rpray.solvers.branch_and_cut.branching import new_pseudo_costs
from rpray.solvers.branch_and_cut.relaxation import bound_node
from rpray.solvers.branch_and_cut.tree import Node, Tree
from rpray.solvers.choice.binary import regions
from rpray.solvers.choice.binary.game import leader_value
from rpray.solvers.exact import decomposition, proof
from rpray.solvers.exact.checkpoint import load_checkpoint
from rpray.solvers.heuristics.aco import begin_search
from rpray.solvers.heuristics.colony import AcoParameters
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from tests.solvers.exact.test_proof import Wide
from tests.support.certificates import checked_claim
from tests.support.executors import AsOnAnotherMachine
from tests.support.instances import from_matrix
from tests.support.markets import Market, check_answer, random_market
from tests.support.sparse import tiny_blocks


@pytest.fixture(autouse=True)
def tiny_regions(monkeypatch):
    monkeypatch.setattr(regions, "_SITES_A_REGION", 2)
    with tiny_blocks():
        yield


def apart(tables):
    """No trip leads from one table's sites to another's clients."""
    return np.where(block_diag(*map(np.ones_like, tables)), block_diag(*tables), np.inf)


@st.composite
def towns(draw):
    seeds = draw(st.lists(st.integers(0, 2**32), min_size=2, max_size=4))
    parts = [random_market(seed, ["nearest"], max_sites=12 // len(seeds), max_clients=8) for seed in seeds]
    market = Market(
        distances=apart([1.0 * part.distances for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        sizes=np.concatenate([part.sizes for part in parts]),
        sides=[side for part in parts for side in part.sides],
        options={"choice": "nearest", "shared_sites": parts[0].options["shared_sites"]},
        p=draw(st.integers(1, 3)),
        r=draw(st.integers(0, 3)),
    )
    assume(market.placements() and all(map(market.replies, market.placements())))
    return market


def search_at(market, random, executor=None):
    """With any placement as its best."""
    search = Search(market.instance(), market.p, market.r, Stop(iterations=1), 1, executor or Executor())
    placement = np.array(random.choice(market.placements()))
    search.evaluator.submit(
        search.evaluator.against(placement, np.array(random.choice(market.replies(placement)), int))
    )
    return search


@settings(max_examples=150)
@given(towns(), st.randoms(), st.integers(0, 300))
def test_the_regions_add_up_to_the_market_for_every_placement_and_reply(market, random, price):
    search = search_at(market, random)
    division = regions.divide(search.game, search.leader, search.evaluator.best, price)
    assume(division)
    assert sum(region.game.follower.max_size for region in division.regions) == market.r
    for placement in market.placements():
        reply, total = random.choice(market.replies(placement)), division.constant
        for region in division.regions:
            own, rival = (np.flatnonzero(np.isin(region.sites, sites)) for sites in (placement, reply))
            filled = np.append(own, len(region.sites) + np.arange(region.leader.max_size - len(own)))
            assert region.leader.contains(filled)
            total += leader_value(region.game, filled, rival)
        kept = market.shares(placement, reply)[0] @ market.weights
        assert search.instance.weight_of(total) == pytest.approx(kept, abs=market.rounding)


def optimum_of(region):
    replies = [np.array(reply, int) for reply in combinations(region.game.follower.sites, len(region.known.reply))]
    return max(
        min(leader_value(region.game, np.array(placement), reply) for reply in replies)
        for placement in combinations(region.leader.sites, region.leader.max_size)
    )


@settings(max_examples=100)
@given(towns(), st.randoms(), st.integers(1, 3))
def test_the_bound_is_always_true_and_ends_at_the_sum_of_the_regions_optima(monkeypatch, market, random, cores):
    monkeypatch.setattr(decomposition, "_GAP", 0)
    executor = Executor()
    executor.most_cores = cores
    search = search_at(market, random, executor)
    price = decomposition._price_of_a_site(search, search.evaluator.best)
    division = regions.divide(search.game, search.leader, search.evaluator.best, price)
    assume(division)
    parts, best = decomposition.Decomposition(search, division), max(market.values().values())
    while parts.bound > parts.least_bound:
        assert search.instance.weight_of(parts.bound) >= best - market.rounding
        parts.advance()
    assert search.instance.weight_of(parts.bound) >= best - market.rounding
    assert parts.bound == division.constant + sum(map(optimum_of, division.regions))


@pytest.fixture
def bounds_come_first(monkeypatch):
    monkeypatch.setattr(proof, "_LAST_FRACTION", 2)


@settings(max_examples=80)
@given(towns())
def test_exact_goes_back_to_its_own_tree_and_proves_the_optimum(bounds_come_first, market):
    parameters = {"colony_iterations": 0}
    result = rpray.solve(market.instance(), market.p, market.r, algorithm="exact", parameters=parameters, time_limit=60)
    check_answer(market, result)
    assert result.optimal and result.leader_value == pytest.approx(max(market.values().values()), abs=market.rounding)


def country(num_towns=12, size=25):
    """Each town has a store of each side, and room for a few more."""
    random = np.random.default_rng(1)
    points = random.random((num_towns, size, 2))
    distances = apart([np.linalg.norm(town[:, None] - town, axis=2) for town in points])
    sides = ["leader-open", "follower-open", *["both"] * (size - 2)] * num_towns
    return from_matrix(distances, random.integers(1, 100, num_towns * size), sides=sides)


def test_regions_leave_under_a_third_of_the_roots_gap(monkeypatch):
    monkeypatch.setattr(regions, "_SITES_A_REGION", 12)
    search = Search(country(), 24, 24, Stop(iterations=1), 1, Executor())
    proof.run_first_colony(search, begin_search(search, AcoParameters()), num_iterations=30)
    parts, best, game = decomposition.decompose(search), search.evaluator.best, search.game
    while parts.bound > parts.least_bound:
        parts.advance()
    pool = np.tile(best.reply, (8, 1))
    tree = Tree(game, search.leader, best.value, pool, new_pseudo_costs(game), math.inf, search.rule.best_reply)
    child, _ = tree.expand(Node(decisions=(), bound=int(game.weights.sum())), math.inf)
    assert 0 <= parts.bound - best.value < (child.bound - best.value) / 3


def run_until_the_whole_tree_is_due(monkeypatch, executor, writes_certificate=False):
    def stop(self, highest_first):
        self.search.stop_reason = "iterations"

    monkeypatch.setattr(proof._Proof, "_work_on_nodes", stop)
    method = make_method("exact", {}, Stop(seconds=600), writes_certificate=writes_certificate)
    return run_method(country(4, 12), 8, 8, method, 1, executor)


def test_a_checkpoint_keeps_the_regions_bound(bounds_come_first, monkeypatch):
    executor = Wide(1)
    first = run_until_the_whole_tree_is_due(monkeypatch, executor)
    (root,) = load_checkpoint(executor.checkpoint).nodes
    monkeypatch.setattr(proof, "decompose", lambda search: None)
    assert run_until_the_whole_tree_is_due(monkeypatch, executor).upper_bound == first.upper_bound < root.bound


def test_a_run_with_a_certificate_claims_no_bound_that_it_cannot_show(bounds_come_first, monkeypatch, tmp_path):
    by_regions = run_until_the_whole_tree_is_due(monkeypatch, Executor()).upper_bound
    outcome = run_until_the_whole_tree_is_due(monkeypatch, Executor(), writes_certificate=True)
    assert checked_claim(tmp_path, outcome.certificate.data)["upper_bound"] == outcome.upper_bound > by_regions


def test_a_region_that_has_been_sent_to_another_machine_compiles_nothing():
    prepare([KernelSet("exact", "binary")])
    instance = country(4, 12)
    search = Search(instance, 8, 8, Stop(iterations=1), 1, AsOnAnotherMachine(instance))
    search.evaluator.submit(search.evaluator.against(search.leader.sites[::5], search.leader.sites[1::5]))
    signatures = list(bound_node.signatures)
    decomposition.decompose(search).advance()
    assert search.work["proof_nodes"] and bound_node.signatures == signatures
