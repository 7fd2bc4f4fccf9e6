import dataclasses
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

import rpray
from rpray.solvers.heuristics.median import p_median
from tests.support.instances import from_matrix, from_points
from tests.support.markets import markets, positions

LINE = [(0, 0), (1, 0), (2, 0)]


@settings(max_examples=60)
@given(markets())
def test_the_baseline_is_the_best_placement_for_no_reply_unless_all_are(market):
    assume(market.r)
    found = rpray.foresight(rpray.solve(market.instance(), market.p, market.r, algorithm="exact"))
    baseline, without_reply = positions(found.baseline.leader_sites), market._replace(r=0).values()
    assert without_reply[baseline] >= max(without_reply.values()) - market.tolerance
    if found.is_median:
        assert min(without_reply.values()) >= market.weights.sum() - market.tolerance
    gain = max(market.values().values()) - market.worst_case(baseline)
    assert found.gain == pytest.approx(gain, abs=3 * market.tolerance)


def test_the_baselines_progress_does_not_pass_for_the_runs(monkeypatch, capsys):
    result = rpray.solve("sobolev:111", 5, 5, follower_open=[1, 2], stop={"iterations": 2})
    monkeypatch.setattr("rpray.api.progress._FIRST_LINE_SECONDS", 0)
    monkeypatch.setattr("rpray.solvers.search.state._REPORT_SECONDS", 0)
    rpray.foresight(result, progress=True)
    lines = capsys.readouterr().err.splitlines()
    assert lines and all(line.startswith("sobolev:111, for a leader who ignores the follower: ") for line in lines)


def test_heeding_store_sizes_is_no_foresight():
    """The large plot is best whatever the follower does. A p-median takes the small one in the middle."""
    instance = from_points(
        LINE,
        sites=[(1, 0), (2, 0), (0, 1), (0, 2)],
        attractiveness=[1, 50, 5, 5],
        sides=["leader", "leader", "follower-open", "follower"],
        choice="huff",
        distance_offset=1,
    )
    result = rpray.solve(instance, 1, 1)
    assert "(the best placement found for r = 0: 2)" in str(rpray.foresight(result))
    assert "no gain from foresight" in str(rpray.foresight(result))
    median = rpray.compare_with_median(result)
    assert median.median.leader_sites == ["1"] and median.gain > 1 and "oresight" not in str(median)


def test_a_median_that_stands_in_is_said_to_be_blind_to_sizes():
    instance = from_points(LINE, attractiveness=[1, 1, 50], choice="huff", distance_offset=1)
    assert "heeding the stores' sizes" in str(rpray.foresight(rpray.solve(instance, 1, 1)))


def test_with_no_reply_there_is_nothing_to_foresee():
    result = rpray.solve(from_points(LINE), 1, 0)
    with pytest.raises(rpray.InputError, match="nothing to foresee"):
        rpray.foresight(result)
    assert "oresight" not in str(rpray.compare_with_median(result))


@pytest.mark.parametrize(
    ("weights", "shown"), [([3e-10, 1e-10, 3e-10], "2e-10"), ([1000000.3, 1e6, 1000000.3], "0.3"), ([3, 1, 3], "2")]
)
def test_the_gain_is_shown_at_any_scale(weights, shown):
    result = rpray.solve(from_points(LINE, weights), 1, 2)
    assert str(rpray.foresight(result)).endswith(f"Foresight is worth {shown}.")


def test_a_baseline_whose_reply_is_unproved_is_not_said_to_show_no_gain():
    result = rpray.solve("sobolev:111", 3, 3)
    rough = dataclasses.replace(result, leader_value=result.leader_value + 1, certified=False)
    assert "too short" in str(rpray.Foresight(result, rough, is_median=True))
    assert "no gain" in str(rpray.Foresight(result, result, is_median=True))


@pytest.mark.parametrize("options", [{}, {"follower_open": [1, 2]}])
def test_a_search_that_did_not_finish_gives_no_figure(options):
    result = rpray.solve("sobolev:111", 5, 5, **options)
    hurried = rpray.foresight(result, time_limit=1e-9)
    assert hurried.baseline is None and math.isnan(hurried.gain) and "no figure for foresight" in str(hurried)
    assert "could not finish" in str(rpray.compare_with_median(result, time_limit=1e-9))
    assert "Foresight is worth" in str(rpray.foresight(result, time_limit=600))


def test_the_median_is_chosen_among_all_sites_however_many_clients_there_are():
    """Of 3,000,000 pairs. The best site is the second, which no even sample of them holds."""
    clients = np.random.default_rng(1).normal(size=(30_000, 2))
    sites = [(9, 9), (0, 0), *((5 + site, 5) for site in range(98))]
    result = rpray.evaluate(from_points(clients, sites=sites), ["1"], 1)
    assert rpray.compare_with_median(result, time_limit=600).median.leader_sites == ["2"]


@pytest.mark.parametrize("seed", range(20))
def test_no_swap_improves_the_median(seed):
    random = np.random.default_rng(seed)
    distances, weights = (
        random.integers(1, 99, (12, 30)) * 10.0 ** random.integers(-200, 200),
        random.integers(1, 9, 30),
    )
    chosen = set(p_median(from_matrix(distances, weights, leader_open=[12]), 3, math.inf).tolist())

    def cost(sites):
        return distances[[*sites, 11]].min(axis=0) @ weights

    swaps = [chosen - {old} | {new} for old in chosen for new in range(11)]
    assert len(chosen) == 3 and cost(chosen) <= min(map(cost, swaps)) * (1 + 1e-5)
