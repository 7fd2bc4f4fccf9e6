"""Equations 7 to 9 and the local search, each against a plain reading of the paper."""

import math
from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given

import rpray
from rpray.experiments.run_options import make_method
from rpray.kernels.quota import new_quota
from rpray.kernels.streams import streams
from rpray.solvers.algorithms import run_method
from rpray.solvers.choice.binary.game import follower_reach, leader_reach
from rpray.solvers.choice.binary.swaps import new_table
from rpray.solvers.heuristics import paper
from rpray.solvers.heuristics.paper import PaperParameters, one_pass, solve_paper
from rpray.solvers.heuristics.pheromone import (
    PheromoneSettings,
    build_ants,
    heuristic,
    new_colony,
    update_pheromone,
    visibility_of,
)
from rpray.solvers.model.game import NO_CUTOFF
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from tests.support.data import cases
from tests.support.instances import game_of, generate, read_instance
from tests.support.oracles import close_to, free_sites, indices, kept, matrix, worst_case_by_mip


@pytest.mark.parametrize("eta", [[1, 2, 3, 0.5, 2], [1000, 2, 3, 1, 2]])
def test_equation_7_draws_in_proportion_without_replacement(eta):
    tau, alpha, beta, allowed = [0.9, 0.2, 0.5, 1.0, 0.7], 1.5, 2.0, [0, 1, 2, 4]
    colony = new_colony(
        PheromoneSettings(alpha, 0.1, 0.01, 1.0),
        visibility_of(np.array(eta, float), beta),
        np.isin(range(5), allowed),
    )
    colony.pheromone[:] = tau
    ants = np.empty((40_000, 2), np.int64)
    build_ants(colony, streams(len(ants), 1), ants)
    counts = Counter(map(tuple, ants.tolist()))

    def chance(site, allow):
        return tau[site] ** alpha * eta[site] ** beta / sum(tau[other] ** alpha * eta[other] ** beta for other in allow)

    assert set(counts) <= set(permutations(allowed, 2))
    for first, second in permutations(allowed, 2):
        expected = chance(first, allowed) * chance(second, set(allowed) - {first})
        assert counts[first, second] / len(ants) == pytest.approx(expected, abs=0.008)


@given(cases())
def test_equation_8_divides_near_weight_by_near_distance(case):
    instance, p, _ = case
    size = min(max(instance.num_sites // p, 1), instance.num_clients)
    eta = heuristic(instance, p)
    assert np.isfinite(eta).all() and (eta > 0).all()
    ratios = []
    for site, distances in enumerate(matrix(instance).tolist()):
        nearest = sorted(range(instance.num_clients), key=distances.__getitem__)[:size]
        weight, distance = (
            sum(instance.weights[client] for client in nearest),
            sum(distances[client] for client in nearest),
        )
        if weight > 0 and 0 < distance < np.inf:
            ratios.append(eta[site] / (weight / distance))
    assert ratios == pytest.approx(ratios[:1] * len(ratios), rel=1e-9, abs=0)


def test_equation_9_moves_pheromone_towards_its_bounds():
    rho, tau_min, tau_max = 0.1, 0.005, 2.0
    colony = new_colony(PheromoneSettings(1.0, rho, tau_min, tau_max), np.ones(6), np.ones(6, bool))
    tau = [tau_max] * 6
    for best in ([0, 3], [3, 4], [1, 3], [5, 0]):
        tau = [(1 - rho) * tau[site] + rho * (tau_max if site in best else tau_min) for site in range(6)]
        update_pheromone(colony, np.array(best))
        assert colony.pheromone == pytest.approx(tau)


def figure_6(sites, candidates, profit):
    sites = list(sites)
    for position in range(len(sites)):
        for site in [site for site in candidates if site not in sites]:
            trial = [*sites[:position], site, *sites[position + 1 :]]
            if profit(trial) > profit(sites) + 1e-9:
                sites = trial
    return sites


@given(cases())
def test_followers_local_search_is_figure_6(case):
    instance, p, r = case
    game, free = game_of(instance, r), free_sites(instance)
    placement, reply = np.array(free[:p]), np.array(free[p : p + r])
    expected = figure_6(reply, free[p:], lambda sites: -kept(instance, placement, sites))
    allowed = np.isin(range(instance.num_sites), free[p:])
    value = one_pass(game, new_table(game, r, np.int64), leader_reach(game, placement), reply, allowed, new_quota())
    assert reply.tolist() == expected
    assert instance.weight_of(value) == close_to(kept(instance, placement, expected))


def figure_5(game, setup, placement, stream):
    """A whole colony from start to end. Returns the leader's value and the reply."""
    allowed = game.follower.allowed & ~np.isin(range(game.num_sites), placement)
    colony, reach = new_colony(setup.settings, setup.visibility, allowed), leader_reach(game, placement)
    found = []
    for _ in range(setup.num_iterations):
        ants = np.empty((setup.num_ants, 1, setup.r), np.int64)
        for ant in ants:
            build_ants(colony, stream[None], ant)
        reply = min(ants[:, 0], key=lambda ant: game.weights[reach <= follower_reach(game, ant)].sum())
        found.append(
            (one_pass(game, new_table(game, setup.r, np.int64), reach, reply, allowed, new_quota()), reply.tolist())
        )
        update_pheromone(colony, reply)
    return min(found, key=lambda answer: answer[0])


@pytest.mark.parametrize("num_iterations", [1, 2, 8])
@pytest.mark.parametrize("seed", range(8))
def test_a_rounds_first_best_is_that_of_whole_colonies_in_turn(seed, num_iterations):
    """Unit weights, so that placements tie."""
    instance, rng = read_instance("sobolev:111", unit_weights=True), np.random.default_rng(seed)
    game, settings = game_of(instance, 6), PaperParameters().settings(100)
    setup = paper.FollowerSetup(6, settings, visibility_of(heuristic(instance, 6), 2), 2, num_iterations)
    sites = rng.permutation(100)
    placements = np.array([[*sites[:5], site] for site in sites[5:45]])
    own_streams = streams(len(placements), seed)
    items = np.hstack([own_streams.view(np.int64), placements])

    answers = paper.run_follower_colonies(game, paper.new_round(setup, NO_CUTOFF, math.inf), items)
    expected = [figure_5(game, setup, *item) for item in zip(placements, own_streams, strict=True)]

    def first_best(answers):
        return max(enumerate(answers), key=lambda numbered: numbered[1][0])

    assert first_best(answers) == first_best(expected)


@given(cases())
def test_leaders_local_search_is_figure_6_although_it_values_in_batches(case):
    instance, p, r = case

    def profit(sites):
        return sum((position + 2) * (site + 3) ** 2 for position, site in enumerate(sites)) % 7

    class KnownValues(Executor):
        def map(self, job, game, shared, items):
            return [(profit(placement), []) for _, *placement in items]

    start = np.array(free_sites(instance)[:p])
    search = Search(instance, p, r, Stop(iterations=1), 1, KnownValues())
    found = paper.local_search(search, None, paper.Solution(start, None, profit(start)))
    assert found.placement.tolist() == figure_6(start, free_sites(instance), profit)


def test_every_placement_meets_a_follower_colony_and_the_stored_value_is_the_true_one():
    instance = generate("euclidean", 60, seed=2)
    weak = {"leader_ants": 7, "follower_ants": 1, "follower_iterations": 1}
    result = rpray.solve(instance, 8, 8, algorithm="aco-paper", stop={"iterations": 5}, parameters=weak)
    assert result.placements == result.follower_searches == 5 * (7 + 8 * 52)
    assert result.certified and result.believed_value > result.leader_value
    assert result.leader_value == worst_case_by_mip(instance, indices(instance, result.leader_sites), 8)
    assert "had believed" in result.summary()


def test_defaults_are_the_papers():
    parameters = paper.PaperParameters()
    assert (parameters.leader_ants, parameters.follower_ants, parameters.beta) == (50, 10, 2)
    assert parameters.follower_iterations == 100
    assert parameters.settings(100) == PheromoneSettings(alpha=1, rho=0.1, tau_min=1 / 200, tau_max=1)


class WholeColonies(Executor):
    """Gives each colony nothing to beat, so that none ends early."""

    def __init__(self):
        self.would_have_ended = []

    def map(self, job, game, shared, items):
        ants = [job(game, paper.new_round(shared.setup, NO_CUTOFF, shared.deadline), row[None])[0] for row in items]
        early = job(game, shared, items)
        self.would_have_ended += [short[0] > whole[0] for short, whole in zip(early, ants, strict=True)]
        return ants


@pytest.mark.parametrize(("code", "p", "unit_weights"), [(111, 6, False), (211, 5, True), (123, 3, False)])
def test_the_early_stop_changes_no_answer_and_no_history(code, p, unit_weights):
    instance = read_instance(f"sobolev:{code}", unit_weights=unit_weights)
    method = make_method("aco-paper", {"follower_iterations": 12, "follower_ants": 2}, Stop(iterations=6))

    def trajectory(executor):
        outcome = run_method(instance, p, p, method, 1, executor)
        return outcome.work, [
            (step.iteration, step.believed, step.verdict.value, step.placement.tolist(), step.verdict.reply.tolist())
            for step in outcome.history
        ]

    whole = WholeColonies()
    assert trajectory(whole) == trajectory(Executor())
    assert np.mean(whole.would_have_ended) > 0.5


def test_no_more_of_a_time_limit_is_kept_from_the_search_than_the_proof_needs():
    """The limit is a day, so that the proof's share is next to nothing on any machine."""
    search = Search(generate("euclidean", 30), 3, 3, Stop(iterations=2, seconds=86_400), 1, Executor())
    solve_paper(search, PaperParameters())
    assert not search.incumbent.best.verdict.guarantee  # it is still only believed, as in the paper
    assert search.clock.final_deadline - search.deadline < 0.01 * search.clock.time_limit
