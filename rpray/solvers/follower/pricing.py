"""The clients' prices at one node of the follower's tree: the bound that they give, and a step to better ones."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.follower.coverage import Coverage, members_of
from rpray.solvers.kernels.arrays import list_top
from rpray.solvers.kernels.jit import inner

_MOMENTUM = 0.9  # share of the last direction in the next: more damps zigzags, and follows a turn later


class Pricing(NamedTuple):
    caps: Ints  # (clients,): the weight that is still in play at the node, and so the highest price
    prices: Ints  # (clients,)
    direction: Floats  # (clients,): of the last step
    covers: Ints  # (clients,): how many top sets cover the client
    candidates: Ints  # (sets,): the node's undecided sets
    scores: Ints  # (sets,): the sum of prices over each
    usage: Floats  # (sets,): how often each was among the top sets; later steps count for more
    top: Ints  # (r + 1,): the undecided sets with the greatest scores, in descending order
    favoured: Ints  # (r,): the chosen sets, then the top ones


def new_pricing(coverage: Coverage, r: int) -> Pricing:
    num_sets, num_clients = len(coverage.sites), len(coverage.weights)
    return Pricing(
        caps=np.empty(num_clients, np.int64),
        prices=np.empty(num_clients, np.int64),
        direction=np.empty(num_clients),
        covers=np.empty(num_clients, np.int64),
        candidates=np.empty(num_sets, np.int64),
        scores=np.empty(num_sets, np.int64),
        usage=np.empty(num_sets),
        top=np.empty(r + 1, np.int64),
        favoured=np.zeros(r, np.int64),
    )


@inner
def score_sets(coverage: Coverage, pricing: Pricing, num_candidates: int, num_top: int) -> int:
    """Score each candidate, and list the best `num_top`. Returns the work done."""
    work = 0
    for listed in range(num_candidates):
        index = pricing.candidates[listed]
        members = members_of(coverage, index)
        score = 0
        for client in members:
            score += pricing.prices[client]
        pricing.scores[index] = score
        list_top(pricing.top[:num_top], listed, pricing.scores, index)
        work += len(members) + 16
    return work


@inner
def favour_top_sets(coverage: Coverage, pricing: Pricing, num_chosen: int, num_wanted: int) -> tuple[int, int]:
    """Returns the most that any `num_wanted` candidates can add to the chosen sets, and what the top ones do add."""
    most_added = added = 0
    pricing.covers[:] = 0
    for slot in range(num_wanted):
        index = pricing.top[slot]
        pricing.favoured[num_chosen + slot] = index
        most_added += pricing.scores[index]
        for client in members_of(coverage, index):
            pricing.covers[client] += 1
    for client in range(len(pricing.caps)):
        most_added += pricing.caps[client] - pricing.prices[client]
        added += pricing.caps[client] * (pricing.covers[client] > 0)
    return most_added, added


@inner
def step_prices(pricing: Pricing, wanted_fall: float) -> None:
    """A subgradient step, scaled by weight: raise the price of what no top set covers, and lower what several do."""
    caps, prices = pricing.caps, pricing.prices
    norm = 0.0
    for client in range(len(caps)):
        slope = _MOMENTUM * pricing.direction[client] + (1 - _MOMENTUM) * (1 - pricing.covers[client])
        pricing.direction[client] = slope
        can_move = prices[client] < caps[client] if slope > 0 else prices[client] > 0
        if can_move:
            norm += slope * slope * caps[client]
    if norm > 0:
        length = min(wanted_fall / norm, 1.0)
        for client in range(len(caps)):
            share = min(max(length * pricing.direction[client], -1.0), 1.0)
            prices[client] = min(max(prices[client] + int(share * caps[client]), 0), caps[client])
