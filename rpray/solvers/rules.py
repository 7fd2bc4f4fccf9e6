"""What the colony and the tree need from a rule of choice. partial and huff share one game, and differ within it.

Kernels choose their rule's functions as they are compiled: see `by_game` in `leader/walk.py`, `leader/memory.py` and
`proof/relaxation.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from rpray.problem.arrays import Floats, Ints
from rpray.problem.instance import Instance
from rpray.solvers.follower import reply_proof
from rpray.solvers.follower.reply_proof import Verdict
from rpray.solvers.game import Game, leader_value, new_rank_game, on_sketch
from rpray.solvers.leader import valuing
from rpray.solvers.leader.walk_state import Ant
from rpray.solvers.proof.first_bound import first_bound
from rpray.solvers.pulls import game as pull_game
from rpray.solvers.pulls import moves
from rpray.solvers.pulls import reply_proof as pull_reply_proof
from rpray.solvers.pulls.game import AnyGame


class Rule(NamedTuple):
    """Each function takes the rule's game first."""

    leader_value: Callable[[Any, Ints, Ints], int]  # of a placement against a reply
    best_reply: Callable[..., Verdict]  # the exact follower, within a cutoff and a budget
    final_reply: Callable[[Any, Ints, Ints, float], Verdict]  # the same with every means, until a deadline
    first_bound: Callable[[Any, int, Ints], int]  # on all placements of p sites, from one reply
    value_ants: Callable[[Any, Ints, Ints, Floats], list[Ant]]  # roughly, from known replies
    new_tools: Callable[[Any, int, Ints], Any]  # of a walk, for p and the replies that it starts with
    roughness: float  # how much neighbouring placements differ in value, beside those under nearest
    recombines: bool  # whether the colony gains from `recombine`
    aims_high: bool  # whether the bound tends to lie nearer to the optimum than a first placement does: see `Aims`
    num_replies: int  # that the tree remembers: more give better cuts, and each is valued in every round of cuts
    snapshot_bytes: int  # that a job of the tree may hand back, where finding a node's cuts anew costs more


_NEAREST = Rule(
    leader_value=leader_value,
    best_reply=reply_proof.best_reply,
    final_reply=reply_proof.final_reply,
    first_bound=first_bound,
    value_ants=valuing.value_ants,
    new_tools=valuing.new_tools,
    roughness=1.0,
    recombines=False,
    aims_high=False,
    num_replies=32,
    snapshot_bytes=0,
)
_PULLS = Rule(
    leader_value=pull_game.leader_value,
    best_reply=pull_reply_proof.best_reply,
    final_reply=pull_reply_proof.final_reply,
    first_bound=pull_game.first_bound,
    value_ants=moves.value_ants,
    new_tools=moves.new_tools,
    roughness=0.02,
    recombines=True,
    aims_high=True,
    num_replies=64,
    snapshot_bytes=30_000_000,
)


def new_game(instance: Instance) -> AnyGame:
    return pull_game.new_pull_game(instance) if instance.rules.splits_clients else new_rank_game(instance)


def is_sketch(game: AnyGame) -> bool:
    return isinstance(game, Game) and game.zone_ranks.shape[1] > 1


def label_of(game: AnyGame) -> int:
    """What tells a game from the others of its instance, so that a worker can make it anew: 0 for the real one."""
    return len(game.weights) if is_sketch(game) else 0


def game_with_label(instance: Instance, label: int) -> AnyGame:
    if not label:
        return new_game(instance)
    (sketch,) = (sketch for sketch in instance.sketches if len(sketch.clients) == label)
    return on_sketch(new_rank_game(instance), sketch)


def rule_of(game: AnyGame) -> Rule:
    return _NEAREST if isinstance(game, Game) else _PULLS
