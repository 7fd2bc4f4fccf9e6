"""A rival who seeks its own gain, against enumeration under every rule."""

import contextlib

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rpray
from rpray.experiments.run_options import make_method
from rpray.solvers.algorithms import run_method
from tests.support.data import ROOT
from tests.support.doubts import however_odd
from tests.support.executors import AsOnAnotherMachine
from tests.support.instances import from_matrix
from tests.support.markets import ids, markets, positions
from tests.support.plans import Plan, plan_markets, plan_of
from tests.support.sparse import tiny_blocks

OWN_GAIN = {"rival": "own-gain"}


def layout(is_in_blocks):
    return tiny_blocks() if is_in_blocks else contextlib.nullcontext()


def kept_range(market, outcomes):
    """From (the leader's demand, the follower's) for each reply. Under nearest the two ends are one value.

    Where clients are split, gains within the tolerance of a proof may count as equal.
    """
    most = max(gain for _, gain in outcomes)
    return [min(kept for kept, gain in outcomes if gain >= most - tie) for tie in (market.tolerance, market.rounding)]


def range_of(market, placement):
    attractions = market.attractions()
    parts = (market.shares(placement, reply, attractions) @ market.weights for reply in market.replies(placement))
    return kept_range(market, [own[:2] for own in parts])


def range_of_plan(market, plan):
    kept = kept_range(market.market, [market.parts(plan, reply)[:2] for reply in market.replies(plan)])
    return [market.profit(plan, own) for own in kept] if "margin" in market.options else kept


def is_within(value, ends, tolerance):
    return ends[0] - tolerance <= value <= ends[1] + tolerance


def check_reply(market, result):
    placement, reply = positions(result.leader_sites), positions(result.follower_sites)
    gains = {own: market.shares(placement, own)[1] @ market.weights for own in market.replies(placement)}
    assert result.certified and gains[reply] >= max(gains.values()) - market.tolerance
    assert is_within(result.leader_value, range_of(market, placement), market.tolerance)
    assert result.leader_guarantee <= range_of(market, placement)[1] + market.rounding
    assert is_within(result.leader_doing_nothing, range_of(market, ()), market.tolerance)


@settings(max_examples=500)
@given(markets(), st.booleans(), st.randoms(use_true_random=True))
def test_evaluate_finds_the_followers_own_best_reply(market, is_in_blocks, random):
    with layout(is_in_blocks):
        result = rpray.evaluate(market.instance(), ids(random.choice(market.placements())), market.r, **OWN_GAIN)
    check_reply(market, result)


@settings(max_examples=250)
@given(markets(), st.booleans(), st.sampled_from(["aco", "aco", "vns", "exact", "exact", "tree"]))
def test_searches_and_proofs_find_the_best_placement(market, is_in_blocks, kind):
    arguments = {
        "exact": {"algorithm": "exact"},
        "tree": {"algorithm": "exact", "parameters": {"colony_iterations": 0}},
    }.get(kind, {"algorithm": kind, "stop": {"iterations": 25}})
    with layout(is_in_blocks):
        result = rpray.solve(market.instance(), market.p, market.r, threads=1, **arguments, **OWN_GAIN)
    check_reply(market, result)
    best = np.max([range_of(market, placement) for placement in market.placements()], axis=0)
    assert is_within(result.leader_value, best, 2 * market.tolerance)
    assert result.optimal == (arguments["algorithm"] == "exact")


@settings(max_examples=200)
@given(plan_markets(), st.booleans(), st.sampled_from(["aco", "exact", "tree"]))
def test_with_the_options_of_a_plan(market, is_in_blocks, kind):
    assume(market.legal_plans)
    arguments = {"stop": {"iterations": 30}} if kind == "aco" else {"algorithm": "exact"}
    arguments |= {"parameters": {"colony_iterations": 0}} if kind == "tree" else {}
    with layout(is_in_blocks):
        result = rpray.solve(
            market.instance(), market.p, market.r, threads=1, **arguments, **market.arguments, **OWN_GAIN
        )
    worth = result.leader_value if result.margin is None else result.leader_profit
    plan = plan_of(result.to_dict())
    assert result.certified and positions(result.follower_sites) in market.replies(plan)
    assert is_within(worth, range_of_plan(market, plan), market.tolerance)
    best = np.max([range_of_plan(market, plan) for plan in market.legal_plans], axis=0)
    assert is_within(worth, best, 2 * market.tolerance) and (result.optimal or kind == "aco")
    idle = [market.parts(Plan((), ()), reply)[:2] for reply in market.replies(Plan((), ()))]
    assert is_within(result.leader_doing_nothing, kept_range(market.market, idle), market.market.tolerance)


@pytest.mark.parametrize("choice", ["nearest", "partial", "huff"])
@pytest.mark.parametrize("weight", [1, 2**44 + 1])
@pytest.mark.parametrize("order", [1, -1])
def test_of_equal_replies_it_takes_the_worst_for_the_leader(choice, weight, order):
    """Mirror images: one plot lies by the leader's client, and one by another chain's."""
    distances = [[2, 30, 9], [30, 2, 9], *[[1, 30, 9], [30, 1, 9]][::order]]
    sides = ["leader-open", "other-open", "follower", "follower"]
    instance = however_odd(from_matrix(distances, [weight, weight, 1], sides=sides, choice=choice))
    result = rpray.evaluate(instance, r=1, **OWN_GAIN)
    assert result.certified and result.follower_sites == ["3" if order == 1 else "4"]


@pytest.mark.parametrize("algorithm", ["aco", "exact"])
def test_where_the_two_rivals_are_the_same_so_are_the_answers(algorithm):
    worst, own = (
        rpray.solve("sobolev:111", 2, 2, algorithm=algorithm, rival=rival) for rival in ("worst-case", "own-gain")
    )
    assert (worst.leader_sites, worst.follower_sites) == (own.leader_sites, own.follower_sites)
    assert worst.run_id == rpray.solve("sobolev:111", 2, 2, algorithm=algorithm).run_id != own.run_id


def guides_market():
    return rpray.read_instance(
        ROOT / "examples/towns.csv",
        sites=ROOT / "examples/plots.csv",
        leader_stores=ROOT / "examples/our_stores.csv",
        stores=ROOT / "examples/all_stores.csv",
        leader_brand="Larder",
        follower_brand=["Pantry", "Pantry Local"],
        columns={"attractiveness": "floor_m2"},
        default_attractiveness=2000,
        max_distance=40,
        choice="huff",
        decay="power:1.65",
        attractiveness_power=0.9,
        outside_pull=3.2,
    )


@pytest.mark.parametrize("algorithm", ["aco", "exact"])
def test_the_guides_market(algorithm):
    result = rpray.solve(guides_market(), 4, 3, algorithm=algorithm, **OWN_GAIN)
    assert round(result.leader_value) == 497_399 and "no reply gives Pantry more" in result.summary()
    cautious = rpray.solve(guides_market(), 4, 3, algorithm="exact").leader_sites
    assert round(rpray.evaluate(guides_market(), cautious, 3, **OWN_GAIN).leader_value) == 491_163


def test_all_that_a_job_needs_travels_with_it():
    instance = guides_market()._data.with_options(OWN_GAIN)
    outcome = run_method(instance, 4, 3, make_method("aco", {}, None), 1, AsOnAnotherMachine(instance))
    assert round(instance.weight_of(outcome.history[-1].verdict.value)) == 497_399


def test_a_proof_that_is_cut_short_has_a_true_bound():
    result = rpray.solve(guides_market(), 4, 3, algorithm="exact", time_limit=0.01, **OWN_GAIN)
    assert result.leader_guarantee <= 497_400 <= result.upper_bound + 1 and "at most" not in result.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda **market: rpray.solve("sobolev:111", 2, 2, algorithm="im", **market), "im does not support --rival"),
        (
            lambda **market: rpray.solve("sobolev:111", 2, 2, algorithm=lambda search: None, **market),
            "does not support --rival",
        ),
        (lambda **market: rpray.evaluate("sobolev:111", [1], 2, certificate="c.gz", **market), "only the worst case"),
        (lambda **market: rpray.Evaluator("sobolev:111", 2, **market), "only for the worst case"),
        (lambda **_: rpray.solve([[1], [2]], 1, 1, rival="own_gain"), "unknown kind of rival.*own-gain"),
    ],
)
def test_what_knows_only_the_worst_case_says_so(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rpray.InputError, match=message):
        call(max_distance=2000, **OWN_GAIN)
