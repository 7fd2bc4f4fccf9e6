"""Stored results, from Python."""

import os
from typing import Literal

import pyarrow as pa

from rpray.problem.errors import InputError, suggest
from rpray.results.storage.store import Store


def load_results(results: str | os.PathLike[str], table: Literal["runs", "history", "failures"] = "runs") -> pa.Table:
    """One table of a results folder, local or s3://."""
    if table not in ("runs", "history", "failures"):
        raise InputError(f"there is no table {table!r}. {suggest(table, ['runs', 'history', 'failures'])}")
    return getattr(Store.existing(results), table)


def query(results: str | os.PathLike[str], sql: str) -> pa.Table:
    """DuckDB's SQL over the views runs, history and failures."""
    from rpray.reports.query import run_query

    return run_query(Store.existing(results), sql)
