"""The colony for large instances, which breeds placements from a pool.

A large market has many regions, and a walk leaves each of them in one of many arrangements. No walk gets all of them
right, but what is good in a region hardly depends on the far ones. So regions are grafted from one good placement into
another, and a cool walk then mends the seam.
"""

import math
import time
from typing import NamedTuple

from rpray.solvers.game import Game
from rpray.solvers.kernels.streams import fractions
from rpray.solvers.leader.aco.colony import LeaderColony
from rpray.solvers.leader.aco.jobs import WalkEnd, WalkSetup, walk_ants
from rpray.solvers.leader.aco.parameters import AcoParameters
from rpray.solvers.leader.aco.pool import Pool
from rpray.solvers.leader.finds import offer_find
from rpray.solvers.leader.tuning import MAX_WORK, spread_of_takings, sweep
from rpray.solvers.model.game import Ant
from rpray.solvers.model.memory import VALUED
from rpray.solvers.search.state import Search

# Times the parameter `temperature`. A hot walk finds an arrangement of the sites, and a cool one keeps it.
# A cold one polishes a member of the pool: it finds the last few swaps, which gain less than the others' noise.
_HOT, _COOL, _COLD = 1.85, 0.75, 0.15
_HEATS = (_HOT, _COOL, _COOL, _COLD)  # in turn. Hot children give the pool regions that no founder had
_FOUNDER_LENGTH, _CHILD_LENGTH = 0.7, 0.4  # times the parameter `sweeps`
_POOL_SHARE = 0.75  # of `leader_ants`. A larger pool holds more arrangements, and takes longer to pay
_ITERATIONS_A_MEMBER = 8  # that a pool needs to pay. Under a time limit that allows fewer, it is smaller
_MAX_STRETCH, _MAX_COLD_STRETCH = 3, 6  # times its length that a walk may go, while its work lasts
_LAST_ANTS = 16  # against the end of each walk, so that the pool's values can be compared


class Plan(NamedTuple):
    """The walks of one iteration."""

    starts: list[Ant]
    length: float
    heat: float


class BreedingColony(LeaderColony):
    game: Game

    def __init__(self, search: Search, parameters: AcoParameters, game: Game, seed: int | str) -> None:
        super().__init__(search, parameters, game, seed)
        self.pool = Pool(math.ceil(_POOL_SHARE * parameters.leader_ants))
        self.sweeps = parameters.sweeps
        self.num_founders = 0  # walks from new ants since the last restart
        self.work_a_trial: float | None = None  # in the last iteration
        self.temperature = parameters.temperature * spread_of_takings(self.game, search.p)

    def iterate(self) -> None:
        plan = self._plan_next_iteration()
        began = time.time()
        ends = self.search.host.map(walk_ants, self.game, self._setup_for(plan), self._with_streams(plan.starts))
        if self.iteration == 1:
            self._fit_pool_to_the_time(walking_seconds=time.time() - began)
        self._take_in(plan, ends)

    def _plan_next_iteration(self) -> Plan:
        self.iteration += 1
        if self.num_founders < self.pool.size or not self.pool.ants:
            plan = self._plan_founders()
            self.num_founders += len(plan.starts)
            return plan
        heat = _HEATS[self.iteration % len(_HEATS)]
        if heat == _COLD:
            return Plan(self.pool.least_polished(self.parameters.walks), _CHILD_LENGTH, heat)
        draws = fractions((self.parameters.walks, 5), self.seed, self.iteration, "breed")
        return Plan([self.pool.child(self.game, row) for row in draws.tolist()], _CHILD_LENGTH, heat)

    def _plan_founders(self) -> Plan:
        return Plan(self._new_ants()[: self.parameters.walks], _FOUNDER_LENGTH, _HOT)

    def _setup_for(self, plan: Plan) -> WalkSetup:
        """Walks without shakes. All get the work that this length took of late, so that no core waits for another."""
        num_trials = math.ceil(plan.length * self.sweeps * sweep(self.search))
        max_work = MAX_WORK
        if self.work_a_trial is not None:
            max_work = min(self.work_a_trial * max(num_trials, 1), MAX_WORK)
            num_trials *= _MAX_COLD_STRETCH if plan.heat == _COLD else _MAX_STRETCH
        return self._walk_setup(
            num_trials=num_trials,
            max_work=max_work,
            patience=num_trials + 1,
            temperature=plan.heat * self.temperature,
            num_last_ants=_LAST_ANTS,
        )

    def _take_in(self, plan: Plan, ends: list[WalkEnd]) -> None:
        if plan.heat != _COLD:  # a cold walk takes few of its swaps, so they cost far less than the next walk's will
            self.work_a_trial = sum(end.work for end in ends) / sum(int(end.counts[VALUED]) for end in ends)
        finds = sorted((end.best for end in ends), key=lambda find: -find.value)
        self.stalled += 1
        for find in finds:
            if not self.pool.ants or find.value > self.pool.ants[0].value:
                find = self._check(find)
            if self.pool.admit(find) and self._puts_off_a_restart(find):
                self.stalled = 0
        self._remember(finds[0], ends)
        if self.stalled >= self.parameters.restart_after:
            self.stalled = 0
            self.num_founders = 0
            del self.pool.ants[1:]

    def _check(self, find: Ant) -> Ant:
        """A find that would be the best of the pool."""
        return offer_find(self.search, find)

    def _puts_off_a_restart(self, new_member: Ant) -> bool:
        return True

    def _affordable_pool_size(self, walking_seconds: float) -> int:
        if not self.search.stop.is_only_a_time_limit:
            return self.pool.size
        num_iterations = self.search.clock.time_limit / max(walking_seconds, 1e-6)
        return min(max(2, int(num_iterations / _ITERATIONS_A_MEMBER)), self.pool.size)

    def _fit_pool_to_the_time(self, walking_seconds: float) -> None:
        """Where time is short, a few long walks do better than many short ones."""
        size = self._affordable_pool_size(walking_seconds)
        if size < self.pool.size:
            self.sweeps *= self.pool.size / size
            self.pool.size = size
            self.num_founders = 0
