"""Cuts under partial and huff: linear bounds on the leader's value at a fractional placement."""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.solvers.choice.proportional.game import ProportionalGame, fill_rival, join, rounding_margin
from rpray.solvers.choice.proportional.swaps import Opponent, Strongest, count_above, find_strongest, new_strongest
from rpray.solvers.kernels.arrays import add_multiple
from rpray.solvers.kernels.budget import WORK
from rpray.solvers.kernels.jit import approximate, inline, inner

# A fractional placement x as each client sees it, under partial and huff.
#
# The client's pivot is the attraction at which its bound touches its share. Under partial that is the attraction at
# which x, taken by falling attraction, adds up to 1. Under huff it is the greatest t with t = Σ min(attraction, t) · x.
# Either way the bound at x is a mean of shares: that of each stronger site alone, by its x, and that of the pivot for
# the rest.

_FULL = 1 - 1e-9  # a mass that counts as 1


@inline
def _pour(levels: Floats, client: int, attraction: float, start: float, end: float) -> None:
    """Level k is the mean attraction of the mass from k to k + 1. This adds that from `start` to `end`."""
    for level in range(int(start), min(int(end) + 1, len(levels))):
        levels[level, client] += attraction * (min(end, level + 1) - max(start, level))


@inner
def measure_point(game: ProportionalGame, point: Floats, pivots: Floats, opponent: Opponent, budget: Floats) -> None:
    """Fill the pivots, and as many of the opponent's levels as it says are in use."""
    levels = opponent.levels[: opponent.num_levels[0]]
    for level in range(len(levels)):
        levels[level][:] = 0.0
    pivots[:] = 0.0
    if game.adds:
        for site in range(len(point)):
            if point[site] > 0:
                add_multiple(pivots, game.attractions[site], point[site])
                budget[WORK] += 0.25 * len(pivots)
    for client in range(len(pivots)):
        start, falling, order = game.leader_start[client], game.falling[client], game.order[client]
        mass, rest, pivot = 0.0, pivots[client], 0.0
        for place in range(len(falling)):
            held, attraction = point[order[place]], falling[place]
            if not held > 0:
                continue
            if mass + held >= _FULL or (attraction * (1 - mass) <= rest if game.adds else attraction <= start):
                pivot = max(rest / (1 - mass), 0.0) if game.adds else attraction
                break
            _pour(levels, client, join(game, start, attraction), mass * len(levels), (mass + held) * len(levels))
            mass += held
            rest -= attraction * held
        pivots[client] = pivot
        _pour(levels, client, join(game, start, pivot), mass * len(levels), float(len(levels)))
        budget[WORK] += 20 + 2 * place


# Cuts under partial and huff: linear bounds on the leader's value, each from one reply.
#
# Against the reply, let share(u) be what the leader gets of a client if its new sites have the attraction u. For any
# pivot t,
#
#     share ≤ base + Σ over sites with u > t of (share(u) - base) · x + Σ over the others of slope · u · x.
#
# Under partial, base is share(t) and the slope is 0. Under huff they are those of the tangent at t. Where the follower
# may not open a site of the placement, each site of the reply also adds what the leader could gain by holding it.
# docs/proofs-proportional.md has the arguments. Any pivots give a valid cut; those of `pivots` give the least at the
# point.


class Cut(NamedTuple):
    coefficients: Ints  # (sites + 1,): in units; the constant comes last
    pivots: Floats  # (clients,)
    wanted: Flags  # (sites,): any other may get the greatest coefficient, which is valid and spares the work
    total: int  # of the weights
    margin: int  # for rounding
    # Scratch:
    sums: Floats  # (sites,): the coefficients before rounding
    gains: Floats  # (sites,): one client's part of them, by place in its order
    rival: Floats  # (clients,)
    bases: Floats  # (clients,)
    slopes: Floats  # (clients,)
    strongest: Strongest


def new_cut(game: ProportionalGame) -> Cut:
    num_sites, num_clients = game.attractions.shape
    return Cut(
        coefficients=np.zeros(num_sites + 1, np.int64),
        pivots=np.zeros(num_clients),
        wanted=np.ones(num_sites, np.bool_),
        total=int(game.weights.sum()),
        margin=rounding_margin(game),
        sums=np.zeros(num_sites),
        gains=np.zeros(num_sites),
        rival=np.zeros(num_clients),
        bases=np.zeros(num_clients),
        slopes=np.zeros(num_clients),
        strongest=new_strongest(game),
    )


@inner
def write_cut(game: ProportionalGame, cut: Cut, reply: Ints, budget: Floats) -> None:
    """The cut of this reply, whose sites must differ, at the pivots. It is rounded upwards."""
    for client in range(len(cut.pivots)):
        pivot = cut.pivots[client]
        cut.pivots[client] = pivot if 0 <= pivot <= len(cut.sums) else 0.0  # also if it is not a number
    fill_rival(game, reply, cut.rival)
    if game.adds:
        _sum_for_huff(game, cut, budget)
    else:
        _sum_for_partial(game, cut, budget)
    if not game.shared and game.adds:
        _allow_for_overlap_under_huff(game, cut, reply)
    elif not game.shared:
        _allow_for_overlap_under_partial(game, cut, reply)
    base = 0.0
    for client in range(len(cut.bases)):
        base += cut.bases[client]
    constant = min(math.ceil(base) + cut.margin, cut.total)
    for site in range(len(cut.sums)):  # no site need lift the bound above the total
        cut.coefficients[site] = min(math.ceil(max(cut.sums[site], 0.0)), cut.total - constant)
    cut.coefficients[-1] = constant


@approximate
def _write_gains(weight: float, rival: float, base: float, falling: Floats, gains: Floats) -> None:
    for place in range(len(gains)):
        gains[place] = weight * (falling[place] / (falling[place] + rival)) - base


@inner
def _sum_for_partial(game: ProportionalGame, cut: Cut, budget: Floats) -> None:
    cut.sums[:] = 0.0
    for client in range(len(cut.rival)):
        weight, rival, order = game.weights[client], cut.rival[client], game.order[client]
        own = max(game.leader_start[client], cut.pivots[client])
        cut.bases[client] = weight * (own / (own + rival))
        gains = cut.gains[: count_above(game.falling[client], own)]
        _write_gains(weight, rival, cut.bases[client], game.falling[client], gains)
        for place in range(len(gains)):
            cut.sums[order[place]] += gains[place]
        budget[WORK] += 40 + 1.2 * len(gains)


@approximate
def _huff_coefficient(game: ProportionalGame, cut: Cut, attractions: Floats) -> float:
    total = 0.0
    for client in range(len(attractions)):
        own = game.leader_start[client] + attractions[client]
        alone = game.weights[client] * (own / (own + cut.rival[client])) - cut.bases[client]
        on_tangent = cut.slopes[client] * attractions[client]
        total += alone if attractions[client] > cut.pivots[client] else on_tangent
    return total


@inner
def _sum_for_huff(game: ProportionalGame, cut: Cut, budget: Floats) -> None:
    for client in range(len(cut.rival)):
        weight, rival = game.weights[client], cut.rival[client]
        own = game.leader_start[client] + cut.pivots[client]
        cut.slopes[client] = weight * (rival / (own + rival)) / (own + rival)
        cut.bases[client] = weight * (own / (own + rival)) - cut.slopes[client] * cut.pivots[client]
    for site in range(len(cut.sums)):
        cut.sums[site] = _huff_coefficient(game, cut, game.attractions[site]) if cut.wanted[site] else cut.total
        budget[WORK] += 0.6 * len(cut.rival) * cut.wanted[site] + 2


@inner
def _allow_for_overlap_under_huff(game: ProportionalGame, cut: Cut, reply: Ints) -> None:
    for site in reply:
        attractions = game.attractions[site]
        for client in range(len(attractions)):
            cut.sums[site] += game.weights[client] * (
                attractions[client] / (game.leader_start[client] + 2 * cut.rival[client])
            )


@inner
def _allow_for_overlap_under_partial(game: ProportionalGame, cut: Cut, reply: Ints) -> None:
    """If the leader holds a client's strongest site of the reply, the second takes over. Without both, maybe none."""
    strongest = cut.strongest
    find_strongest(game, reply, strongest)
    for client in range(len(cut.rival)):
        owner, first, second = strongest.owners[client], strongest.firsts[client], strongest.seconds[client]
        if owner < len(reply):
            weight, own, last = game.weights[client], max(first, game.leader_start[client]), game.follower_start[client]
            cut.sums[reply[owner]] += weight * (own / (own + second) - own / (own + first))
            for position in range(len(reply)):
                if position != owner and game.attractions[reply[position], client] == second:
                    cut.sums[reply[position]] += weight * (own / (own + last) - own / (own + second))
                    break
