"""`aco-paper`: r|p-ACO as published. Every leader placement is valued by a follower colony."""

from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.colony import Rules, appeal_of, build_ants, heuristic, new_colony, update_pheromone
from rpray.solvers.follower.colony import FollowerColony, follower_colony, new_follower_colony
from rpray.solvers.follower.swaps import SwapTable, new_table
from rpray.solvers.game import Game, fill_reach
from rpray.solvers.kernels.budget import WORK, expired, new_budget, spent
from rpray.solvers.kernels.jit import kernel
from rpray.solvers.kernels.streams import streams
from rpray.solvers.leader.tuning import MAX_WORK
from rpray.solvers.model.game import NO_CUTOFF, Ant
from rpray.solvers.search.settings import Count, Exponent, Parameters, Positive, Share, Size
from rpray.solvers.search.state import Search


class PaperParameters(Parameters):
    leader_ants: Size = 50
    follower_ants: Size = 10
    follower_iterations: Count = 100
    alpha: Exponent = 1.0
    beta: Exponent = 2.0
    rho: Share = 0.1
    tau_max: Positive = 1.0
    tau_min: Positive | None = None  # tau_max / 2m

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.tau_min is not None and self.tau_min > self.tau_max:
            raise ValueError(f"tau_min is {self.tau_min}, above tau_max, which is {self.tau_max}")
        return self

    def rules(self, num_sites: int) -> Rules:
        tau_min = self.tau_min or self.tau_max / (2 * num_sites)
        return Rules(alpha=self.alpha, rho=self.rho, tau_min=tau_min, tau_max=self.tau_max)


class FollowerSetup(NamedTuple):
    r: int
    rules: Rules
    appeal: Floats
    num_ants: int
    num_iterations: int


class Round(NamedTuple):
    setup: FollowerSetup
    to_beat: int  # the value of the ant in hand, or NO_CUTOFF
    lead: Ints  # (1,): the best value of the round so far. Parts of a round that run on one machine share it
    deadline: float


def new_round(setup: FollowerSetup, to_beat: int, deadline: float) -> Round:
    return Round(setup, to_beat, np.array([NO_CUTOFF]), deadline)


def run_follower_colonies(game: Game, shared: Round, items: Ints) -> list[tuple[int, list[int]]]:
    """One follower colony for each row of a random stream and a placement. Answers are its value and its reply.

    Both are in these plain forms since hundreds of small arrays take longer to reach another worker than to value.
    A colony that the deadline cuts short counts for nothing.

    A colony ends early once its placement is worth no more than the value to beat, or than an earlier item, or less
    than any item. Such an item cannot be the round's first best. So the winner and its value do not depend on how the
    round is split, although the losers' values do.
    """
    batch = _Batch(
        placements=items[:, 1:].copy(),
        streams=items[:, :1].copy().view(np.uint64),
        replies=np.zeros((len(items), shared.setup.r), np.int64),
        values=np.full(len(items), NO_CUTOFF),
        lead=shared.lead,
        reach=np.empty(len(game.weights), np.uint16),
    )
    follower, table = new_follower_colony(game, *shared.setup), new_table(game, shared.setup.r)
    done, budget = 0, new_budget(deadline=shared.deadline)
    while done < len(items) and not expired(budget):
        done = _value_batch(game, follower, table, batch, done, max(shared.to_beat, int(batch.values.max())), budget)
    return list(zip(batch.values.tolist(), batch.replies.tolist(), strict=True))


class _Batch(NamedTuple):
    placements: Ints  # (items, p)
    streams: Words  # (items, 1)
    replies: Ints  # (items, r)
    values: Ints  # (items,)
    lead: Ints  # of the round. Two workers may overwrite each other here, which only leaves it too low
    reach: Ranks  # (clients,), scratch


@kernel
def _value_batch(
    game: Game, follower: FollowerColony, table: SwapTable, batch: _Batch, first: int, cutoff: int, budget: Floats
) -> int:
    """Value the items from `first` on, for a limited amount of work. Returns the next one to do."""
    item, pause = first, budget[WORK] + MAX_WORK
    while item < len(batch.values) and budget[WORK] < pause and not spent(budget):
        placement, reply, stream = batch.placements[item], batch.replies[item], batch.streams[item]
        fill_reach(game.ranks, game.leader_start, placement, batch.reach)
        value = follower_colony(
            game, follower, table, placement, batch.reach, reply, cutoff, batch.lead, stream, budget
        )
        if not spent(budget):
            batch.values[item] = value
            batch.lead[0] = max(batch.lead[0], value)
            cutoff = max(cutoff, value)
        item += 1
    return item


def _best_of(search: Search, setup: FollowerSetup, placements: Ints, to_beat: int, *key: int | str) -> Ant:
    """Value the placements, wherever the host likes, and return the first best. It is exact if it beats `to_beat`."""
    own_streams = streams(len(placements), search.seed, search.clock.iteration, *key)
    items: Any = np.hstack([own_streams.view(np.int64), placements])
    answers = search.host.map(
        run_follower_colonies, search.rank_game, new_round(setup, to_beat, search.deadline), items
    )
    search.work["placements"] += len(answers)
    search.work["follower_searches"] += len(answers)
    best = int(np.argmax([value for value, _ in answers]))
    value, reply = answers[best]
    return Ant(placements[best], np.array(reply, np.int64), value)


def local_search(search: Search, setup: FollowerSetup, ant: Ant) -> Ant:
    """Figure 6. A position's candidates do not depend on which of them is kept, so all are valued at once."""
    for position in range(search.p):
        if search.out_of_time():
            break
        unused = np.setdiff1d(np.flatnonzero(search.rank_game.free), ant.placement)
        neighbours = np.tile(ant.placement, (len(unused), 1))
        neighbours[:, position] = unused
        challenger = _best_of(search, setup, neighbours, ant.value, "swap", position)
        if challenger.value > ant.value:
            ant = challenger
        search.report()
    return ant


def solve_paper(search: Search, parameters: PaperParameters) -> None:
    instance, game = search.instance, search.rank_game
    rules = parameters.rules(instance.num_sites)
    leader_appeal = appeal_of(heuristic(instance, search.p, search.deadline), parameters.beta)
    follower_appeal = leader_appeal
    if search.r != search.p:
        follower_appeal = appeal_of(heuristic(instance, search.r, search.deadline), parameters.beta)
    colony = new_colony(rules, leader_appeal, game.free)
    setup = FollowerSetup(
        r=search.r,
        rules=rules,
        appeal=follower_appeal,
        num_ants=parameters.follower_ants,
        num_iterations=parameters.follower_iterations,
    )
    for iteration in search.iterations():
        placements = np.empty((parameters.leader_ants, search.p), np.int64)
        build_ants(colony, streams(len(placements), search.seed, iteration, "build"), placements)
        best_ant = _best_of(search, setup, placements, NO_CUTOFF, "ant")
        best = local_search(search, setup, best_ant)
        search.incumbent.believe(best.placement, best.reply, best.value)
        update_pheromone(colony, np.array(best.placement))
