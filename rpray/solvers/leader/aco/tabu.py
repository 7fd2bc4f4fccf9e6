"""The colony for a large random matrix. That has no regions to breed from, so pheromone guides it as on a small one."""

import math

from rpray.solvers.leader.aco.colony import RestartingColony
from rpray.solvers.leader.aco.jobs import WalkSetup
from rpray.solvers.leader.aco.parameters import AcoParameters
from rpray.solvers.search.state import Search

_TABU_LENGTH = 2.5  # times that of a descent, since each move takes a whole sample
_TABU_MEMORY = 2  # times the parameter `memory`


class TabuColony(RestartingColony):
    """Its walks make the best of a sample of swaps.

    A search for a reply is dear here. Against the best of a sample, nearly all swaps fall to a remembered reply.
    """

    def __init__(self, search: Search, parameters: AcoParameters) -> None:
        super().__init__(search, parameters.model_copy(update={"memory": _TABU_MEMORY * parameters.memory}))

    def _setup_for(self, num_trials: int) -> WalkSetup:
        return self._walk_setup(num_trials=math.ceil(_TABU_LENGTH * num_trials), sample_size=self.patience)
