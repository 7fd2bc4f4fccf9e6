"""The follower's swap searches under partial and huff, and the leader as they see it."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.choice.proportional.game import ProportionalGame, add_site, fill_rival, kept_share
from rpray.solvers.kernels.arrays import copy_into, holds
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import approximate, inline, inner, signed, unsigned
from rpray.solvers.model.interchange import (
    NO_SWAP,
    Interchange,
    best_swap,
    clear,
    enter_client,
    new_interchange,
    unsettle_all,
)

# The leader as the follower's searches see it: a whole placement, or a fractional one from a relaxation.

MAX_LEVELS = 4  # more describe a fractional placement better, and each costs as much as a whole one
BARRED = 2.0**48  # the penalty of a site that the follower may not open: more than any value


class Opponent(NamedTuple):
    """The leader's attraction on a client is equally likely to be each of the levels. A whole placement has one."""

    levels: Floats  # (MAX_LEVELS, clients)
    num_levels: Ints  # (1,): in use
    penalties: Floats  # (sites,): added to the leader's value for each site of a reply


def new_opponent(game: ProportionalGame) -> Opponent:
    return Opponent(np.zeros((MAX_LEVELS, len(game.weights))), np.ones(1, np.int64), np.zeros(len(game.free)))


@inner
def face_placement(game: ProportionalGame, opponent: Opponent, placement: Ints, own: Floats) -> None:
    """`own` is the placement's attraction."""
    copy_into(opponent.levels[0], own)
    opponent.num_levels[0] = 1
    for site in range(len(game.free)):
        opponent.penalties[site] = 0.0 if game.follower_free[site] else BARRED
    if not game.shared:
        for site in placement:
            opponent.penalties[site] = BARRED


@inner
def value_against(game: ProportionalGame, opponent: Opponent, reply: Ints, rival: Floats) -> float:
    """`rival` is the reply's attraction."""
    value = 0.0
    for level in range(opponent.num_levels[0]):
        value += kept_share(game.weights, opponent.levels[level], rival) / opponent.num_levels[0]
    for site in reply:
        value += opponent.penalties[site]
    return value


@inline
def can_join(opponent: Opponent, reply: Ints, site: int) -> bool:
    return opponent.penalties[site] < BARRED and not holds(reply, site)


@inner
def leave_barred_sites(game: ProportionalGame, opponent: Opponent, reply: Ints) -> None:
    """Move each site of the reply that is barred to its nearest neighbour that is not."""
    for position in range(len(reply)):
        if opponent.penalties[reply[position]] >= BARRED:
            for neighbour in game.order[game.homes[reply[position]]]:
                if can_join(opponent, reply, signed(neighbour)):
                    reply[position] = neighbour
                    break


# The follower's swap search under partial, where its problem is a p-median: one table values every swap.

LEAST_GAIN = 1000.0  # units, or about 10⁻¹¹ of the total: a swap that gains less may owe it to rounding


class Strongest(NamedTuple):
    """Each client's two greatest attractions among a reply and the follower's open sites."""

    owners: Ints  # the position in the reply of the first; r if the open sites attract as much
    firsts: Floats
    seconds: Floats


class PartialTable(NamedTuple):
    sums: Interchange
    strongest: Strongest
    kept: Floats  # (sites,), scratch: what the leader keeps of one client, by the rival's place in its order


def new_strongest(game: ProportionalGame) -> Strongest:
    num_clients = len(game.weights)
    return Strongest(np.zeros(num_clients, np.int64), np.zeros(num_clients), np.zeros(num_clients))


def new_partial_table(game: ProportionalGame, r: int) -> PartialTable:
    num_sites = len(game.free)
    return PartialTable(
        sums=new_interchange(r, num_sites, np.float64),
        strongest=new_strongest(game),
        kept=np.zeros(num_sites),
    )


@inner
def find_strongest(game: ProportionalGame, reply: Ints, strongest: Strongest) -> None:
    owners, firsts, seconds = strongest
    copy_into(firsts, game.follower_start)
    copy_into(seconds, game.follower_start)
    owners[:] = len(reply)
    for position in range(len(reply)):
        attractions = game.attractions[reply[position]]
        for client in range(len(owners)):
            attraction, first, owner = attractions[client], firsts[client], owners[client]
            owners[client] = position if attraction > first else owner
            seconds[client] = max(seconds[client], min(first, attraction))
            firsts[client] = max(first, attraction)


@inline
def count_above(falling: Floats, attraction: float) -> int:
    """A search in doubling steps, since the answer is mostly small."""
    low, high = 0, 16
    while high < len(falling) and falling[unsigned(high)] > attraction:
        low, high = high, 2 * high
    high = min(high, len(falling))
    while low < high:
        middle = (low + high) // 2
        if falling[unsigned(middle)] > attraction:
            low = middle + 1
        else:
            high = middle
    return low


@approximate
def _add_kept(weight: float, own: float, rivals: Floats, kept: Floats) -> None:
    for place in range(len(kept)):
        kept[place] += weight * own / (own + rivals[place])


@inline
def _enter(game: ProportionalGame, opponent: Opponent, table: PartialTable, client: int) -> int:
    """Add the client's part to the table. Returns how many sites that touched."""
    strongest, falling, order = table.strongest, game.falling[client], game.order[client]
    first, second = strongest.firsts[client], strongest.seconds[client]
    kept = table.kept[: count_above(falling, second)]
    kept[:] = 0.0
    weight, from_first, from_second = game.weights[client] / opponent.num_levels[0], 0.0, 0.0
    for level in range(opponent.num_levels[0]):
        own = opponent.levels[level, client]
        _add_kept(weight, own, falling, kept)
        from_first += weight * own / (own + first)
        from_second += weight * own / (own + second)
    best, next_best = (count_above(falling, first), from_first), (len(kept), from_second)
    # What the leader keeps, the follower does not get: hence the sign.
    enter_client(table.sums, strongest.owners[client], order, kept, best, next_best, signed(-1))
    return len(kept)


@inner
def _fill_table(game: ProportionalGame, opponent: Opponent, table: PartialTable, reply: Ints, budget: Floats) -> None:
    sums, r = table.sums, len(reply)
    clear(sums)
    unsettle_all(sums)
    for site in range(len(game.free)):
        sums.gains[r, site] = -opponent.penalties[site]
    for position in range(r):
        sums.losses[position] = -opponent.penalties[reply[position]]
        sums.gains[r, reply[position]] = -BARRED
    num_entries = 0
    for client in range(len(game.weights)):
        num_entries += _enter(game, opponent, table, client) + 40
    budget[WORK] += num_entries * (1.2 + 0.4 * opponent.num_levels[0]) + r * len(game.free) * 2 / 3


@inner
def descend_partial(
    game: ProportionalGame, opponent: Opponent, table: PartialTable, reply: Ints, cutoff: float, budget: Floats
) -> float:
    """Swap sites of `reply` while that helps and the leader's value exceeds `cutoff`. Returns the value."""
    while True:
        find_strongest(game, reply, table.strongest)
        budget[WORK] += len(game.weights) * (1 + len(reply) / 2)
        value = value_against(game, opponent, reply, table.strongest.firsts)
        if value <= cutoff or spent(budget):
            return value
        _fill_table(game, opponent, table, reply, budget)
        _, position, site = best_swap(table.sums, LEAST_GAIN, budget)
        if position == NO_SWAP:
            return value
        reply[position] = site


# The follower's swap search under huff, where every site counts for every client: one site moves at a time.

_NUM_NEIGHBOURS = 16  # tried until no site can improve, and only then all others: more need fewer of those full rounds


@approximate
def _kept_with(weights: Floats, own: Floats, others: Floats, attractions: Floats) -> float:
    total = 0.0
    for client in range(len(weights)):
        total += weights[client] * own[client] / (own[client] + others[client] + attractions[client])
    return total


@inner
def _value_with(game: ProportionalGame, opponent: Opponent, others: Floats, site: int) -> float:
    value = 0.0
    for level in range(opponent.num_levels[0]):
        value += _kept_with(game.weights, opponent.levels[level], others, game.attractions[site])
    return value / opponent.num_levels[0] + opponent.penalties[site]


@inner
def _move_site(
    game: ProportionalGame, opponent: Opponent, others: Floats, reply: Ints, position: int, sites: Ranks, budget: Floats
) -> float:
    """Move this position to the best of the sites. Returns the gain."""
    copy_into(others, game.follower_start)
    for other in range(len(reply)):
        if other != position:
            add_site(game, reply[other], others)
    before = least = _value_with(game, opponent, others, reply[position])
    for site in sites:
        if can_join(opponent, reply, signed(site)):
            value = _value_with(game, opponent, others, signed(site))
            if value < least - LEAST_GAIN:
                reply[position], least = site, value
    budget[WORK] += (len(others) + 40) * (len(sites) * opponent.num_levels[0] * 0.4 + len(reply) * 0.2)
    return before - least


@inner
def descend_huff(
    game: ProportionalGame, opponent: Opponent, rival: Floats, reply: Ints, cutoff: float, budget: Floats
) -> float:
    """Move sites of `reply` while that helps and the leader's value exceeds `cutoff`. `rival` is scratch."""
    fill_rival(game, reply, rival)
    value = value_against(game, opponent, reply, rival)
    position = num_unmoved = 0
    while num_unmoved < 2 * len(reply) and value > cutoff and not spent(budget):
        num_sites = _NUM_NEIGHBOURS if num_unmoved < len(reply) else len(game.free)
        sites = game.order[game.homes[reply[position]]][:num_sites]
        gain = _move_site(game, opponent, rival, reply, signed(position), sites, budget)
        num_unmoved = 0 if gain > 0 else num_unmoved + 1
        value -= gain
        position = (position + 1) % len(reply)
    return value
