"""The attraction of each site for each client: a power of its attractiveness times the decay of the distance.

Only ratios of attractions matter, so each client's are divided by its greatest. Far ones then underflow much later.
Where one that could matter still would, wide gaps between that client's attractions are narrowed. No share changes by
that, since whatever lies below such a gap counts only if nothing above it is open.

An outside pull is scaled with them, as one more site that is always open.
"""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.errors import InputError
from rpray.problem.markets.options import MarketOptions
from rpray.problem.tiling import FAR, Pairs, Strip, Tiling

# An attraction below this share of the client's greatest counts as none. Less would let the cuts' slopes overflow.
LEAST_ATTRACTION = 1e-250
_LOG_LEAST = math.log(LEAST_ATTRACTION)
_WIDEST_GAP = 40.0  # between two logarithms. All sites together then change a share across it by less than 1e-12
_OUT_OF_SIGHT = -2 * _LOG_LEAST  # a lead in logarithms, beside which nothing else counts


class Attractions(NamedTuple):
    clients: Ints  # the instance's own numbers for the tiling's clients
    pairs: Pairs
    values: Floats  # tiles
    falling: Floats  # lists: each client's attractions, from the greatest on
    outside: Floats  # the outside pull on each client


def decay_costs(distances: Floats, offset: float | None) -> Floats:
    """What the decay's rate multiplies: the distance, or under a power, which has an offset, its logarithm."""
    if offset is None:
        return distances
    shifted = distances + offset
    if not shifted.all():
        raise InputError(
            "a site stands on a client, so with a distance offset of 0 its attraction would be infinite. "
            "Give a --distance-offset above zero."
        )
    return np.log(shifted)


def log_decays(distances: Floats, market: MarketOptions) -> Floats:
    """For a row of distances for each client: the decay's logarithm, less the row's greatest. Out of reach is -inf."""
    costs = decay_costs(distances, market.distance_offset)
    least = costs.min(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        return -market.decay.rate * (costs - np.where(np.isfinite(least), least, 0))


def log_attractions(distances: Floats, market: MarketOptions, log_strengths: Floats | None) -> Floats:
    """For a row of distances to the same sites for each client, which are all that can matter to it.

    An outside pull has one more column.
    """
    logarithms, greatest = log_decays(distances, market), np.zeros((len(distances), 1))
    if log_strengths is not None:
        logarithms += log_strengths
        greatest = logarithms.max(axis=1, keepdims=True)
        logarithms -= np.where(np.isfinite(greatest), greatest, 0)
    if not market.outside_pull:
        return logarithms
    least_costs = decay_costs(distances.min(axis=1, keepdims=True), market.distance_offset)
    with np.errstate(over="ignore"):
        lead = np.minimum(math.log(market.outside_pull) - greatest + market.decay.rate * least_costs, _OUT_OF_SIGHT)
    return np.hstack([logarithms, lead]) - np.maximum(lead, 0)


def _open_columns(is_open: Flags, market: MarketOptions) -> Flags:
    """Of `log_attractions`, given which of its sites are open."""
    return np.append(is_open, True) if market.outside_pull else is_open


def _underflows(logarithms: Floats, is_open: Flags) -> Flags:
    """For each client, whether an attraction that is too small to hold could matter.

    Beside a strong open store none does.
    """
    of_open_sites = logarithms[:, is_open].max(axis=1, initial=-np.inf)
    is_too_small = np.isfinite(logarithms) & (logarithms < _LOG_LEAST)
    return is_too_small.any(axis=1) & (of_open_sites < _LOG_LEAST + _WIDEST_GAP)


def _with_narrowed_gaps(logarithms: Floats) -> Floats:
    order = np.argsort(-logarithms, axis=1, kind="stable")
    falling = np.take_along_axis(logarithms, order, axis=1)
    with np.errstate(invalid="ignore"):  # between two that are out of reach
        steps = np.maximum(np.diff(falling, axis=1, prepend=0), -_WIDEST_GAP)
    narrowed = np.empty_like(logarithms)
    np.put_along_axis(narrowed, order, np.where(np.isfinite(falling), steps.cumsum(axis=1), -np.inf), axis=1)
    return narrowed


class Underflow(NamedTuple):
    """An entry a client."""

    is_narrowed: Flags
    remains: Flags  # since its attractions span too much even so


def may_underflow(market: MarketOptions, log_strengths: Floats | None) -> bool:
    """Not if the outside pull, or else the weakest site at the limit, still counts beside the strongest next door."""
    extremes = np.zeros(2) if log_strengths is None else np.array([log_strengths.max(), log_strengths.min()])
    if market.distance_offset == 0 or (market.max_distance is None and not market.outside_pull):
        return True
    least = log_attractions(np.array([[0, market.max_distance or 0]]), market, extremes)[0, -1]
    return bool(least < _LOG_LEAST + (_WIDEST_GAP if market.outside_pull else 1))


def find_underflow(tiling: Tiling, market: MarketOptions, log_strengths: Floats | None, is_open: Flags) -> Underflow:
    found = Underflow(*np.zeros((2, len(tiling.clients)), np.bool_))
    for strip in tiling.strips():
        strengths = None if log_strengths is None else log_strengths[strip.sites]
        open_columns = _open_columns(is_open[strip.sites], market)
        for span, distances in tiling.parts(strip):
            clients, logarithms = tiling.clients[span], log_attractions(distances, market, strengths)
            rows = _underflows(logarithms, open_columns)
            found.is_narrowed[clients] = rows
            found.remains[clients[rows]] = _underflows(_with_narrowed_gaps(logarithms[rows]), open_columns)
    return found


def measure_attractions(
    tiling: Tiling, market: MarketOptions, log_strengths: Floats | None, is_open: Flags, num_threads: int
) -> Attractions:
    values, ranks = tiling.new_tiles(0.0), tiling.new_tiles(np.uint16(FAR))
    order, falling = np.empty(tiling.num_pairs, np.uint16), np.empty(tiling.num_pairs)
    outside = np.full(tiling.num_blocks * tiling.width, float(market.outside_pull > 0))  # as where no site reaches

    def measure(strip: Strip) -> None:
        strengths = None if log_strengths is None else log_strengths[strip.sites]
        open_columns = _open_columns(is_open[strip.sites], market)
        for span, distances in tiling.parts(strip):
            logarithms = log_attractions(distances, market, strengths)
            rows = _underflows(logarithms, open_columns)
            logarithms[rows] = _with_narrowed_gaps(logarithms[rows])
            block = np.exp(logarithms)
            block[block < LEAST_ATTRACTION] = 0
            if market.outside_pull:
                block, outside[span] = block[:, :-1], block[:, -1]
            is_left_out = np.isinf(distances) & (tiling.listed is not None)
            strongest = np.argsort(np.where(is_left_out, 1, -block), axis=1, kind="stable")
            places = np.empty(block.shape, np.uint16)
            np.put_along_axis(places, strongest, np.arange(len(strip.sites), dtype=np.uint16), axis=1)
            places[is_left_out] = FAR
            part = strip._replace(first=span.start, end=span.stop)
            tiling.write_tiles(values, part, block)
            tiling.write_tiles(ranks, part, places)
            tiling.write_lists(order, span, strip.sites[strongest])
            tiling.write_lists(falling, span, np.take_along_axis(block, strongest, axis=1))

    tiling.map(measure, num_threads)
    return Attractions(tiling.clients, tiling.pairs(order, ranks, ranks.min(axis=1)), values, falling, outside)
