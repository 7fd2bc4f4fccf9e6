"""The interactive map, in a real browser. Leaflet is served from disk, and every other request is stopped."""

import contextlib
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import rpray as api
from tests.support.browser import chromium, require
from tests.support.data import ROOT
from tests.support.files import ROAD_TOWNS, ROADS, as_csv, save
from tests.support.instances import from_points, generate, read_instance
from tests.support.stores import solved, write_store

LEAFLET = Path("/usr/share/javascript/leaflet")
NASTY = ["<img src=x onerror=alert(1)>", "</script><b>&amp;", "{{7*7}} {% x", "`${alert(1)}` \\ \" '", "007"]
THE_MAP = "Object.values(window).find(value => value instanceof L.Map)"


@contextlib.contextmanager
def opened(path):
    """The page, and the hosts that it asked for anything but Leaflet. No script may fail or open a dialog."""
    require(LEAFLET.is_dir(), "Leaflet (Debian's libjs-leaflet)")
    hosts, faults = set(), []

    def answer(route):
        address = urlsplit(route.request.url)
        if address.scheme == "file":
            route.continue_()
        elif "/leaflet@" in address.path:
            route.fulfill(path=LEAFLET / address.path.partition("/dist/")[2])
        else:
            hosts.add(address.hostname)
            route.abort()

    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 750})
        page.route("**/*", answer)
        for event in ("dialog", "pageerror"):
            page.on(event, lambda happened: faults.append(happened))
        page.goto(path.as_uri())
        yield page, hosts
    assert not faults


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
        credit = page.locator(".leaflet-control-attribution").inner_text()
        assert all(words in credit for words in ("Powered by Esri", "HERE", "Garmin", "USGS", "OpenStreetMap"))
        assert "The leader keeps 465,630 (48.9%)" in page.locator(".rpray-panel").inner_text()
        result = api.evaluate(rpray.folder / "towns.csv", placement.split(","), 3, follower_open="Dunby")
        ashton = result.assignments().to_pylist()[0]
        assert hover(page, 51.8563, -1.4369) == [
            "Ashton",
            "weight 12,400",
            f"goes to {ashton['site']} ({ashton['side']})",
        ]
        assert hosts == {"server.arcgisonline.com"}


@pytest.mark.slow
def test_ids_stay_text_even_across_the_date_line(tmp_path):
    rows = [[name, -17 + index / 2, (359 + index) % 360 - 180] for index, name in enumerate(NASTY)]
    path = save(tmp_path, as_csv([["id", "lat", "lon"], *rows]))
    api.interactive_map(api.evaluate(path, NASTY[:2], 1, name=NASTY[1])).save(tmp_path / "map.html")
    with opened(tmp_path / "map.html") as (page, _):
        assert page.title().startswith(NASTY[1]) and set(NASTY[:2]) < set(captured(page))
        assert [hover(page, latitude, longitude % 360)[0] for _, latitude, longitude in rows] == NASTY
        assert page.locator("img:not(.leaflet-tile)").count() == 0


@pytest.mark.filterwarnings("ignore:.*junctions")
@pytest.mark.slow
def test_a_stored_run_on_roads_keeps_its_catchments(rpray):
    towns = save(rpray.folder, ROAD_TOWNS, "towns.csv")
    instance = read_instance(save(rpray.folder, ROADS), weights=towns, sites=towns)
    result = api.evaluate(instance, ["Ash", "Cole"], 1)
    write_store(rpray.folder / "out", [(instance, result._rows)])
    rpray("plot", "out", "-o", "map.html")
    with opened(rpray.folder / "map.html") as (page, _):
        # Bad Ems lies beside Ash, but its road leads to Cole.
        assert captured(page) == {"Cole": "60 (40.0%)", "Ash": "10 (6.7%)", "Dean": "80 (53.3%)"}
        assert hover(page, 50.4, 8.9) == ["Cole", "leader's site", "serves 60 (40.0%) from 2 clients"]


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
        assert hover(page, 50, 10)[2:] == ["leader 75%, follower 25%", "strongest store: West (leader)"]
        assert "Market: huff, decay power:2" in page.locator(".rpray-panel").inner_text()
