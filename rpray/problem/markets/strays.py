"""Warns of places whose coordinates are unlikely to be theirs: swapped, in another system, or a geocoder's (0, 0)."""

from collections.abc import Sequence

import numpy as np

from rpray.problem.arrays import Flags, Floats
from rpray.problem.distances import Points
from rpray.problem.instance import Instance

_MIN_CLIENTS = 3  # fewer show no area
_NEAR = 0.5  # of an area's diagonal: a place this near to its edge belongs to it
_FAR = 10  # of an area's diagonal: no store this far away is part of its market
_POLAR = (-60, 80)  # latitudes beyond which there are no markets, but which longitudes often are


def stray_doubts(instance: Instance) -> list[str]:
    points = instance.positions
    if points is None or points.metric not in ("euclidean", "great-circle"):
        return []
    is_geographic = points.metric == "great-circle"
    doubts = _origin_doubts(points, instance.site_ids, instance.client_ids)
    clients = points.clients[points.clients.any(axis=1)]
    if len(clients) < _MIN_CLIENTS or not np.ptp(clients, axis=0).any():
        return doubts
    swapped = "latitude and longitude" if is_geographic else "x and y"
    if is_geographic and ((clients[:, 1] < _POLAR[0]) | (clients[:, 1] > _POLAR[1])).all():
        doubts.append(f"all clients lie near a pole. Are {swapped} swapped?")
    away = _how_far_outside(points.sites, clients, is_geographic)
    is_mirrored = (away > 1) & (_how_far_outside(points.sites[:, ::-1], clients, is_geographic) < _NEAR)
    if is_mirrored.any():
        doubts.append(
            f"{_some(is_mirrored, instance.site_ids, 'sites')} far away from all clients, but would lie among them if "
            f"{swapped} were swapped. Check the columns of both tables."
        )
    elif (away > _FAR).all():
        doubts.append("every site lies far away from all clients. Check that both have the same kind of coordinates.")
    return doubts


def _origin_doubts(points: Points, site_ids: Sequence[str], client_ids: Sequence[str]) -> list[str]:
    """Geocoders write (0, 0) for an address that they did not find."""
    others = np.concatenate([rows[rows.any(axis=1)] for rows in (points.sites, points.clients)])
    if len(others) < _MIN_CLIENTS:
        return []
    if points.metric == "great-circle":
        is_stray = np.abs(others).max(axis=1).min() > 1  # there is only sea within a degree of it
    else:
        is_stray = _how_far_outside(np.zeros((1, 2)), others, is_geographic=False)[0] > 1
    for what, rows, ids in (("sites", points.sites, site_ids), ("clients", points.clients, client_ids)):
        is_at_origin = np.count_nonzero(rows, axis=1) == 0
        if is_stray and is_at_origin.any():
            return [
                f"{_some(is_at_origin, ids, what)} at (0, 0), far away from the other places. If that stands "
                "for an address that was not found, give its true position, or remove it."
            ]
    return []


def _how_far_outside(points: Floats, area: Floats, is_geographic: bool) -> Floats:
    """Each point's distance from the box around an area, in diagonals of that box."""
    if is_geographic:  # longitudes are taken within half a turn of the area's first
        points, area = (np.column_stack([(rows[:, 0] - area[0, 0] + 180) % 360, rows[:, 1]]) for rows in (points, area))
    low, high = area.min(axis=0), area.max(axis=0)
    outside = np.maximum(np.maximum(low - points, points - high), 0)
    return np.hypot(*outside.T) / (np.hypot(*(high - low)) or np.inf)


def _some(is_meant: Flags, ids: Sequence[str], what: str) -> str:
    count, first = int(is_meant.sum()), ids[int(is_meant.argmax())]
    return f"{first!r} lies" if count == 1 else f"{count:,} {what}, such as {first!r}, lie"
