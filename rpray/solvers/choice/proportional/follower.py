"""The exact follower under partial and huff.

With the placement fixed, the follower is a leader whose rival stands still. So the tree that proves placements
optimal proves replies too, on a game in which the two have changed places. Under partial, multipliers first rule out
most sites, and often all.
"""

import heapq
import itertools
import math
import time

import numpy as np

from rpray.problem.arrays import Floats, Ints, frozen
from rpray.solvers.branch_and_cut.branching import new_pseudo_costs
from rpray.solvers.branch_and_cut.tree import Node, Tree, warm_up_tree
from rpray.solvers.choice.proportional.ants import new_reply_search, send_ants
from rpray.solvers.choice.proportional.cuts import single_gains
from rpray.solvers.choice.proportional.game import (
    NO_ATTRACTION,
    ProportionalGame,
    leader_attraction,
    leader_value,
    rounding_margin,
    with_only,
)
from rpray.solvers.choice.proportional.lagrange import BOUND, PACE, bounds_with_each_site, new_dual, raise_bound
from rpray.solvers.kernels.budget import WORK, new_budget, part_way_to
from rpray.solvers.kernels.streams import streams
from rpray.solvers.model.game import FINAL_WORK, NO_CUTOFF, Verdict, legal_reply, sites_left_to_follower

# Of the game's tolerance, for a reply's proof. The rest is for the proof that no placement is better.
_REPLY_FRACTION = 0.4
_NUM_ANTS = 2  # at first: a better reply makes all that follows shorter
# An ant starts from the sites that a bound favours: more often finds the best reply sooner, and slows the bound.
_STEPS_BETWEEN_ANTS = 50
_NODES_BETWEEN_ANTS = 16
_LEAST_PACE = 0.004  # of the multipliers, below which they hardly move and the tree takes over
_MAX_STEPS = 2000
_WORTH_NARROWING = 0.6  # fraction of the sites that may be left, for the game to be made anew without the others
# Going by the highest bound comes back to old nodes, and one whose snapshot is forgotten takes twice as long.
_SNAPSHOT_BYTES = 300_000_000
_MAX_SNAPSHOTS = 5000
_CALL_WORK = 5e8  # of one call to a kernel, so that Ctrl-C is heard


def best_reply(
    game: ProportionalGame,
    placement: Ints,
    start: Ints,
    *,
    cutoff: int = NO_CUTOFF,
    work: float = math.inf,
    deadline: float = math.inf,
) -> Verdict:
    """From the reply `start`. Ends early at a reply that leaves `cutoff` or less."""
    reply = legal_reply(game, placement, start)
    tolerance = int(_REPLY_FRACTION * game.tolerance)
    if not len(reply):
        value = leader_value(game, placement, reply)
        return Verdict(reply, value, max(value - rounding_margin(game), 0), tolerance)
    proof = _Proof(game, placement, reply, tolerance, cutoff, work, deadline)
    proof.send_ants(reply, _NUM_ANTS)
    if not game.adds:
        proof.relax()
    proof.branch()
    return Verdict(proof.reply, proof.value, proof.guarantee, tolerance)


def final_reply(game: ProportionalGame, placement: Ints, start: Ints, deadline: float = math.inf) -> Verdict:
    work = FINAL_WORK if deadline == math.inf else math.inf
    return best_reply(game, placement, start, work=work, deadline=deadline)


def warm_up(game: ProportionalGame, placement: Ints, reply: Ints) -> None:
    """Every algorithm proves replies with the tree."""
    single_gains(game, reply)
    warm_up_tree(game, len(placement), reply, best_reply)


class _Proof:
    """Narrows the leader's value from both sides. A reply with a site outside `sites` leaves `goal` or more."""

    def __init__(
        self,
        game: ProportionalGame,
        placement: Ints,
        reply: Ints,
        tolerance: int,
        cutoff: int,
        work: float,
        deadline: float,
    ) -> None:
        self.game = game
        self.placement = placement
        self.margin = rounding_margin(game)
        self.gap = max(tolerance - self.margin, 0)
        self.cutoff = cutoff
        self.work_left = work
        self.deadline = deadline
        self.own = leader_attraction(game, placement)
        self.stream = streams(1, "proof")[0]
        self.reply = reply
        self.value = leader_value(game, placement, reply)
        self.guarantee = 0
        # The game with just these sites, in which `follower_free` allows for the placement.
        self.sites = np.arange(len(game.free))
        self.narrow = game._replace(follower_free=frozen(sites_left_to_follower(game, placement)), shared=True)
        self.favour: Floats | None = None  # of those sites, as an x that is near the relaxation's

    @property
    def goal(self) -> int:
        """A guarantee that certifies the reply in hand."""
        return self.value - self.gap

    @property
    def has_ended(self) -> bool:
        is_settled = self.value <= self.cutoff or self.guarantee >= self.goal
        return is_settled or self.work_left <= 0 or time.time() >= self.deadline

    def _consider(self, narrow_reply: Ints) -> None:
        reply = self.sites[narrow_reply]
        value = leader_value(self.game, self.placement, reply)
        if value < self.value:
            self.reply = reply
            self.value = value

    def send_ants(self, start: Ints, num_ants: int) -> None:
        reply, budget = start.copy(), new_budget(_CALL_WORK, part_way_to(self.deadline, 0.5))
        reply_search, no_sites = new_reply_search(self.narrow, len(reply)), np.empty(0, np.int64)
        send_ants(self.narrow, reply_search, no_sites, self.own, reply, self.cutoff, num_ants, self.stream, budget)
        self.work_left -= budget[WORK]
        self._consider(reply)

    def _send_ant_from(self, favour: Floats) -> None:
        favoured_first = np.argsort(np.where(self.narrow.follower_free, -favour, np.inf), kind="stable")
        self.send_ants(favoured_first[: len(self.reply)], num_ants=0)

    def relax(self) -> None:
        dual = new_dual(self.game, self.own, self.reply)
        for _ in range(0, _MAX_STEPS, _STEPS_BETWEEN_ANTS):
            if self.has_ended or dual.state[PACE] < _LEAST_PACE:
                break
            budget = new_budget(_CALL_WORK, self.deadline)
            goal = self.goal + self.margin
            raise_bound(self.narrow, self.own, dual, self.value, goal, _STEPS_BETWEEN_ANTS, budget)
            self.work_left -= budget[WORK]
            if dual.state[BOUND] < goal:
                self._send_ant_from(dual.favour)
            bounds = bounds_with_each_site(dual) - self.margin
            self.guarantee = max(self.guarantee, math.floor(min(bounds.min(), self.goal)))
            left = np.flatnonzero(bounds < self.goal)
            if not self.has_ended and len(self.reply) <= len(left) < _WORTH_NARROWING * len(self.sites):
                self.sites = self.sites[left]
                self.narrow = with_only(self.narrow, left)
                dual = dual.only(left)
            self.favour = dual.favour

    def _followers_game(self) -> ProportionalGame:
        """What the follower takes in it, the leader loses. So clients that the leader does not attract are left out."""
        game = self.narrow
        return game._replace(
            weights=frozen(np.where(self.own > 0, game.weights, 0.0)),
            leader_start=game.follower_start,
            follower_start=frozen(np.maximum(self.own, NO_ATTRACTION)),
            free=game.follower_free,
            tolerance=self.gap,
        )

    def branch(self) -> None:
        """The node of the highest bound comes first, since that bound is the guarantee if the proof is cut short."""
        if self.has_ended:
            return
        game = self._followers_game()
        contested, no_replies = int(game.weights.sum()), np.empty((2, 0), np.int64)
        tree = Tree(game, len(self.reply), 0, no_replies, new_pseudo_costs(game), self.deadline, best_reply)
        tree.snapshot_bytes, tree.max_snapshots = _SNAPSHOT_BYTES, _MAX_SNAPSHOTS
        centre = tree.relaxation.centre[:-1]
        if self.favour is not None and self.favour.any():
            centre[:] = np.minimum(self.favour * len(self.reply) / self.favour.sum(), 1)
        root = Node(decisions=(), bound=contested - self.guarantee)
        nodes, arrivals = [(-root.bound, 0, root)], itertools.count(1)
        while nodes and not self.has_ended:
            tree.threshold = max(tree.threshold, contested - self.goal)
            tree.work, tree.max_work = 0.0, self.work_left
            for child in tree.expand(heapq.heappop(nodes)[-1], self.deadline):
                heapq.heappush(nodes, (-child.bound, -next(arrivals), child))
            self.work_left -= tree.work
            while tree.finds:
                self._consider(tree.finds.pop()[0])
            if nodes and tree.num_nodes % _NODES_BETWEEN_ANTS == 1 and not self.has_ended:
                self._send_ant_from(centre)
        most_taken = max([tree.threshold, *(node.bound for _, _, node in nodes)])
        self.guarantee = max(self.guarantee, min(contested - most_taken, self.goal))
