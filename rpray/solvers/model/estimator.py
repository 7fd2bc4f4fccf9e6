"""The evaluator's compiled part, through which a kernel estimates a placement and its neighbours.

An estimate is what some reply leaves, and so a bound from above. The replies are remembered ones and those of the
heuristic follower. A kernel calls `arrive` after each move, `try_move` for a neighbour, and `note_best`. Python calls
`estimate_around` and `remember`. Estimates are scores, except for the rule's own `values[CURRENT]`.
"""

from typing import Any, NamedTuple

import numpy as np

from rpray.kernels.arrays import copy_into
from rpray.kernels.jit import flag, inline, inner, kernel, macro, signed, stay_out_of_line
from rpray.kernels.quota import WORK, spent
from rpray.kernels.streams import uniform
from rpray.problem.arrays import Floats, Ints, Words
from rpray.problem.feasible import NO_SITE, FeasibleSet, Objective, padded, unpadded
from rpray.solvers.model.chains import NO_ROW, Chain, begin_at, broken_row, end, flip, new_chain
from rpray.solvers.model.feasible import NO_POSITION, bonus_of, can_enter, demand_within, position_of, score_of
from rpray.solvers.model.game import ABOVE_ALL, NO_CUTOFF, AnyGame, Solution
from rpray.solvers.model.memory import SEARCHED, Memory, new_memory, promote, remember_draft
from rpray.solvers.model.rule import rule_of, search_reply, try_swap, value_in_hand

# The entries of `values`: the demand that the placement in hand keeps, and its bonus; the best one's score; and the
# work spent on audits.
CURRENT, BONUS, BEST, AUDITED = range(4)
ILLEGAL = -2  # in place of a value
# Two swaps at once cost dozens of single ones. So most are first judged by the sum of what each does alone.
_UNSCREENED_SHARE = 0.1


class Move(NamedTuple):
    """A swap, and under constraints perhaps a second. With NO_SITE on either side, it adds or removes a site."""

    position: int
    site: int
    second_position: int  # or NO_POSITION
    second_site: int


class Effort(NamedTuple):
    """How hard the heuristic follower tries."""

    follower_ants: int  # sent against a placement that would become the best
    audit_share: float  # of the work, spent on one follower ant against other placements on the way
    checking_ants: int  # follower ants sent against a swap before it counts as good enough


class Workspace(NamedTuple):
    effort: Effort
    memory: Memory
    tools: Any  # the rule's own, for valuing placements
    stream: Words
    placement: Ints  # (max_size,): the one in hand, padded
    best_placement: Ints  # likewise
    best_reply: Ints  # (r,)
    values: Ints  # exact, unless a reply was missed
    objective: Objective | None
    chain: Chain | None


class Estimator(NamedTuple):
    """Kernels take the two apart, since the class of the game chooses the rule's functions."""

    game: AnyGame
    workspace: Workspace

    @property
    def best(self) -> Solution:
        own = self.workspace
        return Solution(np.sort(unpadded(own.best_placement)), own.best_reply.copy(), int(own.values[BEST]))

    def begin_anew(self, start: Solution) -> None:
        """With no best placement, and no work counted. It keeps its replies, and remembers the start's too."""
        own = self.workspace
        own.placement[:] = padded(start.placement, len(own.placement))
        own.values[BEST], own.values[AUDITED] = NO_CUTOFF, 0
        own.memory.counts[:] = 0
        remember(self.game, own.memory, start.reply)


def new_estimator(
    game: AnyGame, leader: FeasibleSet, effort: Effort, start: Ints, pool: Ints, stream: Words
) -> Estimator:
    """With this padded placement in hand, and these replies remembered."""
    workspace = Workspace(
        effort=effort,
        memory=new_memory(game, pool),
        tools=rule_of(game).new_tools(game, len(start), pool),
        stream=stream.copy(),
        placement=start.copy(),
        best_placement=start.copy(),
        best_reply=pool[0].copy(),
        values=np.array([NO_CUTOFF, 0, NO_CUTOFF, 0]),
        objective=leader.objective,
        chain=new_chain(leader),
    )
    return Estimator(game, workspace)


@inner
def _audit(game: AnyGame, workspace: Workspace, cutoff: int, num_ants: int, quota: Floats) -> None:
    """Look for a better reply to the placement in hand."""
    stay_out_of_line()
    memory, before = workspace.memory, quota[WORK]
    if not len(memory.draft):
        return
    copy_into(memory.draft, memory.replies[memory.recency[0]])
    value = search_reply(game, workspace, cutoff, num_ants, quota)
    memory.counts[SEARCHED] += 1
    workspace.values[AUDITED] += int(quota[WORK] - before)
    if value < workspace.values[CURRENT]:
        promote(memory.recency, remember_draft(game, memory), signed(0))
        workspace.values[CURRENT] = value


@inner
def arrive(game: AnyGame, workspace: Workspace, quota: Floats) -> None:
    """Value workspace.placement, which the caller has changed. Call it after each move."""
    stay_out_of_line()
    workspace.values[CURRENT], slot = value_in_hand(game, workspace, quota)
    workspace.values[BONUS] = bonus_of(workspace.objective, workspace.placement)
    promote(workspace.memory.recency, slot, signed(0))
    if workspace.values[AUDITED] <= workspace.effort.audit_share * quota[WORK]:
        _audit(game, workspace, signed(NO_CUTOFF), signed(1), quota)


@macro
def score_in_hand(workspace: Workspace) -> int:
    return score_of(workspace.objective, workspace.values[CURRENT], workspace.values[BONUS])


@inline
def single_swap(position: int, site: int) -> Move:
    return Move(signed(position), signed(site), signed(NO_POSITION), signed(NO_SITE))


@inline
def make_move(placement: Ints, move: Move) -> None:
    placement[move.position] = move.site
    if move.second_position != NO_POSITION:
        placement[move.second_position] = move.second_site


@macro
def try_move(game: AnyGame, workspace: Workspace, move: Move, cutoff: int, quota: Floats) -> int:
    """The estimate after the move, or else some value of the cutoff or less. A negative one is no bound."""
    return _try_move(game, workspace, workspace.objective, move, cutoff, quota)


@inline
def _try_move(
    game: AnyGame, workspace: Workspace, objective: Objective | None, move: Move, cutoff: int, quota: Floats
) -> int:
    if objective is None:
        return try_swap(game, workspace, move.position, move.site, cutoff, quota)
    charges, placement = objective.charges, workspace.placement
    bonus = workspace.values[BONUS] + charges[placement[move.position]] - charges[move.site]
    if move.second_position != NO_POSITION:
        bonus += charges[placement[move.second_position]] - charges[move.second_site]
    demand = _try_swaps(game, workspace, move, demand_within(objective, cutoff, bonus), quota)
    return min(cutoff, NO_CUTOFF) if demand < 0 else score_of(objective, demand, bonus)


@inner
def _try_one_swap(game: AnyGame, workspace: Workspace, position: int, site: int, cutoff: int, quota: Floats) -> int:
    stay_out_of_line()
    return try_swap(game, workspace, position, site, cutoff, quota)


@macro
def _try_swaps(game: AnyGame, workspace: Workspace, move: Move, cutoff: int, quota: Floats) -> int:
    """Two go by way of the placement between. NO_CUTOFF for a pair that has been screened out."""
    if move.second_position == NO_POSITION:
        return _try_one_swap(game, workspace, move.position, move.site, cutoff, quota)
    if uniform(workspace.stream) >= _UNSCREENED_SHARE:
        guess = -workspace.values[CURRENT]
        for position, site in ((move.position, move.site), (move.second_position, move.second_site)):
            guess += _try_one_swap(game, workspace, position, site, signed(ABOVE_ALL // 4), quota)
        if guess <= cutoff:
            return signed(NO_CUTOFF)
    given_up, workspace.placement[move.second_position] = workspace.placement[move.second_position], move.second_site
    arrive(game, workspace, quota)
    demand = _try_one_swap(game, workspace, move.position, move.site, cutoff, quota)
    workspace.placement[move.second_position] = given_up
    arrive(game, workspace, quota)
    return demand


@macro
def _audit_against(game: AnyGame, workspace: Workspace, score: int, quota: Floats) -> None:
    """With all follower ants, until the placement in hand has no more than this score."""
    cutoff = demand_within(workspace.objective, score, workspace.values[BONUS])
    _audit(game, workspace, cutoff, workspace.effort.follower_ants, quota)


@inner
def note_best(game: AnyGame, workspace: Workspace, quota: Floats) -> None:
    """Keep the placement in hand if it is the best so far. Call it before moving downhill, and at the end.

    A search seeks out the replies that a descent misses, so follower ants look for them first. If the
    quota cuts them short, the value is not trusted.
    """
    best = workspace.values[BEST]
    if score_in_hand(workspace) > best:
        _audit_against(game, workspace, best, quota)
        if score_in_hand(workspace) > best and (best == NO_CUTOFF or not spent(quota)):
            workspace.values[BEST] = score_in_hand(workspace)
            copy_into(workspace.best_placement, workspace.placement)
            copy_into(workspace.best_reply, workspace.memory.replies[workspace.memory.recency[0]])


@kernel
def estimate_around(
    game: AnyGame,
    workspace: Workspace,
    feasible: FeasibleSet,
    placement: Ints,
    swaps: Ints,
    estimates: Ints,
    cutoff: int,
    quota: Floats,
) -> int:
    """Returns the placement's estimate, and writes those of its swaps, which are rows of an old and a new site.

    Each may be any value of the cutoff or less, once that is known. For swaps, NO_CUTOFF stands for the placement's
    own estimate. A swap that the feasible set does not allow is ILLEGAL, and so is a placement with a repeated or
    barred site. That it meets any constraints is the caller's to check.
    """
    if not _has_allowed_sites(feasible, workspace.chain, placement):
        return ILLEGAL
    copy_into(workspace.placement, placement)
    arrive(game, workspace, quota)
    if not len(swaps) and score_in_hand(workspace) > cutoff:
        _audit_against(game, workspace, cutoff, quota)
    for row in range(len(swaps)):
        position, site = position_of(placement, swaps[row, 0]), swaps[row, 1]
        if position == NO_POSITION or not _allows_swap(feasible, workspace.chain, placement, position, site):
            estimates[row] = ILLEGAL
        else:
            to_beat = score_in_hand(workspace) if cutoff == NO_CUTOFF else cutoff
            estimates[row] = try_move(game, workspace, single_swap(position, site), to_beat, quota)
    return score_in_hand(workspace)


@inline
def _has_allowed_sites(feasible: FeasibleSet, chain: Chain | None, placement: Ints) -> bool:
    for position in range(len(placement)):
        site = placement[position]
        is_padding = chain is not None and site == NO_SITE
        if not is_padding and not (
            0 <= site < len(feasible.allowed) and can_enter(feasible, placement[:position], site)
        ):
            return False
    return True


@inline
def _allows_swap(feasible: FeasibleSet, chain: Chain | None, placement: Ints, position: int, site: int) -> bool:
    is_free = 0 <= site < len(feasible.allowed) and can_enter(feasible, placement, site)
    if chain is None:
        return is_free
    if not is_free and site != NO_SITE:
        return False
    begin_at(chain, placement)
    flip(chain, placement[position])
    flip(chain, site)
    is_legal = broken_row(chain) == NO_ROW
    end(chain, flag(False))
    return is_legal


@kernel
def remember(game: AnyGame, memory: Memory, reply: Ints) -> None:
    copy_into(memory.draft, reply)
    remember_draft(game, memory)
