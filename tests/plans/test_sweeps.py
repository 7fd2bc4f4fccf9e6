"""Sweeps of budgets from a config: on Ray, stored, reported and drawn."""

import shutil

import numpy as np
import pytest

import rpray as api
from tests.support.data import ROOT


@pytest.mark.ray
def test_a_sweep_of_budgets_gives_a_table_and_a_figure_of_what_each_step_adds(rpray):
    shutil.copytree(ROOT / "examples", rpray.folder / "examples")
    rpray("run", "configs/budgets.yaml", "--output", "out", "--workers", 1)
    rows = sorted(rpray.rows(), key=lambda row: row["budget"])
    assert [row["budget"] for row in rows] == list(range(0, 61, 10)) and len({row["run_id"] for row in rows}) == 7
    assert all(row["optimal"] and row["p"] is None and row["leader_cost"] <= row["budget"] for row in rows)
    assert round(rows[3]["leader_value"]) == 488_181  # as in the analyst's guide
    steps = np.diff([row["leader_guarantee"] for row in rows])
    table = api.report(rpray.folder / "out", html=rpray.folder / "page.html").partition("each step of the budget adds")[
        2
    ]
    assert all(f" {step:,.0f} " in table for step in steps)
    assert "What each step of the budget adds" in (rpray.folder / "page.html").read_text("utf-8")
    assert [bar.get_height() for bar in api.plot_steps(rpray.folder / "out").patches] == pytest.approx(steps)
    assert "0 to do" in rpray("run", "configs/budgets.yaml", "--output", "out", "--dry-run").stdout


@pytest.mark.ray
def test_a_margin_and_closings_are_reported_and_mapped_as_profits(rpray):
    stores = {"leader_stores": str(ROOT / "examples/our_stores.csv"), "follower_open": ["Dunby"]}
    instance = {"path": str(ROOT / "examples/towns.csv"), "default_cost": 9, "margin": 1e-4, "years": 2, **stores}
    facilities = {"p": [1, 2], "r": 1, "close": [0, 1]}
    config = rpray.config(instances=[instance | {"alternatives": 1}], facilities=facilities, algorithms=["aco", "vns"])
    report = rpray("run", config, "--workers", 1).stdout
    rows = rpray.rows()
    assert len(rows) == 16 and all(row["upper_bound"] is None and len(row["alternatives"]) == 1 for row in rows)
    assert "values and bounds are profits" in report and f"{max(row['leader_profit'] for row in rows):,.2f}" in report
    assert api.compare(rpray.folder / "out").algorithms
    api.report(rpray.folder / "out", html=rpray.folder / "page.html")
    assert "profit" in api.plot_convergence(rpray.folder / "out").get_ylabel()
    assert "net cost" in api.plot_market(rpray.folder / "out").get_title()
    assert "Profit in 2 years" in api.interactive_map(rpray.folder / "out").get_root().render()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"facilities": {"budget": -5, "r": 1}}, "budget"),
        ({"facilities": {"budget": 5}}, "r is missing"),
        ({"facilities": {"r": 1}}, "p is missing"),
        ({"instances": [{"path": "sobolev:111", "budget": 5}]}, "budget stands in facilities"),
        ({"instances": [{"path": "sobolev:111", "require": [1, 2]}]}, "no plan meets -p 1 and --require"),
    ],
)
def test_a_config_is_refused_before_any_run(keys, message):
    with pytest.raises(api.InputError, match=message):
        api.plan({"instances": ["sobolev:111"], "facilities": {"p": 1, "r": 1}, "output": "unused"} | keys)
