"""Best-first search of a tree in a game without replies, as the follower's own problem is.

The node of the highest bound comes first, since that bound is what has been proved if the search is cut short.
"""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from rpray.problem.feasible import FeasibleSet
from rpray.solvers.branch_and_cut.branching import new_pseudo_costs
from rpray.solvers.branch_and_cut.tree import Node, Tree
from rpray.solvers.model.game import AnyGame, Verdict

# Going by the highest bound comes back to old nodes, and one whose snapshot is forgotten takes twice as long.
SNAPSHOT_BYTES = 300_000_000
_MAX_SNAPSHOTS = 5000


class BestFirst:
    def __init__(
        self, game: AnyGame, feasible: FeasibleSet, bound: int, deadline: float, value_of: Callable[..., Verdict]
    ) -> None:
        self.tree = Tree(game, feasible, 0, np.empty((2, 0), np.int64), new_pseudo_costs(game), deadline, value_of)
        self.tree.snapshot_bytes, self.tree.max_snapshots = SNAPSHOT_BYTES, _MAX_SNAPSHOTS
        self._arrivals = itertools.count()
        self._nodes = [(-bound, 0, Node(decisions=(), bound=bound))]  # a heap

    @property
    def is_open(self) -> bool:
        return bool(self._nodes)

    @property
    def num_open(self) -> int:
        return len(self._nodes)

    @property
    def bound(self) -> int:
        return max([self.tree.threshold, *(node.bound for _, _, node in self._nodes[:1])])

    def expand(self, threshold: int, max_work: float) -> float:
        """One node. Returns the work done."""
        tree = self.tree
        tree.threshold, tree.work, tree.max_work = max(tree.threshold, threshold), 0.0, max_work
        for node in tree.expand(heapq.heappop(self._nodes)[-1], tree.deadline):
            heapq.heappush(self._nodes, (-node.bound, -next(self._arrivals), node))
        return tree.work
