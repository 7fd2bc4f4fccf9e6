"""The cell search itself: depth first over a stack of nodes, as a job that works for a slice of time."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.follower.reply_proof import best_reply
from rpray.solvers.game import Game
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import WORK, new_budget, spent
from rpray.solvers.kernels.jit import inner, kernel, signed
from rpray.solvers.model.game import Verdict
from rpray.solvers.proof.cells.nodes import SUBTREE, Cells, Rows, count_sites, root_node, unpack, write_child
from rpray.solvers.proof.cells.refuting import Refuter, new_refuter, refute
from rpray.solvers.proof.cells.splitting import regroup, site_gaps, widest_cell

_HEIGHT, _NUM_NODES = range(2)  # the entries of a stack's `status`
_SPARE_ROWS = 4096  # far more than depth first needs; a full stack only ends the slice early


class CellSlice(NamedTuple):
    p: int
    threshold: int
    known: Ints  # remembered replies
    seconds: float
    deadline: float


class CellReport(NamedTuple):
    """Every placement of the nodes given is now in `rest`, or is proved to keep no more than the threshold or
    than the last of `finds`."""

    rest: Rows
    finds: list[tuple[Ints, Verdict]]
    known: Ints
    num_nodes: int


class _Workspace(NamedTuple):
    status: Ints
    gaps: Floats  # (sites, sites)
    row: Rows  # of the node in hand, which the refuter sees as its node
    child_row: Rows
    child: Cells  # views of that


@kernel
def _explore(game: Game, refuter: Refuter, space: _Workspace, stack: Rows, threshold: int, budget: Floats) -> bool:
    """Work through the stack until it is empty or nearly full, or the budget is spent.

    Returns True at a single placement that no reply found refutes. It is left on top, and as the node in hand.
    """
    status, p = space.status, len(refuter.placement)
    while 0 < status[_HEIGHT] < len(stack) - p and not spent(budget):
        copy_into(space.row, stack[status[_HEIGHT] - 1])
        status[_NUM_NODES] += 1
        budget[WORK] += refuter.replies.keeps.size
        is_closed = refute(game, refuter, threshold, budget)
        if not is_closed and count_sites(refuter.node) == p:
            return True
        status[_HEIGHT] -= 1
        if not is_closed:
            _push_children(refuter.node, space, stack, budget)
    return False


@inner
def _push_children(node: Cells, space: _Workspace, stack: Rows, budget: Floats) -> None:
    """Split a cell in two, with a child for every way to share out its leader sites."""
    cell, one, other = widest_cell(node, space.gaps)
    first, end = signed(node.starts[cell]), signed(node.starts[cell + 1])
    count = signed(node.counts[cell])
    first_size = regroup(node.sites[first:end], space.gaps, one, other)
    second_size = end - first - first_size
    budget[WORK] += 5 * (end - first) ** 2
    space.child_row[SUBTREE] = space.row[SUBTREE]
    for in_first in range(max(0, count - second_size), min(count, first_size) + 1):
        write_child(node, cell, first + first_size, in_first, space.child)
        copy_into(stack[space.status[_HEIGHT]], space.child_row)
        space.status[_HEIGHT] += 1


class Explorer:
    def __init__(self, game: Game, task: CellSlice) -> None:
        self.game = game
        self.task = task
        self.threshold = task.threshold  # rises with each find
        self.finds: list[tuple[Ints, Verdict]] = []
        row, child_row = root_node(game, task.p), root_node(game, task.p)
        self._refuter = new_refuter(game, unpack(row, task.p), task.known)
        self._space = _Workspace(
            status=np.zeros(2, np.int64),
            gaps=site_gaps(game, task.p),
            row=row,
            child_row=child_row,
            child=unpack(child_row, task.p),
        )

    def explore(self, nodes: Rows, until: float) -> Rows:
        """Returns the nodes that are still open."""
        return self._work(nodes, _SPARE_ROWS, new_budget(deadline=until))

    def expand(self, node: Rows) -> Rows:
        """Returns the node's children, if it cannot be closed."""
        return self._work(node[None], 1, new_budget(limit=1))

    def report(self, rest: Rows) -> CellReport:
        replies = self._refuter.replies
        return CellReport(rest, self.finds, replies.sites[replies.recency], int(self._space.status[_NUM_NODES]))

    def _work(self, nodes: Rows, spare_rows: int, budget: Floats) -> Rows:
        status = self._space.status
        stack = np.empty((len(nodes) + self.task.p + spare_rows, nodes.shape[1]), np.uint16)
        stack[: len(nodes)] = nodes
        status[_HEIGHT] = len(nodes)
        while _explore(self.game, self._refuter, self._space, stack, self.threshold, budget) and self._settle():
            status[_HEIGHT] -= 1
        return stack[: status[_HEIGHT]].copy()

    def _settle(self) -> bool:
        """Value the placement in hand exactly. Returns False if the deadline came first."""
        placement = np.sort(self._refuter.node.sites[: self.task.p]).astype(np.int64)
        start = self._refuter.reply
        verdict = best_reply(self.game, placement, start, cutoff=self.threshold, deadline=self.task.deadline)
        if verdict.value > self.threshold and verdict.certified:
            self.finds.append((placement, verdict))
            self.threshold = verdict.value
        return verdict.value <= self.threshold


def work_on_cells(game: Game, task: CellSlice, shares: Sequence[Rows]) -> list[CellReport]:
    reports = []
    for nodes in shares:
        explorer = Explorer(game, task)
        reports.append(explorer.report(explorer.explore(nodes, min(time.time() + task.seconds, task.deadline))))
    return reports


def split_root(game: Game, task: CellSlice, count: int) -> CellReport:
    """About `count` subtrees, split breadth first, numbered, and shuffled so that progress can be estimated."""
    explorer = Explorer(game, task)
    until = min(time.time() + task.seconds, task.deadline)
    nodes, num_done = [root_node(game, task.p)], 0
    while 0 < len(nodes) - num_done < count and time.time() < until:
        nodes.extend(explorer.expand(nodes[num_done]))
        num_done += 1
    rest = np.random.default_rng(0).permutation(np.array(nodes)[num_done:])
    rest[:, SUBTREE] = np.arange(len(rest))
    return explorer.report(rest)
