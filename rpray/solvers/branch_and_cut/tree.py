"""The branch-and-cut tree: refutes that any placement of some nodes keeps more than a threshold."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np

from rpray.kernels.quota import WORK, new_quota
from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.branch_and_cut import simplex
from rpray.solvers.branch_and_cut.branching import (
    EMPTY,
    OCCUPIED,
    AnyDecision,
    Decision,
    ReliabilityBrancher,
    Split,
    impose,
    new_brancher,
    new_pseudo_costs,
)
from rpray.solvers.branch_and_cut.relaxation import (
    CLOSED,
    INTEGRAL,
    NEW_NODE,
    PAUSED,
    Goal,
    Relaxation,
    bound_node,
    new_relaxation,
)
from rpray.solvers.model.game import AnyGame, Verdict, scoring
from rpray.solvers.model.rule import rule_of

# The tolerance of a Goal. A lower one makes fewer nodes, with more cuts at each.
_TOLERANCE = 0.45
_LONG_TOLERANCE = 0.25  # in a long proof, which gains more from exact pseudo-costs
_SHALLOW_TOLERANCE = 0.12  # near the root, where nodes are few and each decision matters most
_SHALLOW_DEPTH = 4
_PROBING_DEPTH = 5  # deeper gives fewer nodes still, but the probes then cost as much as they save
# The candidates for strong branching at a node. Each costs as much as two nodes.
_NUM_PROBED_BALLS = 16
_LEAST_FALL = 1e-7  # counted for a probe that gains nothing, so that the other child's fall still tells
_CLOSING_CREDIT = 3.0  # a closed child's bound could have fallen further, so its fall counts this many times
_SNAPSHOT_BYTES = 100_000_000  # beyond this the oldest are forgotten, and their nodes have to find cuts anew
_MAX_SNAPSHOTS = 500
_CALL_WORK = 5e8  # of one call to the kernel, so that Ctrl-C is heard
_OVERHEAD_WORK = 1e5  # of the Python around each call


def num_remembered(game: AnyGame) -> int:
    """How many replies a tree remembers. More give better cuts, but each is valued in every round of cuts."""
    if not rule_of(game).is_smooth:
        return 8
    return 64 if game.pairs.is_dense else 16


class Cuts(NamedTuple):
    """The rows of a LP that hold at every node."""

    rows: simplex.Row
    is_cut: Flags


@dataclass(eq=False)
class Snapshot:
    """The relaxation as it was at a node, for its children to begin from."""

    lp: simplex.Saved | None  # None once it has been forgotten
    centre: Floats
    depth: int  # how many decisions it holds

    @property
    def size(self) -> int:
        return self.lp.num_bytes if self.lp else 0


class Node(NamedTuple):
    """The placements that agree with all the decisions. The fields after `bound` only save time."""

    decisions: tuple[AnyDecision, ...]
    bound: int  # none of them keeps more than both this and the threshold
    snapshot: Snapshot | None = None
    parent_level: float = math.nan  # what the parent's relaxation is worth, as a z
    parent_mass: float = math.nan  # in the ball of the last decision


class Recorder(Protocol):
    """Hears all that a tree proves, for a certificate."""

    def bounded(self, node: Node, relaxation: Relaxation, is_closed: bool) -> None:
        """By the relaxation's dual bound, which may have fixed sites too."""

    def refuted(self, node: Node, placement: Ints, reply: Ints) -> None:
        """The node holds just this placement, and the reply leaves it no more than the threshold."""

    def split(self, node: Node, decision: AnyDecision) -> None: ...


def _children(parent: Node, split: Split, level: float) -> list[Node]:
    return [
        Node(
            decisions=(*parent.decisions, Decision(split.client, split.size, side)),
            bound=parent.bound,
            snapshot=parent.snapshot,
            parent_level=level,
            parent_mass=split.mass,
        )
        for side in (EMPTY, OCCUPIED)
    ]


class Tree:
    def __init__(
        self,
        game: AnyGame,
        feasible: FeasibleSet,
        threshold: int,
        pool: Ints,
        pseudo_costs: Floats,
        deadline: float,
        best_reply: Callable[..., Verdict],
        recorder: Recorder | None = None,
    ) -> None:
        """`best_reply` is the exact follower of the game's rule. It counts in the set's scores, as the tree does."""
        self.game = game
        self.feasible = feasible
        self.threshold = threshold  # rises with each find
        self.deadline = deadline
        self.best_reply = best_reply
        self.work = 0.0  # of the relaxation
        self.max_work = math.inf  # pauses a node as its time running out does, but alike on all machines
        self.recorder = recorder
        self.relaxation = new_relaxation(game, feasible, pool, keeps_derivations=recorder is not None)
        self.brancher = new_brancher(game, feasible.usual_size, pseudo_costs)
        self.finds: list[tuple[Ints, Verdict]] = []
        self.num_nodes = 0
        self.snapshot_bytes = _SNAPSHOT_BYTES
        self.max_snapshots = _MAX_SNAPSHOTS
        # Those that some node still has, the oldest first. Others are freed at once, so that their memory stays cached.
        self._snapshots: WeakValueDictionary[int, Snapshot] = WeakValueDictionary()
        self._in_place: Snapshot | None = None  # the one that equals the relaxation just now

    def cuts(self) -> Cuts:
        """Those of the last node."""
        lp = self.relaxation.lp
        kept = np.flatnonzero(lp.ages[: lp.sizes[simplex.NUM_ROWS]] >= 0)
        return Cuts(lp.rows[kept], lp.is_cut[kept])

    def adopt(self, cuts: Cuts) -> None:
        """Begin with as many of these as fit. They are from a game with the same weights, and hold in this one."""
        lp = self.relaxation.lp
        first = lp.sizes[simplex.NUM_ROWS]
        count = min(len(cuts.rows), len(lp.rows) - simplex.MAX_CONDITIONS - first - 1)
        new = slice(first, first + count)
        lp.rows[new], lp.is_cut[new], lp.ages[new] = cuts.rows[:count], cuts.is_cut[:count], 0
        lp.sizes[simplex.NUM_ROWS] = new.stop

    def expand(self, node: Node, until: float, is_long: bool = False) -> list[Node]:
        """Nodes that together hold each of this node's placements that beats the threshold.

        That is none, two children with the more promising last, or the node itself if time has run out.
        If the proof `is_long`, each node is cut longer, and one near the root tries out several splits first.
        """
        if node.bound <= self.threshold:
            return []
        self._enter(node)
        tolerance = _LONG_TOLERANCE if is_long else _TOLERANCE
        if len(node.decisions) < _SHALLOW_DEPTH:
            tolerance = _SHALLOW_TOLERANCE
        ending, bound = self._bound(node, tolerance, until, self.recorder)
        if ending == PAUSED:
            return [node._replace(bound=bound, snapshot=self._take_snapshot(node))]
        self.num_nodes += 1
        level = self._learn(node, closed=ending == CLOSED)
        if ending == CLOSED:
            return []
        split = self.brancher.choose(self.relaxation.lp, node.decisions)
        if split is None:
            return self._expand_decided(node)
        parent = node._replace(bound=bound, snapshot=self._take_snapshot(node))
        if is_long and len(node.decisions) < _PROBING_DEPTH:
            shortlist = self.brancher.shortlist(self.relaxation.lp, node.decisions, _NUM_PROBED_BALLS)
            split = max(shortlist, key=lambda ball: self._probe(_children(parent, ball, level)), default=split)
        elif isinstance(self.brancher, ReliabilityBrancher):
            split = self._choose_reliably(self.brancher, parent, level) or split
        children = _children(parent, split, level)
        if self.recorder:
            self.recorder.split(node, children[0].decisions[-1])
        return children

    def _expand_decided(self, node: Node) -> list[Node]:
        """A node in which every site is decided holds one placement at most."""
        placement = np.flatnonzero(self.relaxation.lp.lower[: self.game.num_sites])
        if self.feasible.contains(placement):
            if not self._settle(placement):
                return [node]
            if self.recorder:
                self.recorder.refuted(node, placement, self.relaxation.memory.draft)
        return []

    def must_pause(self, until: float) -> bool:
        return self.work >= self.max_work or time.time() >= until

    def _choose_reliably(self, brancher: ReliabilityBrancher, parent: Node, level: float) -> Split | None:
        """None if there was nothing to learn."""
        unreliable = brancher.unreliable(self.relaxation.lp, parent.decisions)
        if not unreliable:
            return None
        for split in unreliable:
            self._probe(_children(parent, split, level))
        self._enter(parent)
        return brancher.choose(self.relaxation.lp, parent.decisions)

    def _probe(self, children: list[Node]) -> float:
        """Strong branching: the product of how far the two children's bounds really fall."""
        product = 1.0
        for child in children:
            if time.time() >= self.deadline:
                return 0.0
            self._enter(child)
            ending, _ = self._bound(child, _LONG_TOLERANCE, self.deadline, recorder=None)
            if ending == PAUSED:
                return 0.0
            level = self._learn(child, closed=ending == CLOSED)
            product *= max(child.parent_level - level, _LEAST_FALL)
        return product

    def _enter(self, node: Node) -> None:
        """Make the relaxation that of the node: from a snapshot, or else with the cuts of the last node."""
        lp, centre, snapshot = self.relaxation.lp, self.relaxation.centre, node.snapshot
        if snapshot is None or snapshot.lp is None:
            simplex.widen(lp, self.feasible)
            num_imposed = 0
        else:
            if snapshot is not self._in_place:
                simplex.load(lp, snapshot.lp)
                centre[:] = snapshot.centre
            num_imposed = snapshot.depth
        for depth in range(num_imposed, len(node.decisions)):
            impose(self.game, lp, node.decisions[depth], depth)
            centre[-1] = NEW_NODE
        self._in_place = None

    def _bound(self, node: Node, tolerance: float, until: float, recorder: Recorder | None) -> tuple[int, int]:
        """How the node ends, and its bound. Placements that the relaxation proposes are valued on the way."""
        relaxation, scale = self.relaxation, self.relaxation.scale
        bound, has_reply = node.bound, False
        settled: set[bytes] = set()
        while bound > self.threshold:
            goal = Goal(self.threshold, scale.to_rows(self.threshold + 1), tolerance)
            # A reply that took long to find must become a cut, even if the slice of time has run out meanwhile.
            deadline = self.deadline if has_reply else until
            quota = new_quota(min(_CALL_WORK, max(self.max_work - self.work, 1)), deadline)
            ending, new_bound = bound_node(self.game, relaxation, goal, has_reply, quota)
            self.work += quota[WORK] + _OVERHEAD_WORK
            if recorder:
                recorder.bounded(node, relaxation, is_closed=ending == CLOSED)
            bound, has_reply = min(bound, scale.to_units(new_bound)), False
            if ending == INTEGRAL:
                placement = np.flatnonzero(relaxation.lp.values[: self.game.num_sites] > 0.5)
                if placement.tobytes() in settled or not self.feasible.contains(placement):
                    return ending, bound
                if not self._settle(placement):
                    return PAUSED, bound
                settled.add(placement.tobytes())
                has_reply = True
            elif ending != PAUSED or self.must_pause(until):
                return ending, bound
        return CLOSED, bound

    def _settle(self, placement: Ints) -> bool:
        """Show that the placement keeps no more than the threshold, or raise the threshold to what it does keep.

        Leaves the reply in memory.draft. Returns False if the deadline came first.
        """
        draft = self.relaxation.memory.draft
        verdict = self.best_reply(self.game, placement, draft, cutoff=self.threshold, deadline=self.deadline)
        if verdict.value > self.threshold and verdict.certified:
            self.finds.append((placement, verdict))
            self.threshold = verdict.guarantee + self.game.tolerance
        draft[:] = verdict.reply
        return verdict.value <= self.threshold

    def _learn(self, node: Node, closed: bool) -> float:
        """Tell the brancher what the node's last decision achieved. Returns what the relaxation is worth, as a z."""
        relaxation = self.relaxation
        if closed:
            level = relaxation.scale.to_rows(self.threshold + 1) / simplex.ONE
        else:  # it lies between the LP's z and the centre's value
            level = float(relaxation.lp.values[self.game.num_sites] + relaxation.centre[-1]) / 2
        fall = (node.parent_level - level) * (_CLOSING_CREDIT if closed else 1)
        if math.isfinite(fall):
            self.brancher.learn(node.decisions[-1], node.parent_mass, max(fall, 0.0))
        return level

    def _take_snapshot(self, node: Node) -> Snapshot:
        lp = simplex.save(self.relaxation.lp)
        room = min(self.snapshot_bytes // lp.num_bytes, self.max_snapshots)
        while len(self._snapshots) > room:
            self._snapshots.pop(next(iter(self._snapshots))).lp = None
        self._in_place = Snapshot(lp, self.relaxation.centre.copy(), depth=len(node.decisions))
        self._snapshots[id(self._in_place)] = self._in_place
        return self._in_place


def warm_up_tree(game: AnyGame, feasible: FeasibleSet, reply: Ints, best_reply: Callable[..., Verdict]) -> None:
    """Call the tree's kernels. A tiny run may never come to all of them."""
    tree = Tree(
        game,
        feasible,
        0,
        np.resize(reply, (2, len(reply))),
        new_pseudo_costs(game),
        math.inf,
        scoring(feasible, best_reply),
    )
    tree.expand(
        Node(decisions=(Decision(0, 2, OCCUPIED),), bound=feasible.greatest_score(int(game.weights.sum()))),
        until=math.inf,
    )
    tree.brancher.choose(tree.relaxation.lp, decisions=())


# Aspiration search: ask first whether any placement beats an aim near the bound, and only then lower ones.
#
# A tree grows steeply with the gap between its bound and its threshold. Where the optimum lies near the bound, a high
# aim finds it in a small tree. Where it does not, the small trees cost little beside the last.

_LEVELS = (0.85, 0.7, 0.55, 0.4)  # fractions of the gap: finer steps overshoot the optimum less, and repeat more


class Aspiration:
    def __init__(self) -> None:
        self.has_begun = False
        self._levels: list[int] = []
        self._nodes: list[Node] = []

    def begin(self, nodes: list[Node], threshold: int) -> None:
        """`nodes` are all that are open. They are gone through once for each aim."""
        gap = max(node.bound for node in nodes) - threshold
        self.has_begun = True
        self._levels = [threshold + int(fraction * gap) for fraction in _LEVELS]
        self._nodes = list(nodes)

    def raised(self, threshold: int) -> int:
        """The threshold for the tree just now."""
        return max([threshold, *self._levels[:1]])

    def put_off(self, threshold: int) -> list[Node]:
        """Nodes for the placements that beat the threshold, but not the aim. The tree drops those."""
        aim = self.raised(threshold)
        return [node._replace(bound=min(node.bound, aim)) for node in self._nodes if min(node.bound, aim) > threshold]

    def lower(self, threshold: int) -> list[Node]:
        """Call this when the tree has no node left. Returns those for the next aim."""
        nodes = self.put_off(threshold)
        self._levels = self._levels[1:]
        return nodes
