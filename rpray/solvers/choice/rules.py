"""The table of choice rules, and how an instance becomes a game."""

from rpray.problem.data import ProblemData
from rpray.solvers.choice.binary.game import BinaryGame, aggregated, new_binary_game
from rpray.solvers.choice.binary.rule import BINARY
from rpray.solvers.choice.proportional.rule import PROPORTIONAL
from rpray.solvers.model.game import AnyGame

RULES = {"nearest": BINARY, "partial": PROPORTIONAL, "huff": PROPORTIONAL}


def new_game(instance: ProblemData) -> AnyGame:
    return RULES[instance.market.choice].new_game(instance)


def is_aggregated(game: AnyGame) -> bool:
    return isinstance(game, BinaryGame) and game.block_ranks.shape[1] > 1


def label_of(game: AnyGame) -> int:
    """What tells a game from the others of its instance, so that a worker can make it anew: 0 for the real one."""
    return len(game.weights) if is_aggregated(game) else 0


def game_with_label(instance: ProblemData, label: int) -> AnyGame:
    if not label:
        return new_game(instance)
    (aggregation,) = (aggregation for aggregation in instance.aggregations if len(aggregation.clients) == label)
    return aggregated(new_binary_game(instance), aggregation)
