"""Reads a results folder. A damaged file is named, and never passed over."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rpray.problem.errors import InputError
from rpray.results.regret import Regrets
from rpray.results.schema import FORMAT_VERSION, LATER_COLUMNS, MANIFEST, PLACES, PLAN, PLANNED, REGRET, ROADS, TABLES
from rpray.results.storage.folder import Folder
from rpray.results.storage.retries import Retries


def places_name(instance_hash: str) -> str:
    return f"instances/{instance_hash}.parquet"


def roads_name(instance_hash: str) -> str:
    return f"roads/{instance_hash}.parquet"


def certificate_name(run_id: str) -> str:
    return f"certificates/{run_id}.jsonl.gz"


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    table = table.replace_schema_metadata({"rpray_format_version": str(FORMAT_VERSION)})
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return sink.getvalue().to_pybytes()


def _with_later_columns(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """With any columns that came after its rows were stored."""
    later = next((columns for kind, columns in LATER_COLUMNS.items() if TABLES[kind] is schema), {})
    for name, value in later.items():
        if name not in table.column_names:
            field = schema.field(name)
            table = table.append_column(field, pa.repeat(pa.scalar(value, field.type), len(table)))
    return table


def among(table: pa.Table, run_ids: Any) -> Any:
    """Which rows belong to these runs."""
    return pc.is_in(table["run_id"], pa.array(run_ids, pa.string()) if isinstance(run_ids, list) else run_ids)


def with_column(table: pa.Table, name: str, values: Any) -> pa.Table:
    """With these values in place of that column's."""
    return table.set_column(table.schema.get_field_index(name), name, values)


def last_of_each_run(table: pa.Table) -> pa.Table:
    return last_of_each(table, table["run_id"])


def last_of_each(table: pa.Table, keys: pa.ChunkedArray) -> pa.Table:
    ids = keys.combine_chunks().dictionary_encode()
    if len(ids.dictionary) == len(table):
        return table
    last = np.zeros(len(ids.dictionary), np.int64)
    np.maximum.at(last, np.asarray(ids.indices), np.arange(len(table)))
    return table.take(np.sort(last))


def without_corrected(runs: pa.Table) -> pa.Table:
    """Of runs that were asked for in the very same way, the last. A later version gave it a new id to correct it."""
    if len(runs["rpray_version"].unique()) < 2:
        return runs
    keys = ["instance_hash", "p", "r", "solver", "parameters", "stop", "seed"]
    by_age = np.argsort(runs["format_version"].to_numpy(), kind="stable")  # a merge may add an older run later
    numbered = runs.select(keys).take(by_age).append_column("row", pa.array(np.arange(len(runs))))
    last_rows = numbered.group_by(keys).aggregate([("row", "max")])["row_max"]
    return runs.take(np.sort(by_age[last_rows.to_numpy()]))


class Database:
    """A view of a folder. Each table is read once, when it is first asked for."""

    def __init__(self, location: str | os.PathLike[str], retries: Retries | None = None) -> None:
        self.folder = Folder(location, retries)

    @classmethod
    def existing(cls, location: str | os.PathLike[str]) -> "Database":
        database = cls(location)
        if database.folder.is_local and not os.path.isdir(database.folder.root):
            raise InputError(f"{location}: no such folder. Give the output folder of `rpray run`.")
        if not database.manifest and not database.folder.list("runs", ".parquet"):
            raise InputError(f"{location}: there are no results here. Give the output folder of `rpray run`.")
        return database

    def damaged(self, name: str, cause: object) -> InputError:
        return InputError(
            f"{self.folder.show(name)} is damaged ({cause}). Restore it, or move it out of the folder; "
            "`rpray run` then does again what is missing."
        )

    def _check_version(self, name: str, version: int) -> None:
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder.show(name)} has format version {version}, and this rpray reads up to "
                f"{FORMAT_VERSION}. Upgrade rpray, or choose another output."
            )

    @cached_property
    def manifest(self) -> dict[str, Any]:
        data = self.folder.read(MANIFEST)
        if data is None:
            return {}
        try:
            manifest = json.loads(data)
            version = int(manifest["format_version"])
        except (ValueError, KeyError, TypeError) as error:
            raise self.damaged(MANIFEST, error) from None
        self._check_version(MANIFEST, version)
        if "references" not in manifest:
            raise InputError(f"{self.folder.show(MANIFEST)} was not written by rpray. Choose another folder.")
        return manifest

    @property
    def references(self) -> dict[str, float]:
        return self.manifest.get("references", {})

    def read_file(self, name: str, schema: pa.Schema, columns: Sequence[str] | None = None) -> pa.Table:
        data = self.folder.read(name)
        wanted = pa.schema([schema.field(column) for column in columns or schema.names])
        if data is None:
            return wanted.empty_table()
        try:
            file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
            self._check_version(name, int((file.schema_arrow.metadata or {}).get(b"rpray_format_version", 0)))
            table = file.read(use_threads=False)
            if "format_version" in table.column_names:
                self._check_version(name, pc.max(table["format_version"]).as_py() or 0)
            return _with_later_columns(table, schema).select(wanted.names).cast(wanted)
        except InputError:
            raise
        except (OSError, pa.ArrowException, KeyError, ValueError) as error:
            raise self.damaged(name, str(error).splitlines()[0]) from None

    def _read_files(self, kind: str, columns: Sequence[str] | None = None) -> list[pa.Table]:
        """Oldest first, and at least one."""
        names = self.folder.list(kind, ".parquet") or [f"{kind}/none"]
        return [self.read_file(name, TABLES[kind], columns) for name in names]

    def read(self, kind: str, columns: Sequence[str] | None = None) -> pa.Table:
        """All rows of one of the TABLES, as stored."""
        return pa.concat_tables(self._read_files(kind, columns))

    def finished_ids(self) -> set[str]:
        self.check_format()
        return set(self.read("runs", ["run_id"])["run_id"].to_pylist())

    def check_format(self) -> None:
        """Refuse a folder of a newer format."""
        self._check_version(MANIFEST, int(self.manifest.get("format_version", 0)))

    def check_files(self) -> None:
        """Name the first damaged file of any table."""
        for kind in TABLES:
            self._read_files(kind, ["run_id"])

    @cached_property
    def planned(self) -> pa.Table:
        return self.read_file(PLAN, PLANNED)

    def _as_planned(self, table: pa.Table) -> pa.Table:
        """Without the runs that edits have superseded, and with today's names. Earlier formats' runs have no plan."""
        current = last_of_each_run(self.planned.filter(self.planned["is_current"]))
        table = table.filter(pc.or_(among(table, current["run_id"]), pc.invert(among(table, self.planned["run_id"]))))
        rows = pc.index_in(table["run_id"], current["run_id"].combine_chunks())
        for name in ("instance", "algorithm"):
            table = with_column(table, name, pc.coalesce(current[name].take(rows), table[name]))
        return table

    @cached_property
    def all_runs(self) -> pa.Table:
        """Current or not, under the names that they were stored with."""
        return last_of_each_run(self.read("runs"))

    @cached_property
    def runs(self) -> pa.Table:
        return self._as_planned(without_corrected(self.all_runs))

    @cached_property
    def superseded(self) -> pa.Table:
        return self.all_runs.filter(pc.invert(among(self.all_runs, self.runs["run_id"])))

    @cached_property
    def regrets(self) -> list[Regrets]:
        """Of each problem with scenarios whose runs have all finished."""
        records = [own for config in self.manifest.get("configs", {}).values() for own in config.get("scenarios", ())]
        ids = [[run_id for own in record["valuations"].values() for run_id in own.values()] for record in records]
        wanted = self.runs.filter(among(self.runs, [run_id for own in ids for run_id in own]))
        runs = {run["run_id"]: run for run in wanted.to_pylist()}
        return [Regrets(record, runs) for record, own in zip(records, ids, strict=True) if runs.keys() >= set(own)]

    @cached_property
    def regret(self) -> pa.Table:
        return pa.Table.from_pylist([row for own in self.regrets for row in own.rows()], REGRET)

    @cached_property
    def history(self) -> pa.Table:
        return self.rows_of("history", self.runs)

    @cached_property
    def stores(self) -> pa.Table:
        return self.rows_of("stores", self.runs)

    def rows_of(self, kind: str, wanted: pa.Table) -> pa.Table:
        """Of the runs in `wanted`. One that was done twice, as after a damaged file was moved away, counts once."""
        files = self._read_files(kind)
        table = pa.concat_tables(files)
        file_numbers = np.repeat(np.arange(len(files)), [len(file) for file in files])
        runs = pc.index_in(table["run_id"], wanted["run_id"].combine_chunks()).fill_null(-1).to_numpy()
        last_files = np.zeros(len(wanted) + 1, np.int64)
        np.maximum.at(last_files, runs, file_numbers)
        counts = (runs >= 0) & (file_numbers == last_files[runs])
        return table if counts.all() else table.filter(counts)

    @cached_property
    def failures(self) -> pa.Table:
        """The last failure of each run that has not finished since."""
        failures = self._as_planned(last_of_each_run(self.read("failures")))
        return failures.filter(pc.invert(among(failures, self.all_runs["run_id"])))

    @cached_property
    def left(self) -> pa.Table:
        """The planned runs that are this folder's to do, and have neither finished nor failed."""
        own = last_of_each_run(self.planned.filter(pc.and_(self.planned["is_current"], self.planned["is_assigned"])))
        return own.filter(pc.invert(pc.or_(among(own, self.all_runs["run_id"]), among(own, self.failures["run_id"]))))

    @cached_property
    def markets(self) -> pa.Table:
        return self.read("markets")

    @cached_property
    def catchments(self) -> pa.Table:
        return self.read("catchments")

    @cached_property
    def shares(self) -> pa.Table:
        return self.read("shares")

    @cached_property
    def today(self) -> pa.Table:
        return self.read("today")

    @cached_property
    def trade_areas(self) -> pa.Table:
        return self.read("trade_areas")

    def lacks_catchments(self, instance_hash: str) -> bool:
        runs = self.read("runs", ["run_id", "instance_hash"])
        own = runs.filter(pc.equal(runs["instance_hash"], instance_hash))
        return not pc.all(among(own, self.read("catchments", ["run_id"])["run_id"]), min_count=0).as_py()

    def rows_of_run(self, kind: str, run_id: str) -> list[dict[str, Any]]:
        table = getattr(self, kind)
        return table.filter(among(table, [run_id])).to_pylist()

    def places(self, instance_hash: str) -> pa.Table:
        name = places_name(instance_hash)
        table = self._of_an_instance(name, PLACES)
        if not len(table):
            raise self.damaged(name, "it has no rows")
        return table

    def roads(self, instance_hash: str) -> pa.Table:
        """A network of one vertex has none."""
        return self._of_an_instance(roads_name(instance_hash), ROADS)

    def _of_an_instance(self, name: str, schema: pa.Schema) -> pa.Table:
        table = self.read_file(name, schema)
        if not len(table) and self.folder.read(name) is None:
            raise InputError(f"{self.folder.show(name)} is missing. `rpray run` with the same config writes it again.")
        return table


def existing_databases(locations: Sequence[str | os.PathLike[str]]) -> list[Database]:
    """Each folder once."""
    if not locations:
        raise InputError("name at least one results folder.")
    databases: dict[str, Database] = {}
    for database in map(Database.existing, locations):
        databases.setdefault(database.folder.identity, database)
    return list(databases.values())
