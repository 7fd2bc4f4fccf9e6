"""How a placement that a walk has found comes to the incumbent."""

from collections.abc import Sequence
from typing import NamedTuple

from rpray.problem.arrays import Words
from rpray.solvers.follower.priced import new_prices, send_ants
from rpray.solvers.follower.swaps import new_table
from rpray.solvers.game import Game, leader_reach
from rpray.solvers.kernels.budget import new_budget
from rpray.solvers.kernels.streams import streams
from rpray.solvers.model.game import NO_CUTOFF, Ant
from rpray.solvers.rules import is_sketch
from rpray.solvers.search.state import Search

# Clients × sites ÷ p, about the size of the follower's problem. Beyond it a proof costs more than a few walks.
_MAX_PROVED_ENTRIES = 250_000
# Follower ants then check a find instead, in two parts that can run at once. Each has these limits.
_CHECKING_ANTS = 50
_CHECKING_WORK = 1.5e8


def offer_find(search: Search, find: Ant) -> Ant:
    """Offer it on the real clients. Returns it as the walks' game values it, after any better reply that came up."""
    game, walking_game = search.game, search.walking_game
    if not is_sketch(walking_game):
        verdict = search.incumbent.offer(*find)
        return Ant(find.placement, verdict.reply, min(find.value, verdict.value))
    if not _pays_to_prove_finds(search):
        return _believe_after_a_check(search, find)
    real_value = search.rule.leader_value(game, find.placement, find.reply)
    reply = search.incumbent.offer(find.placement, find.reply, real_value).reply
    value = search.rule.leader_value(walking_game, find.placement, reply)
    return Ant(find.placement, reply, value) if value < find.value else find


def _pays_to_prove_finds(search: Search) -> bool:
    if search.game.ranks.size > _MAX_PROVED_ENTRIES * search.p:
        return False
    if search.is_a_large_random_matrix and search.incumbent.history:
        # The follower's bound is weak here. Where one proof has not ended, the next ones would not either.
        return search.incumbent.best.verdict.certified
    return True


def _believe_after_a_check(search: Search, find: Ant) -> Ant:
    """The sketch judges between placements. Follower ants on very many real clients would be too few for that."""
    incumbent, sketch_game, value_of = search.incumbent, search.walking_game, search.rule.leader_value
    to_beat = NO_CUTOFF
    if incumbent.history:
        to_beat = value_of(sketch_game, incumbent.best.placement, incumbent.best.verdict.reply)
    if find.value <= to_beat:
        return find
    check = Check(find, to_beat, _CHECKING_ANTS, _CHECKING_WORK, search.deadline)
    own_streams = list(streams(2, search.seed, "check", *find.placement.tolist()))
    checked = min(search.host.map(check_ant, sketch_game, check, own_streams), key=lambda ant: ant.value)
    may_be_cut_short = bool(incumbent.history) and search.out_of_time()
    if checked.value > to_beat and not may_be_cut_short:
        incumbent.prefer(checked.placement, checked.reply, value_of(search.game, checked.placement, checked.reply))
    return checked


class Check(NamedTuple):
    ant: Ant
    cutoff: int  # a reply that leaves no more ends the check
    num_ants: int
    max_work: float
    deadline: float


def check_ant(game: Game, check: Check, own_streams: Sequence[Words]) -> list[Ant]:
    """For each stream, the placement with the best reply that follower ants find to it."""
    placement, r = check.ant.placement, len(check.ant.reply)
    reach, checked = leader_reach(game, placement), []
    for stream in own_streams:
        reply, prices, table = check.ant.reply.copy(), new_prices(game, r), new_table(game, r)
        budget = new_budget(check.max_work, check.deadline)
        value = send_ants(game, prices, table, reach, reply, check.cutoff, check.num_ants, stream.copy(), budget)
        checked.append(Ant(placement, reply, value))
    return checked
