"""Adds finished runs to a results folder, so that a crash at any moment leaves it whole.

Rows gather in a part: one file a table. Each flush replaces the part's files atomically with longer ones,
until the part is full. So rows reach the disk as they come, and there are few files and no duplicates.
"""

import json
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from rpray.problem.errors import InputError
from rpray.results.folder import Folder
from rpray.results.schema import FORMAT_VERSION, TABLES
from rpray.results.store import MANIFEST, Store, among, to_parquet

Rows = dict[str, list[dict[str, Any]]]  # by table

_PART_ROWS = 2000
_PART_BYTES = 8_000_000
_FLUSH_SECONDS = 0.25  # between flushes, while runs finish faster than that


@contextmanager
def locked(folder: Folder) -> Iterator[None]:
    """Keep a second driver out of a local folder. The lock ends with its process, however that ends."""
    if not folder.is_local:
        yield
        return
    lock = FileLock(Path(folder.root, ".lock"), timeout=0)
    try:
        Path(folder.root).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder.location} is in use by another `rpray run`. Wait for it, or give another --output."
        ) from None
    except OSError as error:
        raise InputError(f"{folder.location}: results cannot be written there: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


class Writer:
    def __init__(self, store: Store) -> None:
        self.store, self.folder = store, store.folder
        self._prefix = f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{secrets.token_hex(3)}"
        self._number = 0
        self._part = {kind: schema.empty_table() for kind, schema in TABLES.items()}
        self._pending: Rows = {kind: [] for kind in TABLES}
        self._next_flush = 0.0

    def tidy(self, finished: Any) -> None:
        """Remove what a crash between two files of a flush left: rows of runs that never finished."""
        for kind in ("history", "markets"):
            for name in self.folder.list(kind, ".parquet"):
                table = self.store.read_file(name, TABLES[kind])
                known = among(table, finished)
                if not pc.any(known).as_py():
                    self.folder.delete(name)
                elif not pc.all(known).as_py():
                    self.folder.write(name, to_parquet(table.filter(known)))
        if self.folder.is_local:
            for kind in (*TABLES, "instances", "checkpoints"):
                for leftover in Path(self.folder.root, kind).glob(".*.tmp"):
                    leftover.unlink()

    def describe(self, description: dict[str, Any]) -> None:
        """Record the config and the environment. References of earlier configs stay."""
        references = self.store.manifest.get("references", {}) | description["references"]
        manifest = {**description, "format_version": FORMAT_VERSION, "references": references}
        if manifest != self.store.manifest:
            self.folder.write(MANIFEST, json.dumps(manifest, indent=1).encode())

    def add(self, rows: Rows) -> None:
        for kind, new in rows.items():
            self._pending[kind] += new

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._next_flush:
            self.flush()

    def flush(self) -> None:
        if not any(self._pending.values()):
            return
        began = time.monotonic()
        for kind, schema in TABLES.items():
            if rows := self._pending[kind]:
                part = pa.concat_tables([self._part[kind], pa.Table.from_pylist(rows, schema)]).combine_chunks()
                self.folder.write(f"{kind}/{self._prefix}-{self._number:05}.parquet", to_parquet(part))
                self._part[kind], self._pending[kind] = part, []
        parts = self._part.values()
        if len(self._part["runs"]) >= _PART_ROWS or sum(part.nbytes for part in parts) >= _PART_BYTES:
            self._number += 1
            self._part = {kind: schema.empty_table() for kind, schema in TABLES.items()}
        self._next_flush = time.monotonic() + max(_FLUSH_SECONDS, min(4 * (time.monotonic() - began), 2))
