"""Brings an instance's own table and its second tables together."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rpray.problem.arrays import Ints
from rpray.problem.distances import Distances, Matrix, Network, Points
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.readers.cells.table import Table
from rpray.readers.companions.positions import find_positions
from rpray.readers.companions.row_numbers import check_site_ids, named_by_key
from rpray.readers.companions.sites import find_candidates, stores_by_id
from rpray.readers.companions.tables import Companions, for_companion, for_sites_table
from rpray.readers.companions.weights import add_weights
from rpray.readers.layouts.coordinates import find_axes
from rpray.readers.layouts.points import read_points
from rpray.readers.layouts.store_columns import store_columns
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size


def merge(path: Path, parsed: Parsed, companions: Companions, options: InputOptions, remarks: Remarks) -> Parsed:
    site_rows = client_rows = None
    if companions.weights is not None:
        parsed, client_rows = add_weights(path, parsed, companions.weights, options, remarks)
        parsed = named_by_key(parsed, client_rows)
    if companions.sites is not None and _gives_new_sites(parsed, companions.sites, options):
        parsed = _with_new_sites(path, parsed, companions.sites.with_header(), options, remarks)
    elif companions.sites is not None:
        site_rows = find_candidates(path, parsed, companions.sites, options, remarks)
        parsed = named_by_key(parsed, site_rows)
    check_site_ids(parsed, options, remarks)

    sites, clients = (np.arange(count) for count in parsed.distances.shape)
    if site_rows is not None:  # sites that are open already are no candidates, but must stay
        index = IdIndex(parsed.sites)
        already_open = [
            site for site in map(index.find, options.leader_open + options.follower_open) if site is not None
        ]
        sites = np.union1d(site_rows.places, np.array(already_open, np.int64))
        parsed = replace(parsed, stores=stores_by_id(parsed, site_rows, sites, options, remarks))
    if parsed.weights is not None:
        clients = np.flatnonzero(~np.isnan(parsed.weights))
    is_cut_down = (len(sites), len(clients)) != parsed.distances.shape
    makes_matrix = is_cut_down and not isinstance(parsed.distances, Points)
    check_file_size(path, len(sites), len(clients), makes_matrix=makes_matrix)
    if is_cut_down:
        parsed = _only(parsed, sites, clients)
    if isinstance(parsed.distances, Points):
        return parsed
    positions = find_positions(parsed, site_rows, client_rows, options, remarks)
    return replace(parsed, positions=positions or parsed.positions)


def _gives_new_sites(parsed: Parsed, table: Table, options: InputOptions) -> bool:
    """Beside points, a table with coordinates does. Any other names some of the sites that there are."""
    if parsed.distances.metric not in ("euclidean", "great-circle") or (
        len(table.cells) == 1 and table.geometry is None
    ):
        return False
    table = table.with_header()
    others = set(range(len(table.cells))) - set(store_columns(table, options).values())
    has_numbers = sum(map(table.is_numeric, others)) > 1  # which may be coordinates, oddly headed
    return has_numbers or find_axes(table, for_companion(table, options).columns) is not None


def _with_new_sites(path: Path, parsed: Parsed, table: Table, options: InputOptions, remarks: Remarks) -> Parsed:
    sites = read_points(table, for_sites_table(table, options).model_copy(update={"unit_weights": True}), remarks)
    assert isinstance(sites.distances, Points) and isinstance(parsed.distances, Points)
    if sites.distances.metric != parsed.distances.metric:
        raise InputError(
            f"of {path} and {table.path}, one has x and y and the other latitude and longitude. Both need the same "
            "kind, or --crs to say which system the x and y are in."
        )
    distances = Points(sites.distances.sites, parsed.distances.clients, parsed.distances.metric)
    return replace(
        parsed, distances=distances, site_ids=sites.site_ids, site_source=sites.site_source, stores=sites.stores
    )


def _only(parsed: Parsed, sites: Ints, clients: Ints) -> Parsed:
    site_ids, client_ids = parsed.sites, parsed.clients
    positions = parsed.positions
    return replace(
        parsed,
        distances=_between(parsed.distances, sites, clients),
        weights=None if parsed.weights is None else parsed.weights[clients],
        site_ids=[site_ids[site] for site in sites],
        client_ids=[client_ids[client] for client in clients],
        positions=positions and Points(positions.sites[sites], positions.clients[clients], positions.metric),
    )


def _between(distances: Distances, sites: Ints, clients: Ints) -> Distances:
    if isinstance(distances, Network):
        return distances.between(sites, clients)
    if isinstance(distances, Matrix):
        return Matrix(distances.values[np.ix_(sites, clients)])
    assert isinstance(distances, Points)
    if distances.metric == "GEO":  # whose distance from a node to itself goes by position
        return Matrix(distances.from_sites(sites)[:, clients])
    return Points(distances.sites[sites], distances.clients[clients], distances.metric)
