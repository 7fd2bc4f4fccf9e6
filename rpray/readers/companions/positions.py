"""Coordinates from the second tables. Beside other distances they serve only maps, so a fault in them stops nothing."""

from collections.abc import Sequence

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.companions.joining import Join
from rpray.readers.companions.tables import for_companion
from rpray.readers.geometry.systems import looks_like_degrees
from rpray.readers.layouts.coordinates import Located, find_axes, locate
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks

Spots = dict[str, Floats]  # by id


def find_positions(
    parsed: Parsed, site_rows: Join | None, client_rows: Join | None, options: InputOptions, remarks: Remarks
) -> Points | None:
    """A place that only one of the tables has lies where that table says, as a site and as a client."""
    try:
        of_sites, of_clients = (_read(rows, options, remarks) for rows in (site_rows, client_rows))
    except InputError as error:
        remarks.warnings.append(f"maps will not show true positions, because of {error}")
        return None
    metrics = {located.metric for located in (of_sites, of_clients) if located}
    if not metrics:
        return None
    site_spots, client_spots = _spots(site_rows, of_sites), _spots(client_rows, of_clients)
    shared = _are_same_places(parsed)
    sites = _look_up(parsed.sites, (client_spots if shared else {}) | site_spots)
    clients = _look_up(parsed.clients, (site_spots if shared else {}) | client_spots)
    if sites is None or clients is None or len(metrics) > 1:
        lacking = "sites (--sites)" if sites is None else "clients (--weights)"
        problem = "the tables have different kinds of coordinates" if len(metrics) > 1 else f"some {lacking} have none"
        remarks.notes.append(f"maps will not show true positions, since {problem}.")
        return None
    return Points(sites, clients, metrics.pop())


def _read(rows: Join | None, options: InputOptions, remarks: Remarks) -> Located | None:
    if rows is None:
        return None
    options = for_companion(rows.table, options)
    axes = find_axes(rows.table, options.columns)
    if axes is None:
        return None
    heard = Remarks()
    located = locate(rows.table, axes, read_numbers(rows.table, axes.groups, options, heard), options, heard)
    if located.metric == "euclidean" and not options.crs and looks_like_degrees(located.coordinates):
        remarks.notes.append(f"for a street map, give --crs EPSG:4326 if {rows.table.path.name} holds degrees.")
    remarks.notes += heard.notes
    remarks.was_crs_used |= heard.was_crs_used
    remarks.crs_conflict = remarks.crs_conflict or heard.crs_conflict
    return located


def _spots(rows: Join | None, located: Located | None) -> Spots:
    if rows is None or located is None:
        return {}
    return {rows.first.ids[place]: spot for place, spot in zip(rows.places, located.coordinates, strict=True)}


def _are_same_places(parsed: Parsed) -> bool:
    """Whether an id means one place on both sides. Numbered origins and destinations need not."""
    if parsed.distances.metric == "shortest path" or not all(map(str.isdecimal, parsed.sites)):
        return True
    index = IdIndex(parsed.clients)
    client = index.find(parsed.sites[0])
    return client is not None and parsed.distances.from_sites(np.array([0]))[0, client] == 0


def _look_up(ids: Sequence[str], spots: Spots) -> Floats | None:
    index = IdIndex(list(spots))
    rows = [row for row in map(index.find, ids) if row is not None]
    return np.array(list(spots.values()))[rows] if len(rows) == len(ids) else None
