"""Demand aggregation: where a site reaches very many clients, each small group of neighbours is merged into one.

Values on such a copy only guide a search: the last swaps are made on the real clients, and so are all proofs.

A coarse level has far larger groups. A local search on it is quick, and finds how the sites should be arranged, but not
just where each should stand.
"""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.layout import Layout
from rpray.problem.ranks import Ranking, rank_sites
from rpray.problem.spatial_order import spatial_order

# Merging blurs values by about the weight along one border, which costs more than it gains below this many groups.
_MERGED_CLIENTS = 8000
_MAX_PAIRS = 100_000_000  # of an aggregation, which takes 4 bytes for each
_COARSE_FACTOR = 8  # groups of the finer level in one of the coarse level. It must divide the width of a block
_LEAST_COARSE_GROUPS = 256


class Aggregations(NamedTuple):
    fine: Ranking | None = None  # else local searches play on the real clients
    coarse: Ranking | None = None


def aggregate(real: Layout, ranking: Ranking, coordinates: Floats, num_threads: int) -> Aggregations:
    """Only for clients on a map: elsewhere none can stand for another."""
    clients_a_site = real.num_pairs // real.num_sites
    fine_size = max(clients_a_site // _MERGED_CLIENTS, math.ceil(real.num_pairs / _MAX_PAIRS), 1)
    coarse_size = (
        _COARSE_FACTOR * fine_size if clients_a_site >= _COARSE_FACTOR * fine_size * _LEAST_COARSE_GROUPS else 1
    )
    run_lengths = {size * count for size in (fine_size, coarse_size) if size > 1 for count in (1, real.width)}
    if not run_lengths:
        return Aggregations()
    in_order = spatial_order(coordinates, sorted(run_lengths, reverse=True))
    units = ranking.units[np.argsort(real.clients)][in_order]

    def merged(group_size: int) -> Ranking:
        starts = np.arange(0, len(in_order), group_size)
        middles = in_order[_middle_members(coordinates[in_order], units, starts)]
        group_units = np.zeros(len(in_order), np.int64)
        group_units[middles] = np.add.reduceat(units, starts)
        return rank_sites(Layout(real.trips, middles, real.width, real.listed), group_units, num_threads)

    return Aggregations(*(merged(size) if size > 1 else None for size in (fine_size, coarse_size)))


def _middle_members(coordinates: Floats, units: Ints, starts: Ints) -> Ints:
    """Of each group of consecutive rows, the one nearest to its centre of weight. One that has weight, if any has."""
    groups = np.searchsorted(starts, np.arange(len(units)), side="right") - 1
    totals = np.maximum(np.add.reduceat(units, starts), 1)
    centres = np.add.reduceat(coordinates * units[:, None], starts) / totals[:, None]
    offsets = ((coordinates - centres[groups]) ** 2).sum(axis=1)
    return np.lexsort((offsets, units == 0, groups))[starts]
