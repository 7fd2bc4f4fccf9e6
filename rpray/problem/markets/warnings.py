"""Warns of a market that the user is unlikely to have meant, as when metres stand in place of kilometres."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from rpray.problem.arrays import Flags, Floats, chunks
from rpray.problem.data import ProblemData
from rpray.problem.distances import Points, distance_unit
from rpray.problem.listed import Listed
from rpray.problem.markets.attraction import LEAST_ATTRACTION, log_attractions, log_decays
from rpray.problem.nearby import sample_of_clients

_NUM_SAMPLED = 200  # clients: enough for a median, and quick on any instance
_VANISHED = math.log(1e-9)  # of an attraction beside the greatest
_NEARLY_ALL = 0.9
_EQUAL = math.log(0.95)  # of the weakest attraction beside the greatest
_OUTWEIGHED = math.log(0.01)  # of the strongest site's attraction beside the outside pull
_NEAR_LIMIT = 0.5  # of the limit
_FEW_OFFSETS = 2  # an offset is then a third or more of what a typical trip counts for

_CHECK_UNITS = "Check that it is meant for the unit of the distances."


def market_warnings(instance: ProblemData) -> list[str]:
    """Only the first call for an instance has any, so that the user hears them once."""
    if instance.has_warned:
        return []
    instance.has_warned = True
    market = instance.market
    warnings = stray_warnings(instance)
    if instance.attractiveness is not None and not market.is_proportional:
        warnings.append("attractiveness has no effect under the rule nearest. Give --choice partial or --choice huff.")
    if market.attractiveness_power != 1 and instance.attractiveness is None:
        warnings.append(
            "a power of attractiveness has no effect, since no site has any. Give --column attractiveness=NAME."
        )
    if market.sites_on_edges and instance.roads.is_rounded:
        warnings.append(
            f"for sites on edges, lengths are rounded to multiples of {4 / instance.roads.ticks_a_unit:g}. Ties and "
            "proofs are those of the rounded lengths. Give fewer digits to choose the rounding yourself."
        )
    if market.max_distance is None and not market.is_proportional:
        return warnings
    clients = sample_of_clients(instance.distances, _NUM_SAMPLED)
    trips = instance.trips.to_clients(clients)
    if market.max_distance is not None:
        warnings += _limit_warnings(instance, market.max_distance, trips)
    if market.is_proportional:
        warnings += _decay_warnings(instance, trips) + _pull_warnings(instance, trips) + _underflow_warnings(instance)
    return warnings


def _limit_warnings(instance: ProblemData, limit: float, trips: Floats) -> list[str]:
    if not (np.isfinite(trips) & (trips > 0)).any():
        return [f"next to no client can travel to a site within the limit of {limit:g}. {_CHECK_UNITS}"]
    longest = 0.0
    for distances in _all_distances(instance):
        longest = distances.max(where=np.isfinite(distances), initial=longest)
        if longest > limit:
            return []
    if longest >= _NEAR_LIMIT * limit and instance.distances.has_gaps():  # a table that was cut off at this limit
        return []
    return [
        f"the distance limit of {limit:g} cuts nothing, since the longest trip is {longest:.3g}. Distances are in "
        f"{distance_unit(instance.distances)}. Check that --max-distance is meant for that."
    ]


def _all_distances(instance: ProblemData) -> Iterable[Floats]:
    if isinstance(instance.distances, Listed):
        return [instance.distances.values]
    return map(instance.distances.to_clients, chunks(instance.num_clients, instance.num_sites))


def _decay_warnings(instance: ProblemData, trips: Floats) -> list[str]:
    logarithms = log_decays(trips, instance.market)
    is_farther = np.isfinite(trips) & (trips > trips.min(axis=1, keepdims=True))
    if not is_farther.any():
        return []
    median, offset = np.median(trips[is_farther]), instance.market.distance_offset
    decay = f"the decay {instance.market.decay}"
    usual = f"The median distance is {median:.3g}. {_CHECK_UNITS}"
    if np.mean(logarithms[is_farther] < _VANISHED) >= _NEARLY_ALL:
        return [f"under {decay} nearly all attractions vanish beside the nearest site's. {usual}"]
    if np.mean(logarithms[is_farther] > _EQUAL) >= _NEARLY_ALL:
        return [f"under {decay} nearly all attractions are equal, so distance hardly matters. {usual}"]
    if offset and not instance.market.is_offset_given and median < _FEW_OFFSETS * offset:
        return [
            f"the default offset of {offset:g} is added to every distance, and their median is only {median:.3g}. "
            f"Distances are in {distance_unit(instance.distances)}. That flattens the decay, and can change the sites. "
            f"Give one that suits the map, such as --distance-offset {median / 10:.1g}, or confirm with "
            f"--distance-offset {offset:g}."
        ]
    return []


def _pull_warnings(instance: ProblemData, trips: Floats) -> list[str]:
    trips = trips[np.isfinite(trips).any(axis=1)]
    if not instance.market.outside_pull or not len(trips):
        return []
    strongest = log_attractions(trips, instance.market, instance.attractiveness)[:, :-1].max(axis=1)
    if np.mean(strongest < _OUTWEIGHED) < _NEARLY_ALL:
        return []
    return [
        f"the outside pull of {instance.market.outside_pull:g} is over a hundred times the attraction of any site, for "
        "nearly all clients. It is no share, but an attraction: attractiveness times the decay of a distance."
    ]


def _underflow_warnings(instance: ProblemData) -> list[str]:
    clients = np.flatnonzero(instance.underflow.remains)
    if not len(clients):
        return []
    return [
        f"the decay {instance.market.decay} is so steep that for {len(clients):,} of the clients, such as "
        f"{instance.client_ids[clients[0]]!r}, some attractions are below {LEAST_ATTRACTION:g} of the greatest, and "
        "count as none. "
        f"Such a client is counted for nobody if only those sites are open. {_CHECK_UNITS}"
    ]


# Warns of places whose coordinates are unlikely to be theirs: swapped, in another system, or a geocoder's (0, 0).

_MIN_CLIENTS = 3  # fewer show no area
_NEAR = 0.5  # of an area's diagonal: a place this near to its edge belongs to it
_FAR = 10  # of an area's diagonal: no store this far away is part of its market
_POLAR = (-60, 80)  # latitudes beyond which there are no markets, but which longitudes often are


def stray_warnings(instance: ProblemData) -> list[str]:
    points = instance.positions
    if points is None or points.metric not in ("euclidean", "great-circle"):
        return []
    is_geographic = points.metric == "great-circle"
    warnings = _origin_warnings(points, instance.site_ids, instance.client_ids)
    clients = points.clients[points.clients.any(axis=1)]
    if len(clients) < _MIN_CLIENTS or not np.ptp(clients, axis=0).any():
        return warnings
    swapped = "latitude and longitude" if is_geographic else "x and y"
    if is_geographic and ((clients[:, 1] < _POLAR[0]) | (clients[:, 1] > _POLAR[1])).all():
        warnings.append(f"all clients lie near a pole. Are {swapped} swapped?")
    away = _how_far_outside(points.sites, clients, is_geographic)
    is_mirrored = (away > 1) & (_how_far_outside(points.sites[:, ::-1], clients, is_geographic) < _NEAR)
    if is_mirrored.any():
        warnings.append(
            f"{_some(is_mirrored, instance.site_ids, 'sites')} far away from all clients, but would lie among them if "
            f"{swapped} were swapped. Check the columns of both tables."
        )
    elif (away > _FAR).all():
        warnings.append("every site lies far away from all clients. Check that both have the same kind of coordinates.")
    return warnings


def _origin_warnings(points: Points, site_ids: Sequence[str], client_ids: Sequence[str]) -> list[str]:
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
