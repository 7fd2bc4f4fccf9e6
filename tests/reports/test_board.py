"""The board's page in a real browser, its workbook in LibreOffice, and its layers in GDAL."""

import contextlib
import csv
import html
import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pyogrio
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rpray as api
from rpray.answers import what_if
from rpray.reports.board.page import board_page
from rpray.reports.board.tables import Column, figure
from rpray.reports.board.workbook import board_workbook
from tests.support.browser import chromium, covering_pairs, require
from tests.support.data import ROOT
from tests.support.files import as_csv, save
from tests.support.instances import from_points
from tests.support.markets import ids, markets
from tests.support.plans import plan_markets

EXAMPLES = ROOT / "examples"
GUIDE = {
    "leader_stores": EXAMPLES / "our_stores.csv",
    "stores": EXAMPLES / "all_stores.csv",
    "leader_brand": "Larder",
    "follower_brand": ["Pantry", "Pantry Local"],
    "model": EXAMPLES / "model.yaml",
    "outside_pull": 3.2,
    "max_distance": 40,
    "algorithm": "exact",
}
NASTY = ["<b>", "=1+1", "<img src=x onerror=alert(1)>", "{{7*7}} &amp; \" '", "W" * 90, "東京タワー"]
A4_WIDTH = 680  # pixels, within the page's margins


@pytest.fixture(scope="module")
def guide():
    options = {"sites": EXAMPLES / "plots.csv", "default_attractiveness": 2000}
    return api.solve(EXAMPLES / "towns.csv", 4, 3, columns={"attractiveness": "floor_m2"}, **options, **GUIDE)


@pytest.fixture(scope="module")
def relocation():
    columns = {"attractiveness": "floor_m2", "cost": "cost", "plot": "plot"}
    options = {"sites": EXAMPLES / "formats.csv", "follower_budget": 25, "close": 1, "alternatives": 2}
    return api.solve(EXAMPLES / "towns.csv", 1, columns=columns, **options, **GUIDE)


@pytest.fixture(scope="module")
def crowded():
    """Three cities, of which one has a crowded centre, and two stores at one spot."""
    random = np.random.default_rng(1)
    centres = np.repeat([(-84.5, 39.1), (-83, 40), (-81.7, 41.5), (-81.7, 41.5)], 8, axis=0)
    sites = centres + random.normal(size=centres.shape) * np.repeat([0.04, 0.04, 0.08, 0.003], 8)[:, None]
    sites[1] = sites[0]
    clients = np.repeat(centres, 20, axis=0) + random.normal(0, 0.2, (640, 2))
    instance = from_points(clients, sites=sites, geographic=True, choice="huff", max_distance=30)
    return api.evaluate(instance, [site for site in range(1, 33) if site % 4], 5)


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    rows = [[name, -17 + index / 2, (359 + index) % 360 - 180] for index, name in enumerate(NASTY)]
    path = save(tmp_path_factory.mktemp("nasty"), as_csv([["id", "lat", "lon"], *rows]), "<i>.csv")
    return api.evaluate(path, NASTY[:5], 1)


@pytest.fixture(scope="module")
def without_coordinates():
    return api.solve(api.generate("uniform", 30), 3, 2, algorithm="exact")


@pytest.fixture(scope="module")
def on_edges():
    return api.solve(EXAMPLES / "streets.csv", 3, 3, weights=EXAMPLES / "junctions.csv", sites_on_edges=True)


@pytest.fixture(scope="module")
def on_roads():
    return api.solve(EXAMPLES / "town_homes.csv", 1, 1, sites=EXAMPLES / "town_plots.csv", roads=EXAMPLES / "town.osm")


def text_of(page):
    body = re.sub(r"<(style|svg).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def words_of(result, title=None):
    return text_of(board_page(result._briefing(title)))


@contextlib.contextmanager
def opened(path):
    """It may ask for nothing but itself, log nothing and open no dialog."""
    with chromium() as browser:
        page, events = browser.new_page(), []
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda happened: events.append(happened))
        page.goto(path.as_uri())
        yield page
    assert events == [path.as_uri()]


def run_program(*words):
    require(shutil.which(words[0]), words[0])
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True, timeout=120).stdout


def check_nothing_is_cut(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    edges = "all => all.map(own => own.getBoundingClientRect()).map(box => [box.left, box.right])"
    left, right = np.transpose(page.locator("h1, h2, p, li, td, figure, .bars *").evaluate_all(edges))
    assert left.min() >= 0 and right.max() <= width + 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["guide", "relocation", "crowded", "nasty", "without_coordinates", "on_edges", "on_roads"]
)
def test_the_page_stands_alone_fits_a_phone_and_prints(request, tmp_path, name):
    result = request.getfixturevalue(name)
    result.write_report(tmp_path / "plan.html")
    with opened(tmp_path / "plan.html") as page:
        assert not covering_pairs(page)
        numbers = page.locator(".whole .on-new, .insets .on-new").all_text_contents()
        assert sorted(map(int, numbers)) == [1, *range(1, len(result.leader_sites) + 1)]  # one is the legend's
        assert page.locator(".map .rival").count() == len(result.follower_sites)
        check_nothing_is_cut(page, 400)
        page.emulate_media(media="print")
        check_nothing_is_cut(page, A4_WIDTH)
        cells = page.locator("td").all_inner_texts()
        page.pdf(path=tmp_path / "plan.pdf", prefer_css_page_size=True)
    assert "(A4)" in run_program("pdfinfo", tmp_path / "plan.pdf")
    printed = run_program("pdftotext", "-raw", tmp_path / "plan.pdf", "-")
    assert "A circle's area" in printed.partition("\f")[0], "the map is on the first sheet"
    squeezed = "".join(printed.split())
    assert [cell for cell in cells if "".join(cell.split()) not in squeezed and cell.isascii()] == []


@pytest.mark.slow
def test_names_stay_text_on_the_page(nasty, tmp_path):
    nasty.write_report(tmp_path / "plan.html", title="</title><b>Plan")
    with opened(tmp_path / "plan.html") as page:
        assert page.title() == page.inner_text("h1") == "</title><b>Plan"
        assert set(NASTY[:5]) <= set(page.locator("td").all_text_contents())
        assert "<i>.csv" in page.inner_text(".files") and page.locator("b, i, img, script").count() == 0


def test_the_page_opens_with_the_decision_in_the_chains_own_names(guide):
    words = words_of(guide)
    assert words.startswith(
        "Store plan for Larder Store plan for Larder "
        "Larder opens 4 stores, at Rookton Retail Park, Dunby Station Yard, Rookmere Old Mill and Dunton Ring Road. "
        "No costs were given, so the plan is judged by demand alone. "
        "Once Pantry has answered with 3 stores, Larder keeps a demand of 487,000, or 51% of the market: "
        "268,000 more than if it built nothing."
    )
    assert "Seeks its own gain 491,000" in words and "Proved: no other plan within the limits keeps more." in words
    assert not re.search(r"leader|follower|seed|aco\b", words) and str(EXAMPLES) not in words


def test_a_newcomers_gain_is_not_said_twice(on_roads):
    assert re.search(
        r"a demand of 11,200, or \d+% of the market; if it built nothing, it would keep none", words_of(on_roads)
    )


def test_a_relocation_shows_its_closing_its_cost_and_the_next_plans(relocation):
    words = words_of(relocation)
    assert "opens 1 store, at Rookton Retail Park large, and closes Larder Dunstead. That costs 13.3" in words
    assert "The stores that go" in words and "The next-best plans" in words and "Spends up to 25 (as assumed)" in words


def test_a_map_names_its_towns_and_credits_its_sources(crowded, on_roads, without_coordinates):
    words = words_of(crowded)
    assert all(f"around {city}" in words for city in ("Cincinnati", "Columbus", "Cleveland")) and "GeoNames" in words
    assert "© OpenStreetMap contributors" in words_of(on_roads) and "drive times, in minutes" in words_of(on_roads)
    page = board_page(without_coordinates._briefing(None))
    assert "This is no map" in page and 'class="scale"' not in page


def test_trade_areas_are_shaded_by_the_usual_share_and_not_by_the_next_neighbours():
    clients = np.array([(10, 5), *[(60, 5)] * 20])
    instance = from_points(clients, sites=np.array([(10, 5), (40, 5)]), choice="huff")
    usual_share = 51**-2 / (51**-2 + 21**-2)
    assert 0.1 < usual_share < 0.2 and "place: 0 20% or more" in words_of(api.evaluate(instance, [1], 1))


def test_the_page_claims_no_proof_that_it_lacks(monkeypatch):
    monkeypatch.setattr(what_if, "_NET_GAIN_SECONDS", 0)
    words = words_of(api.solve(api.generate("uniform", 150, seed=1), 5, 4, stop={"iterations": 1}))
    assert "Not proved: that this is the best plan" in words and "These figures are not proved" in words


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([487_386, 999.6, 0, None], ["+487,000", "+1,000", "0", ""]),
        ([11.53, -0.04, -0.997], ["+11.5", "0.0", "−1.0"]),
        ([3.0, -12.0], ["+3", "−12"]),
        ([0.000_123_4], ["+0.000123"]),
    ],
)
def test_a_column_has_three_digits_and_even_decimals(values, texts):
    assert Column("", "change").texts(values) == texts and figure(values[0]) == texts[0][1:]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=12)
@given(markets(), st.randoms(use_true_random=True))
def test_any_market_has_a_page_and_a_workbook(market, random):
    result = api.evaluate(market.instance(), ids(random.choice(market.placements())), market.r)
    assert f"keeps a demand of {figure(result.leader_value)}" in words_of(result)
    assert not re.search(r"\b(nan|inf|None)\b", re.sub('"data:[^"]*"', "", board_page(result._briefing(None))))
    assert board_workbook(result._briefing(None)).startswith(b"PK")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=12)
@given(plan_markets(), st.randoms(use_true_random=True))
def test_any_plan_has_all_three(tmp_path_factory, market, random):
    assume(market.legal_plans)
    plan, folder = random.choice(market.possible_plans()), tmp_path_factory.mktemp("plan")
    result = api.evaluate(market.instance(), ids(plan.opened), market.r, closed=ids(plan.closed), **market.arguments)
    for ending in ("html", "xlsx", "gpkg"):
        result.write_report(folder / f"plan.{ending}")
    words = text_of((folder / "plan.html").read_text("utf-8"))
    assert ("breaks these limits" in words) == bool(result.broken_constraints) and not re.search("nan|None", words)
    assert pyogrio.read_info(folder / "plan.gpkg", "stores")["features"] == len(result.stores())


@pytest.mark.slow
def test_libreoffice_shows_the_workbook_with_names_as_text(nasty, tmp_path):
    nasty.write_report(tmp_path / "plan.xlsx", title="=2+2")
    every_sheet = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false,false,false,-1"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    run_program(
        "soffice", profile, "--headless", "--convert-to", every_sheet, "--outdir", tmp_path, tmp_path / "plan.xlsx"
    )

    def sheet(name):
        return list(csv.reader((tmp_path / f"plan-{name}.csv").read_text("utf-8").splitlines()))

    assert sheet("Plan")[0][0] == "=2+2"
    assert sorted(row[1] for row in sheet("New stores")[3:8]) == sorted(NASTY[:5])
    assert sorted(row[0] for row in sheet("All stores")[3:]) == sorted(NASTY)


def test_the_workbook_has_the_pages_figures_in_full(guide, tmp_path):
    guide.write_report(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == [
        "Plan",
        "Map",
        "New stores",
        "Trade areas",
        "Other plots",
        "What if",
        "All stores",
        "Basis",
    ]
    header, *rows = book["New stores"].iter_rows(3, 7, values_only=True)
    gains = {store["site"]: store["net_gain"] for store in guide.stores().to_pylist() if store["net_gain"]}
    assert {row[1]: row[header.index("Net gain")] for row in rows} == pytest.approx(gains)
    assert book["Plan"]["B9"].value == pytest.approx(guide.leader_value)


def test_gdal_reads_the_layers_with_their_coordinate_system(guide, tmp_path):
    guide.write_report(tmp_path / "plan.gpkg")
    layers = {
        name: pyogrio.read_dataframe(tmp_path / "plan.gpkg", name)
        for name, _ in pyogrio.list_layers(tmp_path / "plan.gpkg")
    }
    assert sorted(layers) == ["clients", "flows", "stores", "trade_areas"]
    assert all(layer.crs.to_epsg() == 4326 and layer.is_valid.all() for layer in layers.values())
    stores, clients = layers["stores"].set_index("site"), layers["clients"].set_index("client")
    assert stores.geometry["Rookton Retail Park"].coords[0] == (-1.9069, 52.0508)
    assert (clients.weight * clients.leader_share).sum() == pytest.approx(guide.leader_value)
    flows = guide.flows().to_pandas()
    for area in layers["trade_areas"].itertuples():
        own = flows[flows.site == area.site]
        inside = own.demand[clients.geometry[own.client].within(area.geometry).to_numpy()].sum()
        assert inside + 1e-6 >= area.demand >= area.share * stores.after_reply[area.site]


def test_the_command_writes_all_forms_and_the_flows(rpray):
    names = ["plan.html", "plan.xlsx", "plan.gpkg"]
    outputs = [*(word for name in names for word in ("--report", name)), "--flows", "flows.csv", "--title", "North"]
    rpray("evaluate", EXAMPLES / "towns.csv", "--leader", "Rookton,Dunton", "-r", 2, *outputs)
    assert "<h1>North</h1>" in (rpray.folder / "plan.html").read_text("utf-8")
    assert all((rpray.folder / name).stat().st_size for name in names)
    flows = list(csv.DictReader((rpray.folder / "flows.csv").read_text("utf-8-sig").splitlines()))
    assert list(flows[0])[:3] == ["client", "site", "demand"] and sum(float(own["demand"]) for own in flows) == 951_290


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["--report", "plan.pdf"], ".xlsx or .gpkg"),
        (["--report", "plan.gpkg"], "needs coordinates"),
        (["--report", "plan.html", "--report", "./plan.html"], "named for two outputs"),
        (["--flows", "flows.xlsx"], ".csv or .parquet"),
        (["--flows", "trips.csv"], "is an input file"),
        (["--title", "North"], "Give --report"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_search(rpray, outputs, message):
    save(rpray.folder, ",a,b\na,0,1\nb,1,0\n", "trips.csv")
    refusal = rpray("solve", "trips.csv", "-p", 1, "-r", 1, *outputs, status=2)
    assert message in refusal.stderr and not refusal.stdout


@pytest.mark.ray
def test_a_folder_with_scenarios_gives_the_page_of_the_plan_of_least_regret(rpray):
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, rpray.folder / folder)
    rpray("run", "configs/scenarios.yaml", "--workers", 1)
    rpray("report", "results/scenarios", "--html", "plan.html", "--title", "Safe")
    words = text_of((rpray.folder / "plan.html").read_text("utf-8"))
    assert words.startswith("Safe Safe Larder opens 4 stores") and "Larkton Retail Park" in words.partition(".")[0]
    assert "keeps a demand of 485,000" in words and "At worst 2,770 6,240" in words
    assert "need not be the best in this one" in words
    towns = rpray.folder / "examples/towns.csv"
    towns.write_text(towns.read_text("utf-8").replace("12400", "12401"), "utf-8")
    assert "has changed since it was solved" in rpray("report", "results/scenarios", "--html", "plan.html").stderr
    assert "greatest regret" in (rpray.folder / "plan.html").read_text("utf-8")
