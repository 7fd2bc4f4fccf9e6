"""What version 0.4.0 stored opens whole, and keeps its ids."""

import shutil

import pyarrow.parquet as pq
import pytest

import rpray as api
from rpray.results.storage.database import Database
from tests.support.data import ROOT

STORED = ROOT / "tests/results/format4"


@pytest.mark.parametrize(
    "table", ["runs", "history", "stores", "markets", "catchments", "shares", "today", "trade_areas"]
)
def test_every_stored_value_is_read(table):
    stored = pq.read_table(STORED / table)
    assert len(stored)
    assert getattr(Database(STORED), table).select(stored.column_names).to_pylist() == stored.to_pylist()


def test_its_regrets_and_the_boards_page_are_made_from_it(tmp_path):
    regrets = api.query(STORED, "select plan, round(max(regret)) from regret group by 1 order by 1")
    assert regrets[1].to_pylist() == [2307, 970, 2307]
    api.report(STORED, html=tmp_path / "plan.html")
    assert "Larder opens 2 stores" in (tmp_path / "plan.html").read_text("utf-8")


def test_finished_runs_are_not_repeated(rpray):
    folder = shutil.copytree(STORED, rpray.folder / "out")
    assert "9 finished before, 0 to do" in rpray("run", folder / "inputs/scenarios.yaml", "--output", folder).stderr
