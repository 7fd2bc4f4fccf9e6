"""The rules and options of a market on Ray."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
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


def test_a_sparse_long_table_runs_on_ray_with_its_report_and_map(rpray):
    """Its matrix would have more cells than a matrix may."""
    places = np.arange(16_000)
    sites = np.minimum(np.append(places, places + 1), places[-1])
    trips = {"site": np.char.add("s", sites.astype(str)), "client": np.char.add("c", np.tile(places, 2).astype(str))}
    table = pa.table(trips | {"distance": np.repeat([1.0, 2.0], len(places))}).slice(0, 2 * len(places) - 1)
    pq.write_table(table, rpray.folder / "trips.parquet")
    options = {
        "missing": "unreachable",
        "unit_weights": True,
        "follower_open": [f"s{site}" for site in range(0, 600, 3)],
    }
    entries = [options | {"path": "trips.parquet", "name": rule, "choice": rule} for rule in ("nearest", "huff")]
    keys = {"facilities": {"p": 3, "r": [0, 2]}, "seeds": [1], "stop": {"iterations": 1}}
    rpray(
        "run",
        rpray.config(instances=entries, algorithms=[{"name": "aco", "sweeps": 0.02}], **keys),
        "--workers",
        2,
        "--ants-per-task",
        4,
    )
    rows = api.load_results(rpray.folder / "out").to_pylist()
    assert len(rows) == 4 and all(row["certified"] for row in rows)
    for row in rows:
        again = api.evaluate(
            rpray.folder / "trips.parquet", row["leader_sites"], row["r"], choice=row["choice"], **options
        )
        assert again.leader_value == pytest.approx(row["leader_value"]) and (row["r"] or row["leader_value"] == 6)
    rpray("report", "out", "--html", "report.html")
    rpray("plot", "out", "--instance", "huff", "-r", 2, "--output", "map.png")
    assert (rpray.folder / "map.png").stat().st_size and "huff" in (rpray.folder / "report.html").read_text("utf-8")
