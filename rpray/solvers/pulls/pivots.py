"""A fractional placement x as each client sees it, under partial and huff.

The client's pivot is the pull at which its bound touches its share. Under partial that is the pull at which x, taken
by falling pull, adds up to 1. Under huff it is the greatest t with t = Σ min(pull, t) · x. Either way the bound at x
is a mean of shares: that of each stronger site alone, by its x, and that of the pivot for the rest.
"""

from rpray.problem.arrays import Floats
from rpray.solvers.kernels.budget import WORK
from rpray.solvers.kernels.jit import approximate, inline, inner
from rpray.solvers.pulls.game import PullGame, join
from rpray.solvers.pulls.opponent import Opponent

_FULL = 1 - 1e-9  # a mass that counts as 1


@approximate
def _add_multiple(totals: Floats, pulls: Floats, factor: float) -> None:
    for client in range(len(totals)):
        totals[client] += factor * pulls[client]


@inline
def _pour(levels: Floats, client: int, pull: float, start: float, end: float) -> None:
    """Level k is the mean pull of the mass from k to k + 1. This adds that from `start` to `end`."""
    for level in range(int(start), min(int(end) + 1, len(levels))):
        levels[level, client] += pull * (min(end, level + 1) - max(start, level))


@inner
def measure_point(game: PullGame, point: Floats, pivots: Floats, opponent: Opponent, budget: Floats) -> None:
    """Fill the pivots, and as many of the opponent's levels as it says are in use."""
    levels = opponent.levels[: opponent.num_levels[0]]
    for level in range(len(levels)):
        levels[level][:] = 0.0
    pivots[:] = 0.0
    if game.adds:
        for site in range(len(point)):
            if point[site] > 0:
                _add_multiple(pivots, game.pulls[site], point[site])
                budget[WORK] += 0.25 * len(pivots)
    for client in range(len(pivots)):
        start, falling, order = game.leader_start[client], game.falling[client], game.order[client]
        mass, rest, pivot = 0.0, pivots[client], 0.0
        for place in range(len(falling)):
            held, pull = point[order[place]], falling[place]
            if not held > 0:
                continue
            if mass + held >= _FULL or (pull * (1 - mass) <= rest if game.adds else pull <= start):
                pivot = max(rest / (1 - mass), 0.0) if game.adds else pull
                break
            _pour(levels, client, join(game, start, pull), mass * len(levels), (mass + held) * len(levels))
            mass += held
            rest -= pull * held
        pivots[client] = pivot
        _pour(levels, client, join(game, start, pivot), mass * len(levels), float(len(levels)))
        budget[WORK] += 20 + 2 * place
