"""SQL over a results folder, with DuckDB."""

import json
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import duckdb
import pyarrow as pa

from rpray.problem.errors import InputError
from rpray.reports.formats import as_terminal
from rpray.reports.tables import TextTable
from rpray.results.schema import TABLES
from rpray.results.storage.store import Store
from rpray.results.text import csv_text

_VIEWS = ("runs", "history", "failures")
_MAX_SHOWN = 10_000


def run_query(store: Store, sql: str) -> pa.Table:
    """DuckDB sees tables that are already read, so S3 needs no extension and nothing is downloaded."""
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with duckdb.connect(config=settings) as connection:
        for view in _VIEWS:
            named = view != "history" or re.search(view, sql, re.IGNORECASE)  # the largest is read only if needed
            connection.register(view, getattr(store, view) if named else TABLES[view].empty_table())
        try:
            relation = connection.sql(sql)
            if relation is None:
                raise InputError("the SQL gives no table. End it with a SELECT.")
            return relation.to_arrow_table()
        except duckdb.Error as error:
            columns = "\n".join(f"{view}: {', '.join(TABLES[view].names)}" for view in _VIEWS)
            raise InputError(f"{error}\n\nThe views and their columns:\n{columns}") from None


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
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def format_answer(table: pa.Table, form: str) -> Iterator[str]:
    """The answer as table, csv or json, in pieces."""
    names = table.column_names
    batches = (
        list(zip(*(column.to_pylist() for column in batch.columns), strict=True)) for batch in table.to_batches(4096)
    )
    if form == "table":
        texts = {
            index for index, kind in enumerate(table.schema.types) if pa.types.is_string(kind) or pa.types.is_list(kind)
        }
        shown = [list(map(_shown, row)) for row in islice(chain.from_iterable(batches), _MAX_SHOWN)]
        notes = [f"... and {len(table) - _MAX_SHOWN:,} more rows; --format csv gives them all."] * (
            len(table) > _MAX_SHOWN
        )
        yield as_terminal(TextTable("", names, shown, texts, notes=notes))
    elif form == "csv":
        yield csv_text(names, [])
        yield from (csv_text(None, rows) for rows in batches)
    else:
        keys, separator = _distinct(names), "\n"
        yield "["
        for rows in filter(None, batches):
            yield separator + ",\n".join(
                json.dumps(dict(zip(keys, map(_plain, row), strict=True)), default=str, ensure_ascii=False)
                for row in rows
            )
            separator = ",\n"
        yield "\n]\n"
