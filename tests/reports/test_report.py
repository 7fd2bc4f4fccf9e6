import csv
import io
import json
import shutil
import statistics

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import rpray as api
from rpray.reports.figures.curves import _times_of
from rpray.reports.page import html_page
from rpray.reports.query import format_answer
from rpray.reports.report import Report
from rpray.results.places import places_of
from rpray.results.rows import reference_key
from rpray.results.storage.database import Database
from tests.support.browser import chromium
from tests.support.instances import from_matrix, from_points, generate
from tests.support.stores import failure, solved, write_store

NASTY = r"=1+<img src=x onerror=alert(1)>|$\frac$&_%"
A, B = generate("euclidean", 12, name="a"), generate("uniform", 9, name="b")
VALUES, GUARANTEES, TIMES = [90.0, 100, 96, 100], [90.0, 100, 96, 95], [4.0, 1, 3, 9]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    def run(instance, seed, value, guarantee, time, **details):
        changes = {
            "leader_value": value,
            "leader_guarantee": guarantee,
            "certified": value == guarantee,
            "seconds_to_best": time,
            "seconds": 10,
            "total_weight": 400,
        }
        _, rows = solved(instance, changes=changes, seed=seed, **details)
        return instance, rows | {
            "history": [rows["history"][-1] | {"leader_value": value, "seconds": time, "certified": value == guarantee}]
        }

    runs = [run(A, seed, *figures) for seed, figures in enumerate(zip(VALUES, GUARANTEES, TIMES, strict=True))]
    runs += [run(A, 0, 125, 125, 2, algorithm="vns"), run(B, 0, 50, 50, 2), run(B, 1, 40, 40, 2)]
    failures = [failure(), failure(run_id="g", instance="c")]
    return write_store(tmp_path_factory.mktemp("store"), runs, failures, {reference_key(A.content_hash, 2, 2): 100})


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    ids = [f"{NASTY}{index}" for index in range(6)]
    instance = from_points(np.arange(12).reshape(6, 2) ** 2 % 13, client_ids=ids, name=NASTY, leader_open=ids[:1])
    runs = [
        solved(instance, changes={"algorithm": f"_{NASTY}"}),
        solved(instance, algorithm="vns", changes={"certified": False}),
    ]
    return write_store(tmp_path_factory.mktemp("nasty"), runs, [failure(error=NASTY)], config=f"# </pre>{NASTY}\n")


def test_summary_figures(store):
    first, rival, other, failed = csv.DictReader(io.StringIO(Report(Database(store)).text("csv")))
    expected = {
        "runs": 4,
        "best": 100,
        "mean": statistics.mean(VALUES),
        "spread": statistics.stdev(VALUES),
        "share": 0.25,
        "reference": 100,
        "gap": 0,
        "hits": 1,
        "hit_rate": 0.25,
        "seconds_to_best": statistics.median(TIMES),
        "uncertified": 1,
        "failed": 1,
    }
    assert {name: float(first[name]) for name in expected} == pytest.approx(expected)
    assert (rival["algorithm"], rival["gap"], rival["spread"]) == ("vns", "-0.25", "")
    assert (other["reference"], other["target"], other["hit_rate"]) == ("", "50.0", "0.5")
    assert (failed["instance"], failed["runs"], failed["failed"]) == ("c", "0", "1")


def test_an_unproved_value_does_not_narrow_the_gap(tmp_path):
    doubtful = solved(A, changes={"leader_value": 120, "leader_guarantee": 80, "certified": False})
    write_store(tmp_path, [doubtful], references={reference_key(A.content_hash, 2, 2): 100})
    assert Report(Database(tmp_path)).cells[0].gap == pytest.approx(0.2)


def test_a_lone_run_is_compared_with_its_bound_and_not_with_itself(tmp_path):
    changes = {"leader_value": 5402, "leader_guarantee": 5402, "upper_bound": 7293}
    report = Report(Database(write_store(tmp_path, [solved(A, changes=changes)])))
    (table,) = report.tables
    assert dict(zip(table.header, table.rows[0], strict=True))["proof gap"] == "35.01%"
    assert not {"gap", "hits"} & set(table.header)
    (row,) = csv.DictReader(io.StringIO(report.text("csv")))
    assert (row["gap"], row["hits"], row["hit_rate"]) == ("", "", "")
    assert float(row["proof_gap"]) == pytest.approx(7293 / 5402 - 1)
    assert "Time to target" not in html_page(report)


def test_seeds_are_compared_with_each_other_but_their_best_is_not_compared_with_itself(store):
    lone_algorithm = Report(Database(store)).cells[-1]
    assert (lone_algorithm.hits, lone_algorithm.gap, lone_algorithm.proof_gap) == (1, None, None)


def test_the_page_lists_each_problems_best_sites_as_text(tmp_path):
    poor = solved(A, changes={"leader_sites": ["1", "2"], "leader_guarantee": 1, "leader_value": 9999}, seed=1)
    good = solved(A, changes={"leader_sites": ["11", "12"], "follower_sites": ["3", "4"]}, seed=2)
    page = html_page(Report(Database(write_store(tmp_path, [poor, good]))))
    assert ">11, 12</td>" in page and ">3, 4</td>" in page and ">1, 2</td>" not in page


def test_time_to_target_counts_only_proved_values(store):
    report = Report(Database(store))
    assert _times_of(report, report.cells[:1]).tolist() == [np.inf, 1, np.inf, np.inf]


@pytest.mark.parametrize(("form", "marked"), [("table", "100?"), ("markdown", "**100?**"), ("latex", r"\textit{100?}")])
def test_warnings_and_failures_stand_out_and_algorithms_stand_side_by_side(store, form, marked):
    text = Report(Database(store)).text(form)
    for part in (marked, "1 UNCERTIFIED, 1 FAILED", "OSError: no luck", "side by side", "vns (s)"):
        assert part in text


def test_users_text_stays_text(nasty):
    report = Report(Database(nasty))
    assert (
        r"=1+\textless{}img src=x onerror=alert(1)\textgreater{}\textbar{}\$\textbackslash{}frac\$\&\_\%"
        in report.text("latex").replace(r"\linebreak[0]", "")
    )
    assert r"\<img src=x onerror=alert(1)\>\|\$\\frac\$\&\_%" in report.text("markdown")
    assert {row["instance"] for row in csv.DictReader(io.StringIO(report.text("csv")))} == {f"'{NASTY}", "a"}
    legend = [text.get_text() for text in api.plot_time_to_target(nasty).get_legend().get_texts()]
    assert legend[0].startswith(r"_=1+<img src=x onerror=alert(1)>|\$\frac\$")


@pytest.mark.slow
def test_commands_work_on_a_copy_and_need_neither_ray_nor_numba(rpray, store):
    shutil.copytree(store, rpray.folder / "copy")
    rpray.inject("import sys; sys.modules['ray'] = sys.modules['numba'] = None")
    assert "96.50" in rpray("report", "copy", "--html", "page.html").stdout
    for kind, name, start in [
        ("map", "a.png", b"\x89PNG"),
        ("convergence", "b.svg", b"<?xml"),
        ("time-to-target", "c.pdf", b"%PDF"),
    ]:
        rpray("plot", "copy", "--kind", kind, "--instance", "b", "-o", name)
        assert (rpray.folder / name).read_bytes().startswith(start)
    sql = "select instance, sum(seed) as total, 1.5 as half, [1, 2] as pair from runs group by all order by all"
    assert (
        rpray("query", "copy", sql, "--format", "csv").stdout
        == 'instance,total,half,pair\na,6,1.5,"1,2"\nb,1,1.5,"1,2"\n'
    )
    assert json.loads(rpray("query", "copy", sql, "--format", "json").stdout)[0] == {
        "instance": "a",
        "total": 6,
        "half": 1.5,
        "pair": [1, 2],
    }
    mistake = rpray("query", "copy", "select leader_valeu from runs", status=2).stderr
    assert "Binder Error" in mistake and "history: run_id, iteration" in mistake


def test_json_keeps_every_column_of_one_name(store):
    answer = api.query(store, "select 1 as a, 2 as a, 3 as a_1, 4 as a")
    (row,) = json.loads("".join(format_answer(answer, "json")))
    assert list(row.values()) == [1, 2, 3, 4] and row["a"] == 1


def test_missing_and_empty_folders_and_wrong_choices_are_named(rpray, store):
    assert "no such folder" in rpray("report", "absent", status=2).stderr
    assert "no results here" in rpray("query", ".", "select 1", status=2).stderr
    with pytest.raises(api.InputError, match="no finished run has algorithm 'vnz'. Did you mean 'vns'"):
        api.plot_convergence(store, algorithm="vnz")


@pytest.mark.parametrize("plot", [api.plot_market, api.plot_convergence, api.plot_time_to_target])
def test_plots_draw_on_the_callers_axes(store, plot):
    axes = Figure().add_subplot()
    assert plot(store, ax=axes) is axes and axes.has_data()


def test_maps_keep_their_aspect_and_embeddings_say_what_they_are():
    north = from_points([(0, 59), (3, 61), (1, 60), (2, 59.5)], geographic=True, follower_open=["3"])
    axes = api.plot_market(api.solve(north, 1, 1))
    assert axes.get_aspect() == pytest.approx(2) and len(axes.texts) == 3 + 1  # stores, and the run
    assert "follower's site, already open" in [text.get_text() for text in axes.get_legend().get_texts()]
    for distances in (A.distances.from_sites(np.arange(12)), np.arange(15).reshape(3, 5) % 4, np.zeros((2, 1))):
        assert "embedding" in api.plot_market(api.solve(distances, 1, 1)).get_title()


def test_the_embedding_of_plane_distances_is_faithful():
    distances = A.distances.from_sites(np.arange(12))
    places = places_of(from_matrix(distances))[:12]
    drawn = np.hypot(*(places[axis].to_numpy()[:, None] - places[axis].to_numpy() for axis in "xy"))
    assert drawn / drawn.max() == pytest.approx(distances / distances.max(), abs=1e-6)


def test_labels_do_not_overlap_at_1000_points():
    instance = generate("euclidean", 1000)
    axes = api.plot_market(api.evaluate(instance, range(1, 21), 20))
    axes.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert len(boxes) == 40 + 1 and not any(
        box.overlaps(other) for index, box in enumerate(boxes) for other in boxes[:index]
    )


@pytest.mark.slow
def test_the_page_in_a_browser(nasty, tmp_path):
    (tmp_path / "page.html").write_text(html_page(Report(Database(nasty))), "utf-8")
    with chromium() as browser:
        page, events = browser.new_page(viewport={"width": 420, "height": 800}), []
        for event in ("request", "dialog", "pageerror", "console"):
            page.on(event, lambda happened: events.append(getattr(happened, "url", happened)))
        page.goto((tmp_path / "page.html").as_uri())
        assert [event for event in events if not str(event).startswith("data:")] == [page.url]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 300)") == [True] * 3
        assert page.locator("td").first.inner_text() == NASTY and f"</pre>{NASTY}" in page.locator("pre").inner_text()
        assert f"(already open: {NASTY}0)" in page.locator("body").inner_text()
        assert page.locator("td.alert").count() >= 3 and api.__version__ in page.locator("table").last.inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


@pytest.mark.parametrize(
    "sql",
    [
        "copy runs to 'stolen.csv'; select 1",
        "set enable_external_access = true; copy runs to 'stolen.csv'; select 1",
        "attach 'stolen.db'; select 1",
        "install 'absent.duckdb_extension'; select 1",
        "select * from read_text('secret.txt')",
    ],
)
def test_a_query_touches_no_file(store, tmp_path_factory, monkeypatch, sql):
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("elsewhere"))
    (folder / "secret.txt").write_text("x")
    with pytest.raises(api.InputError, match="disabled|locked"):
        api.query(store, sql)
    assert [path.name for path in folder.iterdir()] == ["secret.txt"]
