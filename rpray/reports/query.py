"""SQL over a results folder, with DuckDB."""

import json
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import duckdb
import pyarrow as pa

from rpray.problem.errors import InputError
from rpray.reports.formats import as_terminal
from rpray.reports.summary import connect
from rpray.reports.tables import TextTable
from rpray.results.schema import REGRET, TABLES
from rpray.results.storage.database import Database
from rpray.results.text import csv_text

_VIEWS = {name: TABLES[name] for name in ("runs", "history", "stores", "failures")} | {
    "regret": REGRET,
    "superseded": TABLES["runs"],
}
_LARGE_VIEWS = ("history", "stores")  # which are read only if the SQL names them
_MAX_SHOWN = 10_000  # rows of a table, which is held whole to align it
_BATCH_ROWS = 4096  # turned into Python objects at once: more is hardly faster, and takes memory


def run_query(database: Database, sql: str) -> pa.Table:
    with connect() as connection:
        for view in _VIEWS:
            named = view not in _LARGE_VIEWS or re.search(view, sql, re.IGNORECASE)
            connection.register(view, getattr(database, view) if named else _VIEWS[view].empty_table())
        try:
            relation = connection.sql(sql)
            if relation is None:
                raise InputError("the SQL gives no table. End it with a SELECT.")
            return relation.to_arrow_table()
        except duckdb.Error as error:
            columns = "\n".join(f"{view}: {', '.join(_VIEWS[view].names)}" for view in _VIEWS if view != "superseded")
            raise InputError(f"{error}\n\nThe views and their columns:\n{columns}\nsuperseded: as runs") from None


def _plain(value: Any) -> Any:
    """For JSON, which has neither decimals nor infinities."""
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _distinct(names: list[str]) -> list[str]:
    """An object's keys must differ, so a repeated column gets a number that no other column has: seed, seed_1."""
    keys: list[str] = []
    for name in names:
        key, number = name, 0
        while key in keys or (number and key in names):
            number += 1
            key = f"{name}_{number}"
        keys.append(key)
    return keys


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, dict):
        return "(" + " ".join(f"{key} {_shown(field)}" for key, field in value.items()) + ")"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def format_answer(table: pa.Table, form: str) -> Iterator[str]:
    """The answer as table, csv or json, in pieces."""
    return {"table": _as_table, "csv": _as_csv, "json": _as_json}[form](table)


def _batches(table: pa.Table) -> Iterator[list[tuple[Any, ...]]]:
    """Rows, a few at a time. They are tuples, since two columns may have one name."""
    for batch in table.to_batches(_BATCH_ROWS):
        if len(batch):
            yield list(zip(*(column.to_pylist() for column in batch.columns), strict=True))


def _as_table(table: pa.Table) -> Iterator[str]:
    kinds = enumerate(table.schema.types)
    shown = TextTable(
        title="",
        header=table.column_names,
        rows=[list(map(_shown, row)) for rows in _batches(table[:_MAX_SHOWN]) for row in rows],
        text_columns={column for column, kind in kinds if pa.types.is_string(kind) or pa.types.is_list(kind)},
    )
    if len(table) > _MAX_SHOWN:
        shown.notes.append(f"... and {len(table) - _MAX_SHOWN:,} more rows; --format csv gives them all.")
    yield as_terminal(shown)


def _as_csv(table: pa.Table) -> Iterator[str]:
    yield csv_text(table.column_names, [])
    for rows in _batches(table):
        yield csv_text(None, rows)


def _as_json(table: pa.Table) -> Iterator[str]:
    keys, separator = _distinct(table.column_names), "\n"
    yield "["
    for rows in _batches(table):
        objects = (dict(zip(keys, map(_plain, row), strict=True)) for row in rows)
        yield separator + ",\n".join(json.dumps(entry, default=str, ensure_ascii=False) for entry in objects)
        separator = ",\n"
    yield "\n]\n"
