"""Lowers the upper bound of a sparse market under the rule nearest, by a tree for each of its regions.

One tree for the whole market would be about as large as the product of theirs.
"""

import time
from collections.abc import Sequence

import numpy as np

from rpray.kernels.quota import new_quota
from rpray.kernels.streams import streams
from rpray.solvers.branch_and_cut.branching import new_site_costs
from rpray.solvers.branch_and_cut.tree import Node, num_remembered
from rpray.solvers.choice.binary.ants import improve_reply
from rpray.solvers.choice.binary.game import BinaryGame, first_bound, read_only
from rpray.solvers.choice.binary.regions import Division, Region, divide
from rpray.solvers.exact.rounds import SNAPSHOT_BYTES, Pace, Report, Slice, deal, latest_replies, work_on
from rpray.solvers.model.game import NO_CUTOFF, AnyGame, Solution
from rpray.solvers.search.state import Search

# Dividing a market cannot be cut short. It is begun only with this much time left for each pair, and a market
# with more pairs than this would need much memory for it.
_SECONDS_A_PAIR = 1e-5
_MAX_PAIRS = 1_000_000
_GAP = 1e-5  # of a region's weight, which its bound may keep. Slack sites tie, so closing the last of it takes long
_FIRST_SECONDS = 0.02  # that count as spent on a region from the start


def _work_on_region(_: AnyGame, shared: tuple[BinaryGame, Slice], batches: Sequence[list[Node]]) -> list[Report]:
    region_game, task = shared
    return work_on(read_only(region_game), task, batches)


class _RegionTree:
    """No placement of the region keeps more than both the threshold and the open nodes' bounds."""

    def __init__(self, region: Region, time_limit: float) -> None:
        game, known = region.game, region.known
        self.region = region
        self.gap = int(_GAP * game.weights.sum())
        self.threshold = known.value + self.gap
        self.nodes = [Node(decisions=(), bound=first_bound(game, region.leader, known.reply))]
        self.pool = np.tile(known.reply, (num_remembered(game), 1))
        self.pseudo_costs = new_site_costs(len(region.sites))
        self.pace = Pace(time_limit)
        self.seconds = _FIRST_SECONDS

    @property
    def bound(self) -> int:
        return max([self.threshold, *(node.bound for node in self.nodes)])

    @property
    def promise(self) -> float:
        """How loose the bound is, for the time that has gone into it."""
        return (self.bound - self.threshold) / self.seconds

    def advance(self, search: Search) -> None:
        """A region's nodes spend little time in Python, so threads can share them."""
        game, num_jobs, began = self.region.game, search.executor.most_cores, time.time()
        task = Slice(
            leader=self.region.leader,
            threshold=self.threshold,
            pool=self.pool,
            pseudo_costs=self.pseudo_costs,
            highest_first=True,
            is_long=False,
            snapshot_bytes=SNAPSHOT_BYTES,
            seconds=self.pace.seconds,
            deadline=search.deadline,
            client_order=None,
        )
        batches, self.nodes = deal(self.nodes, num_jobs, highest_first=True)
        reports = search.executor.map_by_cores(_work_on_region, search.game, (game, task), batches)
        self.pool = latest_replies(reports)
        self.pace.adapt(reports, num_jobs, sum(len(report.rest) > 0 for report in reports))
        for report in reports:
            search.work["proof_nodes"] += report.num_nodes
            self.nodes += report.rest
            self.pseudo_costs = self.pseudo_costs + report.learned
            for _, verdict in report.finds:
                self.threshold = max(self.threshold, verdict.guarantee + self.gap)
        self.nodes = [node for node in self.nodes if node.bound > self.threshold]
        self.seconds += time.time() - began


class Decomposition:
    def __init__(self, search: Search, division: Division) -> None:
        self._search = search
        self._constant = division.constant
        self._trees = [_RegionTree(region, search.clock.time_limit) for region in division.regions]

    @property
    def bound(self) -> int:
        return self._constant + sum(tree.bound for tree in self._trees)

    @property
    def least_bound(self) -> int:
        """That more work could give."""
        return self._constant + sum(tree.threshold for tree in self._trees)

    @property
    def seconds(self) -> float:
        return sum(tree.seconds for tree in self._trees)

    def advance(self) -> None:
        """One round, on the most promising region."""
        max(self._trees, key=lambda tree: tree.promise).advance(self._search)


def decompose(search: Search) -> Decomposition | None:
    """Around the best placement so far. None where the market is not of that kind, or time is too short."""
    game, leader, num_pairs = search.game, search.leader, len(search.game.pairs.order)
    is_suited = isinstance(game, BinaryGame) and leader.constraints is None and search.evaluator.traits.is_sparse
    if not is_suited or num_pairs > min(_MAX_PAIRS, (search.deadline - time.time()) / _SECONDS_A_PAIR):
        return None
    step = search.incumbent.best
    best = search.evaluator.against(step.placement, step.verdict.reply)
    division = divide(search.binary_game, leader, best, _price_of_a_site(search, best))
    return Decomposition(search, division) if division else None


def _price_of_a_site(search: Search, best: Solution) -> int:
    """What the placement loses without its least useful site, by a descent from its reply. Any price would be valid."""
    p, stream, quota = len(best.placement), streams(1, search.seed, "price")[0], new_quota(deadline=search.deadline)
    most = max(
        improve_reply(search.binary_game, rest, best.reply.copy(), NO_CUTOFF, 0, stream, quota)
        for rest in (np.delete(best.placement, position) for position in range(p))
    )
    return int(np.clip(best.value - most, 0, search.game.weights.sum() // p))
