"""`exact`: start from the colony's placement, and prove that nothing beats it or adopt what does."""

import math
import time
from typing import Annotated

import numpy as np
from pydantic import Field

from rpray.solvers.leader.aco import AcoParameters, LeaderColony
from rpray.solvers.proof.branching import new_pseudo_costs
from rpray.solvers.proof.checkpoint import Checkpoint, load_checkpoint
from rpray.solvers.proof.start import StartParameters, first_bound, offer_start
from rpray.solvers.proof.subtrees import Report, Slice, deal, work_on
from rpray.solvers.proof.tree import Node
from rpray.solvers.search.settings import Whole
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import is_on_target

_NUM_REPLIES = 32  # remembered: more give better cuts, and each is valued in every round of cuts
_MIN_SLICE_SECONDS = 0.02
_MAX_SLICE_SECONDS = 3.0  # longer wastes less on restarting nodes, but progress and checkpoints come less often

# A better placement shortens a proof a great deal, so the colony goes on beside it. Shares of the time:
_FIRST_COLONY_SHARE = 0.2  # of a time limit, at most, before the proof
_COLONY_SHARE = 0.015  # during a proof, when the other cores wait for it
_HOPELESS_COLONY_SHARE = 0.4  # once the proof is out of reach, and the placement is most of what the user gets

# Shares of a time limit. Depth first ends a proof soonest, but lowers the bound only when it ends.
_TRIAL_SHARE = 0.3  # after which a proof is given up as out of reach, if it has closed less than...
_HOPELESS_PROGRESS = 0.01  # ...this share of the tree
_LAST_SHARE = 0.1  # goes to lowering the bound in any case
_MAX_OPEN_NODES = 20_000  # from here on it is depth first again, since that adds no more


class ExactParameters(StartParameters):
    colony_iterations: Annotated[Whole, Field(ge=0, le=10**9)] = 30


class _Proof:
    """The open nodes, and what the jobs that work on them share."""

    def __init__(self, search: Search, parameters: ExactParameters) -> None:
        self.search = search
        self.parameters = parameters
        self.colony = LeaderColony(search, AcoParameters())
        self.colony_credit = 0.0  # seconds that the colony may still use
        self.known = self.colony.known
        self.pseudo_costs = new_pseudo_costs(search.game)
        self.nodes: list[Node] = []
        self.slice_seconds = _MIN_SLICE_SECONDS

    @property
    def threshold(self) -> int:
        """What the leader is proved to be able to keep."""
        return self.search.incumbent.guarantee

    @property
    def upper_bound(self) -> int:
        return max([self.threshold, *(node.bound for node in self.nodes)])

    @property
    def share_closed(self) -> float:
        """A rough measure of progress, in which each child counts as half of its parent."""
        return 1 - math.fsum(0.5 ** len(node.decisions) for node in self.nodes)

    def begin(self) -> None:
        """Find a good placement, and open the root."""
        search, parameters = self.search, self.parameters
        if parameters.start is not None or not parameters.colony_iterations:
            offer_start(search, parameters)
        limit = _FIRST_COLONY_SHARE * search.clock.time_limit
        while self.colony.iteration < parameters.colony_iterations:
            if search.incumbent.history and (
                search.clock.seconds >= limit or is_on_target(search.stop, search.instance, search.incumbent)
            ):
                break
            self.colony.iterate()
            search.report()
        self.known = self.colony.known
        self.nodes = [Node(decisions=(), bound=first_bound(search.game, search.p, search.incumbent.best.verdict.reply))]

    def advance(self) -> None:
        """One round: a slice of work on each core, then the colony's turn."""
        search, began = self.search, time.time()
        limit = search.clock.time_limit
        hopeless = search.clock.seconds > _TRIAL_SHARE * limit and self.share_closed < _HOPELESS_PROGRESS
        near_the_end = search.deadline - began < _LAST_SHARE * limit
        self._work_on_nodes(highest_first=(hopeless or near_the_end) and len(self.nodes) < _MAX_OPEN_NODES)
        if self.nodes and self.parameters.colony_iterations:
            share = _HOPELESS_COLONY_SHARE if hopeless else _COLONY_SHARE
            self._run_colony((time.time() - began) * share / (1 - share))
        threshold = self.threshold
        self.nodes = [node for node in self.nodes if node.bound > threshold]
        bound = search.instance.weight_of(self.upper_bound)
        search.report(f"no placement keeps over {bound:,.10g}; about {self.share_closed:.0%} of the tree is closed")
        if self.nodes:
            search.host.save(self.checkpoint)

    def _work_on_nodes(self, highest_first: bool) -> None:
        search, num_jobs = self.search, self.search.host.width()
        task = Slice(
            p=search.p,
            threshold=self.threshold,
            known=np.resize(self.known, (_NUM_REPLIES, search.r)),
            pseudo_costs=self.pseudo_costs,
            highest_first=highest_first,
            seconds=min(self.slice_seconds, _LAST_SHARE / 3 * search.clock.time_limit),
            deadline=search.deadline,
        )
        shares, self.nodes = deal(self.nodes, num_jobs, highest_first)
        reports = search.host.map_each(work_on, search.game, task, shares)
        self._absorb(reports)
        # A job that runs out of nodes, or that has news for the others, calls for shorter slices.
        all_busy = len(reports) == num_jobs and all(report.rest and not report.finds for report in reports)
        wanted = self.slice_seconds * (2 if all_busy or num_jobs == 1 else 0.25)
        self.slice_seconds = min(max(wanted, _MIN_SLICE_SECONDS), _MAX_SLICE_SECONDS)
        if not any(report.num_nodes for report in reports):  # a single node takes longer than a slice
            self.slice_seconds = min(2 * task.seconds, _MAX_SLICE_SECONDS)

    def _absorb(self, reports: list[Report]) -> None:
        for report in reports:
            self.nodes += report.rest
            self.pseudo_costs = self.pseudo_costs + report.learned
            self.search.work["proof_nodes"] += report.num_nodes
            for placement, verdict in report.finds:
                if verdict.guarantee > self.threshold:
                    self.search.incumbent.record(placement, verdict)
        most_recent_first = np.stack([report.known for report in reports], axis=1)
        self.known = most_recent_first.reshape(-1, self.search.r)[:_NUM_REPLIES]

    def _run_colony(self, seconds: float) -> None:
        self.colony_credit += seconds
        while self.colony_credit > 0 and not self.search.out_of_time():
            before = time.time()
            self.colony.iterate()
            self.colony_credit -= time.time() - before
            self.search.report()

    def checkpoint(self) -> bytes:
        search = self.search
        saved = Checkpoint(
            nodes=self.nodes,
            known=self.known,
            pseudo_costs=self.pseudo_costs,
            history=search.incumbent.history,
            upper_bound=self.upper_bound,
            iteration=search.clock.iteration,
            num_nodes=search.work["proof_nodes"],
            seconds=search.clock.seconds,
        )
        return saved.to_bytes()

    def restore(self) -> None:
        """Go on from an earlier attempt, unless that has had more time than this run may."""
        search, data = self.search, self.search.host.restore()
        saved = load_checkpoint(data) if data else None
        if saved is None or saved.seconds > search.clock.time_limit:
            return
        self.nodes = saved.nodes
        self.known = saved.known
        if saved.pseudo_costs is not None:
            self.pseudo_costs = saved.pseudo_costs
        search.incumbent.history = saved.history
        search.work["proof_nodes"] = saved.num_nodes
        search.clock.resume(saved.iteration, saved.seconds)


def solve_exact(search: Search, parameters: ExactParameters) -> None:
    proof = _Proof(search, parameters)
    proof.restore()
    for _ in search.iterations():
        if not search.incumbent.history:
            proof.begin()
        if proof.upper_bound > proof.threshold and not search.out_of_time():
            proof.advance()
        if proof.upper_bound == proof.threshold:
            search.stop_reason = "optimal"
    search.upper_bound = proof.upper_bound
    if search.stop_reason != "optimal":
        search.host.save(proof.checkpoint, final=True)
