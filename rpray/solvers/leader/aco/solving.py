"""Runs the colony that suits the instance."""

from rpray.solvers.leader.aco.breeding import BreedingColony
from rpray.solvers.leader.aco.colony import LeaderColony, RestartingColony
from rpray.solvers.leader.aco.parameters import AcoParameters
from rpray.solvers.rules import is_sketch
from rpray.solvers.search.state import Search


def new_leader_colony(search: Search, parameters: AcoParameters) -> LeaderColony:
    if is_sketch(search.walking_game):
        return BreedingColony(search, parameters)
    return RestartingColony(search, parameters)


def solve_aco(search: Search, parameters: AcoParameters) -> None:
    colony = new_leader_colony(search, parameters)
    for _ in search.iterations():
        colony.iterate()
