"""The tables of plots and of open stores: new points, or some of the first table's sites by id."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints, first_true
from rpray.problem.distances import Matrix, Points
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.problem.listed import Listed
from rpray.problem.network import Network
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import count_roles, is_bookkeeping, plain
from rpray.readers.cells.table import MISSING, Table
from rpray.readers.layouts.attributes import described_columns, read_stores, store_columns
from rpray.readers.layouts.coordinates import find_axes
from rpray.readers.layouts.points import no_qualifiers, read_points, told_apart
from rpray.readers.options import SIDE_OF_STORES, InputOptions
from rpray.readers.parsed import IdSource, Parsed, Remarks, Stores
from rpray.readers.side_tables.combining import FIRST_TABLE, SiteList, combine
from rpray.readers.side_tables.joining import Join, Places, check_wider_table, join, refuse_repeats, report
from rpray.readers.side_tables.row_numbers import named_by_key
from rpray.readers.side_tables.tables import SideTable


class Selection(NamedTuple):
    """Some of the first table's sites. Two stores may stand at one of them."""

    places: Ints  # ascending
    ids: list[str]
    stores: Stores
    joins: list[Join]  # one for each table


def are_new_points(parsed: Parsed, tables: list[SideTable]) -> bool:
    """Beside points, a table with coordinates holds new ones. Any other names some of the sites that there are."""
    if parsed.distances.metric not in ("euclidean", "great-circle"):
        return False
    of_plots = {_has_coordinates(sites): sites.table.path for sites in reversed(tables) if sites.option == "sites"}
    if len(of_plots) > 1:
        raise InputError(
            f"{of_plots[True]} has coordinates and {of_plots[False]} has none. Give --sites all as points, or all as "
            "ids."
        )
    return any(map(_has_coordinates, tables))


def _has_coordinates(sites: SideTable) -> bool:
    if len(sites.table.cells) == 1 and sites.table.geometry is None:
        return False
    table = sites.table.with_header()
    others = set(range(len(table.cells))) - set(described_columns(table, sites.options).values())
    has_numbers = sum(map(table.is_numeric, others)) > 1  # which may be coordinates, oddly headed
    return has_numbers or find_axes(table, sites.options.columns) is not None


def with_new_sites(
    path: Path, parsed: Parsed, tables: list[SideTable], has_own_plots: bool, options: InputOptions, remarks: Remarks
) -> Parsed:
    """`has_own_plots` says that the first table's places are plots, beside the tables' stores."""
    own = parsed.distances
    assert isinstance(own, Points)
    lists, source = [], IdSource()
    for sites in tables:
        if _has_coordinates(sites):
            listed, source = _read_points(path, own.metric, sites, remarks)
        else:
            parsed, _, by_id = _read_ids(path, parsed, sites, remarks)
            listed = by_id._replace(spots=own.sites[by_id.spots])
        lists.append(listed)
    if has_own_plots:
        lists.append(SiteList(path, FIRST_TABLE, list(parsed.sites), own.sites, parsed.stores))
    towns = set(map(tuple, own.clients)) if len(lists) > 1 else set()
    joined = combine(lists, lambda spot: tuple(spot) in towns, own.metric, options, remarks)
    return replace(
        parsed,
        distances=Points(joined.spots, own.clients, own.metric),
        stores=joined.stores,
        site_ids=joined.ids,
        site_source=source if len(lists) == 1 else IdSource(),
    )


def _read_points(path: Path, metric: str, sites: SideTable, remarks: Remarks) -> tuple[SiteList, IdSource]:
    table = _with_positions(sites.table.with_header(), sites.options, remarks)
    _doubt_repeated_rows(table, sites, remarks)
    read = read_points(table, sites.options, remarks, are_clients=False)
    assert isinstance(read.distances, Points)
    if read.distances.metric != metric:
        raise InputError(
            f"of {path} and {table.path}, one has x and y and the other latitude and longitude. Both need the same "
            "kind, or --crs to say which system the x and y are in."
        )
    stores = read_stores(table, sites.options, remarks, sites.option)
    listed = SiteList(table.path, sites.option, list(read.sites), read.distances.sites, stores)
    return _with_owners(listed, remarks), read.site_source


def _with_positions(table: Table, options: InputOptions, remarks: Remarks) -> Table:
    """Lists of stores have rows that were never geocoded."""
    axes = find_axes(table, options.columns)
    columns = axes.columns.values() if axes else ()
    is_lacking = np.all([pc.match_substring_regex(table.cells[column], MISSING) for column in columns], axis=0)
    if is_lacking.all() or not is_lacking.any():
        return table
    remarks.doubt(
        "no-position",
        f"{table.where(int(is_lacking.argmax()))}: the position is blank, for {is_lacking.sum():,} of the "
        f"{len(table):,} sites. Fill it in, if they are part of the market.",
    )
    return table.only(~is_lacking)


def _doubt_repeated_rows(table: Table, sites: SideTable, remarks: Remarks) -> None:
    """Vendors list a store once for each month, under one key. Without keys, only a whole row that repeats shows it."""
    axes = find_axes(table, sites.options.columns)
    keys = [column for column, heading in enumerate(table.header) if plain(heading).endswith(("id", "key"))]
    if axes is None or (not keys and sites.option == "sites"):  # two plots may well be alike
        return
    brands = [column for role, column in store_columns(table, sites.options).items() if role == "brand"]
    columns = [*axes.columns.values(), *keys, *brands] if keys else range(len(table.cells))
    first_rows: dict[tuple[str, ...], int] = {}
    for row, cells in enumerate(zip(*(table.cells[column].to_pylist() for column in columns), strict=True)):
        if (earlier := first_rows.setdefault(cells, row)) != row:
            what = f"{table.header[keys[0]]} and the same spot" if keys else "cells"
            remarks.doubt(
                "same-stores",
                f"{table.where(row)}: it has the same {what} as {table.line_word} {table.lines[earlier]}. If one store "
                "is listed twice, as for several months, keep one row for each.",
            )
            return


def _read_ids(path: Path, parsed: Parsed, sites: SideTable, remarks: Remarks) -> tuple[Parsed, Join, SiteList]:
    """The first table's sites may get their ids here, from the column that they were joined by.

    What the table does not say of a site, the first table may.
    """
    rows = _join_to_sites(path, parsed, sites, remarks)
    parsed = named_by_key(parsed, rows)
    names, used = parsed.sites, [rows.column, *no_qualifiers(store_columns(rows.table, sites.options))]
    ids = told_apart(rows.table, [names[place] for place in rows.places], used, remarks)
    stores = read_stores(rows.table, sites.options, remarks, sites.option)
    inherited = parsed.stores.only(rows.places)
    if sites.option != "sites" and inherited.sides:  # who may build there says nothing of a store that stands there
        inherited = inherited._replace(sides=[side if side.endswith("-open") else "both" for side in inherited.sides])
    if sites.option != "sites":  # nor does what building there would cost
        inherited = inherited._replace(costs=None, running_costs=None, plots=None)
    listed = SiteList(rows.table.path, sites.option, ids, rows.places, stores.filled_from(inherited))
    return parsed, rows, _with_owners(listed, remarks)


def _with_owners(listed: SiteList, remarks: Remarks) -> SiteList:
    """All sites of a table of stores are open."""
    sides = listed.sides
    if listed.option in SIDE_OF_STORES:
        own = SIDE_OF_STORES[listed.option]
        for site, side in zip(listed.ids, sides, strict=True):
            if side not in ("both", own, own.removesuffix("-open")):
                raise InputError(f"{listed.path}: its stores are {own}, but the side of {site!r} is {side}.")
        return listed._replace(stores=listed.stores._replace(sides=[own] * len(sides)))
    if listed.option == "stores" and (
        unbranded := [row for row, side in enumerate(sides) if not side.endswith("-open")]
    ):
        remarks.doubt(
            "no-brand",
            f"{listed.path.name}: {len(unbranded):,} stores, such as {listed.ids[unbranded[0]]!r}, have no brand. If "
            "they are a side's, fill it in. If they are plots, give the table as --sites.",
        )
        sides = [side if side.endswith("-open") else "other-open" for side in sides]
        return listed._replace(stores=listed.stores._replace(sides=sides))
    return listed


def select_sites(
    path: Path, parsed: Parsed, tables: list[SideTable], has_own_plots: bool, options: InputOptions, remarks: Remarks
) -> tuple[Parsed, Selection]:
    joins, lists = [], []
    for sites in tables:
        parsed, rows, listed = _read_ids(path, parsed, sites, remarks)
        joins.append(rows)
        lists.append(listed)
    named = np.concatenate([listed.spots for listed in lists])
    towns = _clients_own_places(parsed, named) if len(lists) > 1 or has_own_plots else set()
    whole = SiteList(path, FIRST_TABLE, list(parsed.sites), np.arange(len(parsed.sites)), parsed.stores)
    is_open = np.char.endswith(whole.sides, "-open")
    is_left = ~np.isin(whole.spots, named)
    if has_own_plots:
        is_kept = is_left | (np.isin(whole.spots, list(towns)) & ~is_open)
    else:  # sites that are open already are no candidates, but must stay
        is_kept = is_left & (is_open | np.isin(whole.spots, _open_by_id(parsed, lists, options)))
    if is_kept.any():
        lists.append(whole.only(is_kept))
    is_network = isinstance(parsed.distances, Network)
    joined = combine(lists, lambda place: is_network or place in towns, None, options, remarks)
    order = np.argsort(joined.spots, kind="stable")
    return parsed, Selection(joined.spots[order], [joined.ids[at] for at in order], joined.stores.only(order), joins)


def _open_by_id(parsed: Parsed, lists: list[SiteList], options: InputOptions) -> list[int]:
    """The first table's sites that --leader-open and --follower-open name, and that no table of sites does."""
    listed, known = IdIndex([site for sites in lists for site in sites.ids]), IdIndex(parsed.sites)
    found = (known.find(site) for site in options.leader_open + options.follower_open if listed.find(site) is None)
    return [place for place in found if place is not None]


def _clients_own_places(parsed: Parsed, places: Ints) -> set[int]:
    """Those of these sites of the first table that are a client too, as a town is, and not just one store."""
    ids, index, distances = parsed.sites, IdIndex(parsed.clients), parsed.distances
    found = [(place, client) for place in set(places.tolist()) if (client := index.find(ids[place])) is not None]
    sites, clients = np.array(found, np.int64).reshape(-1, 2).T
    is_own = np.ones(len(sites), np.bool_) if parsed.weights is None else ~np.isnan(parsed.weights[clients])
    if isinstance(distances, Matrix | Listed):  # whose origins and destinations may both be counted from 1
        is_count = np.array(
            [ids[site].isdecimal() and int(ids[site]) <= max(distances.shape) for site in sites], np.bool_
        )
        is_own &= ~is_count | (distances.at(sites, clients) == 0)
    return set(sites[is_own].tolist())


def _join_to_sites(path: Path, parsed: Parsed, sites: SideTable, remarks: Remarks) -> Join:
    table, named = sites.table, sites.options.columns
    if len(table.cells) == 1:
        first = table.row(0)[0]
        headings = [parsed.site_source.heading, *(column.heading for column in parsed.site_source.other_columns)]
        is_heading = count_roles([first], named) > 0 or is_bookkeeping(first) or first in headings
        table = table.with_header(is_heading and IdIndex(parsed.sites).find(first) is None)
    table = table.with_header()
    places = Places(path, "site", parsed.sites, parsed.site_source)
    rows = join(table, places, described_columns(table, sites.options).values(), named)
    check_wider_table(rows, named)
    if len(table.cells) == 1:  # else the other columns may describe two stores at one place
        refuse_repeats(rows)
    report(rows, remarks)
    if (row := first_true(rows.is_extra)) is not None:
        remarks.doubt(
            "unmatched-sites",
            f"{table.path.name}: {rows.is_extra.sum():,} sites, such as {rows.id_in(row)!r}, are not in {path.name}. "
            "If they belong to the market, add them there.",
        )
    return rows.only(~rows.is_extra)
