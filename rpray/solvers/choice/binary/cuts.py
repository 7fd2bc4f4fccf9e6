"""Cuts under the rule nearest: linear bounds on the leader's value at a fractional placement."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.kernels import lanes
from rpray.kernels.arrays import copy_into
from rpray.kernels.jit import indices, inline, inner, kernel, signed, unsigned
from rpray.kernels.lanes import vectors_in
from rpray.kernels.quota import WORK, new_quota
from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.problem.feasible import NO_SITE
from rpray.solvers.choice.binary.game import BinaryGame, is_barred, rank_of
from rpray.solvers.model.feasible import NO_POSITION, fits, measure_slack, new_slack, reserve_for_either, use
from rpray.solvers.model.interchange import NARROW_BITS
from rpray.solvers.model.tiles import columns, first_client, list_of, tiles_of

# A fractional placement x as each client sees it: how much of x lies within each distance.

_FULL = 1 - 1e-9  # a mass that counts as 1
_TOTAL_GAIN = 2**NARROW_BITS  # gains are whole numbers that add up within 32 bits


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
def measure_masses(game: BinaryGame, lists: Masses, point: Floats, discount: float, quota: Floats) -> None:
    """Fill the lists. In the gains, `discount` of a site's own x does not count, since a fallback may answer it."""
    start = 0
    for client in range(len(game.weights)):
        order, weight = list_of(game.pairs, client), lists.scaled_weights[client]
        # The leader's open site keeps the client from its own rank on, and the follower's takes it beyond its own.
        end = min(int(game.leader_start[client]), int(game.follower_start[client]) + 1)
        mass, position, last_untied = 0.0, 0, min(end, int(lists.num_untied[client]))
        counted = 1.0  # of a site's own x. No fallback is nearer than the nearest site
        while position < last_untied and mass < _FULL:  # each ball is one site larger
            held, entry = point[order[unsigned(position)]], unsigned(start + position)
            left = 1 - mass - counted * held
            mass, position, counted = mass + held, position + 1, 1 - discount
            lists.masses[entry], lists.ball_sizes[entry] = mass, position
            lists.gains[entry] = np.int32(weight * (left if left > 0 else 0.0))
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
    quota[WORK] += 4 * start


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

# A client's choice of bound. For the site at position n of the reply, (b) less x[k] is 2 + 2n, and (c) is 3 + 2n.
BY_A, BY_B, _BY_B_LESS_SITE, _BY_C = range(4)
_TRACE = np.float32(1e-3)  # the x of a site without any, so that it too gets the fallback that would help most


class Cut(NamedTuple):
    coefficients: Ints  # (sites + 1,): in the weights' units; the constant comes last
    derivation: NDArray[
        np.int32
    ]  # the reply, then the next two, which are views of it. The coefficients follow from it
    fallbacks: NDArray[np.int32]  # (r,)
    choices: NDArray[np.int32]  # (clients,)
    nearest: Nearest
    ball_sizes: Ranks  # (clients,): of the ball in each one's bound
    bounds: Floats  # (clients,): that bound, at the point
    held: NDArray[np.float32]  # (r + 1,): the x of each site of the reply, then 0
    savings: NDArray[np.float32]  # (sites, r + 1): how far the site, as that position's fallback, would lower the cut
    near_clients: Ints  # (clients + 1,), scratch
    near_ranks: Ranks  # (clients + 1,), scratch
    slack: Ints  # scratch: what the reply leaves, whichever of its fallbacks so far open


def new_cut(game: BinaryGame, r: int) -> Cut:
    num_sites, num_clients = game.num_sites, len(game.weights)
    derivation = np.zeros(2 * r + num_clients, np.int32)
    return Cut(
        coefficients=np.zeros(num_sites + 1, np.int64),
        derivation=derivation,
        fallbacks=derivation[r : 2 * r],
        choices=derivation[2 * r :],
        nearest=new_nearest(game),
        ball_sizes=np.zeros(num_clients, np.uint16),
        bounds=np.zeros(num_clients),
        held=np.zeros(lanes.padded(r + 1), np.float32),
        savings=lanes.aligned_zeros(num_sites, r + 1, np.float32),
        near_clients=np.zeros(num_clients + 1, np.int64),
        near_ranks=np.zeros(num_clients + 1, np.uint16),
        slack=new_slack(game.follower),
    )


@inline
def _enter_savings(game: BinaryGame, lists: Masses, cut: Cut, client: int, sign: float) -> None:
    """Add what each fallback would save on this client, or with a sign of -1 take that out.

    Only sites that are nearer than the reply can save anything: by (b) for the nearest position, else by (c).
    """
    start, first, owner = lists.starts[client], cut.nearest.firsts[client], cut.nearest.owners[client]
    order = game.pairs.order[unsigned(game.pairs.list_starts[client]) :]
    weight, bound = np.float32(sign * lists.scaled_weights[client]), np.float32(cut.bounds[client])
    by_b = _at_least_zero(bound - lists.masses[unsigned(start + first)] + max(cut.held[owner], _TRACE))
    for place in indices(0, first):
        savings = cut.savings[order[place]]
        if_not_held = bound - np.float32(1) - lists.masses[unsigned(start + place)]
        for vector in vectors_in(len(cut.fallbacks)):
            by_c = lanes.maximum(lanes.load(cut.held, vector) + if_not_held, 0.0)
            lanes.store(savings, vector, lanes.load(savings, vector) + weight * by_c)
        savings[owner] += weight * (by_b - _at_least_zero(cut.held[owner] + if_not_held))


@inline
def _at_least_zero(number: np.float32) -> np.float32:
    return number if number > 0 else np.float32(0)


@inline
def _begin_without_fallbacks(game: BinaryGame, lists: Masses, cut: Cut) -> None:
    for site in range(len(cut.savings)):
        for vector in vectors_in(cut.savings.shape[1]):
            lanes.store(cut.savings[site], vector, lanes.zeros_like(cut.held))
    for client in range(len(cut.bounds)):
        first = cut.nearest.firsts[client]
        entry = unsigned(lists.starts[client] + first)
        is_one_site = (first < lists.depths[client]) & (lists.ball_sizes[entry] == 1)  # then (b) never exceeds (a)
        kept = (lists.masses[entry] >= 1) & (not is_one_site)
        cut.bounds[client] = min(lists.masses[entry], 1.0)
        cut.choices[client] = BY_A if kept else BY_B
        cut.ball_sizes[client] = lists.ball_sizes[entry] * (not kept)
        _enter_savings(game, lists, cut, client, 1.0)


@inline
def _choose_fallback(game: BinaryGame, cut: Cut, position: int, own_site: int) -> int:
    """The site that lowers the clients' bounds most, of those that fit in its place."""
    constraints, best, most = game.follower.constraints, own_site, np.float32(0)
    use(constraints, cut.slack, own_site, signed(-1))
    for site in range(0 if own_site == NO_SITE else len(cut.savings)):
        if cut.savings[site, position] > most and not is_barred(game, site) and fits(constraints, cut.slack, site):
            best, most = site, cut.savings[site, position]
    use(constraints, cut.slack, own_site, signed(1))
    reserve_for_either(constraints, cut.slack, own_site, best)
    return best


@inline
def _list_near_clients(game: BinaryGame, cut: Cut, site: int) -> int:
    """Those to whom the site is nearer than the reply is.

    Each is written, and counted only if so, to spare a branch.
    """
    num_near = 0
    for tile in tiles_of(game.pairs, site):
        ranks, start = game.ranks[tile], first_client(game.pairs, game.pairs.blocks[tile])
        for column in columns(game.pairs):
            cut.near_clients[unsigned(num_near)], cut.near_ranks[unsigned(num_near)] = start + column, ranks[column]
            num_near += ranks[column] < cut.nearest.firsts[start + column]
    return num_near


@inline
def _use_fallback(game: BinaryGame, lists: Masses, cut: Cut, position: int) -> None:
    """Give each client bound (b) or (c) for this site of the reply, where that is less than its present one."""
    held = cut.held[position]
    for index in range(_list_near_clients(game, cut, cut.fallbacks[position])):
        client, rank = unsigned(cut.near_clients[index]), cut.near_ranks[index]
        own = cut.nearest.owners[client] == position
        entry = unsigned(lists.starts[client] + (cut.nearest.firsts[client] if own else rank))
        bound = (0 if own else 1) + lists.masses[entry] - held
        # Where (b) is no less at this point, it still is at others.
        if bound < cut.bounds[client] or (own and bound == cut.bounds[client] and bound < 1):
            if held > 0:
                _enter_savings(game, lists, cut, client, -1.0)
                cut.bounds[client] = bound
                _enter_savings(game, lists, cut, client, 1.0)
            cut.choices[client] = (_BY_B_LESS_SITE if own else _BY_C) + 2 * position
            cut.ball_sizes[client] = lists.ball_sizes[entry]


@inner
def write_cut(game: BinaryGame, lists: Masses, reply: Ints, point: Floats, cut: Cut, quota: Floats) -> None:
    """The reply's cut, as tight as can be found at `point`. Fill `lists` and `cut.nearest` for those first."""
    for position in range(len(reply)):
        cut.derivation[position] = reply[position]
        cut.held[position] = 0.0 if reply[position] == NO_SITE else min(point[reply[position]], 1.0)
    measure_slack(game.follower.constraints, cut.slack, reply, signed(NO_POSITION))
    _begin_without_fallbacks(game, lists, cut)
    for position in range(len(reply)):
        cut.fallbacks[position] = _choose_fallback(game, cut, position, reply[position])
        _use_fallback(game, lists, cut, position)
    coefficients = cut.coefficients
    coefficients[:] = 0
    for client in range(len(cut.bounds)):
        weight, choice = game.weights[client], cut.choices[client]
        coefficients[-1] += weight * ((choice == BY_A) | ((choice >= _BY_C) & (choice % 2 == 1)))
        for site in list_of(game.pairs, client)[: cut.ball_sizes[client]]:
            coefficients[site] += weight
        if choice >= _BY_B_LESS_SITE:
            coefficients[reply[choice // 2 - 1]] -= weight
    quota[WORK] += len(reply) * (2 * len(cut.bounds) + game.num_sites) + lists.starts[-1]


def cut_at(game: BinaryGame, reply: Ints, point: Floats) -> Cut:
    """The reply's cut for one point, outside any tree."""
    cut = new_cut(game, len(reply))
    _measure_and_cut(game, new_masses(game), reply, point, cut, new_quota())
    return cut


@kernel
def _measure_and_cut(game: BinaryGame, lists: Masses, reply: Ints, point: Floats, cut: Cut, quota: Floats) -> None:
    measure_masses(game, lists, point, 0.0, quota)
    find_nearest(game, lists, reply, cut.nearest)
    write_cut(game, lists, reply, point, cut, quota)
