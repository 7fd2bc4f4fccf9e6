"""A p-median placement: what a leader would choose who ignored the follower."""

import math
import time

import numpy as np

from rpray.problem.arrays import Floats, Ints, chunks
from rpray.problem.data import ProblemData
from rpray.problem.nearby import nearest_site

_MAX_PAIRS = 2_000_000  # beyond this, an even sample of the candidate sites stands for them all
_MAX_PASSES = 20  # of swaps; later ones gain next to nothing


def p_median(instance: ProblemData, p: int, deadline: float) -> Ints:
    """Sites with a low weighted distance to the clients: greedy choice, then swaps. It is a heuristic."""
    free = np.flatnonzero(instance.leader_may)
    count = min(len(free), max(2 * p, _MAX_PAIRS // instance.num_clients))
    candidates = free[np.linspace(0, len(free) - 1, count).round().astype(np.int64)]
    distances = np.empty((count, instance.num_clients))
    for rows in chunks(count, instance.num_clients):
        distances[rows] = instance.trips.from_sites(candidates[rows])
    # In units of the longest distance, so that no sum overflows. What is out of reach counts as ten times that.
    unit = 2.0 ** (math.frexp(distances.max(where=np.isfinite(distances), initial=0.0))[1] - 1)
    distances /= unit
    far = 10 * distances.max(where=np.isfinite(distances), initial=1.0)
    np.minimum(distances, far, out=distances)
    start = np.minimum(nearest_site(instance.trips, instance.leader_open)[1] / unit, far)
    return candidates[_choose(distances, start, instance.weights, p, deadline)]


def _choose(distances: Floats, start: Floats, weights: Floats, p: int, deadline: float) -> list[int]:
    def costs(others: list[int]) -> Floats:
        """For each candidate, the weighted distance if it joins these sites."""
        nearest = np.minimum(start, distances[others].min(axis=0, initial=np.inf))
        totals = np.minimum(distances, nearest) @ weights
        totals[others] = np.inf
        return totals

    chosen: list[int] = []
    while len(chosen) < p:
        wanted = 1 if time.time() < deadline else p - len(chosen)
        chosen += np.argsort(costs(chosen), kind="stable")[:wanted].tolist()
    for _ in range(_MAX_PASSES):
        before = chosen.copy()
        for position in range(p):
            if time.time() >= deadline:
                return chosen
            totals = costs(chosen[:position] + chosen[position + 1 :])
            if totals.min() < totals[chosen[position]] * (1 - 1e-12):
                chosen[position] = int(totals.argmin())
        if chosen == before:
            break
    return chosen
