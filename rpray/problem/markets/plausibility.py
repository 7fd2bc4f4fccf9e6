"""Doubts about a market that the user is unlikely to have meant, as when metres stand in place of kilometres."""

import math
from collections.abc import Iterable

import numpy as np

from rpray.problem.arrays import Floats, chunks
from rpray.problem.data import ProblemData
from rpray.problem.distances import distance_unit
from rpray.problem.doubts import Doubt
from rpray.problem.listed import Listed
from rpray.problem.markets.attraction import LEAST_ATTRACTION, log_attractions, log_decays
from rpray.problem.markets.strays import stray_doubts
from rpray.problem.nearby import sample_of_clients
from rpray.problem.plans.checks import plan_doubts

_NUM_SAMPLED = 200  # clients: enough for a median, and quick on any instance
_VANISHED = math.log(1e-9)  # of an attraction beside the greatest
_NEARLY_ALL = 0.9
_EQUAL = math.log(0.95)  # of the weakest attraction beside the greatest
_OUTWEIGHED = math.log(0.01)  # of the strongest site's attraction beside the outside pull
_NEAR_LIMIT = 0.5  # of the limit
_FEW_OFFSETS = 2  # an offset is then a third or more of what a typical trip counts for

_SUIT_THE_UNIT = "Give a --decay that suits the unit of the distances."


def market_warnings(instance: ProblemData) -> list[str]:
    if not instance.market.sites_on_edges or not instance.roads.is_rounded:
        return []
    return [
        f"for sites on edges, lengths are rounded to multiples of {4 / instance.roads.ticks_a_unit:g}. Ties and "
        "proofs are those of the rounded lengths. Give fewer digits to choose the rounding yourself."
    ]


def market_doubts(instance: ProblemData) -> list[Doubt]:
    """They are looked for once, since that takes seconds on a large instance."""
    if instance.doubts is None:
        instance.doubts = (
            stray_doubts(instance) + _size_doubts(instance) + _distance_doubts(instance) + plan_doubts(instance)
        )
    return instance.doubts


def _size_doubts(instance: ProblemData) -> list[Doubt]:
    market = instance.market
    if instance.attractiveness is not None and "choice" not in market.given:
        question = (
            "attractiveness has no effect under the rule nearest, which is the default. Give --choice partial or "
            "--choice huff for it to count."
        )
        return [Doubt("unused-sizes", question)]
    if market.attractiveness_power != 1 and instance.attractiveness is None:
        question = "a power of attractiveness has no effect, since no site has any. Give --column attractiveness=NAME."
        return [Doubt("sizes", question)]
    return []


def _distance_doubts(instance: ProblemData) -> list[Doubt]:
    market, doubts = instance.market, list[Doubt]()
    if market.max_distance is None and not market.is_proportional:
        return doubts
    trips = instance.trips.to_clients(sample_of_clients(instance.distances, _NUM_SAMPLED))
    if market.max_distance is not None:
        doubts += _limit_doubts(instance, market.max_distance, trips)
    if market.is_proportional:
        doubts += _decay_doubts(instance, trips) + _pull_doubts(instance, trips) + _underflow_doubts(instance)
    return doubts


def _limit_doubts(instance: ProblemData, limit: float, trips: Floats) -> list[Doubt]:
    advice = f"Distances are in {distance_unit(instance.distances)}. Give --max-distance in that unit."
    if not (np.isfinite(trips) & (trips > 0)).any():
        return [Doubt("limit", f"next to no client can travel to a site within the limit of {limit:g}. {advice}")]
    longest = 0.0
    for distances in _all_distances(instance):
        longest = distances.max(where=np.isfinite(distances), initial=longest)
        if longest > limit:
            return []
    if longest >= _NEAR_LIMIT * limit:  # the same unit, and perhaps a table that was cut off at this limit
        return []
    seen = f"the distance limit of {limit:g} cuts nothing, since the longest trip is {longest:.3g}."
    return [Doubt("limit", f"{seen} {advice}")]


def _all_distances(instance: ProblemData) -> Iterable[Floats]:
    if isinstance(instance.distances, Listed):
        return [instance.distances.values]
    return map(instance.distances.to_clients, chunks(instance.num_clients, instance.num_sites))


def _decay_doubts(instance: ProblemData, trips: Floats) -> list[Doubt]:
    logarithms = log_decays(trips, instance.market)
    is_farther = np.isfinite(trips) & (trips > trips.min(axis=1, keepdims=True))
    if not is_farther.any():
        return []
    median, offset = np.median(trips[is_farther]), instance.market.distance_offset
    if offset and "distance_offset" not in instance.market.given and median < _FEW_OFFSETS * offset:
        question = (
            f"the default offset of {offset:g} is added to every distance, and their median is only {median:.3g}. "
            f"Distances are in {distance_unit(instance.distances)}. That flattens the decay, and can change the sites. "
            f"Give one that suits the map, such as --distance-offset {median / 10:.1g}"
        )
        return [Doubt("offset", question)]
    decay = f"under the decay {instance.market.decay}"
    advice = f"The median distance is {median:.3g}. {_SUIT_THE_UNIT}"
    if np.mean(logarithms[is_farther] < _VANISHED) >= _NEARLY_ALL:
        return [Doubt("decay", f"{decay} nearly all attractions vanish beside the nearest site's. {advice}")]
    if np.mean(logarithms[is_farther] > _EQUAL) >= _NEARLY_ALL:
        return [Doubt("decay", f"{decay} nearly all attractions are equal, so distance hardly matters. {advice}")]
    return []


def _pull_doubts(instance: ProblemData, trips: Floats) -> list[Doubt]:
    trips = trips[np.isfinite(trips).any(axis=1)]
    if not instance.market.outside_pull or not len(trips):
        return []
    strongest = log_attractions(trips, instance.market, instance.log_strengths)[:, :-1].max(axis=1)
    if np.mean(strongest < _OUTWEIGHED) < _NEARLY_ALL:
        return []
    question = (
        f"the outside pull of {instance.market.outside_pull:g} is over a hundred times the attraction of any site, for "
        "nearly all clients. It is no share, but an attraction: give --outside-pull as attractiveness times the decay "
        "of a distance."
    )
    return [Doubt("outside-pull", question)]


def _underflow_doubts(instance: ProblemData) -> list[Doubt]:
    clients = np.flatnonzero(instance.underflow.remains)
    if not len(clients):
        return []
    question = (
        f"the decay {instance.market.decay} is so steep that for {len(clients):,} of the clients, such as "
        f"{instance.client_ids[clients[0]]!r}, some attractions are below {LEAST_ATTRACTION:g} of the greatest, and "
        f"count as none. Such a client is counted for nobody if only those sites are open. {_SUIT_THE_UNIT}"
    )
    return [Doubt("decay", question)]
