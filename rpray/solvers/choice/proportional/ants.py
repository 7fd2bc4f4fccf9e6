"""The follower's search for a good reply, under either rule: descents, with kicks between them."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.choice.proportional.game import ProportionalGame
from rpray.solvers.choice.proportional.swaps import (
    LEAST_GAIN,
    Opponent,
    PartialTable,
    can_join,
    descend_huff,
    descend_partial,
    face_placement,
    leave_barred_sites,
    new_opponent,
    new_partial_table,
)
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import spent
from rpray.solvers.kernels.jit import inner, kernel
from rpray.solvers.kernels.streams import below

_KICKED_SITES = 3  # moved at random for each ant: more leave a local optimum more surely, and take longer to mend


class ReplySearch(NamedTuple):
    opponent: Opponent
    table: PartialTable
    rival: Floats  # (clients,), scratch
    ant: Ints  # (r,), scratch


def new_reply_search(game: ProportionalGame, r: int) -> ReplySearch:
    return ReplySearch(
        new_opponent(game), new_partial_table(game, r), np.zeros(len(game.weights)), np.zeros(r, np.int64)
    )


@inner
def descend(game: ProportionalGame, reply_search: ReplySearch, reply: Ints, cutoff: float, budget: Floats) -> float:
    """Make the reply legal, and improve it until it leaves `cutoff` or less. Returns the leader's value."""
    leave_barred_sites(game, reply_search.opponent, reply)
    if game.adds:
        return descend_huff(game, reply_search.opponent, reply_search.rival, reply, cutoff, budget)
    return descend_partial(game, reply_search.opponent, reply_search.table, reply, cutoff, budget)


@kernel
def send_ants(
    game: ProportionalGame,
    reply_search: ReplySearch,
    placement: Ints,
    own: Floats,
    reply: Ints,
    cutoff: int,
    num_ants: int,
    stream: Words,
    budget: Floats,
) -> int:
    """Descend from `reply`, then replace it by any better ant. Returns the leader's value against it.

    `own` is the placement's attraction. Ends early at a value of `cutoff` or less.
    """
    face_placement(game, reply_search.opponent, placement, own)
    best = descend(game, reply_search, reply, float(cutoff), budget)
    for _ in range(num_ants):
        if best <= cutoff or not len(reply) or spent(budget):
            break
        copy_into(reply_search.ant, reply)
        for _ in range(_KICKED_SITES):
            site = below(stream, len(game.free))
            if can_join(reply_search.opponent, reply_search.ant, site):
                reply_search.ant[below(stream, len(reply))] = site
        value = descend(game, reply_search, reply_search.ant, float(cutoff), budget)
        if value < best - LEAST_GAIN:
            best = value
            copy_into(reply, reply_search.ant)
    return max(int(best), 0)
