"""Distance matrices in tables, with or without labels. Rows are sites."""

from collections import Counter

from rpray.problem.distances import Matrix
from rpray.problem.errors import InputError
from rpray.readers.cells.headings import USUAL, is_total, plain
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table, is_missing, looks_numeric
from rpray.readers.layouts.gaps import fill_gaps
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size

_CORNER_WORDS = {"", "sites", "distance", "distances", "fromto", "siteclient", *USUAL["id"], *USUAL["site"]}
_LABELS = {(False, False): "none", (True, False): "sites", (False, True): "clients", (True, True): "both"}


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 2 and any(cells == [str(start + index) for index in range(len(cells))] for start in (0, 1))


def _mostly_words(cells: list[str]) -> bool:
    return 2 * sum(not looks_numeric(cell) and not is_missing(cell) for cell in cells) > len(cells)


def find_labels(table: Table) -> tuple[bool, bool]:
    """Whether the first column names sites, and whether the first row names clients."""
    corner, *top = table.header or table.row(0)
    side = table.cells[0].to_pylist()[0 if table.header else 1 :]
    words_on_top = bool(table.header) or _mostly_words(top)
    words_aside = _mostly_words(side)
    if (not looks_numeric(corner) and plain(corner) in _CORNER_WORDS) or (words_on_top and words_aside):
        return True, True
    if not looks_numeric(corner):
        if words_on_top:
            return _counts_up(side) or side == top, True
        return True, not words_aside or (_counts_up(top) and len(top) != len(side) + 1)
    if table.header:
        return words_aside, True
    if len(top) != len(side) and (_counts_up([corner, *top]) or _counts_up([corner, *side])):
        raise InputError(
            f"{table.path}: the first row or column counts up, and could be labels or distances. Say which "
            "have labels with --labels none, sites, clients or both."
        )
    return False, False


def read_matrix(table: Table, options: InputOptions, remarks: Remarks) -> Parsed:
    if options.labels:
        has_sites = options.labels in ("sites", "both")
        has_clients = options.labels in ("clients", "both")
    else:
        has_sites, has_clients = find_labels(table)
    table = table.with_header(has_clients)
    first_column = 1 if has_sites else 0
    columns = range(first_column, len(table.cells))
    check_file_size(table.path, len(table), len(columns))
    site_ids = table.ids(0) if has_sites else [str(site + 1) for site in range(len(table))]
    client_ids = table.header[first_column:] if has_clients else [str(client + 1) for client in range(len(columns))]
    _check_client_ids(table, client_ids)
    if has_clients and not has_sites and len(site_ids) == len(client_ids):
        site_ids = client_ids
    values = read_numbers(table, {"distance": columns}, options, remarks)["distance"]
    labels = _LABELS[has_sites, has_clients]
    remarks.notes.append(f"rows are sites and columns are clients; labels: {labels} (--labels changes that).")
    parsed = Parsed("a distance matrix", Matrix(values), None, site_ids, client_ids)
    return fill_gaps(table.path, parsed, options, remarks, is_ordered=True)


def _check_client_ids(table: Table, client_ids: list[str]) -> None:
    for client, count in Counter(client_ids).items():
        if count > 1 or not client:
            problem = f"client {client!r} heads {count} columns" if client else "a column has no heading"
            raise InputError(f"{table.path}, in the header: {problem}; each client needs an id of its own.")
    if is_total(client_ids[-1]):
        raise InputError(f"{table.path}: {client_ids[-1]!r} looks like a column of sums. Remove it, or rename it.")
