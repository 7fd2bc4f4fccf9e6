"""The answer of OSRM's table service. Its sources are the sites, and its destinations the clients."""

from dataclasses import replace
from typing import Any

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.checks import check_matrix, checked_points
from rpray.problem.distances import Matrix, Points
from rpray.problem.errors import InputError
from rpray.readers.containers.json_data import Json
from rpray.readers.files.damage import naming_damage
from rpray.readers.layouts.gaps import fill_gaps
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks

_TABLES = ("durations", "distances")


def is_osrm(document: Json) -> bool:
    data = document.data
    if not isinstance(data, dict):
        return False
    return data.keys() == {"code", "message"} or (
        bool(data.keys() & _TABLES) and bool(data.keys() & {"code", "sources"})
    )


def read_osrm(document: Json, options: InputOptions, remarks: Remarks) -> Parsed:
    path, data = document
    if data.get("code", "Ok") != "Ok" or "message" in data:
        said = str(data.get("message") or data.get("code"))[:200]
        raise InputError(f"{path}: this is an error from OSRM, and no table: {said!r}.")
    present = [name for name in _TABLES if name in data]
    name = options.columns.get("distance", present[0] if len(present) == 1 else None)
    if name not in present:
        choices = " or ".join(f"--column distance={name}" for name in present)
        raise InputError(f"{path}: this answer of OSRM has {' and '.join(present)}. Choose with {choices}.")
    with naming_damage(path, "OSRM"):
        values = _matrix(data[name])
        check_matrix(values)
    way = "destinations are sites and sources" if options.transpose else "sources are sites and destinations"
    remarks.notes.append(f"distance = {name}; {way} are clients (--transpose changes that).")
    parsed = Parsed("an OSRM table", Matrix(values.T if options.transpose else values))
    parsed = fill_gaps(path, parsed, options, remarks, is_ordered=True)
    ends = [_locations(data.get(end)) for end in ("sources", "destinations")]
    sites, clients = ends[::-1] if options.transpose else ends
    if sites is None or clients is None or (len(sites), len(clients)) != parsed.distances.shape:
        return parsed
    return replace(parsed, positions=Points(sites, clients, "great-circle"))


def _locations(waypoints: Any) -> Floats | None:
    """They serve only maps, so a table without them is still read."""
    try:
        return checked_points([waypoint["location"] for waypoint in waypoints], geographic=True)
    except (InputError, TypeError, KeyError):
        return None


def _matrix(rows: Any) -> Floats:
    """null is for no route."""
    values = np.array(rows, np.float64)
    values[np.isnan(values)] = np.inf
    return values
