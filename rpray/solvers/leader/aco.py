"""`aco`: the two-level colony, made fast and truthful."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.colony import Rules, appeal_of, build_ants, new_colony, rank_heuristic, update_pheromone
from rpray.solvers.game import Game
from rpray.solvers.jit import kernel
from rpray.solvers.leader.tuning import MAX_WORK, WalkParameters, count_work, random_sites, sweep
from rpray.solvers.leader.valuing import value_ants
from rpray.solvers.leader.walk import (
    BEST,
    CURRENT,
    Effort,
    Walk,
    arrive,
    new_walk,
    note_best,
    random_swap,
    try_swap,
)
from rpray.solvers.meter import LIMIT, WORK, new_meter, spent
from rpray.solvers.search import Search
from rpray.solvers.settings import Count, Exponent, Positive, Share, Size
from rpray.solvers.streams import streams, uniform


class AcoParameters(WalkParameters):
    leader_ants: Size = 12
    walks: Size = 2
    sweeps: Positive = 1.0
    temperature: Share = 0.05
    alpha: Exponent = 1.0
    beta: Exponent = 1.0
    rho: Share = 0.3
    restart_after: Count = 6


class Annealing(NamedTuple):
    effort: Effort
    known: Ints  # (memory, r): remembered replies
    num_trials: int
    temperature: float  # at the start, in units
    deadline: float


class Find(NamedTuple):
    placement: Ints
    reply: Ints
    value: int


@kernel
def anneal(game: Game, walk: Walk, num_trials: int, temperature: float, meter: Floats) -> None:
    """Try random swaps, and take a worse one with Metropolis's chance while cooling to a third.

    The chance is drawn first, as a cutoff. Most swaps then fall to a remembered reply.
    """
    arrive(game, walk, meter)
    done = 0.0
    for trial in range(num_trials):
        done = max(trial / num_trials, 1.25 * meter[WORK] / meter[LIMIT])
        if done >= 1 or spent(meter):
            break
        position, site = random_swap(game, walk)
        loss = -temperature * (1 - done * 2 / 3) * math.log(1 - uniform(walk.stream))
        cutoff = walk.values[CURRENT] - int(loss) - 1
        value = try_swap(game, walk, position, site, cutoff, meter)
        if value > cutoff:
            if value < walk.values[CURRENT]:
                note_best(game, walk, meter)
            walk.placement[position] = site
            arrive(game, walk, meter)
    note_best(game, walk, meter)


def _value_ants(game: Game, setup: Annealing, ants: Sequence[Ints]) -> list[Find]:
    values, replies = value_ants(game, setup.known, np.array(ants), new_meter(deadline=setup.deadline))
    return list(map(Find, ants, replies, values.tolist()))


def _walk_ants(game: Game, setup: Annealing, items: Sequence[tuple[Find, Words]]) -> list[tuple[Find, Ints, Ints]]:
    """For each start: the best placement of its walk, the replies remembered at the end, and the counts."""
    answers = []
    for start, stream in items:
        walk = new_walk(game, setup.effort, start.placement, np.vstack([start.reply, setup.known[:-1]]), stream)
        anneal(game, walk, setup.num_trials, setup.temperature, new_meter(MAX_WORK, setup.deadline))
        find = Find(np.sort(walk.best_placement), walk.best_reply, int(walk.values[BEST]))
        answers.append((find, walk.memory.replies[walk.memory.recency], walk.memory.counts))
    return answers


class LeaderColony:
    """The colony's state between iterations."""

    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        self.search, self.parameters = search, parameters
        game = search.game
        rules = Rules(parameters.alpha, parameters.rho, 1 / (2 * len(game.free)), 1.0)
        self.colony = new_colony(rules, appeal_of(rank_heuristic(game, search.p), parameters.beta), game.free)
        self.known = random_sites(search, (parameters.memory, search.r), "replies")
        self.num_trials = math.ceil(parameters.sweeps * sweep(search))
        # Values differ between neighbours by about the spread of the weight that one site serves.
        self.temperature = parameters.temperature * float(np.linalg.norm(game.weights)) / math.sqrt(search.p)
        self.optima: set[bytes] = set()  # where walks have ended before
        self.elite: Find | None = None  # the best since the last restart
        self.iteration = self.stalled = 0

    def iterate(self) -> None:
        self.iteration += 1
        search, parameters = self.search, self.parameters
        setup = Annealing(parameters.effort, self.known, self.num_trials, self.temperature, search.deadline)
        starts = self._choose_starts(setup)
        items = list(zip(starts, streams(len(starts), search.seed, self.iteration, "walk"), strict=True))
        finds, memories, counts = zip(*search.host.map(_walk_ants, search.game, setup, items), strict=True)
        count_work(search, sum(counts))
        checked = []
        for find in sorted(finds, key=lambda find: -find.value):
            verdict = search.offer(*find)
            checked.append(Find(find.placement, verdict.reply, min(find.value, verdict.value)))
        best = max(checked, key=lambda find: find.value)
        recent = np.stack(memories, axis=1).reshape(-1, search.r)
        self.known = np.vstack([best.reply, recent])[: parameters.memory]
        self._learn(best)
        self.optima.update(find.placement.tobytes() for find in finds)

    def _choose_starts(self, setup: Annealing) -> list[Find]:
        """The ants that get a local search: the best new ones, and the elite while it is improving."""
        search, parameters = self.search, self.parameters
        ants = np.empty((parameters.leader_ants, search.p), np.int64)
        build_ants(self.colony, streams(len(ants), search.seed, self.iteration, "build"), ants)
        ants.sort(axis=1)
        valued = search.host.map(_value_ants, search.game, setup, list(ants))
        count_work(search, np.full(2, len(ants)))
        valued.sort(key=lambda ant: (ant.placement.tobytes() in self.optima, -ant.value))
        if self.elite and not self.stalled:
            valued.insert(0, self.elite)
        return valued[: parameters.walks]

    def _learn(self, best: Find) -> None:
        """Equation 9, or fresh pheromone once the colony only finds again what it knows."""
        if self.elite is None or best.value > self.elite.value:
            self.elite, self.stalled = best, 0
        else:
            self.stalled += 2 if best.placement.tobytes() in self.optima else 1
        if self.stalled < self.parameters.restart_after:
            update_pheromone(self.colony, best.placement.copy())
        else:
            self.colony.pheromone[:] = self.colony.rules.tau_max
            self.elite, self.stalled = None, 0
            self.search.work["restarts"] += 1


def solve_aco(search: Search, parameters: AcoParameters) -> None:
    colony = LeaderColony(search, parameters)
    for _ in search.iterations():
        colony.iterate()
