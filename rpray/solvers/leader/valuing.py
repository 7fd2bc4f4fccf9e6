"""How every leader search values a placement.

Any reply bounds a placement's value from above. So the question "does it beat this cutoff?" is first put
to remembered replies, and only then to a search that starts from the best of them.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.follower.swaps import SwapTable, descend, new_table
from rpray.solvers.game import ABOVE_ALL, NO_CUTOFF, Game, copy_into, fill_reach, kept_weight, move_up
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inline, inner, kernel, signed

VALUED, SEARCHED = range(2)  # the entries of `counts`


class Ant(NamedTuple):
    placement: Ints
    reply: Ints
    value: int  # what that reply leaves the leader


class Memory(NamedTuple):
    """Remembered replies. recency[0] answers the placement in hand, and the rest go by last use."""

    replies: Ints  # (size, r)
    reaches: Ranks  # (size, clients)
    recency: Ints  # (size,)
    draft: Ints  # (r,): the reply being searched for
    counts: Ints  # placements valued, and follower searches


def new_memory(game: Game, replies: Ints) -> Memory:
    """A memory of two or more replies, the most useful first."""
    memory = Memory(
        replies=replies.copy(),
        reaches=np.empty((len(replies), len(game.weights)), np.uint16),
        recency=np.arange(len(replies)),
        draft=replies[0].copy(),
        counts=np.zeros(2, np.int64),
    )
    _fill_reaches(game, memory)
    return memory


@kernel
def _fill_reaches(game: Game, memory: Memory) -> None:
    for slot in range(len(memory.replies)):
        fill_reach(game.ranks, game.follower_start, memory.replies[slot], memory.reaches[slot])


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
def remember_draft(game: Game, memory: Memory) -> int:
    """Put the draft in the place of the reply least recently used. Returns that slot."""
    slot = memory.recency[-1]
    copy_into(memory.replies[slot], memory.draft)
    fill_reach(game.ranks, game.follower_start, memory.draft, memory.reaches[slot])
    move_up(memory.recency, len(memory.recency) - 1, 1)
    return slot


@inline
def pin(memory: Memory, slot: int) -> None:
    """Make this slot recency[0]."""
    recency, index = memory.recency, 0
    while recency[index] != slot:
        index += 1
    move_up(recency, index, 0)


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
