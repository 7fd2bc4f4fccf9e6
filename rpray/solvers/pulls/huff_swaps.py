"""The follower's swap search under huff, where every site counts for every client: one site moves at a time."""

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import approximate, inner, signed
from rpray.solvers.pulls.game import PullGame, add_site, fill_rival
from rpray.solvers.pulls.opponent import Opponent, can_join, value_against
from rpray.solvers.pulls.partial_swaps import LEAST_GAIN

_NUM_NEIGHBOURS = 16  # tried until no site can improve, and only then all others: more need fewer of those full rounds


@approximate
def _kept_with(weights: Floats, own: Floats, others: Floats, pulls: Floats) -> float:
    total = 0.0
    for client in range(len(weights)):
        total += weights[client] * own[client] / (own[client] + others[client] + pulls[client])
    return total


@inner
def _value_with(game: PullGame, opponent: Opponent, others: Floats, site: int) -> float:
    value = 0.0
    for level in range(opponent.num_levels[0]):
        value += _kept_with(game.weights, opponent.levels[level], others, game.pulls[site])
    return value / opponent.num_levels[0] + opponent.prices[site]


@inner
def _move_site(
    game: PullGame, opponent: Opponent, others: Floats, reply: Ints, position: int, sites: Ranks, budget: Floats
) -> float:
    """Move this position to the best of the sites. Returns the gain."""
    copy_into(others, game.follower_start)
    for other in range(len(reply)):
        if other != position:
            add_site(game, reply[other], others)
    before = least = _value_with(game, opponent, others, reply[position])
    for site in sites:
        if can_join(opponent, reply, signed(site)):
            value = _value_with(game, opponent, others, signed(site))
            if value < least - LEAST_GAIN:
                reply[position], least = site, value
    budget[WORK] += (len(others) + 40) * (len(sites) * opponent.num_levels[0] * 0.4 + len(reply) * 0.2)
    return before - least


@inner
def descend_huff(
    game: PullGame, opponent: Opponent, rival: Floats, reply: Ints, cutoff: float, budget: Floats
) -> float:
    """Move sites of `reply` while that helps and the leader's value exceeds `cutoff`. `rival` is scratch."""
    fill_rival(game, reply, rival)
    value = value_against(game, opponent, reply, rival)
    position = num_unmoved = 0
    while num_unmoved < 2 * len(reply) and value > cutoff and not spent(budget):
        num_sites = _NUM_NEIGHBOURS if num_unmoved < len(reply) else len(game.free)
        sites = game.order[game.homes[reply[position]]][:num_sites]
        gain = _move_site(game, opponent, rival, reply, signed(position), sites, budget)
        num_unmoved = 0 if gain > 0 else num_unmoved + 1
        value -= gain
        position = (position + 1) % len(reply)
    return value
