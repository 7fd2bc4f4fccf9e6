"""The follower's swap search, over a table that values every swap at once."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.game import Game
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, unsigned

NEVER_CHOSEN = -(2**61)  # what a site that is reserved for the leader counts as taking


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
    takes = np.zeros((r + 1, num_sites), np.int64)
    takes[r, game.free > game.follower_free] = NEVER_CHOSEN
    return SwapTable(
        takes=takes,
        held=np.zeros(r + 1, np.int64),
        rows=np.full(num_clients, r + 1, np.uint16),
        depths=np.zeros(num_clients, np.uint16),
        next_rows=np.empty(num_clients, np.uint16),
        changed=np.empty(num_clients + 1, np.int64),
    )


@inner
def retarget(game: Game, table: SwapTable, reach: Ranks, reply: Ints, budget: Floats) -> int:
    """Bring the table to this reach and reply, touching only clients that changed. Returns the value."""
    r = len(reply)
    lost_row = np.uint16(r + 1)
    _find_next_rows(game, table, reach, reply)
    num_changed = _list_changed(table, reach)
    work = 0
    for entry in table.changed[:num_changed]:
        client = unsigned(entry)
        old_row, new_row = table.rows[client], table.next_rows[client]
        weight, order = game.weights[client], game.order[client]
        # Within one row, the sites that the client was under and stays under need no change.
        unchanged = min(table.depths[client], reach[client]) if old_row == new_row else np.uint16(0)
        if old_row != lost_row:
            work += _enter(table, old_row, order[unchanged : table.depths[client]], -weight)
        if new_row != lost_row:
            work += _enter(table, new_row, order[unchanged : reach[client]], weight)
        table.rows[client] = new_row
        table.depths[client] = reach[client]
    budget[WORK] += work + len(reach) * (1 + r / 16)
    return table.held[r]


@inline
def _find_next_rows(game: Game, table: SwapTable, reach: Ranks, reply: Ints) -> None:
    """All in 16 bits and without branches, so that it is vectorised."""
    kept_row, lost_row = np.uint16(len(reply)), np.uint16(len(reply) + 1)
    rows = table.next_rows
    for client in range(len(reach)):
        rows[client] = lost_row if game.follower_start[client] < reach[client] else kept_row
    for position in range(len(reply)):
        ranks, own_row = game.ranks[reply[position]], np.uint16(position)
        for client in range(len(reach)):
            row = rows[client]
            row_if_taken = own_row if row == kept_row else lost_row
            rows[client] = row_if_taken if ranks[client] < reach[client] else row


@inline
def _list_changed(table: SwapTable, reach: Ranks) -> int:
    """Each client is written, and counted only if it has changed. That is faster than a branch."""
    num_changed = 0
    for client in range(len(reach)):
        table.changed[unsigned(num_changed)] = client
        num_changed += (table.rows[client] != table.next_rows[client]) | (table.depths[client] != reach[client])
    return num_changed


@inline
def _enter(table: SwapTable, row: int, sites: Ranks, weight: int) -> int:
    """Add a client's weight to a row, under these sites. Returns the work done."""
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
    """Of all swaps: (gain, position, site). The gain is 0 if none helps."""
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
