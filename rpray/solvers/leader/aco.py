"""`aco`: the two-level colony, made fast and truthful."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints, Words
from rpray.solvers.colony import Rules, appeal_of, build_ants, new_colony, rank_heuristic, update_pheromone
from rpray.solvers.kernels.budget import new_budget
from rpray.solvers.kernels.streams import streams
from rpray.solvers.leader.descent import new_descent, shake_and_descend
from rpray.solvers.leader.memory import take_in_turn
from rpray.solvers.leader.recombining import recombine
from rpray.solvers.leader.tuning import MAX_WORK, WalkParameters, count_work, random_replies, sweep
from rpray.solvers.leader.walk import new_walk
from rpray.solvers.leader.walk_state import BEST, Ant, Effort
from rpray.solvers.pulls.game import AnyGame
from rpray.solvers.rules import rule_of
from rpray.solvers.search.settings import Count, Exponent, Positive, Share, Size
from rpray.solvers.search.state import Search

_MAX_SHAKE = 2  # swaps in a shake, at most: more leave a local optimum more surely, and lose more of it
_LONE_ITERATIONS = 2  # at first, one long walk finds a good placement sooner than several short ones
# A site where a walk has just ended is proposed this many times more, on top, and that fades with each iteration.
# More of either stays nearer to what has worked, and explores less.
_TRAIL_PULL = 6.0
_TRAIL_FADING = 0.9

_RECOMBINING_ITERATIONS = 25  # between recombinations: more gather more sites for each
_RECOMBINING_WORK = 6.0  # at most, for each client and each swap tried meanwhile: about what the walks take


class AcoParameters(WalkParameters):
    leader_ants: Size = 8
    walks: Size = 2
    sweeps: Positive = 0.6
    patience: Positive = 0.2
    temperature: Share = 0.04
    alpha: Exponent = 1.0
    beta: Exponent = 1.5
    rho: Share = 0.9
    restart_after: Count = 10


class WalkSetup(NamedTuple):
    effort: Effort
    known: Ints  # (memory, r): remembered replies
    guide: Floats
    num_trials: int
    patience: int
    temperature: float
    deadline: float


def _value_ants(game: AnyGame, shared: tuple[Ints, float], ants: Sequence[Ints]) -> list[Ant]:
    known, deadline = shared
    return rule_of(game).value_ants(game, known, np.array(ants), new_budget(deadline=deadline))


class WalkEnd(NamedTuple):
    best: Ant
    known: Ints  # the replies remembered at the end, the most recent first
    counts: Ints


def _walk_ants(game: AnyGame, setup: WalkSetup, items: Sequence[tuple[Ant, Words]]) -> list[WalkEnd]:
    ends = []
    for start, stream in items:
        known = np.concatenate([start.reply[None], setup.known[:-1]])
        walk = new_walk(game, setup.effort, start.placement, known, stream, setup.guide)
        descent = new_descent(walk, setup.patience, _MAX_SHAKE, setup.temperature)
        shake_and_descend(game, walk, descent, setup.num_trials, new_budget(MAX_WORK, setup.deadline))
        best = Ant(np.sort(walk.best_placement), walk.best_reply, int(walk.values[BEST]))
        ends.append(WalkEnd(best, walk.memory.replies[walk.memory.recency], walk.memory.counts))
    return ends


class LeaderColony:
    """The colony's state between iterations."""

    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        self.search = search
        self.parameters = parameters
        game = search.game
        rules = Rules(alpha=parameters.alpha, rho=parameters.rho, tau_min=1 / (2 * len(game.free)), tau_max=1.0)
        self.colony = new_colony(rules, appeal_of(rank_heuristic(game, search.p), parameters.beta), game.free)
        self.trail = np.zeros(len(game.free))  # a second, slower pheromone, which guides the local search
        self.known = random_replies(search, parameters.memory, "replies")
        self.effort = parameters.effort(game)
        self.walk_length = math.ceil(parameters.sweeps * sweep(search))
        self.patience = math.ceil(parameters.patience * sweep(search))
        # Neighbours differ in value by about the spread of the weight that one site serves.
        squares = math.fsum((game.weights.astype(np.float64) ** 2).tolist())
        self.temperature = parameters.temperature * search.rule.roughness * math.sqrt(squares / search.p)
        self.optima: set[bytes] = set()  # where walks have ended before
        self.visited = np.zeros(len(game.free), np.bool_)  # the sites of those
        self.elite: Ant | None = None  # the best since the last restart
        self.iteration = 0
        self.stalled = 0

    def iterate(self) -> None:
        self.iteration += 1
        ends = self._walk_from(self._choose_starts())
        best = self._offer([end.best for end in ends])
        in_turn = take_in_turn([end.known for end in ends])
        self.known = np.concatenate([best.reply[None], in_turn])[: self.parameters.memory]
        self._learn(best)
        self.trail *= _TRAIL_FADING
        for end in ends:
            self.trail[end.best.placement] = 1
            self.optima.add(end.best.placement.tobytes())
            self.visited[end.best.placement] = True
        if self.search.rule.recombines and self.iteration % _RECOMBINING_ITERATIONS == 0:
            self._recombine()

    def _recombine(self) -> None:
        num_trials = _RECOMBINING_ITERATIONS * self.parameters.walks * self.walk_length
        work = _RECOMBINING_WORK * num_trials * len(self.search.game.weights)
        best = recombine(self.search, self.visited.copy(), self.known, work)
        if self.elite is None or best.value > self.elite.value:
            self._learn(best)

    def _walk_from(self, starts: list[Ant]) -> list[WalkEnd]:
        search, num_trials = self.search, self.walk_length
        if self.iteration <= _LONE_ITERATIONS:
            num_trials *= len(starts)
            starts = starts[:1]
        setup = WalkSetup(
            effort=self.effort,
            known=self.known,
            guide=self.colony.appeal * (1 + _TRAIL_PULL * self.trail),
            num_trials=num_trials,
            patience=self.patience,
            temperature=self.temperature,
            deadline=search.deadline,
        )
        items = list(zip(starts, streams(len(starts), search.seed, self.iteration, "walk"), strict=True))
        ends = search.host.map(_walk_ants, search.game, setup, items)
        for end in ends:
            count_work(search, end.counts)
        return ends

    def _offer(self, finds: list[Ant]) -> Ant:
        """Offer them, the most promising first. Returns the best, as the exact follower has corrected it."""
        checked = []
        for find in sorted(finds, key=lambda find: -find.value):
            verdict = self.search.incumbent.offer(find.placement, find.reply, find.value)
            checked.append(Ant(find.placement, verdict.reply, min(find.value, verdict.value)))
        return max(checked, key=lambda find: find.value)

    def _choose_starts(self) -> list[Ant]:
        """The ants that get a local search: the best new ones, and the elite while it is improving."""
        search, parameters = self.search, self.parameters
        ants = np.empty((parameters.leader_ants, search.p), np.int64)
        build_ants(self.colony, streams(len(ants), search.seed, self.iteration, "build"), ants)
        ants.sort(axis=1)
        valued = search.host.map(_value_ants, search.game, (self.known, search.deadline), list(ants))
        count_work(search, [len(ants), len(ants)])
        valued.sort(key=lambda ant: (ant.placement.tobytes() in self.optima, -ant.value))
        if self.elite and not self.stalled:
            valued.insert(0, self.elite)
        return valued[: parameters.walks]

    def _learn(self, best: Ant) -> None:
        """Equation 9, or fresh pheromone once the colony only finds again what it knows."""
        if self.elite is None or best.value > self.elite.value:
            self.elite = best
            self.stalled = 0
        else:
            self.stalled += 2 if best.placement.tobytes() in self.optima else 1
        if self.stalled < self.parameters.restart_after:
            update_pheromone(self.colony, best.placement.copy())
        else:
            self.colony.pheromone[:] = self.colony.rules.tau_max
            self.elite = None
            self.stalled = 0


def solve_aco(search: Search, parameters: AcoParameters) -> None:
    colony = LeaderColony(search, parameters)
    for _ in search.iterations():
        colony.iterate()
