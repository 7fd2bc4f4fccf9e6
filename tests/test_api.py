"""What Python users get beside solving: progress, the p-median comparison, plans, reports and a notebook's view."""

import copy
import dataclasses
import inspect
import json
import pickle
import pydoc
import typing

import pytest

import rpray
from rpray.api.instances import FileKeywords
from rpray.readers.options import InputOptions
from tests.support.data import ROOT
from tests.support.stores import solved, write_store

LINE = rpray.Instance.from_points([(0, 0), (1, 0), (2, 0)], [3, 1, 3], client_ids=["<b>west", "middle", "east"])


def test_progress_is_shown_only_when_asked_for(capsys):
    rpray.solve("sobolev:111", 2, 2, stop={"iterations": 1})
    assert capsys.readouterr() == ("", "")
    rpray.solve("sobolev:111", 2, 2, stop={"iterations": 1}, progress=True)
    assert capsys.readouterr().err.startswith("Read sobolev:111 as one of the paper's instances")


def test_the_comparison_with_a_p_median_placement():
    comparison = rpray.compare_with_median(rpray.solve(LINE, 1, 2, algorithm="exact"))
    assert (comparison.median.leader_sites, comparison.median.leader_value, comparison.gain) == (["middle"], 1, 2)
    assert "Foresight is worth 2." in str(comparison)


def test_a_plan_counts_what_is_left_and_writes_nothing(tmp_path):
    instance = rpray.read_instance("sobolev:211")
    write_store(tmp_path / "out", [solved(instance, 15, 15, seed=2, stop={"iterations": 100})])
    before = sorted(tmp_path.rglob("*"))
    plan = rpray.plan(ROOT / "configs/euclid15.yaml", output=tmp_path / "out")
    assert (plan.planned, plan.to_do, plan.table["to_do"].to_pylist()[:3]) == (30, 29, [3, 2, 3])
    assert str(plan).startswith("30 runs planned, 29 to do") and sorted(tmp_path.rglob("*")) == before


def test_a_report_as_text_and_as_a_page(tmp_path):
    write_store(tmp_path / "out", [solved(LINE, 1, 1)])
    assert r"\begin{tabular}" in rpray.report(tmp_path / "out", "latex", html=tmp_path / "page.html")
    assert "Best sites" in (tmp_path / "page.html").read_text("utf-8")
    with pytest.raises(rpray.InputError, match="Did you mean 'latex'"):
        rpray.report(tmp_path / "out", "latx")


def test_a_notebook_shows_a_result_as_tables_with_ids_as_text():
    html = rpray.evaluate(LINE, ["<b>west"], 1)._repr_html_()
    assert html.count("<table") == 3 and "The leader keeps 3 (42.9%)" in html
    assert "&lt;b&gt;west" in html and "<b>west" not in html


INPUT_NAMES = set(InputOptions.model_fields) - {"factors"}  # which only calibrate takes


def test_the_typed_keywords_are_the_input_options():
    keywords = set(typing.get_type_hints(FileKeywords))
    assert keywords == {"name", *INPUT_NAMES}


def test_help_lists_each_option_with_its_type():
    for function in (rpray.read_instance, rpray.solve, rpray.evaluate):
        assert all(f"\n{name} : " in function.__doc__ for name in INPUT_NAMES)
    for function in (rpray.solve, rpray.Instance.from_matrix, rpray.Instance.from_points):
        assert "max_distance : float | None\n    A site draws no client" in pydoc.render_doc(
            function, renderer=pydoc.plaintext
        ).replace("\n    ", "\n")


@pytest.mark.slow
def test_a_market_option_needs_only_its_declaration(rpray):
    """Its flag, key, argument, column and words follow. At its default it changes no id, and old results get that."""
    toll = 'Declared(float | None, Option("T", "A toll.", default=0.0))'
    declare = f'RUN_OPTIONS["toll"] = MARKET_OPTIONS["toll"] = {toll}'
    words = "solve", "sobolev:111", "-p", 2, "-r", 2, "--max-distance", 3000, "--iterations", 1
    before = json.loads(rpray(*words, "--json").stdout)
    rpray.patch("rpray.options", declare)
    plain, tolled = (json.loads(rpray(*words, *more, "--json").stdout) for more in ([], ["--toll", 2]))
    assert (plain["run_id"], plain["toll"], tolled["toll"]) == (before["run_id"], 0, 2)
    assert tolled["run_id"] != plain["run_id"] and "limit 3,000, toll 2." in rpray(*words, "--toll", 2).stdout
    config = rpray.config(instances=[{"generate": "euclidean", "toll": -1}])
    assert "toll: found '-1'" in rpray("run", config, "--dry-run", status=2).stderr
    stored = rpray("query", ROOT / "tests/results/format2", "select distinct toll from runs", "--format", "json")
    assert json.loads(stored.stdout) == [{"toll": 0}]


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (rpray.solve, "instance p r", "algorithm seed time_limit stop parameters workers ants_per_task address"),
        (rpray.evaluate, "instance leader r", "time_limit"),
        (rpray.run, "config", "output data settings workers ants_per_task address"),
        (rpray.read_instance, "path", "name"),
        (rpray.generate, "family size", "seed weighted num_sites name leader_open follower_open site_ids client_ids"),
        (rpray.Instance.from_matrix, "distances weights", "site_ids client_ids leader_open follower_open name"),
        (rpray.Instance.from_points, "clients weights", "sites geographic site_ids client_ids leader_open name"),
        (rpray.load_results, "results table", ""),
        (rpray.query, "results sql", ""),
        (rpray.plot_market, "results", "instance p r algorithm seed ax"),
        (rpray.plot_convergence, "results", "instance p r algorithm ax"),
        (rpray.plot_time_to_target, "results", "instance p r algorithm ax"),
    ],
)
def test_the_arguments_of_version_0_1_still_bind(function, positional, keywords):
    names, signature = positional.split(), inspect.signature(function)
    assert list(signature.parameters)[: len(names)] == names
    signature.bind(*names, **dict.fromkeys(keywords.split()))


def test_a_run_summary_has_the_fields_of_version_0_1():
    summary = rpray.RunSummary("out", 4, 1, 2, 1)
    assert dataclasses.asdict(summary) == {"output": "out", "planned": 4, "skipped": 1, "finished": 2, "failed": 1}


def test_an_instance_shows_only_its_documented_names():
    instance = rpray.generate("euclidean", 5, leader_open=["2"])
    attributes = {"name", "num_sites", "num_clients", "site_ids", "client_ids", "weights", "total_weight"}
    methods = {"from_matrix", "from_points", "distances", "pairs"}
    assert {name for name in dir(instance) if name[0] != "_"} == attributes | methods
    assert repr(pickle.loads(pickle.dumps(instance))) == repr(copy.deepcopy(instance)) == repr(instance)
    assert not hasattr(instance, "leader_open")
    with pytest.raises(rpray.InputError, match="from_matrix"):
        rpray.Instance([[1, 2], [2, 1]])
