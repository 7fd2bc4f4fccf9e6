"""Brings an instance's own table and its second tables together."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rpray.problem.arrays import Ints
from rpray.problem.distances import Distances, Matrix, Network, Points
from rpray.readers.companions.positions import Rows, find_positions
from rpray.readers.companions.row_numbers import check_site_ids, named_by_key
from rpray.readers.companions.sites import are_new_points, select_sites, with_new_sites
from rpray.readers.companions.tables import Companions
from rpray.readers.companions.weights import add_weights
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size


def merge(path: Path, parsed: Parsed, companions: Companions, options: InputOptions, remarks: Remarks) -> Parsed:
    client_rows: list[Rows] = []
    if companions.weights is not None:
        parsed, rows = add_weights(path, parsed, *companions.weights, remarks)
        parsed = named_by_key(parsed, rows)
        client_rows = [] if rows is None else [(rows, companions.weights.options)]
    selection = None
    if are_new_points(parsed, companions.sites):
        parsed = with_new_sites(path, parsed, companions.sites, remarks)
    elif companions.sites:
        parsed, selection = select_sites(path, parsed, companions.sites, options, remarks)
    check_site_ids(parsed, options, remarks)

    sites = np.arange(len(parsed.sites)) if selection is None else selection.places
    clients = np.arange(len(parsed.clients)) if parsed.weights is None else np.flatnonzero(~np.isnan(parsed.weights))
    is_whole = len(clients) == len(parsed.clients) and np.array_equal(sites, np.arange(len(parsed.sites)))
    makes_matrix = not is_whole and not isinstance(parsed.distances, Points)
    check_file_size(path, len(sites), len(clients), makes_matrix=makes_matrix)
    if not is_whole:
        parsed = _only(parsed, sites, clients)
    first_tables_ids, site_rows = parsed.sites, []
    if selection is not None:
        parsed = replace(parsed, site_ids=selection.ids, stores=selection.stores)
        site_rows = [(rows, table.options) for rows, table in zip(selection.joins, companions.sites, strict=True)]
    if isinstance(parsed.distances, Points):
        return parsed
    positions = find_positions(parsed, first_tables_ids, site_rows, client_rows, remarks)
    return replace(parsed, positions=positions or parsed.positions)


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
