"""The colony for instances with an outline. Its founders are not new ants, but the best of a whole colony of scouts."""

import math
import time

from rpray.solvers.leader.aco.breeding import BreedingColony
from rpray.solvers.leader.aco.jobs import WalkEnd
from rpray.solvers.leader.aco.parameters import AcoParameters
from rpray.solvers.leader.walk_state import Ant
from rpray.solvers.search.clock import part_way_to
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

    def _walk_founders(self) -> list[WalkEnd]:
        scouts = _Scouts(self.search, self.parameters, seed=f"{self.seed} scouts {self.iteration}")
        starts = scouts.explore()[: self.parameters.walks]
        self.num_founders += len(starts)
        self.known = scouts.known
        return self._walk_evenly(starts, _SETTLING_LENGTH, _SETTLING_HEAT)

    def _puts_off_a_restart(self, new_member: Ant) -> bool:
        """Only a new best does. Scouts bring founders so good that more of them pay sooner than more children."""
        return new_member is self.pool.ants[0]

    def _fit_pool_to_the_time(self) -> None:
        """The scouts have done what longer walks would."""
        self.pool.size = self._affordable_pool_size()


class _Scouts(BreedingColony):
    """Breeds on the outline, for itself: the incumbent hears nothing of it."""

    def __init__(self, search: Search, parameters: AcoParameters, seed: str) -> None:
        super().__init__(search, parameters, search.sketch_games[1], seed)
        self.temperature *= _SCOUTS_HEAT

    def explore(self) -> list[Ant]:
        """Returns its pool, the best first."""
        search = self.search
        deadline = part_way_to(search.deadline, _SCOUTING_SHARE) if search.stop.is_only_a_time_limit else math.inf
        for _ in range(_SCOUTING_ITERATIONS):
            self.iterate()
            search.report()
            if time.time() >= deadline or search.out_of_time():
                break
        return self.pool.ants

    def _check(self, find: Ant) -> Ant:
        return find

    def _fit_pool_to_the_time(self) -> None:
        pass
