"""Which of several stored runs is best."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_PROFITS = {"leader_value": "leader_profit", "leader_guarantee": "profit_guarantee", "upper_bound": "profit_bound"}


def in_profits(table: pa.Table) -> pa.Table:
    """Runs or their history, with the profits of those that have a margin in place of their demands."""
    for demand, profit in _PROFITS.items():
        if profit in table.column_names and table[profit].null_count < len(table):
            place = table.schema.get_field_index(demand)
            table = table.set_column(place, demand, pc.coalesce(table[profit], table[demand]))
    return table


def best_run(runs: pa.Table) -> dict[str, Any]:
    """The one that guarantees most."""
    order = [("leader_guarantee", "descending"), ("optimal", "descending"), ("seed", "ascending")]
    return runs.take(pc.sort_indices(in_profits(runs), order)[:1]).to_pylist()[0]
