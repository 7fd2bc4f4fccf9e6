"""Under the rule nearest, a follower who seeks its own gain is the worst case of a leader who stands for all others."""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints, Ranks, frozen
from rpray.problem.data import ProblemData
from rpray.problem.units import MAX_TOTAL
from rpray.solvers.choice.binary.game import BinaryGame, count_within, leader_reach


class BinaryView(NamedTuple):
    depths: Ranks  # (clients,): how many of its sites reach the client, and are no farther than any other chain's store
    follower_start: Ranks  # (clients,): the reach of the follower's own open stores

    def rest_game(self, game: BinaryGame, placement: Ints) -> BinaryGame:
        return game._replace(
            leader_start=frozen(np.minimum(game.leader_start, self.depths)), follower_start=frozen(self.follower_start)
        )

    def tie_game(self, game: BinaryGame, placement: Ints) -> tuple[BinaryGame, int]:
        """A factor above the total weight makes the order lexicographic. Large weights leave room only for less."""
        total = max(int(game.weights.sum()), 1)
        factor = min(total + 1, max(MAX_TOTAL // total - 1, 0))
        is_leaders = leader_reach(game, placement) <= game.follower_start
        return self.rest_game(game, placement)._replace(weights=frozen(game.weights * (factor + is_leaders))), factor


def new_own_gain_view(instance: ProblemData) -> BinaryView:
    ranking = instance.rank()
    pairs, ranks = ranking.pairs, ranking.ranks
    of_others = pairs.joined(np.minimum, ranks, instance.other_open, np.maximum(ranking.num_reaching, 1) - 1)
    lengths = np.diff(pairs.list_starts).astype(np.uint16)
    return BinaryView(
        depths=count_within(pairs, ranks, of_others),
        follower_start=pairs.joined(np.minimum, ranks, instance.follower_open, lengths),
    )
