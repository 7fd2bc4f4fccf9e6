"""`aco-paper`: r|p-ACO as published, with both of its colonies."""

from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from rpray.kernels.arrays import copy_into, holds
from rpray.kernels.jit import inner, kernel, linkable_kernel
from rpray.kernels.quota import WORK, expired, new_quota, spent
from rpray.kernels.streams import streams
from rpray.problem.arrays import Flags, Floats, Ints, Ranks, Words
from rpray.solvers.choice.binary.game import BinaryGame, fill_reach, kept_weight
from rpray.solvers.choice.binary.swaps import SwapTable, first_greatest, new_table, retarget
from rpray.solvers.heuristics.common import MAX_WORK, random_member
from rpray.solvers.heuristics.pheromone import (
    Colony,
    PheromoneSettings,
    build_ants,
    construct,
    heuristic,
    new_colony,
    update_pheromone,
    visibility_of,
    weigh_sites,
)
from rpray.solvers.model.game import ABOVE_ALL, NO_CUTOFF, Solution, Verdict
from rpray.solvers.search.settings import Count, Exponent, Fraction, Parameters, Positive, Size
from rpray.solvers.search.state import Search

# The paper's follower colony (figure 5) and its local search (figure 6).


class FollowerColony(NamedTuple):
    colony: Colony
    num_ants: int
    num_iterations: int
    ant: Ints  # (r,), scratch
    best_ant: Ints  # (r,), scratch
    rival: Ranks  # (clients,), scratch


def new_follower_colony(
    game: BinaryGame, r: int, settings: PheromoneSettings, visibility: Floats, num_ants: int, num_iterations: int
) -> FollowerColony:
    return FollowerColony(
        colony=new_colony(settings, visibility, game.follower.allowed),
        num_ants=num_ants,
        num_iterations=num_iterations,
        ant=np.empty(r, np.int64),
        best_ant=np.empty(r, np.int64),
        rival=np.empty(len(game.weights), np.uint16),
    )


@linkable_kernel
def one_pass(game: BinaryGame, table: SwapTable, reach: Ranks, reply: Ints, allowed: Flags, quota: Floats) -> int:
    """Figure 6: for each position try each unused site, and keep a better swap at once.

    Returns the leader's value.
    """
    r = len(reply)
    value = retarget(game, table, reach, reply, quota)
    for position in range(r):
        most, chosen = table.sums.losses[position], -1
        for site in range(len(allowed)):
            takes = table.sums.gains[r, site] + table.sums.gains[position, site]
            if takes > most and allowed[site] and not holds(reply, site):
                most, chosen = takes, site
        quota[WORK] += len(allowed)
        if chosen >= 0:
            reply[position] = chosen
            value = retarget(game, table, reach, reply, quota)
        if spent(quota):
            break
    return value


@inner
def follower_colony(
    game: BinaryGame,
    follower: FollowerColony,
    table: SwapTable,
    placement: Ints,
    reach: Ranks,
    reply: Ints,
    reply_value: int,
    cutoff: int,
    best_value: Ints,
    stream: Words,
    quota: Floats,
) -> int:
    """Figure 5, in two calls. Writes the best reply found, and returns the leader's value.

    With a `reply_value` of ABOVE_ALL it does the first iteration, from fresh pheromone. Given that one's reply and
    value, it does the others.

    The best reply only improves. So once any reply leaves `cutoff` or less, the whole colony would too, and it ends.
    The same goes for less than best_value[0], which another thread may raise meanwhile.
    """
    colony, best, num_iterations = follower.colony, reply_value, 1
    colony.pheromone[:] = colony.settings.tau_max
    if reply_value != ABOVE_ALL:
        update_pheromone(colony, reply)
        num_iterations = follower.num_iterations - 1
    copy_into(colony.allowed, game.follower.allowed)
    for site in placement:
        colony.allowed[site] = False
    for _ in range(num_iterations):
        cutoff = max(cutoff, best_value[0] - 1)
        weigh_sites(colony)
        least = ABOVE_ALL
        for _ in range(follower.num_ants):
            construct(colony, stream, follower.ant)
            fill_reach(game, game.follower_start, follower.ant, follower.rival)
            value = kept_weight(game.weights, reach, follower.rival)
            if value <= cutoff:
                copy_into(reply, follower.ant)
                return value
            if value < least:
                least = value
                copy_into(follower.best_ant, follower.ant)
        quota[WORK] += follower.num_ants * len(reply) * (20 + len(reach) / 16)
        value = one_pass(game, table, reach, follower.best_ant, colony.allowed, quota)
        if value < best:
            best = value
            copy_into(reply, follower.best_ant)
        if best <= cutoff or spent(quota):
            break
        update_pheromone(colony, follower.best_ant)
    return best


# `aco-paper`: r|p-ACO as published. Every leader placement is valued by a follower colony.


class PaperParameters(Parameters):
    leader_ants: Size = 50
    follower_ants: Size = 10
    follower_iterations: Count = 100
    alpha: Exponent = 1.0
    beta: Exponent = 2.0
    rho: Fraction = 0.1
    tau_max: Positive = 1.0
    tau_min: Positive | None = None  # tau_max / 2m

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.tau_min is not None and self.tau_min > self.tau_max:
            raise ValueError(f"tau_min is {self.tau_min}, above tau_max, which is {self.tau_max}")
        return self

    def settings(self, num_sites: int) -> PheromoneSettings:
        tau_min = self.tau_min or self.tau_max / (2 * num_sites)
        return PheromoneSettings(alpha=self.alpha, rho=self.rho, tau_min=tau_min, tau_max=self.tau_max)


class FollowerSetup(NamedTuple):
    r: int
    settings: PheromoneSettings
    visibility: Floats
    num_ants: int
    num_iterations: int


class Round(NamedTuple):
    setup: FollowerSetup
    to_beat: int  # the value of the ant in hand, or NO_CUTOFF
    best_value: Ints  # (1,): the best value of the round so far. The threads of one process share it
    deadline: float


def new_round(setup: FollowerSetup, to_beat: int, deadline: float) -> Round:
    return Round(setup, to_beat, np.array([NO_CUTOFF]), deadline)


def run_follower_colonies(game: BinaryGame, shared: Round, items: Ints) -> list[tuple[int, list[int]]]:
    """One follower colony for each row of a random stream and a placement. Answers are its value and its reply.

    Both are in these plain forms since hundreds of small arrays take longer to reach another worker than to value.
    A colony that the deadline cuts short counts for nothing.

    A colony ends early once its placement is worth no more than the value to beat, or than an earlier item, or less
    than any item. Such an item cannot be the round's first best. So the winner and its value do not depend on how the
    round is split, although the losers' values do.

    The search is best-first: every colony does one iteration, which bounds its value from above, and they go on in
    the order of those bounds. So the value that ends the others is known early.
    """
    batch = _Batch(
        placements=items[:, 1:].copy(),
        streams=items[:, :1].copy().view(np.uint64),
        replies=np.zeros((len(items), shared.setup.r), np.int64),
        bounds=np.full(len(items), ABOVE_ALL),
        values=np.full(len(items), NO_CUTOFF),
        to_beat=shared.to_beat,
        best_value=shared.best_value,
        reach=np.empty(len(game.weights), np.uint16),
    )
    follower, table = new_follower_colony(game, *shared.setup), new_table(game, shared.setup.r, np.int64)
    quota = new_quota(deadline=shared.deadline)

    def advance(order: Ints) -> None:
        while len(order) and not expired(quota):
            order = order[_advance_colonies(game, follower, table, batch, order, quota) :]

    advance(np.arange(len(items)))
    advance(np.argsort(-batch.bounds, kind="stable"))
    return list(zip(batch.values.tolist(), batch.replies.tolist(), strict=True))


class _Batch(NamedTuple):
    placements: Ints  # (items, p)
    streams: Words  # (items, 1)
    replies: Ints  # (items, r)
    bounds: Ints  # (items,): the values after one iteration, and ABOVE_ALL before it
    values: Ints  # (items,): those of the colonies that have ended
    to_beat: int
    best_value: Ints  # of the round. Two threads may overwrite each other here, which only leaves it too low
    reach: Ranks  # (clients,), scratch


@kernel
def _advance_colonies(
    game: BinaryGame, follower: FollowerColony, table: SwapTable, batch: _Batch, order: Ints, quota: Floats
) -> int:
    """Begin these items' colonies, or finish them, for a limited amount of work. Returns how many it has done."""
    num_done, pause = 0, quota[WORK] + MAX_WORK
    winner = first_greatest(batch.values)  # an earlier item has only to equal it
    while num_done < len(order) and quota[WORK] < pause and not spent(quota):
        item = order[num_done]
        num_done += 1
        bound = value = batch.bounds[item]
        is_first_iteration = bound == ABOVE_ALL
        cutoff = max(batch.to_beat, batch.best_value[0] - 1, batch.values[winner] - (item < winner))
        if bound > cutoff:
            placement, reply, stream = batch.placements[item], batch.replies[item], batch.streams[item]
            fill_reach(game, game.leader_start, placement, batch.reach)
            value = follower_colony(
                game, follower, table, placement, batch.reach, reply, bound, cutoff, batch.best_value, stream, quota
            )
        if is_first_iteration:
            batch.bounds[item] = value
        elif not spent(quota):
            batch.values[item] = value
            batch.best_value[0] = max(batch.best_value[0], value)
            if value > cutoff:
                winner = item
    return num_done


def _items_of(search: Search, placements: Ints, *key: int | str) -> Any:
    search.evaluator.count([len(placements), len(placements)])
    own_streams = streams(len(placements), search.seed, search.clock.iteration, *key)
    return np.hstack([own_streams.view(np.int64), placements])


def _first_best(placements: Ints, answers: list[tuple[int, list[int]]]) -> Solution:
    best = int(np.argmax([value for value, _ in answers]))
    value, reply = answers[best]
    return Solution(placements[best], np.array(reply, np.int64), value)


def _best_ant(search: Search, setup: FollowerSetup, placements: Ints) -> Solution:
    """The ant that is best after one follower iteration goes first.

    Its value then ends most other colonies early, even those that run as tasks of their own and share nothing.
    """
    executor, game, items = search.executor, search.binary_game, _items_of(search, placements, "ant")
    screening = new_round(setup._replace(num_iterations=1), NO_CUTOFF, search.deadline)
    first = int(np.argmax([value for value, _ in executor.map_by_cores(run_follower_colonies, game, screening, items)]))
    shared = new_round(setup, NO_CUTOFF, search.deadline)
    (answer,) = executor.map(run_follower_colonies, game, shared, items[first : first + 1])
    shared.best_value[0] = answer[0]
    answers = executor.map(run_follower_colonies, game, shared, np.delete(items, first, axis=0))
    return _first_best(placements, [*answers[:first], answer, *answers[first:]])


def local_search(search: Search, setup: FollowerSetup, ant: Solution) -> Solution:
    """Figure 6. A position's candidates do not depend on which of them is kept, so all are valued at once."""
    for position in range(len(ant.placement)):
        if search.out_of_time():
            break
        unused = np.setdiff1d(search.leader.sites, ant.placement)
        neighbours = np.tile(ant.placement, (len(unused), 1))
        neighbours[:, position] = unused
        shared, items = new_round(setup, ant.value, search.deadline), _items_of(search, neighbours, "swap", position)
        answers = search.executor.map_by_cores(run_follower_colonies, search.binary_game, shared, items)
        challenger = _first_best(neighbours, answers)
        if challenger.value > ant.value:
            ant = challenger
        search.report()
    return ant


def solve_paper(search: Search, parameters: PaperParameters) -> None:
    instance, p, r = search.instance, search.leader.max_size, search.follower.max_size
    settings = parameters.settings(instance.num_sites)
    leader_visibility = visibility_of(heuristic(instance, p, search.deadline), parameters.beta)
    follower_visibility = leader_visibility
    if r != p:
        follower_visibility = visibility_of(heuristic(instance, r, search.deadline), parameters.beta)
    colony = new_colony(settings, leader_visibility, search.leader.allowed)
    setup = FollowerSetup(
        r=r,
        settings=settings,
        visibility=follower_visibility,
        num_ants=parameters.follower_ants,
        num_iterations=parameters.follower_iterations,
    )
    for iteration in search.iterations():
        placements = np.empty((parameters.leader_ants, p), np.int64)
        build_ants(colony, streams(len(placements), search.seed, iteration, "build"), placements)
        if iteration == 1:
            search.incumbent.rehearse(placements[0], random_member(search.follower, search.seed, "rehearsal"))
        best = local_search(search, setup, _best_ant(search, setup, placements))
        if best.value == NO_CUTOFF and iteration == 1:  # time has run out before any follower answered
            best = search.evaluator.against(best.placement, best.reply)
        search.evaluator.record(best.placement, Verdict(best.reply, best.value, guarantee=0))  # on the colony's word
        search.incumbent.rehearse(search.incumbent.best.placement, search.incumbent.best.verdict.reply)
        update_pheromone(colony, np.array(best.placement))
