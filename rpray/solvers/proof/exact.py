"""`exact`: start from the colony's placement, and prove that nothing beats it or adopt what does."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from rpray.solvers.leader.aco import AcoParameters, LeaderColony
from rpray.solvers.proof.bounds import MAX_TABLE_BYTES, table_bytes
from rpray.solvers.proof.checkpoint import Checkpoint, load_checkpoint
from rpray.solvers.proof.nodes import Rows
from rpray.solvers.proof.start import StartParameters, first_bound, offer_start
from rpray.solvers.proof.subtrees import Report, Slice, count_subtrees, deal, gather, split_root, work_on
from rpray.solvers.search import Search
from rpray.solvers.settings import Whole

_NUM_SUBTREES = 1000
_NUM_REPLIES = 16
_SLICE_SECONDS = 0.02, 1.5  # at least, and at most
_COLONY_SHARE = 0.02  # of a long proof's time: a better placement shortens the proof a great deal
_FIRST_COLONY_SHARE = 0.2  # of a time limit, at most
_TRIAL_SHARE = 0.16  # of a time limit, after which a proof that will not end in time gives way to bounding


class ExactParameters(StartParameters):
    colony_iterations: Annotated[Whole, Field(ge=0, le=10**9)] = 30


class _Proof:
    def __init__(self, search: Search, parameters: ExactParameters) -> None:
        self.search, self.parameters = search, parameters
        self.colony = LeaderColony(search, AcoParameters())
        self.colony_seconds = 0.0
        self.known = self.colony.known[:_NUM_REPLIES]
        self.nodes: Rows = np.empty((0, 1), np.uint16)
        self.num_subtrees = 0
        self.upper_bound = int(search.game.weights.sum())
        self.slice_seconds = _SLICE_SECONDS[0]

    @property
    def floor(self) -> int:
        """What the leader is proved to be able to keep."""
        return max(step.verdict.guarantee for step in self.search.history)

    def rounds(self) -> Iterator[None]:
        """Yields after each round of work, and ends when there is nothing more to do."""
        search = self.search
        if not self._restore():
            self._begin()
            if table_bytes(*search.game.ranks.shape) > MAX_TABLE_BYTES:
                yield from self._search_only()
                return
            if search.out_of_time():
                return
            self.nodes = self._absorb([split_root(search.game, self._slice(self.floor, 1.0), _NUM_SUBTREES)])
            self.num_subtrees = count_subtrees(self.nodes)
        began, left_then = search.seconds, count_subtrees(self.nodes)
        while len(self.nodes) and self.upper_bound > self.floor:
            left = count_subtrees(self.nodes)
            search.report(f"proving: {1 - left / self.num_subtrees:.0%} of the subtrees are closed")
            if self._too_slow(search.seconds - began, left_then - left, left):
                yield from self._lower_bound()
                return
            yield
            self.nodes = self._round(self.nodes, self.floor)
            if self.parameters.colony_iterations:
                self._run_colony(lambda: self.colony_seconds < _COLONY_SHARE * (search.seconds - began))
            search.host.save(self.checkpoint)
        self.upper_bound = self.floor

    def _begin(self) -> None:
        search, parameters = self.search, self.parameters
        if parameters.start is not None or not parameters.colony_iterations:
            offer_start(search, parameters)
        limit = _FIRST_COLONY_SHARE * (search.stop.seconds or math.inf)

        def wanted() -> bool:
            has_more = self.colony.iteration < parameters.colony_iterations and search.seconds < limit
            return not search.history or (has_more and not search.on_target())

        self._run_colony(wanted)
        self.known = self.colony.known[:_NUM_REPLIES]
        self.upper_bound = first_bound(search.game, search.p, search.best.verdict.reply)

    def _run_colony(self, wanted: Callable[[], bool]) -> None:
        while wanted() and not (self.search.history and self.search.out_of_time()):
            before = time.time()
            self.colony.iterate()
            self.colony_seconds += time.time() - before
            self.search.report()

    def _search_only(self) -> Iterator[None]:
        """At a size that no proof reaches, the colony's own default run is the best use of the time."""
        while self.parameters.colony_iterations and self.colony.iteration < 100:
            yield
            self.colony.iterate()
        self.search.stop_reason = "size"

    def _too_slow(self, seconds: float, closed: int, left: int) -> bool:
        limit = self.search.stop.seconds
        if limit is None or seconds < _TRIAL_SHARE * limit:
            return False
        time_left = self.search.deadline - time.time()
        doubt = 1.3 if time_left > 0.05 * limit else 1.0  # the estimate is rough, so an early near miss goes on
        return seconds * left > doubt * time_left * closed

    def _lower_bound(self) -> Iterator[None]:
        """Refute ever lower values on the open nodes. Each step down costs a good deal more than the last."""
        search, costs = self.search, []
        step = math.ceil((self.upper_bound - self.floor) / 3)
        while self.upper_bound > self.floor:
            threshold, nodes, before = max(self.upper_bound - step, self.floor), self.nodes, time.time()
            while len(nodes):
                search.report(f"bounding: no placement keeps over {search.instance.weight_of(self.upper_bound):,.10g}")
                yield
                nodes = self._round(nodes, max(threshold, self.floor))
            self.upper_bound = max(threshold, self.floor)
            search.host.save(self.checkpoint)
            costs.append(time.time() - before)
            # Aim the next step at four times the cost, or at what time there is left.
            growth = max(costs[-1] / costs[-2], 1.5) if len(costs) > 1 else 4
            allowed = min(4, max(0.7 * (search.deadline - time.time()) / costs[-1], 1.1))
            step = math.ceil(min(step * math.log(allowed) / math.log(growth), (self.upper_bound - self.floor) / 3))

    def _slice(self, threshold: int, seconds: float) -> Slice:
        return Slice(self.search.p, threshold, self.known, seconds, self.search.deadline)

    def _round(self, nodes: Rows, threshold: int) -> Rows:
        search = self.search
        shares = deal(nodes, search.host.width())
        reports = search.host.map_each(work_on, search.game, self._slice(threshold, self.slice_seconds), shares)
        # A worker that runs out of nodes, or that has news for the others, calls for shorter slices.
        busy = all(len(report.rest) and not report.finds for report in reports) and len(nodes) >= search.host.width()
        self.slice_seconds = float(np.clip(self.slice_seconds * (2 if busy else 0.25), *_SLICE_SECONDS))
        return self._absorb(reports)

    def _absorb(self, reports: list[Report]) -> Rows:
        for report in reports:
            self.search.work["proof_nodes"] += report.num_nodes
            for placement, verdict in report.finds:
                if verdict.guarantee > self.floor:
                    self.search.record(placement, verdict)
        recent = np.stack([report.known for report in reports], axis=1)
        self.known = recent.reshape(-1, self.search.r)[:_NUM_REPLIES]
        return gather([report.rest for report in reports])

    def checkpoint(self) -> bytes:
        search = self.search
        counts = self.num_subtrees, self.upper_bound, search.iteration, search.work["proof_nodes"]
        return Checkpoint(self.nodes, self.known, search.history, *counts, search.seconds).to_bytes()

    def _restore(self) -> bool:
        search, data = self.search, self.search.host.restore()
        saved = load_checkpoint(data) if data else None
        if saved is None or saved.seconds > (search.stop.seconds or math.inf):
            return False
        self.nodes, self.known, search.history, self.num_subtrees, self.upper_bound = saved[:5]
        search.iteration, search.work["proof_nodes"] = saved.iteration, saved.num_nodes
        search.started -= saved.seconds
        return True


def solve_exact(search: Search, parameters: ExactParameters) -> None:
    proof = _Proof(search, parameters)
    rounds = proof.rounds()
    for _ in search.iterations():
        next(rounds, None)
        if proof.upper_bound <= proof.floor:
            search.stop_reason = "optimal"
    search.upper_bound = max(proof.upper_bound, proof.floor)
    if search.stop_reason != "optimal" and len(proof.nodes):
        search.host.save(proof.checkpoint, final=True)
