"""The column of an instance's own table that holds the clients' weights."""

from collections.abc import Collection

from rpray.readers.cells.headings import is_bookkeeping, usual
from rpray.readers.cells.table import Table
from rpray.readers.layouts.store_columns import store_columns
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks


def weight_column(
    table: Table, used: Collection[int | None], options: InputOptions, remarks: Remarks
) -> dict[str, list[int]]:
    """The weight's group for `read_numbers`, or no group. Warns if that leaves a numeric column unused."""
    if options.weights or options.unit_weights:
        return {}
    column = table.find("weight", options.columns)
    if column is not None and column not in used:
        return {"weight": [column]}
    taken = {*used, *store_columns(table, options).values()}
    spare = [
        heading
        for column, heading in enumerate(table.header)
        if column not in taken and _could_weigh(heading) and table.is_numeric(column)
    ]
    if spare:
        remarks.warnings.append(
            f"{table.path.name}: every client has weight 1, and these numeric columns are not used: "
            f"{', '.join(map(repr, spare[:12]))}. Choose one with --column weight=NAME, or confirm with --unit-weights."
        )
    return {}


def _could_weigh(heading: str) -> bool:
    return not is_bookkeeping(heading) and not any(usual([heading], role) for role in ("site", "client", "distance"))
