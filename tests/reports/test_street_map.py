"""The interactive map, in a real browser. Leaflet is served from disk, and every other request is stopped."""

import contextlib
import hashlib
import re
import shutil
from base64 import b64encode
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import rpray as api
from tests.support.browser import chromium, require
from tests.support.data import ROOT
from tests.support.files import ROAD_TOWNS, ROADS, as_csv, save
from tests.support.instances import from_points, generate, read_instance
from tests.support.stores import as_if_solved, solved, write_store

LEAFLET = Path("/usr/share/javascript/leaflet")
NASTY = ["<img src=x onerror=alert(1)>", "</script><b>&amp;", "{{7*7}} {% x", "`${alert(1)}` \\ \" '", "007"]
THE_MAP = "Object.values(window).find(value => value instanceof L.Map)"


@contextlib.contextmanager
def opened(path, is_served=False, is_leaflet_trusted=True):
    """The page, and the hosts that it asked for anything but Leaflet. No script may fail or open a dialog.

    Debian's Leaflet is another build than the page asks for, so the page gets that build's hashes.
    """
    require(LEAFLET.is_dir(), "Leaflet (Debian's libjs-leaflet)")
    hosts, faults = set(), []
    digests = (hashlib.sha256((LEAFLET / f"leaflet.{kind}").read_bytes()).digest() for kind in ("js", "css"))
    if is_leaflet_trusted:
        text = re.sub(
            '(?<=integrity="sha256-)[^"]+', lambda _: b64encode(next(digests)).decode(), path.read_text("utf-8")
        )
        path.write_text(text, "utf-8")

    def answer(route):
        address = urlsplit(route.request.url)
        if address.scheme == "file":
            route.continue_()
        elif address.hostname == "localhost":
            route.fulfill(path=path)
        elif "/leaflet@" in address.path:
            route.fulfill(
                path=LEAFLET / address.path.partition("/dist/")[2], headers={"Access-Control-Allow-Origin": "*"}
            )
        else:
            hosts.add(address.hostname)
            route.abort()

    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 750})
        page.route("**/*", answer)
        for event in ("dialog", "pageerror"):
            page.on(event, lambda happened: faults.append(happened))
        page.goto("http://localhost/map.html" if is_served else path.as_uri())
        yield page, hosts
    assert not faults or not is_leaflet_trusted


def hover(page, latitude, longitude):
    """The lines of the tooltip there."""
    point = page.evaluate(f"{THE_MAP}.latLngToContainerPoint([{latitude}, {longitude}])")
    tooltip = page.locator(".leaflet-tooltip")
    for x, y, count in ((5, 400, 0), (point["x"], point["y"], 1)):
        for jiggle in range(100):  # Leaflet skips moves that follow each other closely
            page.mouse.move(x + jiggle % 2 / 2, y)
            page.wait_for_timeout(50)
            if tooltip.count() == count:
                break
    return tooltip.inner_text().splitlines()


def captured(page):
    return dict(entry.locator("span").all_text_contents() for entry in page.locator(".rpray-panel button").all())


@pytest.mark.slow
def test_the_map_shows_what_the_summary_says(rpray):
    shutil.copy(ROOT / "examples/towns.csv", rpray.folder)
    placement = "Gorsewick,Hazelcombe,Rookton,Thornfield"
    rpray("evaluate", "towns.csv", "--leader", placement, "-r", 3, "--follower-open", "Dunby", "--plot", "map.html")
    with opened(rpray.folder / "map.html") as (page, hosts):
        shown = captured(page)
        assert len(shown) == page.locator(".rpray-store").count() == 8
        assert (shown["Hazelcombe"], shown["Dunby (already open)"]) == ("197,780 (20.8%)", "129,860 (13.7%)")
        assert "The leader keeps 465,630 (48.9%)" in page.locator(".rpray-panel").first.inner_text()
        result = api.evaluate(rpray.folder / "towns.csv", placement.split(","), 3, follower_open="Dunby")
        ashton = result.assignments().to_pylist()[0]
        assert hover(page, 51.8563, -1.4369) == [
            "Ashton",
            "weight 12,400",
            f"goes to {ashton['site']} ({ashton['side']})",
        ]
        assert not hosts and "For streets, open this page through a web server" in page.inner_text("body")
    with opened(rpray.folder / "map.html", is_served=True) as (page, hosts):
        assert "OpenStreetMap" in page.locator(".leaflet-control-attribution").inner_text()
        assert hosts == {"tile.openstreetmap.org"}


@pytest.mark.slow
def test_no_other_script_than_the_expected_leaflet_sees_the_data(tmp_path):
    api.interactive_map(api.evaluate(ROOT / "examples/towns.csv", "Rookton", 1)).save(tmp_path / "map.html")
    with opened(tmp_path / "map.html", is_leaflet_trusted=False) as (page, _):
        assert page.evaluate("typeof L") == "undefined"


@pytest.mark.slow
def test_ids_stay_text_even_across_the_date_line(tmp_path):
    rows = [[name, -17 + index / 2, (359 + index) % 360 - 180] for index, name in enumerate(NASTY)]
    path = save(tmp_path, as_csv([["id", "lat", "lon"], *rows]))
    api.interactive_map(api.evaluate(path, NASTY[:2], 1, name=NASTY[1])).save(tmp_path / "map.html")
    with opened(tmp_path / "map.html") as (page, _):
        assert page.title().startswith(NASTY[1]) and set(NASTY[:2]) < set(captured(page))
        assert [hover(page, latitude, longitude % 360)[0] for _, latitude, longitude in rows] == NASTY
        assert page.locator("img:not(.leaflet-tile)").count() == 0


@pytest.mark.slow
def test_a_stored_run_on_roads_keeps_its_catchments(rpray):
    towns = save(rpray.folder, ROAD_TOWNS, "towns.csv")
    instance = read_instance(save(rpray.folder, ROADS), weights=towns, sites=towns)
    result = api.evaluate(instance, ["Ash", "Cole"], 1)
    write_store(rpray.folder / "out", [(instance, as_if_solved(result))])
    rpray("plot", "out", "-o", "map.html")
    with opened(rpray.folder / "map.html") as (page, _):
        # Bad Ems lies beside Ash, but its road leads to Cole.
        assert captured(page) == {"Cole": "60 (40.0%)", "Ash": "10 (6.7%)", "Dean": "80 (53.3%)"}
        assert hover(page, 50.4, 8.9) == ["Cole", "leader's new site", "serves 60 (40.0%) from 2 clients"]


def test_places_off_the_globe_are_refused_before_the_search(rpray):
    refusal = rpray("solve", "sobolev:111", "-p", 2, "-r", 2, "--plot", "map.html", status=2)
    assert "needs latitudes and longitudes" in refusal.stderr and not refusal.stdout
    write_store(rpray.folder / "out", [solved(generate("uniform", 9))])
    with pytest.raises(api.InputError, match="needs latitudes and longitudes"):
        api.interactive_map(rpray.folder / "out")


@pytest.mark.slow
def test_split_clients_show_their_shares_and_stores_their_captured(tmp_path):
    options = {"site_ids": ["West", "East"], "client_ids": ["Town"], "attractiveness": [3, 1], "choice": "huff"}
    instance = from_points([(10, 50)], [1000], sites=[(9.9, 50), (10.1, 50)], geographic=True, **options)
    api.interactive_map(write_store(tmp_path, [solved(instance, 1, 1)])).save(str(tmp_path / "map.html"))
    with opened(tmp_path / "map.html") as (page, _):
        assert captured(page) == {"West": "750 (75.0%)", "East": "250 (25.0%)"}
        assert hover(page, 50, 10)[2:] == [
            "leader 75%, follower 25%",
            "strongest store: West (leader)",
            "West gets 75%",
        ]
        assert "Market: huff, decay power:2" in page.locator(".rpray-panel").first.inner_text()


def click(page, latitude, longitude):
    """The words of the pop-up there."""
    page.mouse.click(**page.evaluate(f"{THE_MAP}.latLngToContainerPoint([{latitude}, {longitude}])"))
    return page.locator(".leaflet-popup-content").last.inner_text().split()


def colour_at(page, latitude, longitude):
    """Red, green and blue."""
    script = f"""() => {{
        const point = {THE_MAP}.latLngToContainerPoint([{latitude}, {longitude}]);
        return [...document.querySelector(".rpray-canvas").getContext("2d").getImageData(point.x, point.y, 1, 1).data];
    }}"""
    return page.evaluate(script)[:3]


@pytest.mark.slow
def test_the_legend_the_pop_ups_and_the_change_from_today(tmp_path):
    """The leader wins the first town from another chain, keeps the second, and loses the third to the reply."""
    towns, sites = [(8, 50), (8.2, 50), (8.4, 50)], [(8, 50.03), (8.25, 50.03), (8.4, 50.03), (7.95, 50.05)]
    options = {
        "site_ids": ["New", "Old", "Reply", "Third"],
        "sides": ["leader", "leader-open", "follower", "other-open"],
    }
    result = api.evaluate(from_points(towns, [10, 20, 40], sites=sites, geographic=True, **options), "New", 1)
    api.interactive_map(result).save(tmp_path / "map.html")
    with opened(tmp_path / "map.html") as (page, _):
        legend = page.locator(".rpray-legend")
        kinds = ["leader's new site", "leader's site, already open", "follower's new site", "another chain's store"]
        assert legend.locator(".rpray-key").all_inner_texts()[:4] == kinds
        assert len({key.inner_html() for key in legend.locator(".rpray-key svg").all()[:4]}) == 4
        assert " ".join(click(page, 50.03, 8.25)).endswith("today 60 after opening 60 after the reply 20")
        assert colour_at(page, 50, 8) == colour_at(page, 50, 8.2)
        legend.get_by_text("its change from today").click()
        won, kept, lost = (colour_at(page, latitude, longitude) for longitude, latitude in towns)
        assert won[2] > won[0] and lost[0] > lost[2] and min(kept) > 200 and "+100%" in legend.inner_text()


@pytest.mark.slow
def test_a_country_has_markers_for_its_new_stores_only_and_the_others_still_answer(tmp_path):
    random = np.random.default_rng(1)
    clients, sites = (random.random((count, 2)) * (20, 10) + (0, 40) for count in (73_000, 5020))
    sides = ["both"] * 20 + ["leader-open", "follower-open"] * 2500
    result = api.evaluate(
        from_points(clients, sites=sites, geographic=True, sides=sides, max_distance=30), range(1, 6), 5
    )
    api.interactive_map(result, colour_by="change").save(tmp_path / "map.html")
    store = result.stores(net_gain=False).to_pylist()[5]
    with opened(tmp_path / "map.html") as (page, _):
        assert page.locator(".rpray-store").count() == 10 and page.locator("*").count() < 500
        longitude, latitude = sites[int(store["site"]) - 1]
        page.evaluate(f"void {THE_MAP}.setView([{latitude}, {longitude}], 12, {{animate: false}})")
        words = click(page, latitude, longitude)
        assert (words[0], words[-1]) == (store["site"], f"{store['after_reply']:.0f}")
