"""The follower's swap search, over a table that values every swap at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.kernels.jit import indices, inline, inner, signed, stay_out_of_line, unsigned
from rpray.kernels.quota import WORK, spent
from rpray.problem.arrays import Flags, Floats, Ints, Ranks
from rpray.solvers.choice.binary.game import BinaryGame, greatest_rank
from rpray.solvers.model.interchange import (
    NARROW_BITS,
    NEVER_CHOSEN,
    Interchange,
    Limits,
    best_legal_swap,
    best_swap,
    new_interchange,
    new_limits,
)
from rpray.solvers.model.tiles import clients_of, columns, first_client, tile_at, tiles_of

_NO_CEILING = np.uint16(2**16 - 1)


class SwapTable(NamedTuple):
    """An `Interchange` that follows the leader's reach. A client yields all its weight or none, so it sits in one row.

    That is k if only the reply's k-th site takes it, r if the leader keeps it, and r + 1 if no single swap can free it.
    The sums depend only on the reach and the reply, not on how it came to them.

    They usually have 32 bits, so that a large table stays in cache. Weights that need more are rounded up to a coarser
    unit. That only guides the choice of swaps: the leader's value is always exact.
    """

    sums: Interchange
    weights: NDArray[np.signedinteger]  # (clients,): as the sums have them
    shift: int  # their unit is 2 ** shift of the game's
    value: Ints  # (1,): the leader's
    limits: Limits | None
    rows: Ranks  # (clients,)
    depths: Ranks  # (clients,): how many of the client's nearest sites it is entered under
    reply: Ints  # (r,): the one that the rows are for
    ceilings: Ranks  # (blocks,): at least the greatest depth in each
    is_touched: Flags  # (blocks,), scratch
    next_rows: Ranks  # (clients,), scratch
    changed: Ints  # (clients + 1,), scratch


def new_table(game: BinaryGame, r: int, dtype: type[np.signedinteger] = np.int32) -> SwapTable:
    """At first it is the table of a leader who is nearest to every client. In 64 bits no weight is rounded."""
    num_sites, num_clients, num_blocks = game.num_sites, len(game.weights), game.pairs.num_blocks
    total, more_bits = int(game.weights.sum()), 8 * np.dtype(dtype).itemsize - 32
    shift = max(total.bit_length() - NARROW_BITS - more_bits, 0)
    weights = (-(-game.weights >> shift) if shift else game.weights).astype(dtype)
    sums = new_interchange(r, num_sites, dtype)
    sums.gains[r, ~game.follower.allowed] = NEVER_CHOSEN << more_bits
    sums.losses[r] = weights.sum() if shift else total
    return SwapTable(
        sums=sums,
        weights=weights,
        shift=shift,
        value=np.array([total]),
        limits=new_limits(game.follower, r, np.int64),
        rows=np.full(num_clients, r, np.uint16),
        depths=np.zeros(num_clients, np.uint16),
        reply=np.zeros(r, np.int64),
        ceilings=np.zeros(num_blocks, np.uint16),
        is_touched=np.empty(num_blocks, np.bool_),
        next_rows=np.empty(num_clients, np.uint16),
        changed=np.empty(num_clients + 1, np.int64),
    )


@inner
def retarget(game: BinaryGame, table: SwapTable, reach: Ranks, reply: Ints, quota: Floats) -> int:
    """Bring the table to this reach and reply, touching only clients that changed. Returns the value."""
    stay_out_of_line()
    return _retarget(game, table, reach, reply, quota)


@inline
def _retarget(game: BinaryGame, table: SwapTable, reach: Ranks, reply: Ints, quota: Floats) -> int:
    """`descend` has its own copy, which spares small games a call with these large arguments."""
    has_blocks = game.pairs.num_blocks > 1
    if has_blocks:
        _mark_touched_blocks(game, table, reach, reply)
        quota[WORK] += len(reach) / 10 + 2 * len(table.ceilings)
    for block in range(game.pairs.num_blocks):
        if not has_blocks or table.is_touched[block]:
            quota[WORK] += _find_next_rows(game, table, reach, reply, block)
            quota[WORK] += _move_clients(game, table, reach, block)
    return table.value[0]


@inline
def _mark_touched_blocks(game: BinaryGame, table: SwapTable, reach: Ranks, reply: Ints) -> None:
    """Those in which the reach has changed, or in which a site that has come or gone takes clients."""
    is_touched, ceilings = table.is_touched, table.ceilings
    for block in range(len(is_touched)):
        is_touched[block] = _differ(game, reach, table.depths, block)
    for position in range(len(reply)):
        if reply[position] != table.reply[position]:
            for site in (table.reply[position], reply[position]):
                for tile in tiles_of(game.pairs, site):
                    block = game.pairs.blocks[tile]
                    is_touched[block] |= game.least_ranks[tile] < ceilings[block]
            table.reply[position] = reply[position]


@inline
def _differ(game: BinaryGame, one: Ranks, other: Ranks, block: int) -> bool:
    bits = np.uint16(0)
    for client in clients_of(game.pairs, block):
        bits = np.uint16(bits | (one[client] ^ other[client]))
    return bits != 0


@inline
def _find_next_rows(game: BinaryGame, table: SwapTable, reach: Ranks, reply: Ints, block: int) -> float:
    """All in 16 bits and without branches, so that it is vectorised. Returns the work done."""
    pairs, first = game.pairs, first_client(game.pairs, block)
    rows, kept_row, lost_row = table.next_rows, np.uint16(len(reply)), np.uint16(len(reply) + 1)
    ceiling = greatest_rank(game, reach, block) if pairs.num_blocks > 1 else _NO_CEILING
    table.ceilings[block] = ceiling
    for client in clients_of(pairs, block):
        rows[client] = lost_row if game.follower_start[client] < reach[client] else kept_row
    num_near = 0
    for position in range(len(reply)):
        tile = unsigned(reply[position] if pairs.num_blocks == 1 else tile_at(pairs, reply[position], block))
        tile = min(tile, unsigned(len(pairs.blocks)))  # for NO_SITE
        if game.least_ranks[tile] < ceiling:
            num_near += 1
            table.sums.unsettled[position] = True
            ranks, own_row = game.ranks[tile], np.uint16(position)
            for column in columns(pairs):
                row = rows[first + column]
                row_if_taken = own_row if row == kept_row else lost_row
                rows[first + column] = row_if_taken if ranks[column] < reach[first + column] else row
    return pairs.width * (1 + num_near / 16)


@inline
def _move_clients(game: BinaryGame, table: SwapTable, reach: Ranks, block: int) -> int:
    """Enter the block's clients in their next rows, and as deeply as their reach. Returns the work done."""
    kept_row, lost_row = np.uint16(len(table.reply)), np.uint16(len(table.reply) + 1)
    first, end = block * game.pairs.width, (block + 1) * game.pairs.width
    work = change = 0
    for entry in table.changed[: _list_changed(table, reach, first, end)]:
        client = unsigned(entry)
        old_row, new_row = table.rows[client], table.next_rows[client]
        weight, order = table.weights[client], game.pairs.order[unsigned(game.pairs.list_starts[client]) :]
        # Within one row, the sites that the client was under and stays under need no change.
        unchanged = min(table.depths[client], reach[client]) if old_row == new_row else np.uint16(0)
        if old_row != lost_row:
            work += _enter(table, old_row, order[unchanged : table.depths[client]], -weight)
        if new_row != lost_row:
            work += _enter(table, new_row, order[unchanged : reach[client]], weight)
        table.rows[client] = new_row
        table.depths[client] = reach[client]
        change += game.weights[client] * (signed(new_row == kept_row) - signed(old_row == kept_row))
    table.value[0] += change
    return work


@inline
def _list_changed(table: SwapTable, reach: Ranks, first: int, end: int) -> int:
    """Each client is written, and counted only if it has changed. That is faster than a branch."""
    num_changed = 0
    for client in indices(first, end):
        table.changed[unsigned(num_changed)] = client
        num_changed += (table.rows[client] != table.next_rows[client]) | (table.depths[client] != reach[client])
    return num_changed


@inline
def _enter(table: SwapTable, row: int, sites: Ranks, weight: int) -> int:
    """Add a client's weight to a row, under these sites. Returns the work done."""
    table.sums.losses[row] += weight
    for site in sites:
        table.sums.gains[row, site] += weight
    return len(sites) + 16


@inline
def first_greatest(values: NDArray[np.signedinteger]) -> int:
    """argmax, as a vectorised maximum and a search."""
    most = values[0]
    for index in range(len(values)):
        most = max(most, values[index])
    index = 0
    while values[unsigned(index)] != most:
        index += 1
    return index


@inline
def _obvious_swap(table: Interchange) -> tuple[int, int, int]:
    """The site that would take most, for the position that it replaces best: (gain, position, site)."""
    r = len(table.losses) - 1
    site = first_greatest(table.gains[r])
    best, best_position = -(2**62), 0
    for position in range(r):
        gain = table.gains[r, site] + table.gains[position, site] - table.losses[position]
        if gain > best:
            best, best_position = gain, position
    return best, best_position, site


@inline
def _next_swap(
    table: Interchange, limits: Limits | None, reply: Ints, enough: int, quota: Floats
) -> tuple[int, int, int]:
    """The best, unless the obvious one gains enough."""
    if limits is not None:
        return best_legal_swap(table, limits, reply, signed(0), quota)
    swap = _obvious_swap(table)
    quota[WORK] += table.gains.shape[1]
    if swap[0] < enough:
        other = best_swap(table, signed(0), quota)
        if other[0] >= swap[0]:
            swap = other
    return swap


@inner
def _align_with_table(game: BinaryGame, table: SwapTable, reply: Ints) -> None:
    """Reorder the reply so that few clients change rows: each position gets its present site, or one near that."""
    for position in range(len(reply)):
        for other in range(0 if reply[position] == table.reply[position] else len(reply)):
            if reply[other] == table.reply[position] and reply[other] != table.reply[other]:
                reply[position], reply[other] = reply[other], reply[position]
    for position in range(len(reply)):
        if reply[position] == table.reply[position]:
            continue
        home = game.pairs.homes[table.reply[position]] // game.pairs.width
        for other in range(position + 1, len(reply)):
            if reply[other] == table.reply[other]:
                continue
            own, rival = tile_at(game.pairs, reply[position], home), tile_at(game.pairs, reply[other], home)
            if game.least_ranks[rival] < game.least_ranks[own]:
                reply[position], reply[other] = reply[other], reply[position]


@inner
def descend(game: BinaryGame, table: SwapTable, reach: Ranks, reply: Ints, cutoff: int, quota: Floats) -> int:
    """Swap sites of `reply` while that helps and the leader's value exceeds `cutoff`. Returns the value.

    Among blocks it reorders the reply, and may miss a swap at a position that nothing near has unsettled.
    """
    stay_out_of_line()
    if game.pairs.num_blocks > 1:
        _align_with_table(game, table, reply)
    while True:
        value = _retarget(game, table, reach, reply, quota)
        if value <= cutoff or spent(quota):
            return value
        gain, position, site = _next_swap(table.sums, table.limits, reply, (value - cutoff) >> table.shift, quota)
        if gain <= 0:
            return value
        reply[position] = site
        if value - gain <= cutoff and not table.shift:
            return value - gain
