"""The follower who takes the reply that gives it most, and of several such the one that leaves the leader least.

Its best gain is found by the worst case's exact follower, in a game where the leader stands for all others. Ties are
then settled by a branch-and-bound over the sites of that reply.
"""

from typing import NamedTuple

import numpy as np

from rpray.kernels.quota import part_way_to
from rpray.problem.arrays import Ints
from rpray.problem.data import ProblemData
from rpray.problem.feasible import FeasibleSet, unpadded
from rpray.solvers.model.game import (
    NO_CUTOFF,
    AnyGame,
    Verdict,
    final_work,
    legal_reply,
    replies_to,
    scoring,
)
from rpray.solvers.model.rule import OwnGainView, rule_of
from rpray.solvers.search.follower import SiteFollower

# The tolerance of a verdict whose reply is not proved to gain most. Its value is then no bound from above.
UNPROVED = -1
_TIED = 1e-9  # of the total weight, where clients are split: gains that differ by less are equal
_MAX_NODES = 2000  # beyond two for each site of the reply


class OwnGainFollower(SiteFollower):
    def __init__(self, instance: ProblemData, game: AnyGame, leader: FeasibleSet) -> None:
        super().__init__(game, leader)
        self.view = self.rule.new_own_gain_view(instance)

    def best_reply(
        self, placement: Ints, start: Ints, *, cutoff: int = NO_CUTOFF, work: float, deadline: float
    ) -> Verdict:
        return scoring(self.leader, self._best_reply)(
            self.game, placement, start, cutoff=cutoff, work=work, deadline=deadline
        )

    def final_reply(self, placement: Ints, start: Ints, deadline: float) -> Verdict:
        return self.best_reply(placement, start, work=final_work(deadline), deadline=deadline)

    def _best_reply(
        self, game: AnyGame, placement: Ints, start: Ints, cutoff: int, work: float, deadline: float
    ) -> Verdict:
        """In demand. Where a proof fails, the guarantee is that of the worst case."""
        proof = _ReplyProof(game, self.view, placement, start)
        is_best = proof.prove_gain(work, part_way_to(deadline, 0.5))
        if is_best and proof.best.kept <= cutoff:  # a tie could only leave less
            return Verdict(proof.best.sites, proof.best.kept, guarantee=0)
        if is_best and proof.settle_ties(work, part_way_to(deadline, 0.7)):
            kept = proof.best.kept
            return Verdict(proof.best.sites, kept, max(kept - proof.tolerance, 0), proof.tolerance)
        worst = self.rule.best_reply(game, placement, proof.best.sites, work=work, deadline=deadline)
        return Verdict(proof.best.sites, proof.best.kept, worst.guarantee, worst.tolerance if is_best else UNPROVED)


class _Reply(NamedTuple):
    sites: Ints
    rest: int  # the weight that the follower does not get
    kept: int  # by the leader


class _Node(NamedTuple):
    """The replies that have all sites of `forced`, and none of `banned`."""

    forced: Ints
    banned: Ints
    reply: Ints | None  # the one of them that gains most, if that is known


class _ReplyProof:
    def __init__(self, game: AnyGame, view: OwnGainView, placement: Ints, start: Ints) -> None:
        self.game, self.view, self.placement = game, view, placement
        self.rule = rule_of(game)
        self.rest_game = view.rest_game(game, placement)
        self.replies = replies_to(game, placement)
        self.tie = int(_TIED * game.weights.sum()) if self.rule.is_smooth else 0
        self.tolerance = 0  # of the rule's proofs
        self.best = self._valued(start)
        self.least_rest = self.best.rest

    def prove_gain(self, work: float, deadline: float) -> bool:
        """Returns whether no reply gains more than the best that it has found."""
        return self._solve(self.rest_game, self._root(), work, deadline).certified

    def settle_ties(self, work: float, deadline: float) -> bool:
        """Returns whether no reply that gains as much leaves the leader less."""
        tie_game, factor = self.view.tie_game(self.game, self.placement)
        nodes, least_rest = [self._root()], self.least_rest
        for _ in range(_MAX_NODES + 2 * len(self.best.sites)):
            if self.least_rest < least_rest - self.tie:  # a reply that the first proof's tolerance had hidden
                nodes, least_rest = [self._root()], self.least_rest
            if not nodes:
                return True
            node = nodes.pop()
            own_work = work / max(len(node.forced) + len(node.banned), 1)
            if (reply := node.reply) is None:
                most = self._solve(self.rest_game, node, own_work, deadline)
                if most.guarantee > self.least_rest + self.tie:
                    continue
                if not most.certified:
                    return False
                reply = most.reply
            worst = self._solve(tie_game, node, own_work, deadline)
            if worst.guarantee - factor * (self.least_rest + self.tie) < self.best.kept - self.tolerance:
                nodes += self._children(node, reply)
        return False

    def _root(self) -> _Node:
        no_sites = self.best.sites[:0]
        return _Node(no_sites, no_sites, self.best.sites)

    def _free_sites(self, node: _Node) -> FeasibleSet:
        return self.replies.without(node.banned).beside(node.forced)

    def _solve(self, game: AnyGame, node: _Node, work: float, deadline: float) -> Verdict:
        """The node's reply that leaves least in this game."""
        free, no_sites = self._free_sites(node), node.forced[:0]
        if free.max_size:
            narrow = self.rule.with_open(game, no_sites, node.forced)._replace(follower=free)
            start = legal_reply(narrow, self.placement, self.best.sites)
            verdict = self.rule.best_reply(narrow, self.placement, start, work=work, deadline=deadline)
        else:
            value = self.rule.leader_value(game, self.placement, node.forced)
            verdict = Verdict(no_sites, value, guarantee=value)
        self.tolerance = max(self.tolerance, verdict.tolerance)
        reply = np.append(node.forced, unpadded(verdict.reply))
        self._consider(self._valued(reply))
        return verdict._replace(reply=reply)

    def _valued(self, sites: Ints) -> _Reply:
        """With further sites if it has too few. Those neither lower its gain nor help the leader."""
        reply = legal_reply(self.game, self.placement, sites)
        rest, kept = (self.rule.leader_value(game, self.placement, reply) for game in (self.rest_game, self.game))
        return _Reply(reply, rest, kept)

    def _consider(self, reply: _Reply) -> None:
        self.least_rest = min(self.least_rest, reply.rest)
        is_tied = reply.rest <= self.least_rest + self.tie
        if is_tied and (reply.kept < self.best.kept or self.best.rest > self.least_rest + self.tie):
            self.best = reply

    def _children(self, node: _Node, reply: Ints) -> list[_Node]:
        """Without the site that the reply needs most, few replies gain as much. So that child soon closes."""
        free = self._free_sites(node)
        if not free.max_size:
            return []
        own = [site for site in unpadded(reply).tolist() if free.allowed[site]]
        site = max(
            own,
            key=lambda site: self.rule.leader_value(self.rest_game, self.placement, reply[reply != site]),
            default=free.sites[0],
        )
        return [
            _Node(np.append(node.forced, site), node.banned, reply if own else None),
            _Node(node.forced, np.append(node.banned, site), None),
        ]
