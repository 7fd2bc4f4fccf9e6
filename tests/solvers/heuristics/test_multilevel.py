"""The memetic search whose initial solutions come from a coarse level."""

import numpy as np
import pytest

import rpray
from rpray.problem.large import planning
from rpray.solvers.heuristics import memetic
from rpray.solvers.heuristics.aco import new_leader_colony
from rpray.solvers.heuristics.colony import AcoParameters
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from tests.support.instances import from_points
from tests.support.oracles import check_result, close_to, optimum


@pytest.fixture
def instance(monkeypatch):
    """It has so few sites that all placements can be tried."""
    monkeypatch.setattr(planning, "_LEAST_SITES", 2)
    places = np.random.default_rng(1).integers(0, 200, (2100, 2))
    return from_points(places, np.arange(2100) % 9, sites=places[:15])


def new_search(instance, p, r, **stop):
    return Search(instance, p, r, Stop(**stop), seed=1, executor=Executor())


@pytest.mark.parametrize(("p", "r", "is_used"), [(13, 1, True), (14, 1, False), (1, 14, False)])
def test_a_coarse_level_needs_twenty_groups_for_each_site(instance, p, r, is_used):
    colony = new_leader_colony(new_search(instance, p, r, iterations=1), AcoParameters())
    assert isinstance(colony, memetic.MultilevelColony) == is_used


@pytest.mark.parametrize(("p", "r"), [(2, 2), (3, 1), (1, 3)])
def test_a_search_with_a_coarse_level_agrees_with_enumeration(instance, p, r):
    result = rpray.solve(instance, p, r, stop={"iterations": 8})
    check_result(instance, result)
    assert result.leader_value == close_to(optimum(instance, p, r))


def test_the_coarse_level_may_bring_fewer_placements_than_are_wanted(instance):
    parameters = {"leader_ants": 1, "walks": 3, "restart_after": 1}
    check_result(instance, rpray.solve(instance, 3, 1, stop={"iterations": 8}, parameters=parameters))


def test_the_coarse_level_is_searched_again_once_the_best_has_stalled(instance):
    search = new_search(instance, 5, 5, iterations=100)
    colony = new_leader_colony(search, AcoParameters(leader_ants=2, restart_after=3))
    colony.iterate()
    colony.population.ants[0] = colony.population.ants[0]._replace(placement=np.arange(5), value=10**9)
    restarts = []
    for _ in range(4):
        colony.iterate()
        restarts.append(colony.num_initial == 0)
    assert restarts == [False, False, True, False]


def test_the_coarse_level_keeps_its_finds_from_the_incumbent_and_differs_by_seed(instance):
    search = new_search(instance, 5, 5, iterations=1)
    colonies = [memetic._CoarseColony(search, AcoParameters(), seed) for seed in ("one", "other")]
    first_ants = [[ant.placement.tolist() for ant in colony._new_ants()] for colony in colonies]
    assert first_ants[0] != first_ants[1]
    assert colonies[0].explore() and not search.incumbent.history


def test_a_limit_too_short_for_the_coarse_level_still_gives_a_true_answer(instance):
    result = rpray.solve(instance, 3, 3, time_limit=1e-6)
    truth = rpray.evaluate(instance, result.leader_sites, 3)
    assert truth.certified and result.leader_guarantee <= truth.leader_value <= result.leader_value
