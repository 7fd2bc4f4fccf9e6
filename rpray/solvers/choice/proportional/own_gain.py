"""Under partial and huff, a follower who seeks its own gain is the worst case of a leader who stands for all others."""

import numpy as np

from rpray.problem.arrays import Ints, frozen
from rpray.problem.data import ProblemData
from rpray.solvers.choice.proportional.game import ProportionalGame, leader_attraction

# Holds a client that no store attracts, until one does. It lies far from both NO_ATTRACTION and LEAST_ATTRACTION.
_TOKEN_ATTRACTION = 1e-265


class ProportionalView:
    def rest_game(self, game: ProportionalGame, placement: Ints) -> ProportionalGame:
        # Under partial the placement is joined by a maximum, which then changes nothing.
        own = game.leader_start if game.adds else leader_attraction(game, placement)
        return game._replace(
            leader_start=frozen(np.maximum(own + game.others, _TOKEN_ATTRACTION)), others=frozen(np.zeros(len(own)))
        )

    def tie_game(self, game: ProportionalGame, placement: Ints) -> tuple[ProportionalGame, int]:
        """Any factor would multiply the tolerance of a proof too."""
        return game, 0


def new_own_gain_view(_: ProblemData) -> ProportionalView:
    return ProportionalView()
