"""The summary, the store report, and the same figures in a results folder."""

import csv
import dataclasses
import re

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import rpray as api
from tests.support.files import as_csv, save
from tests.support.instances import from_points
from tests.support.stores import solved, write_store

NASTY = ["=1+1", "007", "#N/A", "@x", "1e5", "bell\a"]


def street():
    """Five towns in a row. The leader's one plot lies next to its own store, and the follower's next to that plot."""
    return from_points(
        [(x, 0) for x in (0, 10, 20, 30, 40)],
        [100, 20, 30, 40, 5],
        sites=[(x, 0) for x in (0, 14, 22, 40, 33)],
        site_ids=["Old", "New", "Reply", "Rival", "Third"],
        sides=["leader-open", "leader", "follower", "follower-open", "other-open"],
    )


def test_the_summary_answers_in_a_planners_order():
    assert api.evaluate(street(), "New", 1).summary().splitlines()[3:-1] == [
        "Where to open, and what each store captures:",
        "       after opening  after the reply",
        "  New             50               20",
        "",
        "The leader keeps 120 (61.5%):",
        "  today                                120  61.5%",
        "  after opening                        150  76.9%",
        "  after the reply                      120  61.5%",
        "  after a reply, if it opened nothing  120  61.5%",
        "Doing nothing would cost 0.",
        "Cannibalisation: of the 50 that the new stores capture on opening, 20 (40.0%) comes from the leader's own.",
        "  Old loses 20 of 120.",
        "",
        "The follower takes 35 (17.9%), and answers at:",
        "  Reply  30",
        "Other stores take 40 (20.5%).",
        "",
    ]


def test_an_unproved_figure_for_doing_nothing_is_given_as_a_bound():
    result = api.evaluate(street(), "New", 1)
    summary = dataclasses.replace(result, leader_doing_nothing=100, doing_nothing_certified=False).summary()
    assert "if it opened nothing, at most" in summary and "would cost at least 20." in summary


@pytest.mark.parametrize("count", [10, 50, 200])
def test_the_summary_fits_one_screen_with_5000_stores_open(count):
    random = np.random.default_rng(1)
    sides = ["both"] * 500 + random.choice(["leader-open", "follower-open", "other-open"], 5000).tolist()
    places = {"clients": random.random((3000, 2)), "sites": random.random((5500, 2))}
    result = api.evaluate(from_points(**places, sides=sides), range(1, count + 1), count)
    lines = result.summary().splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 120 and len(result.stores(net_gain=False)) == 5000 + 2 * count
    assert count > 50 or all(re.search(rf"  {site} ", result.summary()) for site in result.leader_sites)
    assert result._repr_html_().count("<tr>") < 80


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_the_store_report_keeps_text_as_text(rpray, ending):
    rows = [[name, x, 0, "leader-open" if x else ""] for x, name in enumerate(NASTY)]
    save(rpray.folder, as_csv([["id", "x", "y", "side"], *rows]), "towns.csv")
    rpray("solve", "towns.csv", "--column", "side=side", "-p", 1, "-r", 0, "--store-report", f"stores.{ending}")
    path = rpray.folder / f"stores.{ending}"
    if ending == "csv":
        header, *stores = csv.reader(path.read_text("utf-8-sig").splitlines())
        names, first = ["'=1+1", "007", "#N/A", "'@x", "1e5", "bell\a"], ["leader", "true", "0.0", "1.0", "1.0"]
    elif ending == "xlsx":
        sheet = openpyxl.load_workbook(path).active
        assert {cell.data_type for cell in sheet["A"]} == {"s"}
        header, *stores = map(list, sheet.values)
        names, first = [*NASTY[:-1], r"bell\x07"], ["leader", True, 0, 1, 1]
    else:
        header, stores = pq.read_schema(path).names, [list(row.values()) for row in pq.read_table(path).to_pylist()]
        names, first = NASTY, ["leader", True, 0, 1, 1]
    assert header[:6] == ["site", "side", "is_new", "today", "before_reply", "after_reply"]
    assert header[6:] == ["net_gain", "net_gain_certified", "brand", "size", "x", "y"]
    assert [store[0] for store in stores] == names and stores[0][1:6] == first


def test_a_store_report_that_cannot_be_written_is_refused_before_the_search(rpray):
    save(rpray.folder, "id,x,y\na,0,0\nb,1,1\n", "towns.csv")
    for outputs, message in (
        (["out.txt"], "written as .csv, .xlsx or .parquet"),
        (["towns.csv"], "is an input file"),
        (["out.csv", "--assignments", "./out.csv"], "named for two outputs"),
    ):
        refusal = rpray("solve", "towns.csv", "-p", 1, "-r", 1, "--store-report", *outputs, status=2)
        assert message in refusal.stderr and not refusal.stdout


def test_a_results_folder_has_the_same_figures_and_its_page_shows_them(tmp_path):
    run = solved(street(), 1, 1)
    for _ in range(2):  # as if a damaged file had been moved away
        write_store(tmp_path, [run])
    stored = api.load_results(tmp_path, "stores").drop_columns(["run_id", "change", "cost"])
    assert stored == api.evaluate(street(), "New", 1).stores().select(stored.column_names)
    lost = api.query(tmp_path, "select sum(today - before_reply) from stores where side = 'leader' and not is_new")
    assert lost[0].to_pylist() == [20]
    api.report(tmp_path, html=tmp_path / "page.html")
    text = " ".join(re.sub("<[^>]*>", " ", (tmp_path / "page.html").read_text("utf-8")).split())
    assert "instance 1 1 120 150 120 120 20 35 40 0 0" in text
    assert "New leader new 0 50 20 Old leader open 120 100 100 Reply follower new 0 0 30" in text
