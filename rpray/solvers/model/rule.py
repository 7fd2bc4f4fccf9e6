"""What a rule of choice must provide. Algorithms reach a rule only through this, by the class of its game."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rpray.kernels.jit import by_game
from rpray.problem.arrays import Floats, Ints
from rpray.problem.data import ProblemData
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.model.game import AnyGame, Verdict


class Kernels(NamedTuple):
    """The functions that kernels call. Each takes the rule's game first."""

    # (reply, rival): writes into `rival` what the reply amounts to for each client, with the follower's open sites.
    fill_rival: Callable[..., None]
    # (workspace, quota): the least that a remembered reply leaves the placement in hand, and that reply's slot.
    value_in_hand: Callable[..., tuple[int, int]]
    # (workspace, cutoff, num_ants, quota): improves memory.draft as a reply to it, and returns what that leaves.
    search_reply: Callable[..., int]
    # (workspace, position, site, cutoff, quota): the value after a move, or else some value of the cutoff or less.
    # The placement is padded, and the site may be NO_SITE too.
    try_swap: Callable[..., int]
    # (cutter, memory, point, upper, threshold, is_integral, has_reply, quota): writes into the cutter's coefficients
    # a cut that is low at the point, and leaves its reply in memory.draft.
    find_cut: Callable[..., None]


class OwnGainView(Protocol):
    """Games whose worst case is the best reply of a follower who seeks its own gain. It travels with jobs."""

    def rest_game(self, game: Any, placement: Ints) -> AnyGame:
        """One in which the placement's value is all the weight that the follower does not get."""

    def tie_game(self, game: Any, placement: Ints) -> tuple[AnyGame, int]:
        """One in which it is that rest times some factor, plus the leader's demand. The factor may be 0."""


class Rule(NamedTuple):
    """A function that takes no instance takes the rule's game first. Values are the demand that the leader keeps."""

    name: str
    # Whether clients are split. Values are then real numbers, neighbouring placements differ little, and bounds near
    # their limits gradually. Otherwise all of those move in steps. Each algorithm has its own settings for the two.
    is_smooth: bool
    game_class: type
    new_game: Callable[[ProblemData, FeasibleSet], AnyGame]  # with the follower's set
    kernels: Kernels
    warm_up: Callable[[Any, Ints, Ints], None]  # for a placement and a reply: calls the kernels that a tiny run misses

    # For every algorithm:
    leader_value: Callable[[Any, Ints, Ints], int]  # of a placement against a reply
    best_reply: Callable[..., Verdict]  # the exact follower, within a cutoff and a quota
    final_reply: Callable[[Any, Ints, Ints, float], Verdict]  # the same with every means, until a deadline
    with_open: Callable[[Any, Ints, Ints], Any]  # the game in which a placement and a reply are open already
    new_own_gain_view: Callable[[ProblemData], OwnGainView]

    # For the heuristics:
    single_gains: Callable[[Any, Ints], tuple[int, Ints]]  # against a reply: with no new site, and at most from each
    # (placement, reply, cutoff, num_ants, stream, quota): sends follower ants, and returns what the reply then leaves.
    improve_reply: Callable[..., int]
    # (pool, placements, quota): for each padded row, a reply that is near a known one, and what it leaves.
    estimate: Callable[[Any, Ints, Ints, Floats], tuple[Ints, Ints]]
    new_tools: Callable[[Any, int, Ints], Any]  # of an estimator, for the longest placement and its first replies

    # For branch-and-cut:
    first_bound: Callable[[Any, FeasibleSet, Ints], int]  # on the scores of all the leader's set, from one reply
    new_cutter: Callable[
        [Any, int], Any
    ]  # for r. It has the field `coefficients`, and for certificates `cut.derivation`


_RULES: dict[type, Rule] = {}


def register(rule: Rule) -> Rule:
    _RULES[rule.game_class] = rule
    return rule


def rule_of(game: AnyGame) -> Rule:
    return _RULES[type(game)]


fill_rival = by_game(lambda game_class: _RULES[game_class].kernels.fill_rival)
value_in_hand = by_game(lambda game_class: _RULES[game_class].kernels.value_in_hand)
search_reply = by_game(lambda game_class: _RULES[game_class].kernels.search_reply)
try_swap = by_game(lambda game_class: _RULES[game_class].kernels.try_swap)
find_cut = by_game(lambda game_class: _RULES[game_class].kernels.find_cut)
