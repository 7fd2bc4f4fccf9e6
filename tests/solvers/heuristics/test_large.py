"""The searches among blocks. Most instances here are small ones that are made to count as large."""

import numpy as np
import pytest

import rpray
from rpray.kernels.quota import new_quota
from rpray.kernels.streams import streams
from rpray.problem.feasible import FeasibleSet
from rpray.problem.large import aggregation, structure
from rpray.solvers.choice.binary.ants import new_trail, send_ants
from rpray.solvers.choice.binary.game import follower_reach, leader_reach, leader_value
from rpray.solvers.choice.binary.swaps import new_table
from rpray.solvers.heuristics import refining
from rpray.solvers.heuristics.aco import begin_search
from rpray.solvers.heuristics.colony import AcoParameters
from rpray.solvers.heuristics.local_search import new_descent, new_tabu_search, search_locally
from rpray.solvers.heuristics.memetic import Population, crossover
from rpray.solvers.heuristics.neighbourhood import new_neighbourhood
from rpray.solvers.model.estimator import BEST, CURRENT, Effort, new_estimator
from rpray.solvers.model.game import NO_CUTOFF, Solution, Verdict
from rpray.solvers.search import evaluator
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from tests.support.instances import from_matrix, from_points, game_of, generate, read_instance
from tests.support.oracles import check_result, close_to, indices, optimum, worst_case_by_mip

SEARCHES = ["aco", "vns", "sts"]


@pytest.fixture
def few_sites_are_large(monkeypatch):
    monkeypatch.setattr(structure, "_LEAST_SITES", 2)


@pytest.fixture(params=["dense", "sparse"])
def max_distance(request):
    return 8 if request.param == "sparse" else None


def game_in_blocks(max_distance, r, seed=1, last_weight=6):
    """With ties, open sites and a last block that is not full."""
    places = np.random.default_rng(seed).integers(0, 40, (700, 2))
    weights = np.arange(700) % 9
    weights[-1] = last_weight
    instance = from_points(places, weights, sites=places[:260], leader_open=[259], follower_open=[260])
    instance = instance.with_options({"max_distance": max_distance})
    assert instance.structure.is_sparse == bool(max_distance)
    return game_of(instance, r)


@pytest.mark.parametrize(("last_weight", "unit"), [(6, 1), (2**30 - 3000, 1), (2**31, 4)])
def test_the_table_and_the_scores_stay_true_though_blocks_are_skipped(max_distance, last_weight, unit):
    """Weights that do not fit the table are rounded up there, and the value stays exact."""
    game, random, r = game_in_blocks(max_distance, 9, last_weight=last_weight), np.random.default_rng(1), 9
    table, trail, stream = new_table(game, r), new_trail(game, r), streams(1, 1)[0]
    placement, reply = np.arange(12), np.arange(20, 20 + r)
    for turn in range(40):
        placement[turn % 12] = random.integers(250)
        reply[turn % r] = random.integers(250)
        reach = leader_reach(game, placement)
        value = send_ants(game, trail, table, reach, reply, NO_CUTOFF, 1, stream, new_quota())
        assert value == leader_value(game, placement, reply)
        takes = game.pairs.rows_of(game.ranks, np.arange(game.num_sites)) < reach
        takers = takes[table.reply] & (game.follower_start >= reach)
        rows = np.vstack([takers & (takers.sum(axis=0) == 1), reach <= follower_reach(game, table.reply)])
        weights = np.ceil(game.weights / unit).astype(int)
        assert (table.sums.losses == rows @ weights).all()
        assert (table.sums.gains == (rows * weights) @ takes.T)[:, game.follower.allowed].all()
        assert (trail.scores == takes @ trail.offers)[game.follower.allowed].all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("last_weight", [6, 2**31 - 3000, 2**31])  # the second total just fits in 32 bits
@pytest.mark.parametrize("is_tabu", [False, True])
def test_a_local_search_keeps_true_accounts_though_blocks_are_skipped(max_distance, seed, last_weight, is_tabu):
    game, pool = game_in_blocks(max_distance, 8, seed, last_weight), np.arange(48).reshape(6, 8)
    leader = FeasibleSet.of_count(game.follower.allowed, 10)
    neighbourhood = new_neighbourhood(leader, 0.6, 0.3, np.arange(1.0, 261))
    estimator = new_estimator(
        game, leader, Effort(3, 0.1, checking_ants=1), np.arange(100, 110), pool, streams(1, seed)[0]
    )
    strategy, own = new_descent(estimator, patience=50, max_shake=2, temperature=5.0), estimator.workspace
    if is_tabu:
        strategy = new_tabu_search(260, sample_size=10, tenure=1)
    for _ in range(10):
        search_locally(estimator, neighbourhood, strategy, 40, new_quota())
        values = [leader_value(game, own.placement, reply) for reply in own.memory.replies]
        assert own.values[CURRENT] == min(values)
        assert own.values[BEST] == leader_value(game, own.best_placement, own.best_reply)
        is_valued = ~own.memory.is_new
        assert (own.tools.kept[is_valued, -1] == np.array(values)[is_valued]).all()


@pytest.mark.parametrize("algorithm", [*SEARCHES, "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_searches_on_an_aggregation_agree_with_enumeration(few_sites_are_large, algorithm, seed):
    random = np.random.default_rng(seed)
    places = random.integers(0, [12, 1000][seed % 2], (310, 2))
    distances = np.linalg.norm(places[:10, None] - places[10:], axis=2)
    if seed % 3 == 0:
        distances[distances > distances.max() / 3] = np.inf
    opened = {"leader_open": [1], "follower_open": [2]} if seed > 4 else {}
    instance = from_matrix(distances, random.integers(0, 50, 300), **opened)
    p, r = 1 + seed % 4, 1 + seed % 3
    result = rpray.solve(instance, p, r, algorithm=algorithm, stop={"iterations": 1000 if algorithm == "exact" else 8})
    assert instance.structure.has_blocks
    check_result(instance, result)
    assert result.leader_value == close_to(optimum(instance, p, r))


@pytest.mark.parametrize(("p", "r"), [(1, 3), (3, 2), (4, 1), (11, 1)])
def test_tabu_search_on_a_random_matrix_agrees_with_enumeration(few_sites_are_large, p, r):
    instance = generate("uniform", 300, num_sites=12)
    result = rpray.solve(instance, p, r, stop={"iterations": 6})
    assert result.search == "mmas-tabu"
    check_result(instance, result)
    assert result.leader_value == close_to(optimum(instance, p, r))


@pytest.mark.parametrize(
    ("p", "r", "sides", "parameters"),
    [
        (3, 0, ["both"] * 9, {}),
        (3, 2, ["leader"] * 3 + ["follower"] * 6, {}),
        (2, 2, ["leader", "follower", "both"] * 3, {}),
        (3, 3, ["both"] * 9, {"leader_ants": 1, "walks": 3, "restart_after": 1, "memory": 2}),
    ],
)
def test_the_memetic_search_copes_with_markets_and_parameters_at_their_edges(
    few_sites_are_large, p, r, sides, parameters
):
    places = np.random.default_rng(1).random((300, 2))
    instance = from_points(places, sites=places[:9], sides=sides)
    found = rpray.solve(instance, p, r, stop={"iterations": 12}, parameters=parameters)
    proved = rpray.solve(instance, p, r, algorithm="exact", parameters={"colony_iterations": 0})
    assert found.certified and proved.optimal and found.leader_value == proved.leader_value


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.parametrize("max_proved_entries", [0, 10**9])
def test_an_answer_from_merged_clients_is_valued_on_the_real_ones(monkeypatch, algorithm, max_proved_entries):
    monkeypatch.setattr(aggregation, "_MERGED_CLIENTS", 150)
    monkeypatch.setattr(structure, "_MANY_CLIENTS", 300)
    monkeypatch.setattr(evaluator, "_MAX_PROVED_ENTRIES", max_proved_entries)
    instance = generate("euclidean", 600, num_sites=40)
    result = rpray.solve(instance, 4, 4, algorithm=algorithm, stop={"iterations": 6})
    assert len(instance.aggregation.clients) == 150 and result.certified
    believed = [*result.history["leader_value"].to_pylist()[:-1], result.believed_value]
    assert believed == sorted(set(believed))
    assert result.leader_value == worst_case_by_mip(instance, indices(instance, result.leader_sites), 4)


@pytest.mark.parametrize(
    ("family", "last_gap", "num_proofs"), [("euclidean", 1, 1), ("uniform", 0, 1), ("uniform", 1, 0)]
)
def test_off_a_map_an_unfinished_proof_is_the_last_before_the_end(family, last_gap, num_proofs):
    instance = generate(family, 260)
    search = Search(instance, 4, 2, Stop(iterations=1), seed=1, executor=Executor())
    game, poor, reply = search.game, np.array([0]), np.array([1, 2])
    value = leader_value(game, poor, reply)
    search.evaluator.record(poor, Verdict(reply, value, guarantee=value - last_gap))
    good = np.array(indices(instance, rpray.solve(instance, 4, 2, stop={"iterations": 1}).leader_sites))
    search.evaluator.submit(Solution(good, reply, leader_value(game, good, reply)))
    assert search.work["exact_solves"] == num_proofs
    answer = search.finish().history[-1]
    assert answer.verdict.certified and set(answer.placement) == set(good)


def test_a_limit_too_short_for_a_local_search_on_an_aggregation_still_gives_a_true_answer(monkeypatch):
    monkeypatch.setattr(evaluator, "_MAX_PROVED_ENTRIES", 0)
    instance = generate("euclidean", 300)
    result = rpray.solve(instance, 6, 6, time_limit=1e-6)
    truth = rpray.evaluate(instance, result.leader_sites, 6)
    assert truth.certified and result.leader_guarantee <= truth.leader_value <= result.leader_value


@pytest.mark.parametrize(
    ("family", "limit", "reserve"),
    [("euclidean", 1.0, 0.15), ("euclidean", 0.025, 0.006), ("euclidean", 0.01, 0.003), ("uniform", 1.0, 0.3)],
)
def test_a_proof_that_is_hard_for_the_limit_gets_more_of_it(family, limit, reserve):
    search = Search(generate(family, 300), 3, 3, Stop(seconds=limit), seed=1, executor=Executor())
    search.evaluator.record(np.arange(3), Verdict(np.arange(3, 6), 1, guarantee=0))
    assert search.clock.final_deadline - search.deadline == pytest.approx(reserve, abs=1e-5)


def test_the_crossover_takes_the_donors_sites_near_the_centre_and_the_parents_elsewhere():
    from_west_end = np.arange(300.0)
    parent, donor = np.array([290, 10, 20, 200, 210]), np.array([12, 25, 190, 215, 280])
    assert sorted(crossover(parent, donor, from_west_end, least_count=1)) == [12, 25, 200, 210, 290]
    overlapping = np.array([200, 210, 220, 230, 240])
    assert len(set(crossover(parent, overlapping, from_west_end, least_count=2))) == 5


def test_the_population_keeps_the_best_of_placements_that_are_alike():
    def ant(first, value, last=None):
        return Solution(np.array([*range(first, first + 9), last or first + 9]), np.zeros(1, np.int64), value)

    population = Population(size=2)
    admitted = [
        population.admit(each) for each in (ant(0, 5), ant(0, 4, last=99), ant(0, 7, last=98), ant(20, 6), ant(40, 1))
    ]
    assert admitted == [True, False, True, True, False]
    assert not population.admit(ant(0, 3, last=98))  # the same placement, with a better reply
    assert [(member.placement[0], member.value) for member in population.members] == [(20, 6), (0, 3)]


def test_the_best_members_take_turns_to_be_polished():
    population = Population(size=6)
    for value in range(6):
        population.admit(Solution(np.arange(10 * value, 10 * value + 10), np.zeros(1, np.int64), value))
    assert [[ant.value for ant in population.least_polished(3)] for _ in range(2)] == [[5, 4, 3], [2, 5, 4]]


def test_aco_reaches_the_best_known_value_of_the_german_towns(shared):
    towns = read_instance(shared / "real/geonames/cities_DE.csv", columns={"id": "geonameid"})
    result = rpray.solve(towns, 20, 20, stop={"target": 26_422_452, "iterations": 200})
    assert result.certified and result.stop_reason == "target"


@pytest.mark.parametrize(
    ("stop", "size"), [({"seconds": 1e-6}, 2), ({"seconds": 1e6}, 6), ({"seconds": 1e-6, "iterations": 5}, 6)]
)
def test_only_a_short_time_limit_by_itself_makes_the_population_smaller(stop, size):
    search = Search(generate("euclidean", 300), 5, 5, Stop(**stop), seed=1, executor=Executor())
    colony = begin_search(search, AcoParameters())
    colony.iterate()
    assert colony.population.size == size and colony.sweeps * size == pytest.approx(0.6 * 6)


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.parametrize("max_proved_entries", [0, 10**9])
def test_the_real_clients_decide_the_last_swaps(monkeypatch, algorithm, max_proved_entries):
    """Groups of sixty are so crude that their best placement is not the real one."""
    monkeypatch.setattr(aggregation, "_MERGED_CLIENTS", 100)
    monkeypatch.setattr(structure, "_MANY_CLIENTS", 300)
    monkeypatch.setattr(evaluator, "_MAX_PROVED_ENTRIES", max_proved_entries)
    instances = [generate("euclidean", 6000, num_sites=30, seed=seed) for seed in range(1, 7)]

    def values():
        return np.array(
            [
                rpray.solve(each, 3, 2, algorithm=algorithm, stop={"iterations": 8}).leader_guarantee
                for each in instances
            ]
        )

    refined = values()
    monkeypatch.setattr(refining, "_MAX_ROUNDS", 0)
    unrefined = values()
    assert (refined >= unrefined).all() and (refined > unrefined).any()
