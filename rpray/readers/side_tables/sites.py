"""The sites of --sites: new points, or some of the first table's sites by id. Several tables add up."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rpray.problem.arrays import Ints, first_true
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.readers.cells.headings import count_roles, is_bookkeeping
from rpray.readers.layouts.attributes import read_stores, store_columns
from rpray.readers.layouts.coordinates import find_axes
from rpray.readers.layouts.points import read_points, told_apart
from rpray.readers.options import InputOptions
from rpray.readers.parsed import IdSource, Parsed, Remarks, Stores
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
    if not tables or parsed.distances.metric not in ("euclidean", "great-circle"):
        return False
    answers = [_has_coordinates(sites) for sites in tables]
    if any(answers) and not all(answers):
        points, ids = (tables[answers.index(answer)].table.path for answer in (True, False))
        raise InputError(f"{points} has coordinates and {ids} has none. Give --sites all as points, or all as ids.")
    return all(answers)


def _has_coordinates(sites: SideTable) -> bool:
    if len(sites.table.cells) == 1 and sites.table.geometry is None:
        return False
    table = sites.table.with_header()
    others = set(range(len(table.cells))) - set(store_columns(table, sites.options).values())
    has_numbers = sum(map(table.is_numeric, others)) > 1  # which may be coordinates, oddly headed
    return has_numbers or find_axes(table, sites.options.columns) is not None


def with_new_sites(path: Path, parsed: Parsed, tables: list[SideTable], remarks: Remarks) -> Parsed:
    assert isinstance(parsed.distances, Points)
    parts, points = [], []
    for table, options in tables:
        parts.append(read_points(table, options, remarks, are_clients=False))
        own = parts[-1].distances
        assert isinstance(own, Points)
        if own.metric != parsed.distances.metric:
            raise InputError(
                f"of {path} and {table.path}, one has x and y and the other latitude and longitude. Both need the same "
                "kind, or --crs to say which system the x and y are in."
            )
        points.append(own.sites)
    distances = Points(np.concatenate(points), parsed.distances.clients, parsed.distances.metric)
    stores = _joined([part.stores for part in parts], [len(part.sites) for part in parts])
    if len(parts) == 1:
        return replace(
            parsed, distances=distances, stores=stores, site_ids=parts[0].site_ids, site_source=parts[0].site_source
        )
    ids = _ids_of_all(tables, [list(part.sites) for part in parts], list(map(tuple, distances.sites)), remarks)
    return replace(parsed, distances=distances, stores=stores, site_ids=ids, site_source=IdSource())


def select_sites(
    path: Path, parsed: Parsed, tables: list[SideTable], options: InputOptions, remarks: Remarks
) -> tuple[Parsed, Selection]:
    """The first table's sites may get their ids here, from the column that they were joined by."""
    joins, ids, stores = [], [], []
    for sites in tables:
        rows = _join_to_sites(path, parsed, sites, remarks)
        parsed = named_by_key(parsed, rows)
        names = parsed.sites
        used = [rows.column, *store_columns(rows.table, sites.options).values()]
        joins.append(rows)
        ids.append(told_apart(rows.table, [names[place] for place in rows.places], used, remarks))
        stores.append(read_stores(rows.table, sites.options, remarks))
    places = [place for rows in joins for place in rows.places.tolist()]
    all_ids = _ids_of_all(tables, ids, places, remarks)

    # Sites that are open already are no candidates, but must stay.
    listed, known = IdIndex(all_ids), IdIndex(parsed.sites)
    found = (known.find(site) for site in options.leader_open + options.follower_open if listed.find(site) is None)
    unlisted = sorted({place for place in found if place is not None} - set(places))
    if unlisted and stores[0].attractiveness is not None:
        raise InputError(
            f"{joins[0].table.path}: the open site {parsed.sites[unlisted[0]]!r} is not listed, and so has no "
            "attractiveness. Add a row for it."
        )
    places, all_ids = places + unlisted, all_ids + [parsed.sites[place] for place in unlisted]
    all_stores = _joined([*stores, Stores()], [*map(len, ids), len(unlisted)])
    order = np.argsort(places, kind="stable")
    return parsed, Selection(np.array(places)[order], [all_ids[at] for at in order], all_stores.only(order), joins)


def _join_to_sites(path: Path, parsed: Parsed, sites: SideTable, remarks: Remarks) -> Join:
    table, named = sites.table, sites.options.columns
    if len(table.cells) == 1:
        first = table.row(0)[0]
        headings = [parsed.site_source.heading, *(column.heading for column in parsed.site_source.other_columns)]
        is_heading = count_roles([first], named) > 0 or is_bookkeeping(first) or first in headings
        table = table.with_header(is_heading and IdIndex(parsed.sites).find(first) is None)
    table = table.with_header()
    places = Places(path, "site", parsed.sites, parsed.site_source)
    rows = join(table, places, store_columns(table, sites.options).values(), named)
    check_wider_table(rows, named)
    if len(table.cells) == 1:  # else the other columns may describe two stores at one place
        refuse_repeats(rows)
    report(rows, remarks)
    if (row := first_true(rows.is_extra)) is not None:
        remarks.warnings.append(
            f"{table.path.name}: {rows.is_extra.sum():,} sites, such as {rows.id_in(row)!r}, are not in {path.name}, "
            "and were left out."
        )
    return rows.only(~rows.is_extra)


def _ids_of_all(tables: list[SideTable], ids: list[list[str]], spots: list[Any], remarks: Remarks) -> list[str]:
    """An id that two tables have gets each table's name. At one spot too, it is one site that is listed twice."""
    owners = [number for number, own in enumerate(ids) for _ in own]
    names = [name for own in ids for name in own]
    first_owners: dict[tuple[str, Any], int] = {}
    for name, spot, owner in zip(names, spots, owners, strict=True):
        if (first := first_owners.setdefault((name, spot), owner)) != owner:
            raise InputError(
                f"site {name!r} is in both {tables[first].table.path} and {tables[owner].table.path}. List it once. If "
                "those are two stores at one place, put both in one table."
            )
    labels = [sites.table.path.name for sites in tables]
    if len(set(labels)) < len(labels):
        labels = [f"table {number}" for number in range(1, len(tables) + 1)]
    counts = Counter(names)
    unique = [
        name if counts[name] == 1 else f"{name} ({labels[owner]})" for name, owner in zip(names, owners, strict=True)
    ]
    if len(counts) < len(names):
        example = next(new for new, name in zip(unique, names, strict=True) if new != name)
        remarks.notes.append(f"the tables of sites share ids, which are told apart as in {example!r}.")
    return unique


def _joined(parts: list[Stores], sizes: list[int]) -> Stores:
    """Where a table has no column of sides, both may open its sites."""
    sides = [side for part, size in zip(parts, sizes, strict=True) for side in part.sides or ["both"] * size]
    attractiveness = [part.attractiveness for part in parts if part.attractiveness is not None]
    return Stores(
        attractiveness=np.concatenate(attractiveness) if attractiveness else None,
        sides=sides if any(part.sides for part in parts) else None,
    )
