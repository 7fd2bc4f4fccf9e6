import json
import shutil

import duckdb
import pandas
import pyarrow.parquet as pq
import pytest

import rpray as api
from rpray.results.schema import CLASSIC_MARKET, RUNS
from rpray.results.storage.migration import migrate
from rpray.results.storage.store import Store
from tests.support.data import ROOT

OLD = ROOT / "tests/results/format1"


def read_plainly(folder):
    by_duckdb = duckdb.sql(f"select * from '{folder}/runs/*.parquet'").df()
    by_pandas = pandas.read_parquet(folder / "runs")
    assert list(by_duckdb.columns) == list(by_pandas.columns) and len(by_duckdb) == len(by_pandas)
    return by_pandas


@pytest.mark.ray
def test_a_folder_of_format_1_that_gains_runs_is_one_table_and_keeps_its_ids(rpray):
    folder, before = shutil.copytree(OLD, rpray.folder / "out"), pq.read_table(OLD / "runs").to_pylist()
    old_run = next(run for run in before if run["solver"] == "aco")
    generated = {"generate": "euclidean", "size": 12}
    config = rpray.config(
        instances=[generated, generated | {"choice": "huff"}],
        facilities={"p": 2, "r": 2},
        algorithms=[{"name": "aco", "parameters": json.loads(old_run["parameters"])}],
        seeds=[old_run["seed"]],
        stop=json.loads(old_run["stop"]),
    )
    assert "1 finished before, 1 to do" in rpray("run", config, "--workers", 1).stderr
    assert pq.read_table(folder / "runs").to_pylist()[:2] == [run | CLASSIC_MARKET for run in before]
    runs = read_plainly(folder)
    assert list(runs.columns) == RUNS.names and runs["choice"].tolist() == ["nearest", "nearest", "huff"]
    assert "euclidean12-1 [huff, decay power:2, offset 1]" in api.report(folder)


def test_a_migration_that_is_cut_short_leaves_one_table_and_can_go_on(tmp_path, monkeypatch):
    folder = shutil.copytree(OLD, tmp_path / "out")
    shutil.copy(next(folder.glob("runs/*")), folder / "runs/3.parquet")
    store, before = Store(folder), api.load_results(folder)
    write = store.folder.write

    def write_once(name, data):
        write(name, data)
        raise KeyboardInterrupt

    monkeypatch.setattr(store.folder, "write", write_once)
    with pytest.raises(KeyboardInterrupt):
        migrate(store)
    assert len(read_plainly(folder)) == 4 and api.load_results(folder) == before
    assert [migrate(Store(folder)) for _ in range(2)] == [1, 0]
    assert list(read_plainly(folder).columns) == RUNS.names and api.load_results(folder) == before


def test_a_folder_that_needs_no_migration_is_told_by_one_file(monkeypatch):
    store, names = Store(ROOT / "tests/results/format2"), []
    read = store.folder.read
    monkeypatch.setattr(store.folder, "read", lambda name: names.append(name) or read(name))
    assert (migrate(store), len(names)) == (0, 1) and len(store.folder.list("runs", ".parquet")) == 3
