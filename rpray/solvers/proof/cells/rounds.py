"""The cell search's open nodes, and the rounds in which they are dealt out to jobs."""

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.game import Game
from rpray.solvers.proof.cells.client_sets import MAX_TABLE_BYTES, table_bytes
from rpray.solvers.proof.cells.nodes import SUBTREE, Rows
from rpray.solvers.proof.cells.stack import CellSlice, split_root, work_on_cells
from rpray.solvers.proof.pace import Pace, take_in
from rpray.solvers.search.state import Search

MAX_P = 5  # from 6 on branch-and-cut is faster, and soon by far; `benchmarks.proofs cells` compares them
_NUM_SUBTREES = 1000  # more measure progress better, and take longer to split off
_SPLITTING_SECONDS = 1.0  # at most, since the other cores wait meanwhile
_NUM_REPLIES = 16  # remembered: more close more nodes, and each is tried on every node


def suits_cells(game: Game, p: int) -> bool:
    return p <= MAX_P and table_bytes(*game.ranks.shape) <= MAX_TABLE_BYTES


class CellProof:
    """It ends in a proof or in nothing: its nodes have no bounds of their own."""

    def __init__(self, search: Search, known: Ints, nodes: Rows | None = None) -> None:
        """`nodes` are those of a checkpoint. Without any, it begins at the root."""
        self.search = search
        self.known = np.resize(known, (_NUM_REPLIES, search.r))
        self.pace = Pace(search.clock.time_limit)
        if nodes is None:
            report = split_root(search.rank_game, self._slice(_SPLITTING_SECONDS), _NUM_SUBTREES)
            self.known = take_in(search, [report])
            nodes = report.rest
        self.nodes = nodes
        self._began = search.clock.seconds
        self._subtrees_at_first = max(1, self._count_subtrees())

    @property
    def share_closed(self) -> float:
        return 1 - self._count_subtrees() / self._subtrees_at_first

    def would_end_within(self, seconds: float) -> bool:
        """At the pace so far."""
        spent = self.search.clock.seconds - self._began
        return spent * (1 - self.share_closed) <= seconds * self.share_closed

    def advance(self) -> None:
        """Each job's share begins with some of the nodes on top, so that a long subtree is split among them."""
        host = self.search.host
        num_jobs = host.width()
        shares = [self.nodes[job::num_jobs] for job in range(min(num_jobs, len(self.nodes)))]
        reports = host.map_each(work_on_cells, self.search.rank_game, self._slice(self.pace.seconds), shares)
        self.known = take_in(self.search, reports)
        self.pace.adapt(reports, num_jobs, sum(len(report.rest) > 0 for report in reports))
        heights = np.concatenate([np.arange(len(report.rest)) for report in reports])
        self.nodes = np.concatenate([report.rest for report in reports])[np.argsort(heights, kind="stable")]

    def _slice(self, seconds: float) -> CellSlice:
        search = self.search
        return CellSlice(search.p, search.incumbent.guarantee, self.known, seconds, search.deadline)

    def _count_subtrees(self) -> int:
        return len(np.unique(self.nodes[:, SUBTREE]))
