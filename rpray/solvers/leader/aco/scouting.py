"""The colony for instances with an outline. Its founders are not new ants, but the best of a whole colony of scouts."""

import math
import time
from collections.abc import Callable

from rpray.solvers.kernels.budget import part_way_to
from rpray.solvers.leader.aco.breeding import BreedingColony, Plan
from rpray.solvers.leader.aco.jobs import WalkEnd, walk_ants
from rpray.solvers.leader.aco.parameters import AcoParameters
from rpray.solvers.model.game import Ant
from rpray.solvers.search.state import Search

_LEAST_GROUPS_A_SITE = 20  # of the outline, for each site that one side opens. With fewer, it is too crude
_SCOUTING_ITERATIONS = 24
_SCOUTING_SHARE = 0.5  # of the time that is left, at most
_SCOUTS_HEAT = 0.7  # merged clients are heavier, which raises the temperature by more than is wanted
_SETTLING_LENGTH, _SETTLING_HEAT = 0.55, 0.6  # of the walk on the sketch from a scout's placement


def can_scout(search: Search) -> bool:
    outlines = search.sketch_games[1:]
    return bool(outlines) and len(outlines[0].weights) >= _LEAST_GROUPS_A_SITE * max(search.p, search.r)


class ScoutingColony(BreedingColony):
    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        super().__init__(search, parameters, search.sketch_games[0], search.seed)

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
    """Breeds on the outline, for itself: the incumbent hears nothing of it."""

    def __init__(self, search: Search, parameters: AcoParameters, seed: str) -> None:
        super().__init__(search, parameters, search.sketch_games[1], seed)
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
        return plan, self.search.host.begin(walk_ants, self.game, self._setup_for(plan), items)

    def _check(self, find: Ant) -> Ant:
        return find
