"""How a local search values placements under the rule nearest.

The question "does it beat this cutoff?" is first put to remembered replies, and only then to a search that starts
from one of them. A swap changes the reach in a few blocks, so a remembered reply is valued anew in those alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.choice.binary.ants import Trail, new_trail, run_ants
from rpray.solvers.choice.binary.game import (
    BinaryGame,
    block_span,
    count_blocks,
    fill_reach,
    greatest_rank,
    kept_weight,
)
from rpray.solvers.choice.binary.swaps import SwapTable, descend, new_table
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import indices, inline, inner, kernel, signed
from rpray.solvers.model.game import NO_CUTOFF, Ant
from rpray.solvers.model.local_search import CURRENT, LocalSearch
from rpray.solvers.model.memory import SEARCHED, VALUED, Memory, new_memory, promote, recaller, remember_draft


class Tools(NamedTuple):
    table: SwapTable
    trail: Trail
    narrow_weights: NDArray[np.int32]  # (clients,): the weights again, or none if their sum needs more bits
    reach: Ranks  # (clients,): of the placement in hand
    second_reach: Ranks  # (clients,): the reach if the client's nearest leader site closed
    trial: Ranks  # (clients,): the reach of the swap being tried
    ceilings: Ranks  # (blocks,): the greatest reach in each
    tried_blocks: Ints  # (blocks + 1,): how many blocks `trial` differs from `reach` in at most, and then those
    kept: Ints  # (memory, blocks + 1): what the placement in hand keeps against each reply, by block and then in all


def new_tools(game: BinaryGame, p: int, known: Ints) -> Tools:
    num_clients, num_blocks = len(game.weights), game.block_ranks.shape[1]
    num_known, r = known.shape
    return Tools(
        table=new_table(game, r),
        trail=new_trail(game, r),
        narrow_weights=game.weights.astype(np.int32) if game.weights.sum() < 2**31 else np.empty(0, np.int32),
        reach=np.empty(num_clients, np.uint16),
        second_reach=np.empty(num_clients, np.uint16),
        trial=np.empty(num_clients, np.uint16),
        ceilings=np.empty(num_blocks, np.uint16),
        tried_blocks=np.zeros(num_blocks + 1, np.int64),
        kept=np.empty((num_known, num_blocks + 1), np.int64),
    )


@inline
def _kept_among(game: BinaryGame, tools: Tools, reach: Ranks, rival: Ranks, first: int, end: int) -> int:
    """`kept_weight` for some of the clients. In 32 bits, a vector holds twice as many."""
    if not len(tools.narrow_weights):
        return kept_weight(game.weights[first:end], reach[first:end], rival[first:end])
    total = np.int32(0)
    for client in indices(first, end):
        total = np.int32(total + tools.narrow_weights[client] * (reach[client] <= rival[client]))
    return signed(total)


@inline
def _kept_in_hand(slot: int, game: BinaryGame, local: LocalSearch, budget: Floats) -> int:
    """What the placement in hand keeps against a remembered reply."""
    memory, kept = local.memory, local.tools.kept[slot]
    if memory.is_new[slot]:
        memory.is_new[slot] = False
        total = 0
        for block in range(count_blocks(game)):
            first, end = block_span(game, block)
            kept[block] = _kept_among(game, local.tools, local.tools.reach, memory.reaches[slot], first, end)
            total += kept[block]
        kept[count_blocks(game)] = total
        budget[WORK] += 10 + len(game.weights) / 4
    return kept[count_blocks(game)]


@inline
def _kept_in_trial(slot: int, game: BinaryGame, local: LocalSearch, budget: Floats) -> int:
    """What the swap being tried keeps against a remembered reply."""
    tools, rival = local.tools, local.memory.reaches[slot]
    if count_blocks(game) == 1:
        budget[WORK] += 10 + len(rival) / 6
        return _kept_among(game, tools, tools.trial, rival, signed(0), len(rival))
    value = _kept_in_hand(slot, game, local, budget)
    for block in tools.tried_blocks[1 : 1 + tools.tried_blocks[0]]:
        first, end = block_span(game, block)
        value += _kept_among(game, tools, tools.trial, rival, first, end) - tools.kept[slot, block]
        budget[WORK] += (end - first) / 4
    return value


_recall_in_hand = recaller(_kept_in_hand)
_recall_in_trial = recaller(_kept_in_trial)


@inline
def _measure_reaches(game: BinaryGame, local: LocalSearch) -> None:
    tools = local.tools
    reach, second_reach = tools.reach, tools.second_reach
    copy_into(reach, game.leader_start)
    copy_into(second_reach, game.leader_start)
    for site in local.placement:
        ranks = game.ranks[site]
        for client in range(len(reach)):
            second_reach[client] = min(second_reach[client], max(reach[client], ranks[client]))
            reach[client] = min(reach[client], ranks[client])
    for block in range(count_blocks(game)):
        first, end = block_span(game, block)
        tools.ceilings[block] = greatest_rank(reach[first:end])
    copy_into(tools.trial, reach)
    tools.tried_blocks[0] = 0


@inline
def value_in_hand(game: BinaryGame, local: LocalSearch, budget: Floats) -> tuple[int, int]:
    _measure_reaches(game, local)
    budget[WORK] += len(game.weights) * (1 + len(local.placement) / 8)
    local.memory.is_new[:] = True
    local.memory.counts[VALUED] += 1
    return _recall_in_hand(local.memory.recency, signed(NO_CUTOFF), game, local, budget)


@inline
def search_reply(game: BinaryGame, local: LocalSearch, cutoff: int, num_ants: int, budget: Floats) -> int:
    tools, draft = local.tools, local.memory.draft
    return run_ants(game, tools.trail, tools.table, tools.reach, draft, cutoff, num_ants, local.stream, budget)


@inline
def _swap_reach(game: BinaryGame, tools: Tools, old_site: int, new_site: int, first: int, end: int) -> None:
    old, new = game.ranks[old_site], game.ranks[new_site]
    for client in indices(first, end):
        reach, second_reach = tools.reach[client], tools.second_reach[client]
        tools.trial[client] = min(second_reach if old[client] == reach else reach, new[client])


@inline
def _set_trial(game: BinaryGame, tools: Tools, old_site: int, new_site: int, budget: Floats) -> None:
    """Give `trial` the reach after this swap."""
    if count_blocks(game) == 1:
        _swap_reach(game, tools, old_site, new_site, signed(0), len(tools.trial))
        budget[WORK] += 20 + len(tools.trial) / 3
        return
    tried_blocks = tools.tried_blocks
    for block in tried_blocks[1 : 1 + tried_blocks[0]]:
        first, end = block_span(game, block)
        copy_into(tools.trial[first:end], tools.reach[first:end])
    old, new, count = game.block_ranks[old_site], game.block_ranks[new_site], 0
    for block in range(count_blocks(game)):
        if old[block] <= tools.ceilings[block] or new[block] < tools.ceilings[block]:
            first, end = block_span(game, block)
            _swap_reach(game, tools, old_site, new_site, first, end)
            count += 1
            tried_blocks[count] = block
    tried_blocks[0] = count
    budget[WORK] += 100 + 2 * count_blocks(game) + 40 * count


@inner
def try_swap(game: BinaryGame, local: LocalSearch, position: int, site: int, cutoff: int, budget: Floats) -> int:
    memory, tools, draft = local.memory, local.tools, local.memory.draft
    _set_trial(game, tools, local.placement[position], site, budget)
    remembered, slot = _recall_in_trial(memory.recency, cutoff, game, local, budget)
    memory.counts[VALUED] += 1
    if remembered <= cutoff:
        promote(memory.recency, slot, signed(1))
        return remembered
    # The table is at the reply in hand. Among many blocks, going from there touches far fewer clients.
    copy_into(draft, memory.replies[slot if count_blocks(game) == 1 else memory.recency[0]])
    value = descend(game, tools.table, tools.trial, draft, cutoff, budget)
    num_ants = local.effort.checking_ants
    if value > cutoff and num_ants:
        value = run_ants(game, tools.trail, tools.table, tools.trial, draft, cutoff, num_ants, local.stream, budget)
    memory.counts[SEARCHED] += 1
    if value >= remembered:
        return remembered
    slot = remember_draft(game, memory)
    budget[WORK] += len(draft) * len(tools.trial) / 24
    # The new reply may also show that the placement in hand was overrated.
    own = _kept_in_hand(slot, game, local, budget)
    if own < local.values[CURRENT]:
        promote(memory.recency, slot, signed(0))
        local.values[CURRENT] = own
    return value


def value_ants(game: BinaryGame, known: Ints, ants: Ints, budget: Floats) -> list[Ant]:
    """Value each ant from the known replies alone, so that no ant's answer depends on another's.

    An ant that comes after the deadline is valued below all others.
    """
    r = known.shape[1]
    values = np.full(len(ants), NO_CUTOFF)
    replies = known[:1].repeat(len(ants), axis=0)
    reach = np.empty(len(game.weights), np.uint16)
    _value_ants(game, new_memory(game, known), new_table(game, r), reach, ants, values, replies, budget)
    return list(map(Ant, ants, replies, values.tolist()))


@inline
def _kept_by_ant(slot: int, game: BinaryGame, memory: Memory, reach: Ranks) -> int:
    return kept_weight(game.weights, reach, memory.reaches[slot])


_recall_for_ant = recaller(_kept_by_ant)


@kernel
def _value_ants(
    game: BinaryGame,
    memory: Memory,
    table: SwapTable,
    reach: Ranks,
    ants: Ints,
    values: Ints,
    replies: Ints,
    budget: Floats,
) -> None:
    cutoff = signed(NO_CUTOFF)
    for ant in range(len(ants)):
        if spent(budget):
            break
        fill_reach(game.ranks, game.leader_start, ants[ant], reach)
        values[ant], slot = _recall_for_ant(memory.recency, cutoff, game, memory, reach)
        copy_into(replies[ant], memory.replies[slot])
        budget[WORK] += len(memory.replies) * len(reach) / 6
        # Among blocks a descent depends on where the table was before, and so on the other ants.
        if count_blocks(game) == 1:
            values[ant] = descend(game, table, reach, replies[ant], cutoff, budget)
