"""The table of choice rules, and how an instance becomes a game."""

from rpray.problem.data import ProblemData
from rpray.solvers.choice.binary.game import new_binary_game
from rpray.solvers.choice.binary.rule import BINARY
from rpray.solvers.choice.proportional.rule import PROPORTIONAL
from rpray.solvers.model.game import AnyGame

RULES = {"nearest": BINARY, "partial": PROPORTIONAL, "huff": PROPORTIONAL}


def new_game(instance: ProblemData) -> AnyGame:
    return RULES[instance.market.choice].new_game(instance)


def label_of(game: AnyGame) -> int:
    """What tells a game from the others of its instance, so that a worker can make it anew."""
    return len(game.weights)


def game_with_label(instance: ProblemData, label: int) -> AnyGame:
    for aggregation in instance.aggregations:
        if aggregation and len(aggregation.units) == label:
            return new_binary_game(instance, aggregation)
    return new_game(instance)
