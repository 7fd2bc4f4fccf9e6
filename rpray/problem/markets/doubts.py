"""Warns of a market that the user is unlikely to have meant, as when metres stand in place of kilometres."""

import math

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.distances import distance_unit
from rpray.problem.instance import Instance
from rpray.problem.markets.pulls import LEAST_PULL, log_decays
from rpray.problem.markets.strays import stray_doubts
from rpray.problem.ranks import blocks

_NUM_SAMPLED = 200  # clients: enough for a median, and quick on any instance
_VANISHED = math.log(1e-9)  # of a pull beside the greatest
_NEARLY_ALL = 0.9
_EQUAL = math.log(0.95)  # of the weakest pull beside the greatest
_NEAR_LIMIT = 0.5  # of the limit
_FEW_OFFSETS = 2  # an offset is then a third or more of what a typical trip counts for

_CHECK_UNITS = "Check that it is meant for the unit of the distances."


def market_doubts(instance: Instance) -> list[str]:
    """Only the first call for an instance has any, so that the user hears them once."""
    if instance.was_doubted:
        return []
    instance.was_doubted = True
    rules = instance.rules
    doubts = stray_doubts(instance)
    if instance.attractiveness is not None and not rules.splits_clients:
        doubts.append("attractiveness has no effect under the rule nearest. Give --choice partial or --choice huff.")
    if rules.max_distance is None and not rules.splits_clients:
        return doubts
    clients = np.unique(np.linspace(0, instance.num_clients - 1, _NUM_SAMPLED).astype(np.int64))
    trips = instance.trips.to_clients(clients)
    if rules.max_distance is not None:
        doubts += _limit_doubts(instance, rules.max_distance, trips)
    if rules.splits_clients:
        doubts += _decay_doubts(instance, trips) + _underflow_doubts(instance)
    return doubts


def _limit_doubts(instance: Instance, limit: float, trips: Floats) -> list[str]:
    if not (np.isfinite(trips) & (trips > 0)).any():
        return [f"next to no client can travel to a site within the limit of {limit:g}. {_CHECK_UNITS}"]
    longest = 0.0
    for clients in blocks(instance.num_clients, instance.num_sites):
        distances = instance.distances.to_clients(clients)
        longest = distances.max(where=np.isfinite(distances), initial=longest)
        if longest > limit:
            return []
    if longest >= _NEAR_LIMIT * limit and instance.distances.has_gaps():  # a table that was cut off at this limit
        return []
    return [
        f"the distance limit of {limit:g} cuts nothing, since the longest trip is {longest:.3g}. Distances are in "
        f"{distance_unit(instance.distances)}. Check that --max-distance is meant for that."
    ]


def _decay_doubts(instance: Instance, trips: Floats) -> list[str]:
    logarithms = log_decays(trips, instance.rules)
    is_farther = np.isfinite(trips) & (trips > trips.min(axis=1, keepdims=True))
    if not is_farther.any():
        return []
    median, offset = np.median(trips[is_farther]), instance.rules.distance_offset
    decay = f"the decay {instance.rules.decay}"
    usual = f"The median distance is {median:.3g}. {_CHECK_UNITS}"
    if np.mean(logarithms[is_farther] < _VANISHED) >= _NEARLY_ALL:
        return [f"under {decay} nearly all pulls vanish beside the nearest site's. {usual}"]
    if np.mean(logarithms[is_farther] > _EQUAL) >= _NEARLY_ALL:
        return [f"under {decay} nearly all pulls are equal, so distance hardly matters. {usual}"]
    if offset and not instance.rules.is_offset_given and median < _FEW_OFFSETS * offset:
        return [
            f"the default offset of {offset:g} is added to every distance, and their median is only {median:.3g}. "
            f"Distances are in {distance_unit(instance.distances)}. That flattens the decay, and can change the sites. "
            f"Give one that suits the map, such as --distance-offset {median / 10:.1g}, or confirm with "
            f"--distance-offset {offset:g}."
        ]
    return []


def _underflow_doubts(instance: Instance) -> list[str]:
    clients = np.flatnonzero(instance.underflow.remains)
    if not len(clients):
        return []
    return [
        f"the decay {instance.rules.decay} is so steep that for {len(clients):,} of the clients, such as "
        f"{instance.client_ids[clients[0]]!r}, some pulls are below {LEAST_PULL:g} of the greatest, and count as none. "
        f"Such a client is counted for nobody if only those sites are open. {_CHECK_UNITS}"
    ]
