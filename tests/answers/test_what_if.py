"""Net gains, spare plots, other rivals and flows, against enumeration."""

import copy
from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rpray
from rpray.answers import what_if
from tests.solvers.test_own_gain import is_within, kept_range, layout, range_of
from tests.support.edges import random_streets
from tests.support.markets import ids, markets, positions
from tests.support.plans import Plan, plan_markets

RIVALS = st.sampled_from(["worst-case", "own-gain"])


def kept(market, placement, rival):
    """The least and the most that may be reported."""
    return range_of(market, placement) if rival == "own-gain" else [market.worst_case(placement)] * 2


def kept_by_plan(market, plan, rival):
    if rival == "worst-case":
        return [market.demand(plan)] * 2
    return kept_range(market.market, [market.parts(plan, reply)[:2] for reply in market.replies(plan)])


def evaluated(market, random, rival="worst-case"):
    placement = random.choice(market.placements())
    return placement, rpray.evaluate(market.instance(), ids(placement), market.r, rival=rival)


def without(sites, site):
    return tuple(other for other in sites if other != site)


@settings(max_examples=300)
@given(markets(), RIVALS, st.booleans(), st.randoms(use_true_random=True))
def test_a_net_gain_is_what_the_plan_would_lose_after_a_new_reply(market, rival, is_in_blocks, random):
    with layout(is_in_blocks):
        placement, result = evaluated(market, random, rival)
        stores = result.stores().to_pylist()
    gains = {int(store["site"]) - 1: store for store in stores if store["net_gain"] is not None}
    assert sorted(gains) == list(placement)
    for site, store in gains.items():
        smaller = kept(market, without(placement, site), rival)
        assert store["side"] == "leader" and store["net_gain_certified"]
        assert is_within(result.leader_value - store["net_gain"], smaller, market.tolerance)


@settings(max_examples=300)
@given(markets(), RIVALS, st.booleans(), st.booleans(), st.randoms(use_true_random=True))
def test_spare_plots_are_valued_after_a_new_reply(market, rival, is_in_blocks, is_shortlisted, random):
    with layout(is_in_blocks), pytest.MonkeyPatch.context() as patch:
        patch.setattr(what_if, "_FEW_PLOTS", 0 if is_shortlisted else 40)
        patch.setattr(what_if, "_SHORTLIST", 2)
        placement, result = evaluated(market, random, rival)
        changes = result._what_if.spare_plots
    spare = set(market.sites("leader", "both")) - set(placement)
    assert set(positions(changes)) <= spare and len(changes) >= (min(len(spare), 2) if is_shortlisted else len(spare))
    assert [own.demand for own in changes.values()] == sorted((own.demand for own in changes.values()), reverse=True)
    for site, change in zip(positions(changes), changes.values(), strict=True):
        larger = (*placement, site)
        room = len(market._replace(r=1).replies(larger))
        expected = kept(market._replace(r=min(market.r, room)), larger, rival)
        assert change.certified and is_within(result.leader_value + change.demand, expected, market.tolerance)


@settings(max_examples=150)
@given(markets(), st.randoms(use_true_random=True))
def test_the_shortlist_has_the_plot_that_adds_most_against_the_same_reply(market, random):
    placement, result = evaluated(market, random)
    reply, spare = positions(result.follower_sites), set(market.sites("leader", "both")) - set(placement)
    assume(spare)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(what_if, "_FEW_PLOTS", 0)
        patch.setattr(what_if, "_SHORTLIST", 1)
        (listed,) = positions(result._what_if.spare_plots)
    values = {site: market.shares((*placement, site), reply)[0] @ market.weights for site in spare}
    assert values[listed] >= max(values.values()) - 100 * market.tolerance


@settings(max_examples=250)
@given(markets(), RIVALS, st.booleans(), st.randoms(use_true_random=True))
def test_other_rivals_give_their_own_best_replies(market, rival, is_in_blocks, random):
    with layout(is_in_blocks):
        placement, result = evaluated(market, random, rival)
        rivals = result._what_if.other_rivals
    assert market.r == 0 or rivals[0].r == 0
    for other in rivals:
        changed = market._replace(r=other.r)
        assert other.certified and (other.r, other.kind) != (market.r, result.rival)
        assert is_within(other.kept, kept(changed, placement, other.kind), market.tolerance)
        assert is_within(other.doing_nothing, kept(changed, (), other.kind), market.tolerance)


@settings(max_examples=300)
@given(plan_markets(), RIVALS, st.booleans(), st.booleans(), st.randoms(use_true_random=True))
def test_all_three_with_the_options_of_a_plan(market, rival, is_in_blocks, is_shortlisted, random):
    assume(market.legal_plans)
    plan, tolerance = random.choice(market.legal_plans), market.market.tolerance
    with layout(is_in_blocks), pytest.MonkeyPatch.context() as patch:
        patch.setattr(what_if, "_FEW_PLOTS", 0 if is_shortlisted else 40)
        arguments = {"closed": ids(plan.closed), "rival": rival, **market.arguments}
        result = rpray.evaluate(market.instance(), ids(plan.opened), market.r, **arguments)
        gains, spare, rivals = result._what_if.net_gains, result._what_if.spare_plots, result._what_if.other_rivals
    changes = {without(plan.opened, int(site) - 1): -change for site, change in gains.items()}
    changes |= {(*plan.opened, int(site) - 1): change for site, change in spare.items()}
    assert len(gains) == len(plan.opened) and len(set(market.plots(positions(spare)))) == len(spare)
    assert set(positions(spare)).isdisjoint(market.options.get("forbid", ()))
    for opened, change in changes.items():
        other, demand = plan._replace(opened=opened), result.leader_value + change.demand
        assert change.certified and is_within(demand, kept_by_plan(market, other, rival), tolerance)
        if "margin" in market.options:
            assert result.leader_profit + change.profit == pytest.approx(market.profit(other, demand), abs=1e-6)
    for other in rivals:
        changed = copy.copy(market)
        changed.r = other.r
        changed.options = market.options | ({} if other.budget is None else {"follower_budget": other.budget})
        assert is_within(other.kept, kept_by_plan(changed, plan, other.kind), tolerance)
        assert is_within(other.doing_nothing, kept_by_plan(changed, Plan((), ()), other.kind), tolerance)


def check_sums(result, tolerance):
    sums = Counter()
    for flow in result.flows().to_pylist():
        assert flow["demand"] > 0
        sums[flow["side"], flow["site"]] += flow["demand"]
    stores = {(own["side"], own["site"]): own["after_reply"] for own in result.stores(net_gain=False).to_pylist()}
    assert set(sums) <= set(stores)
    assert {key: sums[key] for key in stores} == pytest.approx(stores, rel=0, abs=tolerance)


@settings(max_examples=300)
@given(markets(), st.booleans(), st.randoms(use_true_random=True))
def test_flows_are_each_clients_demand_at_each_store(market, is_in_blocks, random):
    with layout(is_in_blocks):
        placement, result = evaluated(market, random)
        flows = {
            (own["client"], own["side"], int(own["site"]) - 1): own["demand"] for own in result.flows().to_pylist()
        }
        check_sums(result, market.rounding)
    expected = {}
    for client, weights in enumerate(np.diag(market.weights), 1):
        captured = market._replace(weights=weights).captured(placement, positions(result.follower_sites))
        expected |= {(str(client), *store): demand for store, demand in captured.items()}
    assert dict.fromkeys(expected, 0) | flows == pytest.approx(expected, rel=0, abs=market.rounding)


@settings(max_examples=100)
@given(plan_markets(), st.randoms(use_true_random=True))
def test_flows_add_up_after_closings_and_conversions(market, random):
    assume(market.legal_plans)
    plan = random.choice(market.legal_plans)
    result = rpray.evaluate(market.instance(), ids(plan.opened), market.r, closed=ids(plan.closed), **market.arguments)
    check_sums(result, market.market.rounding)


def test_without_the_time_for_a_proof_nothing_is_called_proved(monkeypatch):
    monkeypatch.setattr(what_if, "_NET_GAIN_SECONDS", 0)
    instance = rpray.generate("uniform", 150, seed=1)
    result = rpray.evaluate(instance, ids(range(5)), 4)
    stores = [store for store in result.stores().to_pylist() if store["side"] == "leader"]
    assert result.certified and not any(store["net_gain_certified"] for store in stores)


@settings(max_examples=60)
@given(st.integers(0, 2**32).map(random_streets), st.randoms(use_true_random=True))
def test_on_edges(problem, random):
    streets, p, r = problem
    assume(len(points := streets.half_points_on_shortest_edges()) >= p)
    result = rpray.evaluate(streets.instance(), [streets.position_of(own) for own in random.sample(points, p)], r)
    placement = dict(zip(result.leader_sites, map(streets.point_at, result.leader_positions), strict=True))
    for site, gain in result._what_if.net_gains.items():
        assert result.leader_value - gain.demand == streets.worst_case(without(placement.values(), placement[site]), r)
    for other in result._what_if.other_rivals:
        assert other.kept == streets.worst_case(placement.values(), other.r)
        assert other.doing_nothing == streets.worst_case((), other.r)
    check_sums(result, 0)
