"""Runs the colony that suits the instance."""

from rpray.solvers.leader.aco.breeding import BreedingColony
from rpray.solvers.leader.aco.colony import LeaderColony, RestartingColony
from rpray.solvers.leader.aco.parameters import AcoParameters
from rpray.solvers.leader.aco.scouting import ScoutingColony, can_scout
from rpray.solvers.leader.aco.tabu import TabuColony
from rpray.solvers.search.state import Search


def new_leader_colony(search: Search, parameters: AcoParameters) -> LeaderColony:
    if not search.sketch_games:
        return RestartingColony(search, parameters)
    if search.is_a_large_random_matrix:
        return TabuColony(search, parameters)
    if can_scout(search):
        return ScoutingColony(search, parameters)
    return BreedingColony(search, parameters, search.sketch_games[0], search.seed)


def solve_aco(search: Search, parameters: AcoParameters) -> None:
    colony = new_leader_colony(search, parameters)
    for _ in search.iterations():
        colony.iterate()
