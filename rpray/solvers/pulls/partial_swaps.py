"""The follower's swap search under partial, where its problem is a p-median: one table values every swap."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import approximate, inline, inner, unsigned
from rpray.solvers.pulls.game import PullGame
from rpray.solvers.pulls.opponent import BARRED, Opponent, value_against

LEAST_GAIN = 1000.0  # units, or about 10⁻¹¹ of the total: a swap that gains less may owe it to rounding


class Strongest(NamedTuple):
    """Each client's two greatest pulls among a reply and the follower's open sites."""

    owners: Ints  # the position in the reply of the first; r if the open sites pull as much
    firsts: Floats
    seconds: Floats


class PartialTable(NamedTuple):
    """Swapping position k for a site gains additions[site] + refunds[k, site] - losses[k]."""

    additions: Floats  # (sites,): what the site would add to the whole reply
    refunds: Floats  # (r + 1, sites): how much of the position's loss it would make good
    losses: Floats  # (r + 1,)
    strongest: Strongest
    kept: Floats  # (sites,), scratch: what the leader keeps of one client, by the rival's place in its order


def new_strongest(game: PullGame) -> Strongest:
    num_clients = len(game.weights)
    return Strongest(np.zeros(num_clients, np.int64), np.zeros(num_clients), np.zeros(num_clients))


def new_partial_table(game: PullGame, r: int) -> PartialTable:
    num_sites = len(game.free)
    return PartialTable(
        additions=np.zeros(num_sites),
        refunds=np.zeros((r + 1, num_sites)),
        losses=np.zeros(r + 1),
        strongest=new_strongest(game),
        kept=np.zeros(num_sites),
    )


@inner
def find_strongest(game: PullGame, reply: Ints, strongest: Strongest) -> None:
    owners, firsts, seconds = strongest
    copy_into(firsts, game.follower_start)
    copy_into(seconds, game.follower_start)
    owners[:] = len(reply)
    for position in range(len(reply)):
        pulls = game.pulls[reply[position]]
        for client in range(len(owners)):
            pull, first, owner = pulls[client], firsts[client], owners[client]
            owners[client] = position if pull > first else owner
            seconds[client] = max(seconds[client], min(first, pull))
            firsts[client] = max(first, pull)


@inline
def count_above(falling: Floats, pull: float) -> int:
    """A search in doubling steps, since the answer is mostly small."""
    low, high = 0, 16
    while high < len(falling) and falling[unsigned(high)] > pull:
        low, high = high, 2 * high
    high = min(high, len(falling))
    while low < high:
        middle = (low + high) // 2
        if falling[unsigned(middle)] > pull:
            low = middle + 1
        else:
            high = middle
    return low


@approximate
def _add_kept(weight: float, own: float, rivals: Floats, kept: Floats) -> None:
    for place in range(len(kept)):
        kept[place] += weight * own / (own + rivals[place])


@inline
def _enter(game: PullGame, opponent: Opponent, table: PartialTable, client: int) -> int:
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
    table.losses[strongest.owners[client]] += from_second - from_first
    refunds, num_stronger = table.refunds[strongest.owners[client]], count_above(falling, first)
    for place in range(num_stronger):
        table.additions[order[place]] += from_first - kept[place]
        refunds[order[place]] += from_second - from_first
    for place in range(num_stronger, len(kept)):
        refunds[order[unsigned(place)]] += from_second - kept[unsigned(place)]
    return len(kept)


@inner
def _fill_table(game: PullGame, opponent: Opponent, table: PartialTable, reply: Ints, budget: Floats) -> None:
    for site in range(len(table.additions)):
        table.additions[site] = -opponent.prices[site]
    for position in range(len(table.refunds)):
        table.refunds[position][:] = 0.0
        table.losses[position] = 0.0
    for position in range(len(reply)):
        table.losses[position] = -opponent.prices[reply[position]]
        table.additions[reply[position]] = -BARRED
    num_entries = 0
    for client in range(len(game.weights)):
        num_entries += _enter(game, opponent, table, client) + 40
    budget[WORK] += num_entries * (1.2 + 0.4 * opponent.num_levels[0]) + len(reply) * len(game.free)


@inner
def _best_swap(table: PartialTable) -> tuple[int, int]:
    """The position and the site. The position is -1 if no swap gains."""
    best_position, best_site, best_gain = -1, 0, LEAST_GAIN
    for position in range(len(table.losses) - 1):
        refunds, loss = table.refunds[position], table.losses[position]
        for site in range(len(refunds)):
            gain = table.additions[site] + refunds[site] - loss
            if gain > best_gain:
                best_position, best_site, best_gain = position, site, gain
    return best_position, best_site


@inner
def descend_partial(
    game: PullGame, opponent: Opponent, table: PartialTable, reply: Ints, cutoff: float, budget: Floats
) -> float:
    """Swap sites of `reply` while that helps and the leader's value exceeds `cutoff`. Returns the value."""
    while True:
        find_strongest(game, reply, table.strongest)
        budget[WORK] += len(game.weights) * (1 + len(reply) / 2)
        value = value_against(game, opponent, reply, table.strongest.firsts)
        if value <= cutoff or spent(budget):
            return value
        _fill_table(game, opponent, table, reply, budget)
        position, site = _best_swap(table)
        if position < 0:
            return value
        reply[position] = site
