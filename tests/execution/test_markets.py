"""The rules and options of a market on Ray."""

import pytest

import rpray as api
from tests.support.data import ROOT

pytestmark = pytest.mark.ray
STORES = {"sites": str(ROOT / "examples/stores.csv"), "max_distance": 50}
ENTRIES = [
    STORES | {"columns": {"side": "side"}, "shared_sites": True},
    STORES | {"columns": {"side": "side", "attractiveness": "floor_m2"}, "choice": "partial", "shared_sites": True},
    STORES | {"columns": {"side": "side", "attractiveness": "floor_m2"}, "choice": "huff", "decay": "exponential:0.1"},
]


def test_ant_and_subtree_tasks_give_the_answers_of_this_process(rpray):
    towns = ROOT / "examples/towns.csv"
    config = rpray.config(
        instances=[entry | {"path": str(towns), "name": str(number)} for number, entry in enumerate(ENTRIES)],
        facilities={"p": 3, "r": [0, 3]},
        algorithms=[{"name": "aco", "stop": {"iterations": 3}}, {"name": "exact", "colony_iterations": 0}],
        seeds=[1],
        stop=None,
    )
    rpray("run", config, "--workers", 2, "--ants-per-task", 2)
    rows = api.load_results(rpray.folder / "out").to_pylist()
    assert len(rows) == 12
    for row in rows:
        options = {"p": 3, "r": row["r"], **ENTRIES[int(row["instance"])]}
        if row["solver"] == "aco":
            here = api.solve(towns, stop={"iterations": 3}, **options).to_dict()
            for column in (
                "run_id",
                "leader_sites",
                "follower_sites",
                "leader_value",
                "leader_guarantee",
                "placements",
            ):
                assert row[column] == here[column]
        else:
            best = api.solve(towns, algorithm="exact", **options).leader_value
            assert row["optimal"] and row["leader_value"] == pytest.approx(best, abs=1e-6 * row["total_weight"])
