"""`aco-paper`: r|p-ACO as published. Every leader placement is valued by a follower colony."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.colony import Rules, appeal_of, build_ants, heuristic, new_colony, update_pheromone
from rpray.solvers.follower.colony import follower_colony, new_follower_colony
from rpray.solvers.follower.swaps import new_table
from rpray.solvers.game import NO_CUTOFF, Game, leader_reach
from rpray.solvers.leader.valuing import Ant
from rpray.solvers.meter import expired, new_meter
from rpray.solvers.search import Search
from rpray.solvers.settings import Count, Exponent, Parameters, Positive, Share, Size
from rpray.solvers.streams import streams


class PaperParameters(Parameters):
    leader_ants: Size = 50
    follower_ants: Size = 10
    follower_iterations: Count = 10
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
        return Rules(self.alpha, self.rho, self.tau_min or self.tau_max / (2 * num_sites), self.tau_max)


class FollowerSetup(NamedTuple):
    r: int
    rules: Rules
    appeal: Floats
    num_ants: int
    num_iterations: int


def run_follower_colonies(
    game: Game, shared: tuple[FollowerSetup, float], items: Sequence[tuple[Ints, Words]]
) -> list[Ant]:
    """One follower colony for each (placement, stream). One that the deadline cuts short counts for nothing."""
    setup, deadline = shared
    follower, table = new_follower_colony(game, *setup), new_table(game, setup.r)
    meter, ants = new_meter(deadline=deadline), []
    for placement, stream in items:
        reply, value = np.zeros(setup.r, np.int64), NO_CUTOFF
        if not expired(meter):
            arguments = np.array(placement), leader_reach(game, placement), reply, stream.copy(), meter
            value = follower_colony(game, follower, table, *arguments)
        ants.append(Ant(placement, reply, NO_CUTOFF if expired(meter) else value))
    return ants


def _best_of(search: Search, setup: FollowerSetup, placements: Ints, *key: int | str) -> Ant:
    """Value the placements, wherever the host likes, and return the first best."""
    items = list(zip(placements, streams(len(placements), search.seed, search.iteration, *key), strict=True))
    ants = search.host.map(run_follower_colonies, search.game, (setup, search.deadline), items)
    search.work["placements"] += len(ants)
    search.work["follower_searches"] += len(ants)
    return max(ants, key=lambda ant: ant.value)


def local_search(search: Search, setup: FollowerSetup, ant: Ant) -> Ant:
    """Figure 6. A position's candidates do not depend on which of them is kept, so all are valued at once."""
    for position in range(search.p):
        if search.out_of_time():
            break
        unused = np.setdiff1d(np.flatnonzero(search.game.free), ant.placement)
        neighbours = np.tile(ant.placement, (len(unused), 1))
        neighbours[:, position] = unused
        ant = max(ant, _best_of(search, setup, neighbours, "swap", position), key=lambda ant: ant.value)
        search.report()
    return ant


def solve_paper(search: Search, parameters: PaperParameters) -> None:
    instance, game = search.instance, search.game
    rules = parameters.rules(instance.num_sites)
    counts = {search.p, search.r}
    appeal = {count: appeal_of(heuristic(instance, count, search.deadline), parameters.beta) for count in counts}
    colony = new_colony(rules, appeal[search.p], game.free)
    setup = FollowerSetup(search.r, rules, appeal[search.r], parameters.follower_ants, parameters.follower_iterations)
    for iteration in search.iterations():
        placements = np.empty((parameters.leader_ants, search.p), np.int64)
        build_ants(colony, streams(len(placements), search.seed, iteration, "build"), placements)
        best = local_search(search, setup, _best_of(search, setup, placements, "ant"))
        search.believe(*best)
        update_pheromone(colony, np.array(best.placement))
