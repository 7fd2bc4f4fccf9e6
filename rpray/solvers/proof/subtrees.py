"""Open subtrees, and the job that works on a share of them for a slice of time."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.follower.exact import Verdict, best_reply
from rpray.solvers.game import Game
from rpray.solvers.meter import new_meter
from rpray.solvers.proof.nodes import TAG, Rows, root_node
from rpray.solvers.proof.tree import HEIGHT, NODES, Prover, explore, new_prover

_SPARE_ROWS = 4096


class Slice(NamedTuple):
    p: int
    threshold: int
    known: Ints  # remembered replies
    seconds: float
    deadline: float


class Report(NamedTuple):
    """Every placement of the subtrees given is now in `rest`, or is proved to keep no more than the
    threshold or than the last of `finds`."""

    rest: Rows
    finds: list[tuple[Ints, Verdict]]
    known: Ints
    num_nodes: int


class _Explorer:
    def __init__(self, game: Game, task: Slice) -> None:
        self.game, self.task, self.threshold = game, task, task.threshold
        self.prover: Prover = new_prover(game, task.p, task.known)
        self.finds: list[tuple[Ints, Verdict]] = []

    def explore(self, nodes: Rows, work: float, until: float) -> Rows:
        """Returns the nodes that are still open."""
        status, meter = self.prover.status, new_meter(work, until)
        stack = np.empty((len(nodes) + self.task.p + (2 if work == 1 else _SPARE_ROWS), nodes.shape[1]), np.uint16)
        stack[: len(nodes)], status[HEIGHT] = nodes, len(nodes)
        while explore(self.game, self.prover, stack, self.threshold, meter) and self._settle_leaf():
            status[HEIGHT] -= 1
        return stack[: status[HEIGHT]].copy()

    def _settle_leaf(self) -> bool:
        placement = np.sort(self.prover.node.sites[: self.task.p]).astype(np.int64)
        verdict = best_reply(
            self.game, placement, self.prover.reply, cutoff=self.threshold, deadline=self.task.deadline
        )
        if verdict.value > self.threshold and verdict.certified:
            self.finds.append((placement, verdict))
            self.threshold = verdict.value
        return verdict.value <= self.threshold

    def report(self, rest: Rows) -> Report:
        replies = self.prover.replies
        return Report(rest, self.finds, replies.sites[replies.recency], int(self.prover.status[NODES]))


def work_on(game: Game, task: Slice, shares: Sequence[Rows]) -> list[Report]:
    reports = []
    for nodes in shares:
        explorer = _Explorer(game, task)
        reports.append(explorer.report(explorer.explore(nodes, np.inf, min(time.time() + task.seconds, task.deadline))))
    return reports


def split_root(game: Game, task: Slice, count: int) -> Report:
    """About `count` subtrees, split breadth first, tagged, and shuffled so that progress can be estimated."""
    explorer, nodes, done = _Explorer(game, task), [root_node(game, task.p)], 0
    until = min(time.time() + task.seconds, task.deadline)
    while 0 < len(nodes) - done < count and time.time() < until:
        nodes.extend(explorer.explore(nodes[done][None], 1, task.deadline))
        done += 1
    rest = np.random.default_rng(0).permutation(np.array(nodes)[done:])
    rest[:, TAG] = np.arange(len(rest)) % 2**16
    return explorer.report(rest)


def deal(nodes: Rows, count: int) -> list[Rows]:
    """Shares that each begin with some of the nodes on top, so that a long subtree is split among them."""
    return [nodes[start::count] for start in range(min(count, len(nodes)))]


def gather(shares: Sequence[Rows]) -> Rows:
    heights = np.concatenate([np.arange(len(share)) for share in shares])
    return np.concatenate(shares)[np.argsort(heights, kind="stable")]


def count_subtrees(nodes: Rows) -> int:
    return len(np.unique(nodes[:, TAG]))
