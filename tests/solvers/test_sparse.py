"""Markets in blocks, with just the pairs that matter, against enumeration."""

import csv
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import floyd_warshall

import rpray
from benchmarks.common import capture_instance
from rpray.problem.data import ProblemData
from rpray.problem.distances import Points
from rpray.problem.listed import Listed
from rpray.problem.network import Network
from rpray.solvers.branch_and_cut.tree import Tree
from rpray.solvers.choice.proportional.follower import best_reply
from rpray.solvers.choice.proportional.reply_proof import ReplyProof
from rpray.solvers.heuristics.covering import suits_covering
from rpray.solvers.model.game import Verdict
from rpray.solvers.search import incumbent
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from tests.support.doubts import however_odd
from tests.support.instances import from_points, game_of
from tests.support.markets import Market, check_answer, ids, markets, positions, random_market
from tests.support.sparse import tiny_blocks

SOURCES = ["plane", "tenths", "globe", "roads", "list"]


def distances_from(source, random, num_sites, num_clients):
    """On a small lattice, so that many tie with each other and with a limit. Also (true distances, their unit)."""
    sites, clients = (random.integers(0, 5, (count, 2)) for count in (num_sites, num_clients))
    true = np.linalg.norm(sites[:, None] - clients, axis=2)
    if source == "plane":
        return Points(sites / 3, clients / 3, "euclidean"), true, 1 / 3
    if source == "tenths":
        return Points(sites / 10, clients / 10, "euclidean"), true, 0.1
    if source == "globe":  # along the equator, across the date line
        along = [
            np.column_stack([(rows[:, 0] + 358) % 360 - 180, 0 * rows[:, 1]]).astype(float) for rows in (sites, clients)
        ]
        return Points(*along, "great-circle"), np.abs(sites[:, :1] - clients[:, 0]).astype(float), np.radians(6371.0088)
    if source == "list":
        true = np.where(random.random(true.shape) < 0.4, np.inf, np.rint(true))
        return Listed.of(true.shape, *np.indices(true.shape).reshape(2, -1), true.ravel()), true, 1
    size = num_sites + num_clients
    lengths = sparse.csr_array(random.integers(1, 3, (size, size)) * (random.random((size, size)) < 0.15), dtype=float)
    ends = random.integers(size, size=num_sites), random.permutation(size)[:num_clients]
    return Network(lengths / 3).between(*ends), floyd_warshall(lengths)[np.ix_(*ends)], 1 / 3


@st.composite
def lattice_markets(draw):
    """A market in the lattice's unit, and how to make its instance."""
    market, random = draw(markets()), np.random.default_rng(draw(st.integers(0, 2**32)))
    distances, true, unit = distances_from(draw(st.sampled_from(SOURCES)), random, *market.distances.shape)
    limit = draw(st.sampled_from([0, 1, 2, 3, 100]))
    options = {
        "choice": market.options["choice"],
        "shared_sites": market.options["shared_sites"],
        "max_distance": limit,
    }
    scaled = options | {"max_distance": limit * unit}
    if options["choice"] != "nearest":
        options["decay"], scaled["distance_offset"] = "power:2", unit
    sizes = None if options["choice"] == "nearest" else market.sizes

    def make():
        return however_odd(ProblemData(distances, market.weights, attractiveness=sizes, sides=market.sides, **scaled))

    return market._replace(distances=true, options=options), make


def check_all_algorithms(market, instance):
    values = market.values()
    best = max(values.values())
    proved = rpray.solve(instance, market.p, market.r, algorithm="exact", parameters={"colony_iterations": 0})
    check_answer(market, proved)
    assert proved.optimal and proved.upper_bound >= best - market.rounding
    assert values[positions(proved.leader_sites)] >= best - market.tolerance
    for algorithm in ("aco", "vns", "sts"):
        found = rpray.solve(instance, market.p, market.r, algorithm=algorithm, stop={"iterations": 8}, threads=1)
        check_answer(market, found)
        assert values[positions(found.leader_sites)] >= best - 1e-3 * market.weights.sum()
    check_answer(market, rpray.evaluate(instance, ids(min(values, key=values.get)), market.r))


@settings(max_examples=80)
@given(lattice_markets(), st.sampled_from([1, 2, 3]))
def test_ties_at_the_limit_and_at_open_stores_hold_for_every_source_of_distances(case, width):
    market, make = case
    with tiny_blocks(width=width):
        instance = make()
        assert instance.structure.is_sparse == (instance.num_clients > width)
        check_all_algorithms(market, instance)


@settings(max_examples=80)
@given(markets(), st.booleans())
def test_every_rule_and_option_agrees_with_enumeration(market, is_sparse):
    with tiny_blocks(is_sparse):
        check_all_algorithms(market, market.instance())


@pytest.mark.parametrize("seed", range(40))
def test_the_tiling_changes_no_id_and_no_assignment(seed):
    market = random_market(seed)

    def answer():
        result = rpray.evaluate(market.instance(), ids(market.placements()[0]), 0)
        return result.run_id, result.assignments().to_pylist()

    run_id, whole = answer()
    with tiny_blocks():
        assert answer() == (run_id, [pytest.approx(client) for client in whole])


def towns(seed, choice):
    """Four of them, which lie apart or just touch. Each has a store of either side, and three plots."""
    random = np.random.default_rng(seed)
    centres = np.arange(4)[:, None] * [random.choice([14, 40]), 0]
    sites, clients = ((centres[:, None] + random.random((4, count, 2)) * 10).reshape(-1, 2) for count in (5, 8))
    options = {"choice": choice, "shared_sites": seed % 3 == 0, "max_distance": 9, "decay": "power:2"}
    distances, sides = (
        np.linalg.norm(sites[:, None] - clients, axis=2),
        ["leader-open", "follower-open", *["both"] * 3] * 4,
    )
    weights = random.integers(1, 100, 32) * random.choice([1, 5], 4).repeat(8)
    return Market(distances, weights, random.integers(1, 9, 20), sides, options, p=2, r=2 + seed % 5)


@pytest.mark.parametrize("choice", ["partial", "huff"])
@pytest.mark.parametrize("seed", range(25))
def test_groups_find_and_prove_the_best_reply_and_keep_a_true_guarantee_when_cut_short(monkeypatch, choice, seed):
    monkeypatch.setattr(ReplyProof, "send_ants", lambda *_, **__: None)  # so that the groups have to find it
    market = towns(seed, choice)
    placement = market.placements()[seed]
    truth = market.worst_case(placement)
    with tiny_blocks(width=4):
        instance = market.instance()
        game, start = game_of(instance, market.r), np.array(market.replies(placement)[0])
    for work in (1, 3e5, 3e6, np.inf):
        verdict = best_reply(game, np.array(placement), start, work=work)
        value, guarantee = (instance.weight_of(units) for units in (verdict.value, verdict.guarantee))
        assert guarantee <= truth <= value + market.rounding and tuple(sorted(verdict.reply)) in market.replies(
            placement
        )
    assert verdict.certified and value - guarantee <= market.tolerance


def test_strong_branching_within_a_group_leaves_the_best_reply_and_a_true_guarantee(monkeypatch):
    monkeypatch.setattr(ReplyProof, "send_ants", lambda *_, **__: None)
    probes, plain = [], Tree._probe
    monkeypatch.setattr(Tree, "_probe", lambda *arguments: probes.append(1) or plain(*arguments))
    for seed in range(8):
        random = np.random.default_rng(seed)
        sites, clients = random.random((16, 2)) * 10, random.random((60, 2)) * 10
        distances = np.linalg.norm(sites[:, None] - clients, axis=2)
        options = {"choice": "huff", "shared_sites": False, "max_distance": 9, "decay": "power:2"}
        market = Market(distances, random.integers(1, 100, 60), np.ones(16), ["both"] * 16, options, p=3, r=5)
        placement = (0, 1, 2)
        truth = market.worst_case(placement)
        with tiny_blocks(width=4):
            instance = market.instance()
            game, start = game_of(instance, market.r), np.array(market.replies(placement)[0])
        for work in (1e6, 3e6, np.inf):
            verdict = best_reply(game, np.array(placement), start, work=work)
            assert instance.weight_of(verdict.guarantee) <= truth <= instance.weight_of(verdict.value) + market.rounding
        assert verdict.certified
    assert len(probes) >= 10


@pytest.mark.parametrize(("seconds", "is_kept"), [(10, True), (400, False)])
def test_no_time_is_kept_for_a_final_proof_that_a_longer_one_has_failed_at(monkeypatch, seconds, is_kept):
    market = towns(0, "huff")
    with tiny_blocks(width=4):
        search = Search(market.instance(), market.p, market.r, Stop(seconds=1000), 1, Executor())
    placement = market.placements()[0]
    unproved = Verdict(np.array(market.replies(placement)[0]), value=10**12, guarantee=999 * 10**9)
    search.incumbent.append(np.array(placement), unproved)
    monkeypatch.setattr(type(search.incumbent.follower), "best_reply", lambda *_, **__: unproved)
    monkeypatch.setattr(incumbent, "time", SimpleNamespace(time=iter([0, seconds]).__next__))
    search.incumbent.prove_best()
    assert (search.clock.final_deadline - search.incumbent.search_deadline > 150) == is_kept


@pytest.mark.parametrize("seed", range(6))
def test_the_covering_search_finds_what_highs_proves_best(seed):
    random = np.random.default_rng(seed)
    places, weights, p = random.integers(0, 60, (400, 2)), random.integers(0, 50, 400), [1, 6, 12, 20, 25, 150][seed]
    sides = (
        ["both"] * 400
        if seed % 2
        else random.choice(["both", "follower", "follower-open", "leader-open"], 400, p=[0.8, 0.16, 0.02, 0.02])
    )
    market = Market(np.linalg.norm(places[:, None] - places, axis=2), weights, None, list(sides), {}, p, 0)
    rival, own = (
        market.distances[market.sites(side)].min(axis=0, initial=np.inf) for side in ("follower-open", "leader-open")
    )
    wins = np.vstack([market.distances[market.sites("both")], own]) <= np.minimum(rival, 6)
    num_sites = len(wins) - 1
    rows = [
        LinearConstraint(np.hstack([-1.0 * wins[:-1].T, np.eye(400)]), ub=1.0 * wins[-1]),
        LinearConstraint(np.arange(num_sites + 400) < num_sites, ub=p),
    ]
    best = -milp(
        np.append(np.zeros(num_sites), -weights),
        constraints=rows,
        bounds=(0, 1),
        integrality=1,
        options={"mip_rel_gap": 0},
    ).fun
    instance = from_points(places, weights, sides=list(sides), max_distance=6)
    assert suits_covering(instance, *instance.feasible_sets(p, 0))
    result = rpray.solve(instance, p, 0, stop={"iterations": 40})
    assert result.certified and result.leader_value == round(best)


def test_ohio_reaches_its_best_known_value_with_a_proof(shared):
    files = {"sites": shared / "national/ohio_sites.csv", "columns": {"side": "side", "attractiveness": "area"}}
    result = rpray.solve(shared / "national/ohio_tracts.csv", 10, 10, choice="huff", max_distance=30, **files)
    assert result.certified and result.leader_value == pytest.approx(4_463_360.7, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("market", "today"), [({"choice": "huff", "max_distance": 30}, 130_465_083), ({}, None)])
def test_the_country_as_it_stands_and_a_proved_reply_to_it(shared, market, today):
    columns = {"side": "side"} | ({"attractiveness": "area"} if market else {})
    country = rpray.read_instance(
        shared / "national/tracts.csv.gz", sites=shared / "national/sites.csv", columns=columns, **market
    )
    assert today is None or rpray.evaluate(country, [], 0).leader_value == pytest.approx(today, abs=1)
    assert rpray.evaluate(country, ["P0001"], 3).certified


def test_published_cases_of_maximum_capture_are_proved(shared):
    with (shared / "capture/values.csv").open() as file:
        cases = [case for case in csv.DictReader(file) if case["instance"] == "HM14_800_25.data"][::18]
    for case in cases:
        result = rpray.solve(
            capture_instance(shared / "capture", case), int(case["p"]), 0, algorithm="exact", accept="decay"
        )
        assert result.optimal and result.leader_value == pytest.approx(float(case["best_published"]), abs=1e-3)
    assert len(cases) == 6
