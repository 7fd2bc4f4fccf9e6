"""Scenarios in a config: their solves, the valuing of each plan in the others, and the table of regret."""

import shutil
from itertools import product

import pytest

import rpray as api
from tests.support.data import ROOT
from tests.support.files import save

EXAMPLES = ROOT / "examples"
MARKET = {
    "sites": str(EXAMPLES / "formats.csv"),
    "leader_stores": str(EXAMPLES / "our_stores.csv"),
    "stores": str(EXAMPLES / "all_stores.csv"),
    "leader_brand": "Larder",
    "follower_brand": ["Pantry", "Pantry Local"],
    "columns": {"attractiveness": "floor_m2", "cost": "cost", "plot": "plot"},
    "choice": "huff",
    "max_distance": 40,
}
INSTANCE = {"path": str(EXAMPLES / "towns.csv"), **MARKET}


def plan(scenarios, instance=INSTANCE):
    return api.plan({"instances": [instance], "facilities": {"p": 2, "r": 2}, "scenarios": scenarios, "output": "none"})


@pytest.mark.ray
@pytest.mark.parametrize("money", [{}, {"margin": 0.0002, "alternatives": 1}])
def test_each_cell_is_what_evaluate_gives(rpray, money):
    scenarios = {
        "base": None,
        "flat": {"decay": "power:0.7", "outside_pull": 50},
        "no limit": {"max_distance": None, "facilities": {"r": 4}},
        "self-interested": {"rival": "own-gain"},
        "poor": {"budget": 5},
        "again": {},
    }
    facilities = {"budget": 14, "r": 2, "close": 1}
    config = rpray.config(
        instances=[INSTANCE | money], facilities=facilities, scenarios=scenarios, stop={"iterations": 20}
    )
    printed = rpray("run", config, "--workers", 1).stdout
    rows = api.load_results(rpray.folder / "out", "regret").to_pylist()
    assert sorted((row["plan"], row["scenario"]) for row in rows) == sorted(product(scenarios, repeat=2))
    runs = {run["run_id"]: run for run in rpray.rows()}
    worth = "leader_profit" if money else "leader_value"
    for row in rows:
        (own,) = (other for other in rows if other["plan"] == other["scenario"] == row["plan"])
        assert (row["leader_sites"], row["leader_closed"]) == (own["leader_sites"], own["leader_closed"])
        changes = dict(scenarios[row["scenario"]] or {})
        options = MARKET | facilities | money | {"alternatives": 0} | changes.pop("facilities", {}) | changes
        by_hand = api.evaluate(INSTANCE["path"], row["leader_sites"], closed=row["leader_closed"], **options)
        assert (row["leader_value"], row[worth]) == pytest.approx((by_hand.leader_value, getattr(by_hand, worth)), 1e-5)
        for column in ("leader_doing_nothing", "profit_doing_nothing" if money else "leader_today"):
            assert runs[row["run_id"]][column] == pytest.approx(getattr(by_hand, column), 1e-5)
        assert row["is_feasible"] == (not by_hand.broken_constraints)
        best = max(other[worth] for other in rows if other["scenario"] == row["scenario"] and other["is_feasible"])
        assert row["regret"] == best - row[worth]
    assert not all(row["is_feasible"] for row in rows) and "least is that of 'poor'" in printed
    assert " of 6 " in printed and "evaluate" not in printed
    assert "0 to do" in rpray("run", config).stderr


@pytest.mark.ray
def test_a_killed_run_resumes_and_shards_merge(rpray):
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, rpray.folder / folder)
    run = ["run", "configs/scenarios.yaml", "--set", "algorithms=aco", "--workers", 1, "--output"]
    rpray.patch("rpray.execution.experiment", "import os\n_Stages.next_stage = lambda self: os.kill(os.getpid(), 9)")
    rpray(*run, "out", status=-9)
    assert not len(api.load_results(rpray.folder / "out", "regret"))
    del rpray.env["PYTHONPATH"]
    assert "10 runs planned: 5 finished before, 5 to do" in rpray(*run, "out").stderr
    expected = api.query(rpray.folder / "out", "select plan, scenario, leader_value, regret from regret")
    assert len(expected) == 25 and not len(api.load_results(rpray.folder / "out", "superseded"))

    for number in (1, 2):
        assert "merge the shards" in rpray(*run, f"part{number}", "--shard", f"{number}/2").stderr
    rpray("merge", "part1", "part2", "--output", "whole")
    assert "5 finished before, 5 to do" in rpray(*run, "whole").stderr
    assert api.query(rpray.folder / "whole", "select plan, scenario, leader_value, regret from regret") == expected


def test_named_columns_add_up(tmp_path):
    towns = save(tmp_path, "id,x,y,now,later,size\na,0,0,1,5,1\nb,300,0,2,5,2\nc,0,400,3,5,3\nd,900,900,4,5,4\n")
    instance = {"path": str(towns), "choice": "huff", "columns": {"weight": "now", "attractiveness": "size"}}
    table = plan({"base": {}, "growth": {"columns": {"weight": "later"}}, "same": {"p": 2}}, instance).table
    assert table["instance"].to_pylist() == [towns.stem, f"{towns.stem} (growth)"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {
                "sites": str(EXAMPLES / "plots.csv"),
                "default_attractiveness": 2000,
                "columns": {"cost": None, "plot": None},
            },
            "scenario 'odd': it changes the sites: .* is not in both",
        ),
        (
            {"follower_open": "Dunby Station Yard large", "columns": {"plot": None}, "accept": "plots"},
            "changes the sites: .*'Dunby Station Yard large' has another side",
        ),
        ({"size": 5}, "scenarios.odd.size: all scenarios have the same sites"),
        ({"margin": 0.001}, "only one of it and 'base' has a margin"),
        ({"decya": "power:1"}, "scenarios.odd.decya: unknown key 'decya'.*decay"),
        ({"r": [1, 2]}, "scenarios.odd.r: found"),
        ({"r": 40}, "scenario 'odd': r is 40"),
        ({"rival": "kind"}, "scenarios.odd.rival: unknown value 'kind'"),
    ],
)
def test_a_scenario_that_cannot_be_run_is_named(changes, message):
    with pytest.raises(api.InputError, match=message):
        plan({"base": {}, "odd": changes})
