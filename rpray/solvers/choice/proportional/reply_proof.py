"""Proves a reply under partial and huff, with all the follower's sites in one tree.

With the placement fixed, the follower is a leader whose rival stands still. So the tree that proves placements
optimal proves replies too, on a game in which the two have changed places. Under partial, multipliers first rule out
most sites, and often all.
"""

import math
import time
from typing import Any

import numpy as np

from rpray.kernels.quota import WORK, new_quota, part_way_to
from rpray.kernels.streams import streams
from rpray.problem.arrays import Floats, Ints, frozen
from rpray.problem.feasible import padded, unpadded
from rpray.solvers.branch_and_cut.best_first import SNAPSHOT_BYTES, BestFirst
from rpray.solvers.branch_and_cut.branching import ReliabilityBrancher
from rpray.solvers.choice.proportional.ants import new_reply_search, send_ants
from rpray.solvers.choice.proportional.game import (
    NO_ATTRACTION,
    ProportionalGame,
    leader_attraction,
    leader_value,
    rounding_margin,
    with_only,
)
from rpray.solvers.choice.proportional.lagrange import BOUND, PACE, bounds_with_each_site, new_dual, raise_bound
from rpray.solvers.model.game import Verdict, replies_to

# Of the game's tolerance, for a reply's proof. The rest is for the proof that no placement is better.
_REPLY_FRACTION = 0.4
# An ant starts from the sites that a bound favours: more often finds the best reply sooner, and slows the bound.
_STEPS_BETWEEN_ANTS = 50
_NODES_BETWEEN_ANTS = 16
_LEAST_PACE = 0.004  # of the multipliers, below which they hardly move and the tree takes over
_MAX_STEPS = 2000
_WORTH_NARROWING = 0.6  # fraction of the sites that may be left, for the game to be made anew without the others
_FAVOURED_A_SITE = 4  # candidates for each site of an ant, since some may not fit
_CALL_WORK = 5e8  # of one call to a kernel, so that Ctrl-C is heard


def without_a_reply(game: ProportionalGame, placement: Ints, no_reply: Ints, **_: Any) -> Verdict:
    value = leader_value(game, placement, no_reply)
    return Verdict(no_reply, value, max(value - rounding_margin(game), 0), reply_tolerance(game))


def reply_tolerance(game: ProportionalGame) -> int:
    return int(_REPLY_FRACTION * game.tolerance)


def followers_game(game: ProportionalGame, own: Floats, tolerance: int) -> ProportionalGame:
    """What the follower takes in it, the leader loses.

    So its weights are what the leader would keep without a follower.

    Of those the leader keeps (own + others) / (own + others + rival), and so the others count as its own.
    """
    standing = np.maximum(own + game.others, NO_ATTRACTION)
    return game._replace(
        weights=frozen(game.weights * (own / standing)),
        leader_start=game.follower_start,
        follower_start=frozen(standing),
        others=frozen(np.zeros(len(own))),
        tolerance=tolerance,
    )


class ReplyProof:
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
        # The game with just these sites, in which the follower's set allows for the placement.
        self.sites = np.arange(game.num_sites)
        self.narrow = game._replace(follower=replies_to(game, placement), shared=True)
        self.favour: Floats | None = None  # of those sites, as an x that is near the relaxation's
        self.enough = self.value  # a guarantee that ends the proof, though it may certify nothing. It may only fall
        self.snapshot_bytes = SNAPSHOT_BYTES
        self.brancher: ReliabilityBrancher | None = None  # in place of the tree's own
        self._search: BestFirst | None = None

    @property
    def goal(self) -> int:
        """A guarantee that certifies the reply in hand, or that is enough."""
        return min(self.value - self.gap, self.enough)

    @property
    def has_ended(self) -> bool:
        is_settled = self.value <= self.cutoff or self.guarantee >= self.goal
        return is_settled or self.work_left <= 0 or time.time() >= self.deadline

    def consider(self, narrow_reply: Ints) -> None:
        reply = padded(self.sites[unpadded(narrow_reply)], len(self.reply))
        value = leader_value(self.game, self.placement, reply)
        if value < self.value:
            self.reply = reply
            self.value = value

    def send_ants(self, start: Ints, num_ants: int) -> None:
        reply, quota = start.copy(), new_quota(_CALL_WORK, part_way_to(self.deadline, 0.5))
        reply_search, no_sites = new_reply_search(self.narrow, len(reply)), np.empty(0, np.int64)
        send_ants(self.narrow, reply_search, no_sites, self.own, reply, self.cutoff, num_ants, self.stream, quota)
        self.work_left -= quota[WORK]
        self.consider(reply)

    def _send_ant_from(self, favour: Floats) -> None:
        favoured_first = np.argsort(np.where(self.narrow.follower.allowed, -favour, np.inf), kind="stable")
        start = self.narrow.follower.first_fit(favoured_first[: _FAVOURED_A_SITE * len(self.reply)])
        self.send_ants(padded(start, len(self.reply)), num_ants=0)

    def relax(self) -> None:
        """Only under partial, and for a plain count."""
        if self.game.adds:
            return
        dual = new_dual(self.game, self.own, self.reply)
        for _ in range(0, _MAX_STEPS, _STEPS_BETWEEN_ANTS):
            if self.has_ended or dual.state[PACE] < _LEAST_PACE:
                break
            quota = new_quota(_CALL_WORK, self.deadline)
            goal = self.goal + self.margin
            raise_bound(self.narrow, self.own, dual, self.value, goal, _STEPS_BETWEEN_ANTS, quota)
            self.work_left -= quota[WORK]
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

    def branch(self) -> None:
        """With more work, a later call goes on where this one has ended."""
        if self.has_ended:
            return
        search = self._search or self._plant_tree()
        tree = search.tree
        contested, tree.snapshot_bytes = int(tree.game.weights.sum()), self.snapshot_bytes
        while search.is_open and not self.has_ended:
            num_nodes = tree.num_nodes
            self.work_left -= search.expand(contested - self.goal, self.work_left)
            while tree.finds:
                self.consider(tree.finds.pop()[0])
            is_due = tree.num_nodes > num_nodes and num_nodes % _NODES_BETWEEN_ANTS == 0
            if search.is_open and is_due and not self.has_ended:
                self._send_ant_from(tree.relaxation.centre[:-1])
        self.guarantee = max(self.guarantee, min(contested - search.bound, self.goal))

    @property
    def centre(self) -> Floats:
        """For each of the game's sites, its x in the best point that the tree has seen at its last node."""
        point = np.zeros(self.game.num_sites)
        if self._search:
            point[self.sites] = self._search.tree.relaxation.centre[:-1]
        return point

    def _plant_tree(self) -> BestFirst:
        game, replies = followers_game(self.narrow, self.own, self.gap), self.narrow.follower
        if replies.constraints is not None:  # more sites never take less, so it need not insist on them
            replies = replies._replace(min_size=0)
        bound = int(game.weights.sum()) - self.guarantee
        self._search = BestFirst(game, replies, bound, self.deadline, without_a_reply)
        if self.brancher:
            self._search.tree.brancher = self.brancher
        if self.favour is not None and self.favour.any():
            self._search.tree.relaxation.centre[:-1] = np.minimum(self.favour * len(self.reply) / self.favour.sum(), 1)
        return self._search
