import dataclasses

import pyarrow.parquet as pq
import pytest

import rpray
from rpray.results import writer as writing
from rpray.results.schema import RUNS
from rpray.results.store import Store
from tests.support.data import ROOT
from tests.support.stores import failure, solved, write_store

INSTANCE = rpray.generate("euclidean", 12)


def test_result_has_the_columns_as_its_fields():
    assert [field.name for field in dataclasses.fields(rpray.Result) if not field.name.startswith("_")] == RUNS.names


def test_rows_reach_the_disk_one_by_one_in_few_files(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_PART_ROWS", 4)
    writer = writing.Writer(Store(tmp_path))
    for seed in range(10):
        writer.add(solved(INSTANCE, seed=seed)[1])
        writer.flush()
        assert pq.read_table(tmp_path / "runs")["seed"].to_pylist() == list(range(seed + 1))
    assert len(list(tmp_path.glob("runs/*"))) == 3


@pytest.mark.parametrize("files_written", range(3))
def test_a_crash_between_the_files_of_a_flush_leaves_no_duplicate(tmp_path, monkeypatch, files_written):
    first, second = (solved(INSTANCE, seed=seed)[1] for seed in (1, 2))
    writer = writing.Writer(Store(tmp_path))
    writer.add(first)
    writer.flush()
    writes = iter([writer.folder.write] * files_written)
    monkeypatch.setattr(writer.folder, "write", lambda *arguments: next(writes)(*arguments))
    writer.add(second)
    with pytest.raises(StopIteration):
        writer.flush()
    (tmp_path / "runs/.torn.parquet.tmp").write_bytes(b"PAR1")
    assert len(rpray.load_results(tmp_path, "history")) == len(first["history"])
    writer = writing.Writer(Store(tmp_path))
    writer.tidy(writer.store.runs["run_id"])
    writer.add(second)
    writer.flush()
    assert [len(pq.read_table(tmp_path / kind)) for kind in first] == [
        len(first[kind] + second[kind]) for kind in first
    ]
    assert not list(tmp_path.glob("runs/.*"))


def test_a_flipped_bit_in_a_page_is_noticed(tmp_path):
    path = next(write_store(tmp_path, [solved(INSTANCE)]).glob("runs/*"))
    column = pq.read_metadata(path).row_group(0).column(RUNS.names.index("leader_value"))
    data = bytearray(path.read_bytes())
    data[column.data_page_offset - 1] ^= 1
    path.write_bytes(data)
    with pytest.raises(rpray.InputError, match=f"{path.name} is damaged"):
        rpray.load_results(tmp_path)


def test_a_row_of_a_newer_format_is_refused(tmp_path):
    with pytest.raises(rpray.InputError, match="format version 2.*Upgrade"):
        rpray.load_results(write_store(tmp_path, [solved(INSTANCE, changes={"format_version": 2})]))


def test_a_failure_counts_once_and_only_until_the_run_finishes(tmp_path):
    run = solved(INSTANCE)
    write_store(tmp_path, [run], [failure(), failure(error="later"), failure(run_id=run[1]["runs"][0]["run_id"])])
    assert rpray.load_results(tmp_path, "failures")["error"].to_pylist() == ["later"]


def test_results_of_format_1_open_whole():
    folder = ROOT / "tests/results/format1"
    runs = rpray.load_results(folder)
    assert runs.schema == RUNS and sorted(runs["algorithm"].to_pylist()) == ["aco", "exact"]
    assert runs["leader_value"].to_pylist() == [rpray.solve(INSTANCE, 2, 2, algorithm="exact").leader_value] * 2
    assert len(rpray.load_results(folder, "history")) >= 2
    assert rpray.plot_market(folder).get_title().startswith("euclidean12-1")
