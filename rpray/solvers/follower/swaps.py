"""The follower's swap search, over a table that values every swap at once."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.game import Game
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, unsigned


class SwapTable(NamedTuple):
    """Each client sits in one row: k if only the reply's k-th site takes it, r if the leader keeps it,
    and r + 1 if no single swap can free it.

    Swapping position k for a site lowers the leader's value by takes[r, site] + takes[k, site] - held[k].
    The table depends only on the reach and the reply, not on how it came to them.
    """

    takes: Ints  # (r + 1, sites): weight in the row that the site could take
    held: Ints  # (r + 1,): weight in the row, so held[r] is the leader's value
    rows: Ranks  # (clients,)
    depths: Ranks  # (clients,): how many of the client's nearest sites it is entered under
    next_rows: Ranks  # (clients,), scratch
    changed: Ints  # (clients + 1,), scratch


def new_table(game: Game, r: int) -> SwapTable:
    num_sites, num_clients = game.ranks.shape
    return SwapTable(
        np.zeros((r + 1, num_sites), np.int64),
        np.zeros(r + 1, np.int64),
        np.full(num_clients, r + 1, np.uint16),
        np.zeros(num_clients, np.uint16),
        np.empty(num_clients, np.uint16),
        np.empty(num_clients + 1, np.int64),
    )


@inner
def retarget(game: Game, table: SwapTable, reach: Ranks, reply: Ints, budget: Floats) -> int:
    """Bring the table to this reach and reply, touching only clients that changed. Returns the value."""
    r = len(reply)
    kept, safe = np.uint16(r), np.uint16(r + 1)
    rows = table.next_rows
    for client in range(len(reach)):
        rows[client] = safe if game.follower_start[client] < reach[client] else kept
    for position in range(r):
        ranks, own = game.ranks[reply[position]], np.uint16(position)
        for client in range(len(reach)):
            row = rows[client]
            taken = own if row == kept else safe
            rows[client] = taken if ranks[client] < reach[client] else row
    count = work = 0
    for client in range(len(reach)):
        table.changed[unsigned(count)] = client
        count += (table.rows[client] != rows[client]) | (table.depths[client] != reach[client])
    for entry in table.changed[:count]:
        client = unsigned(entry)
        old, new, weight, order = table.rows[client], rows[client], game.weights[client], game.order[client]
        shared = min(table.depths[client], reach[client]) if old == new else np.uint16(0)
        if old != safe:
            work += _enter(table, old, order[shared : table.depths[client]], -weight)
        if new != safe:
            work += _enter(table, new, order[shared : reach[client]], weight)
        table.rows[client], table.depths[client] = new, reach[client]
    budget[WORK] += work + len(reach) * (1 + r / 16)
    return table.held[r]


@inline
def _enter(table: SwapTable, row: int, sites: Ranks, weight: int) -> int:
    table.held[row] += weight
    for site in sites:
        table.takes[row, site] += weight
    return len(sites) + 16


@inline
def first_greatest(values: Ints) -> int:
    """argmax, as a vectorised maximum and a search."""
    most = values[0]
    for index in range(len(values)):
        most = max(most, values[index])
    index = 0
    while values[unsigned(index)] != most:
        index += 1
    return index


@inline
def _obvious_swap(table: SwapTable) -> tuple[int, int, int]:
    """The site that would take most, for the position that it replaces best: (gain, position, site)."""
    r = len(table.held) - 1
    site = first_greatest(table.takes[r])
    best, best_position = -(2**62), 0
    for position in range(r):
        gain = table.takes[r, site] + table.takes[position, site] - table.held[position]
        if gain > best:
            best, best_position = gain, position
    return best, best_position, site


@inline
def _best_swap(table: SwapTable) -> tuple[int, int, int]:
    r = len(table.held) - 1
    gains = table.takes[r]
    best, best_position = 0, 0
    for position in range(r):
        takes, most = table.takes[position], 0
        for site in range(len(gains)):
            most = max(most, gains[site] + takes[site])
        if most - table.held[position] > best:
            best, best_position = most - table.held[position], position
    site = 0
    while best > 0 and gains[site] + table.takes[best_position, site] != best + table.held[best_position]:
        site += 1
    return best, best_position, site


@inner
def descend(game: Game, table: SwapTable, reach: Ranks, reply: Ints, cutoff: int, budget: Floats) -> int:
    """Swap sites of `reply` while that helps and the leader's value exceeds `cutoff`. Returns the value."""
    value = retarget(game, table, reach, reply, budget)
    while value > cutoff and not spent(budget):
        gain, position, site = _obvious_swap(table)
        budget[WORK] += len(game.free)
        if value - gain > cutoff:
            gain, position, site = _best_swap(table)
            budget[WORK] += len(game.free) * len(reply) / 3
        if gain <= 0:
            break
        reply[position] = site
        value -= gain
        if value > cutoff:
            retarget(game, table, reach, reply, budget)
    return value
