"""An instance as kernels see it.

A set of sites reduces to its reach: for each client, the least rank among the set. The leader keeps a
client unless the follower's reach is smaller. The sites that can take a client are therefore the first
reach[client] in its order. Sites that are already open are a starting reach.

A leader site that cannot reach a client does not keep it. To the leader that is the same as a follower site at the
last rank that is within reach, so the follower starts there at most. A client that no site reaches weighs nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Flags, Ints, Ranks, frozen
from rpray.problem.instance import Instance
from rpray.solvers.kernels.jit import inline, inner

NO_CUTOFF = -1  # below every value
ABOVE_ALL = 2**62  # above every value


class Game(NamedTuple):
    ranks: Ranks  # (sites, clients)
    order: Ranks  # (clients, sites)
    weights: Ints  # (clients,), in whole units
    leader_start: Ranks  # (clients,)
    follower_start: Ranks  # (clients,)
    free: Flags  # (sites,): not open already


def new_game(instance: Instance) -> Game:
    ranking = instance.rank()
    leader_start = ranking.ranks[instance.leader_open].min(axis=0, initial=instance.num_sites)
    follower_start = ranking.ranks[instance.follower_open].min(axis=0, initial=instance.num_sites)
    last_in_reach = np.maximum(ranking.num_reaching, 1) - 1
    free = np.ones(instance.num_sites, np.bool_)
    free[instance.leader_open] = False
    free[instance.follower_open] = False
    return Game(
        ranks=frozen(ranking.ranks),
        order=frozen(ranking.order),
        weights=frozen(np.where(ranking.num_reaching > 0, instance.units, 0)),
        leader_start=frozen(leader_start),
        follower_start=frozen(np.minimum(follower_start, last_in_reach)),
        free=frozen(free),
    )


def leader_reach(game: Game, placement: Ints) -> Ranks:
    return np.minimum(game.leader_start, game.ranks[placement].min(axis=0))


def leader_value(game: Game, placement: Ints, reply: Ints) -> int:
    """The units that the leader keeps against this reply."""
    rival = np.minimum(game.follower_start, game.ranks[reply].min(axis=0))
    return int(game.weights[leader_reach(game, placement) <= rival].sum())


def legal_reply(game: Game, placement: Ints, reply: Ints) -> Ints:
    """Replace repeated and occupied sites, which take nothing, by the first unused ones.

    Searches may hold such replies: they still bound the leader's value from above.
    """
    unused = game.free.copy()
    unused[placement] = False
    kept = np.unique(reply[unused[reply]])
    unused[kept] = False
    return np.concatenate([kept, np.flatnonzero(unused)[: len(reply) - len(kept)]])


@inline
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def move_up(queue: Ints, index: int, place: int) -> None:
    """Move an entry forward to `place`; those between move back by one."""
    entry = queue[index]
    for earlier in range(index, place, -1):
        queue[earlier] = queue[earlier - 1]
    queue[place] = entry


@inline
def holds(sites: Ints, site: int) -> bool:
    found = False
    for position in range(len(sites)):
        found |= sites[position] == site
    return found


@inner
def fill_reach(ranks: Ranks, start: Ranks, sites: Ints | Ranks, reach: Ranks) -> None:
    copy_into(reach, start)
    for position in range(len(sites)):
        row = ranks[sites[position]]
        for client in range(len(reach)):
            reach[client] = min(reach[client], row[client])


@inline
def kept_weight(weights: Ints, reach: Ranks, rival: Ranks) -> int:
    """The hot loop: what a leader with `reach` keeps against a follower with reach `rival`."""
    total = 0
    for client in range(len(weights)):
        total += weights[client] * (reach[client] <= rival[client])
    return total


@inline
def list_top(top: Ints, listed: int, scores: Ints, index: int) -> None:
    """Offer one more index to `top`, the greatest in descending order of the `listed` offered so far."""
    size, score = len(top), scores[index]
    if listed < size or score > scores[top[size - 1]]:
        slot = min(listed, size - 1)
        while slot > 0 and scores[top[slot - 1]] < score:
            top[slot] = top[slot - 1]
            slot -= 1
        top[slot] = index
