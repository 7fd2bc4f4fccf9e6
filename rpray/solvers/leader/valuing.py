"""How a walk values placements under the rule nearest.

The question "does it beat this cutoff?" is first put to remembered replies, and only then to a search that starts
from the best of them.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.follower.priced import Prices, new_prices, send_ants
from rpray.solvers.follower.swaps import SwapTable, descend, new_table
from rpray.solvers.game import ABOVE_ALL, NO_CUTOFF, Game, copy_into, fill_reach, kept_weight, move_up
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, kernel, signed
from rpray.solvers.leader.memory import SEARCHED, VALUED, Memory, new_memory, pin, remember_draft
from rpray.solvers.leader.walk_state import CURRENT, Ant, Walk


class RankTools(NamedTuple):
    table: SwapTable
    prices: Prices
    reach: Ranks  # (clients,): of the placement in hand
    second_reach: Ranks  # (clients,): the reach if the client's nearest leader site closed
    trial: Ranks  # (clients,): the reach of the swap being tried


def new_tools(game: Game, p: int, r: int) -> RankTools:
    num_clients = len(game.weights)
    return RankTools(
        table=new_table(game, r),
        prices=new_prices(game, r),
        reach=np.empty(num_clients, np.uint16),
        second_reach=np.empty(num_clients, np.uint16),
        trial=np.empty(num_clients, np.uint16),
    )


@inner
def recall(weights: Ints, memory: Memory, reach: Ranks, cutoff: int, budget: Floats) -> tuple[int, int]:
    """The least value that remembered replies leave, or the first within the cutoff; and that slot."""
    least, best_slot = ABOVE_ALL, 0
    for index in range(len(memory.recency)):
        slot = memory.recency[index]
        value = kept_weight(weights, reach, memory.reaches[slot])
        if value < least:
            least, best_slot = value, slot
            if value <= cutoff:
                if index > 1:
                    move_up(memory.recency, index, 1)
                break
    memory.counts[VALUED] += 1
    budget[WORK] += (index + 3) * (10 + len(reach) / 6)
    return least, best_slot


@inline
def _measure_reaches(game: Game, walk: Walk) -> None:
    reach, second_reach = walk.tools.reach, walk.tools.second_reach
    copy_into(reach, game.leader_start)
    copy_into(second_reach, game.leader_start)
    for site in walk.placement:
        ranks = game.ranks[site]
        for client in range(len(reach)):
            second_reach[client] = min(second_reach[client], max(reach[client], ranks[client]))
            reach[client] = min(reach[client], ranks[client])


@inline
def value_in_hand(game: Game, walk: Walk, budget: Floats) -> tuple[int, int]:
    _measure_reaches(game, walk)
    budget[WORK] += len(game.weights) * (1 + len(walk.placement) / 8)
    return recall(game.weights, walk.memory, walk.tools.reach, signed(NO_CUTOFF), budget)


@inline
def hunt_reply(game: Game, walk: Walk, cutoff: int, num_ants: int, budget: Floats) -> int:
    tools, draft = walk.tools, walk.memory.draft
    return send_ants(game, tools.prices, tools.table, tools.reach, draft, cutoff, num_ants, walk.stream, budget)


@inner
def try_swap(game: Game, walk: Walk, position: int, site: int, cutoff: int, budget: Floats) -> int:
    memory, tools = walk.memory, walk.tools
    old, new = game.ranks[walk.placement[position]], game.ranks[site]
    for client in range(len(tools.trial)):
        reach, second_reach = tools.reach[client], tools.second_reach[client]
        tools.trial[client] = min(second_reach if old[client] == reach else reach, new[client])
    value, slot = recall(game.weights, memory, tools.trial, cutoff, budget)
    if value > cutoff:
        copy_into(memory.draft, memory.replies[slot])
        value = descend(game, tools.table, tools.trial, memory.draft, cutoff, budget)
        slot = remember_draft(game, memory)
        memory.counts[SEARCHED] += 1
        # The new reply may also show that the placement in hand was overrated.
        own = kept_weight(game.weights, tools.reach, memory.reaches[slot])
        if own < walk.values[CURRENT]:
            pin(memory, slot)
            walk.values[CURRENT] = own
    return value


def value_ants(game: Game, known: Ints, ants: Ints, budget: Floats) -> list[Ant]:
    """Value each ant from the known replies alone, so that no ant's answer depends on another's.

    An ant that comes after the deadline is valued below all others.
    """
    r = known.shape[1]
    values = np.full(len(ants), NO_CUTOFF)
    replies = known[:1].repeat(len(ants), axis=0)
    reach = np.empty(len(game.weights), np.uint16)
    _value_ants(game, new_memory(game, known), new_table(game, r), reach, ants, values, replies, budget)
    return list(map(Ant, ants, replies, values.tolist()))


@kernel
def _value_ants(
    game: Game,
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
        _, slot = recall(game.weights, memory, reach, cutoff, budget)
        copy_into(replies[ant], memory.replies[slot])
        values[ant] = descend(game, table, reach, replies[ant], cutoff, budget)
