"""How a local search values placements under partial and huff.

A follower's search costs as much as a thousand remembered replies. So swaps meet those only, and the local search's
audits find new ones.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.choice.proportional.ants import ReplySearch, new_reply_search, send_ants
from rpray.solvers.choice.proportional.game import ProportionalGame, add_site, fill_rival, join_rows, kept_share
from rpray.solvers.choice.proportional.swaps import face_placement, leave_barred_sites
from rpray.solvers.kernels.arrays import copy_into, holds
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inner, kernel, signed
from rpray.solvers.model.game import NO_CUTOFF, Ant
from rpray.solvers.model.local_search import LocalSearch
from rpray.solvers.model.memory import VALUED, Memory, new_memory, promote, recaller


class Tools(NamedTuple):
    reply_search: ReplySearch
    own: Floats  # (clients,): the attraction of the placement in hand
    without: Floats  # (p, clients): its attraction without each of its sites
    trial: Floats  # (clients,): the attraction of the swap being tried
    trial_sites: Ints  # (p,)


def new_tools(game: ProportionalGame, p: int, known: Ints) -> Tools:
    num_clients = len(game.weights)
    return Tools(
        reply_search=new_reply_search(game, known.shape[1]),
        own=np.zeros(num_clients),
        without=np.zeros((p, num_clients)),
        trial=np.zeros(num_clients),
        trial_sites=np.zeros(p, np.int64),
    )


@inner
def _value_of_slot(
    slot: int,
    game: ProportionalGame,
    reply_search: ReplySearch,
    memory: Memory,
    placement: Ints,
    own: Floats,
    budget: Floats,
) -> int:
    """A reply that holds a site of the placement may be illegal, and then takes too much. It moves aside first."""
    reply, overlaps = memory.replies[slot], False
    if not game.shared:
        for site in reply:
            overlaps |= holds(placement, site)
    budget[WORK] += 20 + 0.4 * len(own)
    if not overlaps:
        return int(kept_share(game.weights, own, memory.reaches[slot]))
    face_placement(game, reply_search.opponent, placement, own)
    copy_into(reply_search.ant, reply)
    leave_barred_sites(game, reply_search.opponent, reply_search.ant)
    fill_rival(game, reply_search.ant, reply_search.rival)
    budget[WORK] += 0.25 * len(own) * len(reply) + len(game.free)
    return int(kept_share(game.weights, own, reply_search.rival))


_recall = recaller(_value_of_slot)


@inner
def value_in_hand(game: ProportionalGame, local: LocalSearch, budget: Floats) -> tuple[int, int]:
    """Each row of `without` joins the sites before it and those after it.

    Subtracting would lose the weak attractions.
    """
    tools, memory, placement = local.tools, local.memory, local.placement
    copy_into(tools.own, game.leader_start)
    for position in range(len(placement)):
        copy_into(tools.without[position], tools.own)
        add_site(game, placement[position], tools.own)
    later = tools.trial
    later[:] = 0.0
    for position in range(len(placement) - 1, -1, -1):
        join_rows(game, tools.without[position], later, tools.reply_search.rival)
        copy_into(tools.without[position], tools.reply_search.rival)
        add_site(game, placement[position], later)
    budget[WORK] += len(later) * len(placement)
    memory.counts[VALUED] += 1
    return _recall(memory.recency, signed(NO_CUTOFF), game, tools.reply_search, memory, placement, tools.own, budget)


@inner
def search_reply(game: ProportionalGame, local: LocalSearch, cutoff: int, num_ants: int, budget: Floats) -> int:
    """The descent from the draft counts as the first ant."""
    tools, draft = local.tools, local.memory.draft
    return send_ants(
        game, tools.reply_search, local.placement, tools.own, draft, cutoff, num_ants - 1, local.stream, budget
    )


@inner
def try_swap(game: ProportionalGame, local: LocalSearch, position: int, site: int, cutoff: int, budget: Floats) -> int:
    tools, memory = local.tools, local.memory
    join_rows(game, tools.without[position], game.attractions[site], tools.trial)
    copy_into(tools.trial_sites, local.placement)
    tools.trial_sites[position] = site
    budget[WORK] += 60 + 0.4 * len(tools.trial)
    value, slot = _recall(
        memory.recency, cutoff, game, tools.reply_search, memory, tools.trial_sites, tools.trial, budget
    )
    memory.counts[VALUED] += 1
    if value <= cutoff:
        promote(memory.recency, slot, signed(1))
    return value


def value_ants(game: ProportionalGame, known: Ints, ants: Ints, budget: Floats) -> list[Ant]:
    """By the known replies. An ant that comes after the deadline is valued below all others."""
    values, slots = np.full(len(ants), NO_CUTOFF), np.zeros(len(ants), np.int64)
    own = np.zeros(len(game.weights))
    _value_ants(game, new_reply_search(game, known.shape[1]), new_memory(game, known), own, ants, values, slots, budget)
    return list(map(Ant, ants, known[slots], values.tolist()))


@kernel
def _value_ants(
    game: ProportionalGame,
    reply_search: ReplySearch,
    memory: Memory,
    own: Floats,
    ants: Ints,
    values: Ints,
    slots: Ints,
    budget: Floats,
) -> None:
    cutoff = signed(NO_CUTOFF)
    for ant in range(len(ants)):
        if spent(budget):
            break
        copy_into(own, game.leader_start)
        for site in ants[ant]:
            add_site(game, site, own)
        values[ant], slots[ant] = _recall(memory.recency, cutoff, game, reply_search, memory, ants[ant], own, budget)
