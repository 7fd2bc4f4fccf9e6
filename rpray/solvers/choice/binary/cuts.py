"""Cuts under the rule nearest: linear bounds on the leader's value at a fractional placement."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.choice.binary.game import BinaryGame, is_reserved, rank_of
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import WORK, new_budget
from rpray.solvers.kernels.jit import inner, kernel, unsigned
from rpray.solvers.model.tiles import columns, first_client, list_of, tiles_of

# A fractional placement x as each client sees it: how much of x lies within each distance.

_FULL = 1 - 1e-9  # a mass that counts as 1
_TOTAL_GAIN = 2**30  # gains are whole numbers that add up within 32 bits


class Masses(NamedTuple):
    """Entry starts[client] + position is about the site at that position of the client's order.

    A client's list ends where the follower could gain nothing more: at a mass of 1, or at a site that is
    already open. One more entry follows it, with a mass of 1 and no gain, which stands for all farther sites.
    """

    starts: Ints  # (clients,)
    depths: Ranks  # (clients,): the length of the list
    masses: NDArray[np.float32]  # x summed over the site's ball: the sites that are at least as near
    ball_sizes: Ranks
    gains: NDArray[np.int32]  # about how much the follower takes, if this is its nearest site to the client
    scaled_weights: Floats  # (clients,): the weights, on the gains' scale
    num_untied: Ranks  # (clients,): how many of its first sites have been seen not to tie with the next


def new_masses(game: BinaryGame) -> Masses:
    num_clients = len(game.weights)
    capacity = len(game.pairs.order) + num_clients  # about one part in p is ever touched, and so takes memory
    return Masses(
        starts=np.zeros(num_clients, np.int64),
        depths=np.zeros(num_clients, np.uint16),
        masses=np.empty(capacity, np.float32),
        ball_sizes=np.empty(capacity, np.uint16),
        gains=np.empty(capacity, np.int32),
        scaled_weights=game.weights.astype(np.float64) * (_TOTAL_GAIN / max(1, int(game.weights.sum()))),
        num_untied=np.zeros(num_clients, np.uint16),
    )


@inner
def measure_masses(game: BinaryGame, lists: Masses, point: Floats, discount: float, budget: Floats) -> None:
    """Fill the lists. In the gains, `discount` of a site's own x does not count, since a fallback may answer it."""
    start = 0
    for client in range(len(game.weights)):
        order, weight = list_of(game.pairs, client), lists.scaled_weights[client]
        # The leader's open site keeps the client from its own rank on, and the follower's takes it beyond its own.
        end = min(int(game.leader_start[client]), int(game.follower_start[client]) + 1)
        mass, position = 0.0, 0
        while position < min(end, lists.num_untied[client]) and mass < _FULL:  # each ball is one site larger
            held, entry = point[order[unsigned(position)]], unsigned(start + position)
            mass += held
            answered = discount * held if position else 0.0  # no fallback is nearer than the nearest site
            position += 1
            lists.masses[entry], lists.ball_sizes[entry] = mass, position
            lists.gains[entry] = int(weight * max(1 - mass + answered, 0.0))
        while position < end and mass < _FULL:
            first, heaviest = position, point[order[unsigned(position)]]
            mass += heaviest
            position += 1
            while position < len(order) and rank_of(game, order[unsigned(position)], client) == first:
                mass += point[order[unsigned(position)]]
                heaviest = max(heaviest, point[order[unsigned(position)]])
                position += 1
            lists.num_untied[client] += lists.num_untied[client] == first == position - 1
            gain = int(weight * max(1 - mass + (discount * heaviest if first else 0.0), 0.0))
            for tied in range(start + first, start + position):
                lists.masses[unsigned(tied)] = mass
                lists.ball_sizes[unsigned(tied)] = position
                lists.gains[unsigned(tied)] = gain
        lists.starts[client], lists.depths[client] = start, position
        lists.masses[start + position], lists.gains[start + position] = 1.0, 0
        start += position + 1
    budget[WORK] += 4 * start


class Nearest(NamedTuple):
    """Each client's two nearest sites of a reply, the follower's open sites included."""

    owners: Ranks  # the position in the reply of the nearest; r if no site of the reply is nearer than the open ones
    firsts: Ranks  # its rank
    seconds: Ranks  # the rank of the next


def new_nearest(game: BinaryGame) -> Nearest:
    return Nearest(*np.zeros((3, len(game.weights)), np.uint16))


@inner
def find_nearest(game: BinaryGame, lists: Masses, reply: Ints, nearest: Nearest) -> None:
    """Ranks beyond a client's list count as its depth."""
    owners, firsts, seconds = nearest
    for index in range(len(owners)):
        firsts[index] = min(game.follower_start[index], lists.depths[index])
    copy_into(seconds, firsts)
    owners[:] = len(reply)
    for position in range(len(reply)):
        for tile in tiles_of(game.pairs, reply[position]):
            ranks, own, start = game.ranks[tile], np.uint16(position), first_client(game.pairs, game.pairs.blocks[tile])
            for column in columns(game.pairs):
                client = start + column
                rank, first, owner = ranks[column], firsts[client], owners[client]
                owners[client] = own if rank < first else owner
                seconds[client] = min(seconds[client], max(first, rank))
                firsts[client] = min(first, rank)


# Cuts: linear bounds on the leader's value, each from one reply with fallbacks.
#
# Each site k of the reply has a fallback, which the follower opens instead if the leader holds k. That is r sites
# against every placement. A client's ball around a site holds the sites that are at least as near to it. Whether the
# leader keeps the client, 0 or 1, is at most each of these:
#
#   (a) 1;
#   (b) x(ball around k), for a site k of the reply; less x[k] if k's fallback is strictly nearer than k;
#   (c) 1 - x[k] + x(ball around k's fallback), for a site k of the reply.
#
# A cut takes for each client the bound that is least at the point in hand, times its weight. docs/proofs.md has the
# argument for each.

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


def new_cut(game: BinaryGame, r: int) -> Cut:
    num_sites, num_clients = len(game.free), len(game.weights)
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
def _choose_fallback(game: BinaryGame, lists: Masses, cut: Cut, position: int, own_site: int, held: float) -> int:
    """The site that lowers the clients' bounds most, where the leader holds this much of the reply's site."""
    savings, masses = cut.savings, lists.masses
    savings[:] = 0.0
    for client in range(len(cut.bounds)):
        start, bound, order = lists.starts[client], cut.bounds[client], game.pairs.list_starts[client]
        if cut.nearest.owners[client] == position:  # bound (b)
            first = cut.nearest.firsts[client]
            saving = lists.scaled_weights[client] * (bound - masses[start + first] + max(held, _TRACE))
            if saving > 0:
                for site in game.pairs.order[order : order + first]:
                    savings[site] += saving
        else:
            rank, room = 0, bound - 1 + held  # bound (c) is less than the present one for a ball below this mass
            while masses[unsigned(start + rank)] < room:  # the entry after the list has a mass of 1
                savings[game.pairs.order[unsigned(order + rank)]] += lists.scaled_weights[client] * (
                    room - masses[unsigned(start + rank)]
                )
                rank += 1
    best, most = own_site if is_reserved(game, 0) else 0, 0.0
    for site in range(len(savings)):
        if savings[site] > most and not is_reserved(game, site):
            best, most = site, savings[site]
    return best


@inner
def _use_fallback(game: BinaryGame, lists: Masses, cut: Cut, position: int, site: int, held: float) -> None:
    """Give each client bound (b) or (c) for this site of the reply, where that is less than its present one."""
    for tile in tiles_of(game.pairs, cut.fallbacks[position]):
        ranks, start = game.ranks[tile], first_client(game.pairs, game.pairs.blocks[tile])
        for column in columns(game.pairs):
            client = start + column
            if ranks[column] < lists.depths[client]:
                first = cut.nearest.firsts[client]
                own = cut.nearest.owners[client] == position and ranks[column] < first
                entry = unsigned(lists.starts[client] + (first if own else ranks[column]))
                constant = 0 if own else 1
                bound = constant + lists.masses[entry] - held
                # Where (b) is no less at this point, it still is at others.
                if bound < cut.bounds[client] or (own and bound == cut.bounds[client] and bound < 1):
                    cut.bounds[client] = bound
                    cut.constants[client] = constant
                    cut.ball_sizes[client] = lists.ball_sizes[entry]
                    cut.released[client] = site


@inner
def write_cut(game: BinaryGame, lists: Masses, reply: Ints, point: Floats, cut: Cut, budget: Floats) -> None:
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
        for site in list_of(game.pairs, client)[: cut.ball_sizes[client]]:
            coefficients[site] += weight
        if cut.released[client] != NO_SITE:
            coefficients[cut.released[client]] -= weight
    budget[WORK] += len(reply) * (2 * len(cut.bounds) + len(game.free)) + lists.starts[-1]


def cut_at(game: BinaryGame, reply: Ints, point: Floats) -> Cut:
    """The reply's cut for one point, outside any tree."""
    cut = new_cut(game, len(reply))
    _measure_and_cut(game, new_masses(game), reply, point, cut, new_budget())
    return cut


@kernel
def _measure_and_cut(game: BinaryGame, lists: Masses, reply: Ints, point: Floats, cut: Cut, budget: Floats) -> None:
    measure_masses(game, lists, point, 0.0, budget)
    write_cut(game, lists, reply, point, cut, budget)
