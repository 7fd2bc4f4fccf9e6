"""The leader's colony of `aco`: its parameters, and the colonies that pheromone guides."""

import math
from abc import ABC, abstractmethod

import numpy as np

from rpray.kernels.streams import streams
from rpray.problem.arrays import Ints, Words
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.heuristics.common import (
    LocalSearchParameters,
    random_replies,
    spread_of_captured_demand,
    sweep,
)
from rpray.solvers.heuristics.improvement import Improved, LocalSearchSetup, Walker, improve
from rpray.solvers.heuristics.pheromone import (
    Colony,
    PheromoneSettings,
    draw_ants,
    game_heuristic,
    new_colony,
    update_pheromone,
    visibility_of,
)
from rpray.solvers.heuristics.recombination import recombine
from rpray.solvers.model.game import NO_CUTOFF, AnyGame, Solution
from rpray.solvers.model.memory import take_in_turn
from rpray.solvers.search.settings import Count, Exponent, Fraction, Positive, Size
from rpray.solvers.search.state import Search


class AcoParameters(LocalSearchParameters):
    leader_ants: Size = 8
    walks: Size = 2
    sweeps: Positive = 0.6
    patience: Positive = 0.2
    temperature: Fraction = 0.04
    alpha: Exponent = 1.0
    beta: Exponent = 1.5
    rho: Fraction = 0.9
    restart_after: Count = 10


# The leader's colony: ants built from pheromone, and local searches from the best of them.

# At first, one long local search finds a good placement sooner than several short ones. That leaves other cores idle,
# so it goes on only where an iteration takes a millisecond or two.
_LONE_ITERATIONS, _QUICK_LONE_ITERATIONS = 2, 30
# A site where a local search has just ended is proposed this many times as often on top, and that bonus fades with each
# iteration. A greater or longer-lasting bonus intensifies the search, at the cost of exploring.
_TRAIL_WEIGHT = 6.0
_TRAIL_FADING = 0.9
_ELITE_STALL = 1  # up to which it starts local searches: one that ended at a new placement earns it another

_SMOOTH_HEAT = 0.02
# In units. Any colder, and a search would hardly ever take a swap that ties, as most do among equal weights.
_LEAST_TEMPERATURE = 0.5
# Between recombinations. A longer wait gathers more sites for each.
_RECOMBINING_ITERATIONS = 25
_RECOMBINING_WORK = 6.0  # at most, for each client and each swap tried meanwhile: about what the local searches take
_EFFORT_UNDER_CONSTRAINTS = 8  # times that. Good plans within a tight budget are many swaps apart


def new_leader_pheromone(game: AnyGame, leader: FeasibleSet, parameters: AcoParameters) -> Colony:
    settings = PheromoneSettings(
        alpha=parameters.alpha, rho=parameters.rho, tau_min=1 / (2 * game.num_sites), tau_max=1.0
    )
    return new_colony(settings, visibility_of(game_heuristic(game, leader), parameters.beta), leader.new_sites)


class LeaderColony(ABC):
    """What the ant systems and the memetic search share: ants, local searches from them, and remembered replies."""

    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        self.search = search
        self.parameters = parameters
        self.game = game = search.evaluator.estimated_game
        self.seed = search.seed
        self.colony = new_leader_pheromone(game, search.leader, parameters)
        self.trail = np.zeros(game.num_sites)  # a second, slower pheromone, which guides the local search
        self.pool = random_replies(search.follower, parameters.memory, search.seed)
        self.sweep = sweep(search.leader, search.evaluator.traits)
        self.optima: set[bytes] = set()  # where local searches have ended before
        self.walkers: list[Walker] = []  # of the last local searches, if they were kept
        self.iteration = 0
        self.stalled = 0

    @abstractmethod
    def iterate(self) -> None: ...

    def _draw_ants(self, count: int) -> list[Ints]:
        own_streams = streams(count, self.seed, self.iteration, "build")
        return [np.sort(ant) for ant in draw_ants(self.colony, self.search.leader, own_streams)]

    def _new_ants(self) -> list[Solution]:
        """The best first, but those at which a local search has ended before come last."""
        valued = self.search.evaluator.estimate(self._draw_ants(self.parameters.leader_ants), self.pool)
        return sorted(valued, key=lambda ant: (ant.placement.tobytes() in self.optima, -ant.value))

    def _local_search_setup(self, num_trials: int) -> LocalSearchSetup:
        evaluator, chances = self.search.evaluator, self.colony.visibility * (1 + _TRAIL_WEIGHT * self.trail)
        neighbourhood = self.parameters.neighbourhood(self.search.leader, evaluator.traits, chances)
        return LocalSearchSetup(
            neighbourhood, self.parameters.effort(evaluator.traits), self.pool, evaluator.deadline, num_trials
        )

    def _improve(self, setup: LocalSearchSetup, starts: list[Solution]) -> list[Improved]:
        means: list[Walker | Words] = list(streams(len(starts), self.seed, self.iteration, "walk"))
        means[: len(self.walkers)] = self.walkers[: len(starts)]
        ends = self.search.executor.map(improve, self.game, setup, list(zip(starts, means, strict=True)))
        for end in ends:
            self.search.evaluator.count(end.counts)
        self.walkers = [end.walker for end in ends if end.walker]
        return ends

    def _remember(self, best: Solution, ends: list[Improved]) -> None:
        """Keep the local searches' replies for the next ones, and lay the trail."""
        in_turn = take_in_turn([end.pool for end in ends])
        self.pool = np.concatenate([best.reply[None], in_turn])[: self.parameters.memory]
        self.trail *= _TRAIL_FADING
        for end in ends:
            self.trail[end.best.placement] = 1
            self.optima.add(end.best.placement.tobytes())


class AntSystem(LeaderColony):
    """`mmas`: a MAX-MIN ant system with simulated annealing. It follows one elite, and restarts on a stall."""

    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        super().__init__(search, parameters)
        traits = search.evaluator.traits
        self.num_trials = math.ceil(parameters.sweeps * self.sweep)
        self.patience = math.ceil(parameters.patience * self.sweep)
        # Neighbouring placements differ in value by about that spread, or under a smooth rule by a small part of it.
        spread = spread_of_captured_demand(self.game, search.leader)
        temperature = parameters.temperature * (_SMOOTH_HEAT if traits.is_smooth else 1) * spread
        self.temperature = max(temperature, _LEAST_TEMPERATURE) if temperature else 0.0
        self.lone_iterations = _LONE_ITERATIONS if traits.is_smooth or traits.has_blocks else _QUICK_LONE_ITERATIONS
        self.visited = np.zeros(self.game.num_sites, np.bool_)  # the sites at which local searches have ended
        self.elite: Solution | None = None  # the best since the last restart

    def iterate(self) -> None:
        self.iteration += 1
        num_walks, num_trials = self.parameters.walks, self.num_trials
        if self.iteration <= self.lone_iterations:
            num_walks, num_trials = 1, num_trials * min(num_walks, self.parameters.leader_ants)
        setup = self._setup_for(num_trials)._replace(keeps_walkers=not self.search.evaluator.traits.has_blocks)
        ends = self._improve(setup, self._choose_starts(num_walks))
        best = self._submit([end.best for end in ends])
        self._learn(best)
        self._remember(best, ends)
        for end in ends:
            self.visited[end.best.placement] = True
        if self.search.evaluator.traits.is_smooth and self.iteration % _RECOMBINING_ITERATIONS == 0:
            self._recombine()

    def _setup_for(self, num_trials: int) -> LocalSearchSetup:
        return self._local_search_setup(num_trials)._replace(patience=self.patience, temperature=self.temperature)

    def _recombine(self) -> None:
        num_trials = _RECOMBINING_ITERATIONS * self.parameters.walks * self.num_trials
        work = _RECOMBINING_WORK * num_trials * len(self.search.game.weights)
        work *= 1 if self.search.leader.constraints is None else _EFFORT_UNDER_CONSTRAINTS
        best = recombine(self.search, self.visited.copy(), self.pool, work)
        if self.elite is None or best.value > self.elite.value:
            self._learn(best)

    def _submit(self, finds: list[Solution]) -> Solution:
        """The most promising first. Returns the best, as the exact follower has corrected it."""
        checked = [self.search.evaluator.submit(find) for find in sorted(finds, key=lambda find: -find.value)]
        return max(checked, key=lambda find: find.value)

    def _choose_starts(self, count: int) -> list[Solution]:
        """The ants that get a local search: the best new ones, and the elite until it stalls."""
        if self.iteration == 1:  # the replies are still random, so it does not pay to choose by them
            return [Solution(ant, self.pool[0], NO_CUTOFF) for ant in self._draw_ants(count)]
        starts = [self.elite] if self.elite and self.stalled <= _ELITE_STALL else []
        return starts if len(starts) == count else (starts + self._new_ants())[:count]

    def _learn(self, best: Solution) -> None:
        """Equation 9, or fresh pheromone once the colony only finds again what it knows."""
        if self.elite is None or best.value > self.elite.value:
            self.elite = best
            self.stalled = 0
        else:
            self.stalled += 2 if best.placement.tobytes() in self.optima else 1
        if self.stalled < self.parameters.restart_after:
            update_pheromone(self.colony, best.placement.copy())
        else:
            self.colony.pheromone[:] = self.colony.settings.tau_max
            self.elite = None
            self.stalled = 0


# The colony for a large random matrix. That has no regions to cross over, so pheromone guides it as on a small one.

_TABU_LENGTH = 2.5  # times that of a descent, since each move takes a whole sample
_TABU_MEMORY = 2  # times the parameter `memory`


class TabuAntSystem(AntSystem):
    """`mmas-tabu`: its local search is a tabu search, which makes the best of a sample of swaps.

    A search for a reply is dear here. Against the best of a sample, nearly all swaps fall to a remembered reply.
    """

    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        super().__init__(search, parameters.model_copy(update={"memory": _TABU_MEMORY * parameters.memory}))

    def _setup_for(self, num_trials: int) -> LocalSearchSetup:
        return self._local_search_setup(math.ceil(_TABU_LENGTH * num_trials))._replace(sample_size=self.patience)
