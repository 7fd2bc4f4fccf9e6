"""Shares, captured demand and sweeps over p and r, as users see them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings

import rpray as api
from rpray.reports.figures.style import share_colours
from tests.support.data import ROOT
from tests.support.instances import from_points, generate, read_instance
from tests.support.markets import markets, positions
from tests.support.stores import as_if_solved, solved, write_store

STORES = {
    "sites": ROOT / "examples/stores.csv",
    "columns": {"attractiveness": "floor_m2", "side": "side"},
    "choice": "huff",
    "max_distance": 40,
}


@settings(max_examples=60)
@given(markets(choices=("partial", "huff")))
def test_assignments_follow_the_model(market):
    result = api.solve(market.instance(), market.p, market.r, stop={"iterations": 1})
    own, rival, other, outside = market.shares(positions(result.leader_sites), positions(result.follower_sites))
    table = result.assignments().to_pydict()
    assert table["leader_share"] == pytest.approx(own) and table["follower_share"] == pytest.approx(rival)
    assert table.get("other_share", other) == pytest.approx(other)
    assert table.get("outside_share", 0 * outside) == pytest.approx(outside)
    assert [side is None for side in table["side"]] == (own + rival + other == 0).tolist()
    for client, site in enumerate(table["site"]):
        assert site is None or table["distance"][client] == market.distances[int(site) - 1, client]
    assert market.options["decay"] in result.summary() and market.options["decay"] in result._repr_html_()


def test_each_store_takes_its_part_and_a_shared_site_shows_on_both_sides(tmp_path):
    options = {"geographic": True, "attractiveness": [1, 3], "sides": ["both", "leader-open"], "shared_sites": True}
    instance = from_points([(10, 50)], [100], sites=[(10, 50)] * 2, choice="huff", **options)
    result = api.evaluate(instance, "1", 1)
    assert result.stores().to_pydict() == {
        "site": ["1", "2", "1"],
        "side": ["leader", "leader", "follower"],
        "is_new": [True, False, True],
        "today": pytest.approx([0, 100, 0]),
        "before_reply": pytest.approx([25, 75, 0]),
        "after_reply": pytest.approx([20, 60, 20]),
        "net_gain": [pytest.approx(5), None, None],
        "net_gain_certified": [True, None, None],
        "brand": [None] * 3,
        "size": [1, 3, 1],
        "lon": [10] * 3,
        "lat": [50] * 3,
    }
    assert "Distances are in km" in result.summary()
    result.write_assignments(tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert [feature["properties"]["takings"] for feature in features[1:]] == pytest.approx([20, 60, 20])
    assert api.evaluate(instance, "1", 1, choice="partial").stores()["after_reply"].to_pylist() == [0, 75, 25]


def test_a_stored_map_shades_clients_by_share(tmp_path):
    instance = read_instance(ROOT / "examples/towns.csv", **STORES)
    run = solved(instance, 3, 2)
    clients = api.solve(instance, 3, 2, stop={"iterations": 2}).assignments().to_pandas().dropna()
    colours = api.plot_market(write_store(tmp_path, [run])).collections[0].get_facecolors()[:, :3]
    for share in clients["leader_share"]:
        assert np.abs(colours - share_colours()(share)[:3]).sum(axis=1).min() < 0.03
    assert len(np.unique(colours, axis=0)) > 10


def test_maps_show_a_side_without_any_site():
    for choice in ("nearest", "partial"):
        result = api.solve(ROOT / "examples/towns.csv", 2, 0, choice=choice)
        assert result.leader_value == result.total_weight and "with no site" in result.summary()
        assert api.plot_market(result) and "Dunby" in api.interactive_map(result).get_root().render()


@pytest.mark.ray
def test_a_sweep_over_p_and_r(rpray):
    output = rpray("run", "configs/stores.yaml", "--set", "facilities={p: 1..3, r: [0, 2]}").stdout
    instance = read_instance(ROOT / "examples/towns.csv", **STORES)
    best = {r: [api.solve(instance, p, r).leader_value / instance.total_weight for p in (1, 2, 3)] for r in (0, 2)}
    rows = [line.split() for line in output.partition("Leader's share by p and r")[2].splitlines()]
    assert ["stores", "3", f"{best[0][2]:.1%}", f"{best[2][2]:.1%}"] in rows
    assert "UNCERTIFIED" not in output and output.count("0.00%") == 6
    lines = api.plot_shares(rpray.folder / "results/stores").get_lines()
    assert [line.get_ydata() for line in lines] == [pytest.approx(shares, abs=1e-6) for shares in best.values()]
    rpray("plot", "results/stores", "--kind", "shares")
    assert (rpray.folder / "shares.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_has_the_sweep_and_hits_allow_for_the_tolerance(tmp_path):
    instance = generate("euclidean", 12).with_options({"choice": "partial"})
    runs = [solved(instance, p, 1, algorithm="exact") for p in (1, 2)]
    references = {
        f"{instance.content_hash} {p} 1": rows["runs"][0]["leader_value"] for p, (_, rows) in enumerate(runs, 1)
    }
    text = api.report(write_store(tmp_path, runs, references=references), html=tmp_path / "page.html")
    assert text.count(" 1/1 ") == 2
    assert "against p, with a line for each r" in (tmp_path / "page.html").read_text()


def test_a_map_can_show_the_change_from_today_if_that_was_stored(tmp_path):
    instance = read_instance(ROOT / "examples/towns.csv", **STORES)
    today, after = (api.evaluate(instance, sites, r) for sites, r in (([], 0), (["Ivyby Retail Park"], 2)))
    changes = np.subtract(*(result.assignments()["leader_share"] for result in (after, today)))
    dots = api.plot_market(write_store(tmp_path, [(instance, as_if_solved(after))]), colour_by="change").collections[0]
    for point, change in zip(instance.positions.clients, changes, strict=True):
        red, _, blue, _ = dots.get_facecolors()[(dots.get_offsets() == point).all(axis=1)][0]
        assert (blue > red) == (change > 0) or abs(change) < 0.2
    assert changes.min() < -0.2 < 0.2 < changes.max()
    with pytest.raises(api.InputError, match="Did you mean 'change'"):
        api.plot_market(after, colour_by="changes")
    with pytest.raises(api.InputError, match="stored by version 0.2.0, without today's shares"):
        api.plot_market(ROOT / "tests/results/format2", instance="options", colour_by="change")
