"""Cuts: linear bounds on the leader's value, each from one reply with fallbacks.

Each site k of the reply has a fallback, which the follower opens instead if the leader holds k. That is r sites
against every placement. A client's ball around a site holds the sites that are at least as near to it. Whether
the leader keeps the client, 0 or 1, is at most each of these:

  (a) 1;
  (b) x(ball around k), for a site k of the reply; less x[k] if k's fallback is strictly nearer than k;
  (c) 1 - x[k] + x(ball around k's fallback), for a site k of the reply.

A cut takes for each client the bound that is least at the point in hand, times its weight. docs/proofs.md
has the argument for each.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.game import Game, is_reserved
from rpray.solvers.kernels.budget import WORK, new_budget
from rpray.solvers.kernels.jit import inner, kernel, unsigned
from rpray.solvers.proof.cutting.masses import Masses, measure_masses, new_masses
from rpray.solvers.proof.cutting.separation import Nearest, find_nearest, new_nearest

NO_SITE = -1
_TRACE = 1e-3  # the x of a site without any, so that it too gets the fallback that would help most


class Cut(NamedTuple):
    """Client j's bound is constants[j] + x(its first ball_sizes[j] sites) - x[released[j]]."""

    coefficients: Ints  # (sites + 1,): in the weights' units; the constant comes last
    fallbacks: Ints  # (r,)
    nearest: Nearest
    constants: Ranks  # (clients,)
    ball_sizes: Ranks  # (clients,)
    released: Ints  # (clients,): a site, or NO_SITE
    bounds: Floats  # (clients,): that bound, at the point
    savings: Floats  # (sites,), scratch


def new_cut(game: Game, r: int) -> Cut:
    num_sites, num_clients = game.ranks.shape
    return Cut(
        coefficients=np.zeros(num_sites + 1, np.int64),
        fallbacks=np.zeros(r, np.int64),
        nearest=new_nearest(game),
        constants=np.zeros(num_clients, np.uint16),
        ball_sizes=np.zeros(num_clients, np.uint16),
        released=np.zeros(num_clients, np.int64),
        bounds=np.zeros(num_clients),
        savings=np.zeros(num_sites),
    )


@inner
def _begin_without_fallbacks(lists: Masses, cut: Cut) -> None:
    for client in range(len(cut.bounds)):
        entry = unsigned(lists.starts[client] + cut.nearest.firsts[client])
        kept = lists.masses[entry] >= 1
        cut.bounds[client] = 1.0 if kept else lists.masses[entry]
        cut.constants[client] = kept
        cut.ball_sizes[client] = 0 if kept else lists.ball_sizes[entry]
        cut.released[client] = NO_SITE


@inner
def _choose_fallback(game: Game, lists: Masses, cut: Cut, position: int, own_site: int, held: float) -> int:
    """The site that lowers the clients' bounds most, where the leader holds this much of the reply's site."""
    savings, masses = cut.savings, lists.masses
    savings[:] = 0.0
    for client in range(len(cut.bounds)):
        start, bound = lists.starts[client], cut.bounds[client]
        if cut.nearest.owners[client] == position:  # bound (b)
            first = cut.nearest.firsts[client]
            saving = lists.shares[client] * (bound - masses[start + first] + max(held, _TRACE))
            if saving > 0:
                for site in game.order[client, :first]:
                    savings[site] += saving
        else:
            rank, room = 0, bound - 1 + held  # bound (c) is less than the present one for a ball below this mass
            while masses[unsigned(start + rank)] < room:  # the entry after the list has a mass of 1
                savings[game.order[client, unsigned(rank)]] += lists.shares[client] * (
                    room - masses[unsigned(start + rank)]
                )
                rank += 1
    best, most = own_site if is_reserved(game, 0) else 0, 0.0
    for site in range(len(savings)):
        if savings[site] > most and not is_reserved(game, site):
            best, most = site, savings[site]
    return best


@inner
def _use_fallback(game: Game, lists: Masses, cut: Cut, position: int, site: int, held: float) -> None:
    """Give each client bound (b) or (c) for this site of the reply, where that is less than its present one."""
    ranks = game.ranks[cut.fallbacks[position]]
    for client in range(len(cut.bounds)):
        if ranks[client] < lists.depths[client]:
            first = cut.nearest.firsts[client]
            own = cut.nearest.owners[client] == position and ranks[client] < first
            entry = unsigned(lists.starts[client] + (first if own else ranks[client]))
            constant = 0 if own else 1
            bound = constant + lists.masses[entry] - held
            # Where (b) is no less at this point, it still is at others.
            if bound < cut.bounds[client] or (own and bound == cut.bounds[client] and bound < 1):
                cut.bounds[client] = bound
                cut.constants[client] = constant
                cut.ball_sizes[client] = lists.ball_sizes[entry]
                cut.released[client] = site


@inner
def write_cut(game: Game, lists: Masses, reply: Ints, point: Floats, cut: Cut, budget: Floats) -> None:
    """The reply's cut, as tight as can be found at `point`, for which `lists` must have been measured."""
    find_nearest(game, lists, reply, cut.nearest)
    _begin_without_fallbacks(lists, cut)
    for position in range(len(reply)):
        held = min(point[reply[position]], 1.0)
        cut.fallbacks[position] = _choose_fallback(game, lists, cut, position, reply[position], held)
        _use_fallback(game, lists, cut, position, reply[position], held)
    coefficients = cut.coefficients
    coefficients[:] = 0
    for client in range(len(cut.bounds)):
        weight = game.weights[client]
        coefficients[-1] += weight * cut.constants[client]
        for site in game.order[client, : cut.ball_sizes[client]]:
            coefficients[site] += weight
        if cut.released[client] != NO_SITE:
            coefficients[cut.released[client]] -= weight
    budget[WORK] += len(reply) * (2 * len(cut.bounds) + len(game.free)) + lists.starts[-1]


def cut_at(game: Game, reply: Ints, point: Floats) -> Cut:
    """The reply's cut for one point, outside any tree."""
    cut = new_cut(game, len(reply))
    _measure_and_cut(game, new_masses(game), reply, point, cut, new_budget())
    return cut


@kernel
def _measure_and_cut(game: Game, lists: Masses, reply: Ints, point: Floats, cut: Cut, budget: Floats) -> None:
    measure_masses(game, lists, point, 0.0, budget)
    write_cut(game, lists, reply, point, cut, budget)
