"""What a model is calibrated on: each client's visits to the stores, or the stores' sales."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, first_true
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError, suggest
from rpray.problem.markets.strays import stray_doubts
from rpray.problem.nearby import sample_of_clients
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import ENDPOINT_WORDS, is_total, matching, plain
from rpray.readers.cells.table import Table
from rpray.readers.layouts.attributes import read_filled
from rpray.readers.layouts.coordinates import find_axes
from rpray.readers.layouts.pairs import one_row_each
from rpray.readers.options import SITE_TABLES, InputOptions
from rpray.readers.parsed import Parsed, Remarks, asking
from rpray.readers.reading import Reading, read_market
from rpray.readers.side_tables.joining import UNKNOWN, Places, doubt_row_numbers, join
from rpray.readers.side_tables.tables import Given, open_table

_NUM_SUGGESTED = 10_000  # ids among which a near miss is looked for
_NUM_SAMPLED = 200  # clients
_LEAST_CORRELATION = 0.6  # Spearman's, of trips with straight lines


class Visits(NamedTuple):
    """An entry for each row that has any. A pair may come more than once."""

    sites: Ints
    clients: Ints
    counts: Floats


class Observations(NamedTuple):
    instance: ProblemData
    stores: Ints  # the sites that clients choose among: the open ones, or all if none is said to be open
    visits: Visits | None
    sales: Floats | None  # (sites,), with NaN where they are not known
    remarks: Remarks
    parsed: Parsed
    options: InputOptions


def read_observations(source: Path | Table, options: InputOptions, given: Given) -> Observations:
    roles = {key.rpartition(".")[2] for key in options.columns} & {"visits", "sales"}
    if len(roles) != 1:
        raise InputError(
            "name what to calibrate on: either the count of each client's visits to a store, with --column "
            "visits=NAME, or each store's sales, with --column sales=NAME."
        )
    brand = options.brand_heading  # whose column is read whether or not it is asked for
    factors = [brand if matching([brand], name) else name for name in options.factors]
    options = options.model_copy(update={"factors": list(dict.fromkeys([*factors, brand]))})
    with asking(options.accept) as remarks:
        observations = (_read_visits if "visits" in roles else _read_sales)(source, options, given, remarks)
        remarks.doubts += observations.instance.size_doubts + stray_doubts(observations.instance)
    return observations._replace(options=options.model_copy(update={"factors": list(dict.fromkeys(factors))}))


def _stores_of(instance: ProblemData) -> Ints:
    return np.flatnonzero(instance.vacant if instance.vacant.all() else ~instance.vacant)


def _read_sales(source: Path | Table, options: InputOptions, given: Given, remarks: Remarks) -> Observations:
    instance, parsed = read_market(source, options, None, given, remarks, needs_plots=False)
    sales, stores = parsed.stores.sales, _stores_of(instance)
    assert sales is not None
    is_plot = ~np.isin(np.arange(instance.num_sites), stores)
    if (site := first_true(is_plot & (sales > 0))) is not None:
        raise InputError(f"site {instance.site_ids[site]!r} has sales, but is no open store. Say whose it is.")
    if (site := first_true(~is_plot & (sales == 0))) is not None:
        raise InputError(
            f"store {instance.site_ids[site]!r} has sales of 0. Leave them blank if they are not known, or remove the "
            "store if it is closed."
        )
    return Observations(instance, stores, None, np.where(is_plot, np.nan, sales), remarks, parsed, options)


def _read_visits(source: Path | Table, options: InputOptions, given: Given, remarks: Remarks) -> Observations:
    table = (source if isinstance(source, Table) else open_table(source, options, remarks)).with_header()
    site_column, client_column = _find_ends(table, options)
    counts = _read_counts(table, options, remarks)
    is_by_coordinates = options.format == "points" or options.roads
    if is_by_coordinates or (distance_column := table.find("distance", options.columns)) is None:
        instance, parsed = _with_coordinates(table, client_column, options, given, remarks)
    else:
        instance, parsed = _with_own_distances(table, options, given, remarks, has_zeros=not (counts > 0).all())
        if "distance" not in options.columns:
            _doubt_distances(table, distance_column, instance, remarks)
    visited, counts = table.only(counts > 0), counts[counts > 0]
    clients = _find(visited, client_column, Places(table.path, "client", parsed.clients, parsed.client_source), remarks)
    if (is_outsider := clients == UNKNOWN).any():
        remarks.notes.append(f"{counts[is_outsider].sum():,.12g} visits of unknown clients were left out.")
        visited, counts, clients = visited.only(~is_outsider), counts[~is_outsider], clients[~is_outsider]
    sites = _find(visited, site_column, Places(table.path, "store", parsed.sites, parsed.site_source), remarks)
    visits = Visits(sites, clients, counts)
    stores = _stores_of(instance)
    if (row := first_true(~np.isin(visits.sites, stores))) is not None:
        raise visited.error(
            row, f"site {instance.site_ids[visits.sites[row]]!r} has visits, but is no open store. Say whose it is."
        )
    return Observations(instance, stores, visits, None, remarks, parsed, options)


def _read_counts(table: Table, options: InputOptions, remarks: Remarks) -> Floats:
    """A pivot table leaves a blank or a dash for none. A word such as NA says that the count is not known."""
    column = table.require("visits", options.columns)
    counts = read_filled(table, "visits", column, options, remarks)
    is_blank = np.isnan(counts)
    if (row := first_true(is_blank & np.asarray(pc.match_substring_regex(table.cells[column], r"\w")))) is not None:
        raise table.error(
            row,
            f"visits is {table.cells[column][row].as_py()!r}. Write 0 if there were none, or remove this client's "
            "rows.",
        )
    if is_blank.any():
        remarks.notes.append(f"{is_blank.sum():,} blank counts were taken as no visits.")
    if not (counts > 0).any():
        raise InputError(f"{table.path}: no row has any visits.")
    return np.nan_to_num(counts)


def _find_ends(table: Table, options: InputOptions) -> tuple[int, int]:
    """The columns of the store and of the client. A travel table starts at the sites, but a visit starts at home."""
    site_column, client_column = (table.require(role, options.columns) for role in ("site", "client"))
    start, end = table.header[site_column], table.header[client_column]
    is_a_start = plain(start) in ENDPOINT_WORDS or plain(start).startswith("origin")
    if is_a_start and options.transpose is None and "site" not in options.columns:
        raise InputError(
            f"{table.path}: if visits go from the client in {start!r} to the store in {end!r}, give --transpose. "
            "Otherwise give --no-transpose."
        )
    return (client_column, site_column) if options.transpose else (site_column, client_column)


def _with_own_distances(
    table: Table, options: InputOptions, given: Given, remarks: Remarks, has_zeros: bool
) -> Reading:
    columns = {key: name for key, name in options.columns.items() if key != "visits"}
    has_weights = bool(options.weights or given.get("weights") or "weight" in columns)
    changes = {"format": "pairs", "directed": True, "missing": "unreachable", "unit_weights": not has_weights}
    reading = read_market(
        table, options.model_copy(update={"columns": columns, **changes}), None, given, remarks, needs_plots=False
    )
    is_cut_off = options.missing == "unreachable" or reading.instance.market.max_distance is not None
    if reading.instance.distances.has_gaps() and not (is_cut_off and has_zeros):
        cause = "" if has_zeros else " It lists only pairs with visits, so the decay would come out far too flat."
        other_way = " If they are out of reach, give --missing unreachable." if has_zeros else ""
        remarks.doubt(
            "gaps",
            f"{table.path.name}: some pairs have no distance, so those stores would count as out of the client's "
            f"reach, and not as passed over.{cause} Add such pairs with their distance and 0 visits. Or "
            f"calibrate from coordinates, with --format points.{other_way}",
        )
    return reading


def _doubt_distances(table: Table, column: int, instance: ProblemData, remarks: Remarks) -> None:
    """A column such as duration may be the time in the shop. A trip's would rise with the straight line."""
    if instance.positions is None:
        return
    clients = sample_of_clients(instance.distances, _NUM_SAMPLED)
    given, straight = instance.distances.to_clients(clients), instance.positions.to_clients(clients)
    ranks = [values[np.isfinite(given)].argsort().argsort() for values in (given, straight)]
    if len(ranks[0]) > 2 and np.corrcoef(ranks[0], ranks[1])[0, 1] < _LEAST_CORRELATION:
        heading = table.header[column]
        remarks.doubt(
            "positions",
            f"{table.path.name}: column {heading!r} would be the distance, but has little to do with how far apart the "
            f"coordinates lie. To go by those, give --format points. Otherwise give --column distance={heading}",
        )


def _with_coordinates(
    table: Table, client_column: int, options: InputOptions, given: Given, remarks: Remarks
) -> Reading:
    """The clients' own table takes the place of the first. Without one, it is made from the visits' rows."""
    columns = {
        key.removeprefix("weights."): name
        for key, name in sorted(options.columns.items(), key=lambda column: "." in column[0])
        if key.rpartition(".")[2] not in ("site", "client", "visits", "weight", "distance") or key.startswith("roads.")
    }
    clients = next(iter(given.get("weights", ())), options.weights)
    if clients is None and (axes := find_axes(table, options.columns)):
        each = one_row_each(table, table.labels(client_column, "client")[1], "client", client_column, axes.columns)
        clients = _only_columns(each, client_column, list(axes.columns.values()))
    if clients is None or not any(given.get(option) or getattr(options, option) for option in SITE_TABLES):
        raise InputError(
            f"{table.path}: there are no distances. Name their column with --column distance=NAME. Or give "
            "coordinates: the stores' with --sites or --stores, and the clients' with --weights or in this table."
        )
    changes = {"columns": columns, "weights": None, "unit_weights": True, "transpose": None, "format": "points"}
    return read_market(
        clients, options.model_copy(update=changes), None, {**given, "weights": []}, remarks, needs_plots=False
    )


def _only_columns(table: Table, id_column: int, others: list[int]) -> Table:
    """The first is headed id."""
    columns = [id_column, *others]
    return replace(
        table,
        cells=[table.cells[column] for column in columns],
        header=["id", *(table.header[column] for column in others)],
        exact={new: table.exact[old] for new, old in enumerate(columns) if old in table.exact},
        geometry=columns.index(table.geometry) if table.geometry in columns else None,
    )


def _find(table: Table, column: int, places: Places, remarks: Remarks) -> Ints:
    """Each row's position among the places. A client from outside their area has UNKNOWN."""
    _, labels = table.labels(column, places.noun)
    distinct = _only_columns(one_row_each(table, labels, places.noun, column, {}), column, [])
    rows = join(replace(distinct, header=[table.header[column]]), places, [], {})
    if (row := first_true(rows.is_extra)) is not None:
        name, known = rows.id_in(row), rows.partner.cells[:_NUM_SUGGESTED].to_pylist()
        seen = (
            f"the {places.noun} {name!r} has visits, but is in no table of {places.noun}s. That holds for "
            f"{rows.is_extra.sum():,} of the {len(distinct):,} {places.noun}s."
        )
        if is_total(name):
            raise distinct.error(row, f"{seen} Remove the row of sums.")
        if sum(other.startswith(f"{name} (") for other in known) > 1:  # as `told_apart` names them
            raise distinct.error(row, f"the table of {places.noun}s repeats {name!r}. Give it one row for each.")
        if places.noun != "client" or rows.is_extra.all():
            raise distinct.error(row, f"{seen} {suggest(name, known)}")
        remarks.doubt("unmatched-clients", f"{distinct.where(row)}: {seen} {suggest(name, known)}")
    doubt_row_numbers(rows, remarks)
    return rows.places[labels]
