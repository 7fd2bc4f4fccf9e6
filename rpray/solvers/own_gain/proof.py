"""`exact` against a follower who seeks its own gain: enumeration with pruning.

No reply helps the leader, so what a placement has before any reply bounds what it keeps. Branch-and-cut on that bound
lists the placements that could beat the best, and the exact follower answers each.
"""

import math
import time
from functools import partial
from typing import Any

from rpray.problem.arrays import Ints
from rpray.solvers.branch_and_cut.best_first import BestFirst
from rpray.solvers.exact.proof import ExactParameters
from rpray.solvers.exact.start import submit_start
from rpray.solvers.heuristics.aco import choose_search
from rpray.solvers.heuristics.colony import AcoParameters
from rpray.solvers.model.game import ABOVE_ALL, AnyGame, Verdict
from rpray.solvers.own_gain.follower import UNPROVED
from rpray.solvers.own_gain.search import WORST_CASE_FRACTION, Descents, OwnGainSearch, worst_case_starts
from rpray.solvers.search.state import Search

_SLICE_SECONDS = 0.25  # of the tree, between two iterations of the search
_NODE_WORK = 5e8  # at a time, so that Ctrl-C is heard
_MAX_OPEN_NODES = 50_000  # a tree that has so many will not end


class _Enumeration:
    def __init__(self, search: OwnGainSearch) -> None:
        self.search = search
        unanswered: Any = search.game
        unanswered = unanswered._replace(follower=search.follower._replace(min_size=0, max_size=0))
        bound = search.rule.first_bound(unanswered, search.leader, search.leader.sites[:0])
        self.tree = BestFirst(unanswered, search.leader, bound, search.deadline, self._answer)
        self.is_stuck = False  # at a reply that cannot be proved in any time
        self._verdicts: dict[bytes, Verdict] = {}

    @property
    def threshold(self) -> int:
        return self.search.incumbent.guarantee + self.search.game.tolerance

    @property
    def upper_bound(self) -> int:
        return max(self.tree.bound, self.threshold)

    def advance(self) -> None:
        self.tree.tree.deadline = self.search.deadline
        until, num_nodes = min(time.time() + _SLICE_SECONDS, self.search.deadline), self.tree.tree.num_nodes
        while self.upper_bound > self.threshold and time.time() < until and not self.is_stuck:
            self.tree.expand(self.threshold, _NODE_WORK)
        self.search.work["proof_nodes"] += self.tree.tree.num_nodes - num_nodes

    def _answer(self, _: AnyGame, placement: Ints, no_reply: Ints, cutoff: int, deadline: float) -> Verdict:
        """The tree may come upon a placement at several nodes."""
        search, key = self.search, placement.tobytes()
        if key not in self._verdicts:
            start = search.incumbent.best.verdict.reply
            verdict = search.own_gain.best_reply(placement, start, cutoff=cutoff, work=math.inf, deadline=deadline)
            search.work["exact_solves"] += 1
            if verdict.tolerance == UNPROVED or (verdict.value > cutoff and not verdict.certified):
                self.is_stuck = deadline == math.inf
                return Verdict(no_reply, ABOVE_ALL, guarantee=0)
            if verdict.value > cutoff:
                search.evaluator.record(placement, verdict)
            self._verdicts[key] = verdict._replace(reply=no_reply)
        return self._verdicts[key]


def _solve_worst_case(parameters: ExactParameters, search: Search) -> None:
    if parameters.start is not None or not parameters.colony_iterations:
        submit_start(search, parameters)
    if parameters.colony_iterations:
        choose_search(search.instance, search.leader, search.follower).solve(search, AcoParameters())


def prove_against_own_gain(search: OwnGainSearch, parameters: ExactParameters) -> None:
    stop = search.stop.part(WORST_CASE_FRACTION).model_copy(update={"iterations": parameters.colony_iterations})
    descents = Descents(search, worst_case_starts(search, stop, partial(_solve_worst_case, parameters)))
    enumeration = _Enumeration(search)
    for _ in search.iterations():
        if parameters.colony_iterations:
            descents.iterate()
        enumeration.advance()
        search.upper_bound = enumeration.upper_bound
        if search.upper_bound == enumeration.threshold:
            search.stop_reason = "optimal"
        elif enumeration.is_stuck or enumeration.tree.num_open > _MAX_OPEN_NODES:
            search.stop_reason = "size"
