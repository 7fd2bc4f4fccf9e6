"""`aco` on large instances: a memetic search, whose first population may come from a coarser level."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.choice.binary.game import BinaryGame
from rpray.solvers.heuristics.colony import AcoParameters, LeaderColony, WalkEnd, WalkSetup, walk_ants
from rpray.solvers.heuristics.walks import MAX_WORK, offer_find, spread_of_captured_demand, sweep
from rpray.solvers.kernels.budget import part_way_to
from rpray.solvers.kernels.streams import fractions
from rpray.solvers.model.game import Ant
from rpray.solvers.model.memory import VALUED
from rpray.solvers.search.state import Search

# A few good placements that differ from each other, and new ones that are put together from two of them.

_ALIKE_SHARE = 0.15  # of their sites: two placements that differ in no more compete for one place in the pool
_LEAST_GRAFT, _MOST_GRAFT = 0.2, 0.5  # shares of the sites that a child has from its second parent
_CUTS_TRIED = 3
_POLISHED_MEMBERS = 4  # the best ones; the others are too far behind for a few swaps to matter


class Pool:
    def __init__(self, size: int) -> None:
        self.size = size
        self.ants: list[Ant] = []  # the best first
        self._times_polished: Counter[bytes] = Counter()

    def admit(self, ant: Ant) -> bool:
        """It takes the place of its likeness, or else of the worst, if it is better. Returns whether it is new here."""
        sites = set(ant.placement.tolist())
        differences = [len(sites.difference(other.placement.tolist())) for other in self.ants]
        least = min(differences, default=len(ant.placement))
        if least == 0:  # of two values for one placement, the lower is the truer
            likeness = differences.index(0)
            self.ants[likeness] = min(ant, self.ants[likeness], key=lambda twin: twin.value)
        elif least <= _ALIKE_SHARE * len(ant.placement):
            likeness = differences.index(least)
            self.ants[likeness] = max(self.ants[likeness], ant, key=lambda rival: rival.value)
        else:
            self.ants.append(ant)
        self.ants.sort(key=lambda member: -member.value)
        del self.ants[self.size :]
        return least > 0 and any(member is ant for member in self.ants)

    def least_polished(self, count: int) -> list[Ant]:
        """Of the best members, those that this has returned least often. Where there are too few, some come twice."""
        chosen = []
        for _ in range(count):
            ant = min(self.ants[:_POLISHED_MEMBERS], key=lambda ant: self._times_polished[ant.placement.tobytes()])
            self._times_polished[ant.placement.tobytes()] += 1
            chosen.append(ant)
        return chosen

    def child(self, game: BinaryGame, draws: list[float]) -> Ant:
        """One placement with a region of another, chosen by five numbers in [0, 1). It has its first parent's reply."""
        size = len(self.ants)
        first = int(min(draws[:2]) * size)  # the better of two
        second = (first + 1 + int(draws[2] * (size - 1))) % size
        parent, donor = self.ants[first], self.ants[second]
        p = len(parent.placement)
        centre = int(game.ranks[parent.placement[int(draws[3] * p)]].argmin())
        num_grafted = max(1, int(p * (_LEAST_GRAFT + draws[4] * (_MOST_GRAFT - _LEAST_GRAFT))))
        return parent._replace(placement=graft(game, parent.placement, donor.placement, centre, num_grafted))


def graft(game: BinaryGame, parent: Ints, donor: Ints, centre: int, least_count: int) -> Ints:
    """The parent's sites, with those nearest to the client `centre` replaced by as many of the donor's nearest.

    A few more may be replaced, so that the cut runs where neither placement has a site.
    """
    ranks = game.ranks[:, centre].astype(np.int64)
    parent, donor = (sites[np.argsort(ranks[sites], kind="stable")] for sites in (parent, donor))

    def room(count: int) -> int:
        inside, outside = [parent[count - 1], donor[count - 1]], [parent[count], donor[count]]
        return int(ranks[outside].min() - ranks[inside].max())

    count = max(range(least_count, min(least_count + _CUTS_TRIED, len(parent))), key=room, default=least_count)
    # A site that both parts hold leaves a gap, which the parent's other sites fill from the cut inwards.
    candidates = [*donor[:count], *parent[count:], *parent[:count][::-1]]
    return np.array(list(dict.fromkeys(candidates))[: len(parent)], np.int64)


# The colony for large instances, which breeds placements from a pool.
#
# A large market has many regions, and a walk leaves each of them in one of many arrangements. No walk gets all of them
# right, but what is good in a region hardly depends on the far ones. So regions are grafted from one good placement
# into another, and a cool walk then mends the seam.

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
    game: BinaryGame

    def __init__(self, search: Search, parameters: AcoParameters, game: BinaryGame, seed: int | str) -> None:
        super().__init__(search, parameters, game, seed)
        self.pool = Pool(math.ceil(_POOL_SHARE * parameters.leader_ants))
        self.sweeps = parameters.sweeps
        self.num_founders = 0  # walks from new ants since the last restart
        self.work_a_trial: float | None = None  # in the last iteration
        self.temperature = parameters.temperature * spread_of_captured_demand(self.game, search.p)

    def iterate(self) -> None:
        plan = self._plan_next_iteration()
        began = time.time()
        ends = self.search.executor.map(walk_ants, self.game, self._setup_for(plan), self._with_streams(plan.starts))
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


# The colony for instances with a coarse level. Its founders are not new ants, but the best of a whole colony of scouts.

_LEAST_GROUPS_A_SITE = 20  # of the coarse level, for each site that one side opens. With fewer, it is too crude
_SCOUTING_ITERATIONS = 24
_SCOUTING_SHARE = 0.5  # of the time that is left, at most
_SCOUTS_HEAT = 0.7  # merged clients are heavier, which raises the temperature by more than is wanted
_SETTLING_LENGTH, _SETTLING_HEAT = 0.55, 0.6  # of the walk on the aggregation from a scout's placement


def can_scout(search: Search) -> bool:
    coarse_levels = search.aggregated_games[1:]
    return bool(coarse_levels) and len(coarse_levels[0].weights) >= _LEAST_GROUPS_A_SITE * max(search.p, search.r)


class ScoutingColony(BreedingColony):
    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        super().__init__(search, parameters, search.aggregated_games[0], search.seed)

    def _plan_founders(self) -> Plan:
        scouts = _Scouts(self.search, self.parameters, seed=f"{self.seed} scouts {self.iteration}")
        starts = scouts.explore()[: self.parameters.walks]
        self.known = scouts.known
        return Plan(starts, _SETTLING_LENGTH, _SETTLING_HEAT)

    def _puts_off_a_restart(self, new_member: Ant) -> bool:
        """Only a new best does. Scouts bring founders so good that more of them pay sooner than more children."""
        return new_member is self.pool.ants[0]

    def _fit_pool_to_the_time(self, walking_seconds: float) -> None:
        """The scouts have done what longer walks would."""
        self.pool.size = self._affordable_pool_size(walking_seconds)


class _Scouts(BreedingColony):
    """Breeds on the coarse level, for itself: the incumbent hears nothing of it."""

    def __init__(self, search: Search, parameters: AcoParameters, seed: str) -> None:
        super().__init__(search, parameters, search.aggregated_games[1], seed)
        self.temperature *= _SCOUTS_HEAT

    def explore(self) -> list[Ant]:
        """Returns its pool, the best first.

        Each iteration sets out before the last one is taken in. So a core that is done early finds a walk waiting,
        and yet what a walk knows does not depend on which core was faster.
        """
        search = self.search
        deadline = part_way_to(search.deadline, _SCOUTING_SHARE) if search.stop.is_only_a_time_limit else math.inf
        plan, wait_for_ends = self._set_out()
        while self.iteration < _SCOUTING_ITERATIONS and time.time() < deadline and not search.out_of_time():
            following = self._set_out()
            self._take_in(plan, wait_for_ends())
            plan, wait_for_ends = following
            search.report()
        self._take_in(plan, wait_for_ends())
        return self.pool.ants

    def _set_out(self) -> tuple[Plan, Callable[[], list[WalkEnd]]]:
        plan = self._plan_next_iteration()
        items = self._with_streams(plan.starts)
        return plan, self.search.executor.begin(walk_ants, self.game, self._setup_for(plan), items)

    def _check(self, find: Ant) -> Ant:
        return find
