"""The cell search: how it splits a node, its depth-first job, and its rounds."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.data import ProblemData
from rpray.solvers.choice.binary.follower import best_reply
from rpray.solvers.choice.binary.game import BinaryGame, all_ranks
from rpray.solvers.exact.cells.bounds import (
    MAX_TABLE_BYTES,
    SUBTREE,
    Cells,
    Rows,
    count_sites,
    root_node,
    table_bytes,
    unpack,
    write_child,
)
from rpray.solvers.exact.cells.refuting import Refuter, new_refuter, refute
from rpray.solvers.exact.rounds import Pace, take_in
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.budget import WORK, new_budget, spent
from rpray.solvers.kernels.jit import inner, kernel, signed
from rpray.solvers.model.game import Verdict
from rpray.solvers.search.state import Search

# Which cell to split, and where: like sites stay together, which keeps the bounds tight.

_REGROUPINGS = 3  # passes over a cell: more give tidier groups, and each costs the square of its size


def site_gaps(game: BinaryGame, p: int) -> Floats:
    """How unlike each two sites are. Ranks count most where they are low enough to decide a client."""
    nearness = np.sqrt(game.weights / max(1, game.weights.max())) / (all_ranks(game) + 0.25 * len(game.free) / p)
    squares = (nearness**2).sum(axis=1)
    gaps = np.maximum(squares[:, None] + squares - 2 * nearness @ nearness.T, 0)
    np.fill_diagonal(gaps, 0)
    return gaps


@inner
def widest_cell(node: Cells, gaps: Floats) -> tuple[int, int, int]:
    """The cell to split, and its two sites that are farthest apart. Some cell must have a choice left."""
    widest, chosen = -1.0, (0, 0, 0)
    for cell in range(signed(node.num_cells[0])):
        sites = node.sites[node.starts[cell] : node.starts[cell + 1]]
        if len(sites) > node.counts[cell]:
            spread = len(sites) ** 0.5
            for first in range(len(sites)):
                for second in range(first):
                    width = gaps[sites[first], sites[second]] * spread
                    if width > widest:
                        widest, chosen = width, (cell, signed(sites[first]), signed(sites[second]))
    return chosen


@inner
def regroup(sites: Rows, gaps: Floats, one: int, other: int) -> int:
    """Reorder the sites into a group around `one` and a group around `other`. Returns the first's size."""
    middle = 0
    for index in range(len(sites)):
        site = sites[index]
        if site == one or (site != other and gaps[site, one] < gaps[site, other]):
            sites[index], sites[middle] = sites[middle], site
            middle += 1
    return _tidy_groups(sites, gaps, middle)


@inner
def _tidy_groups(sites: Rows, gaps: Floats, middle: int) -> int:
    """Hartigan's rule: move a site across while that lowers the sum of squares within the groups."""
    left = right = 0.0  # the sums of gaps within each group
    for index in range(len(sites)):
        to_left, to_right = _gaps_to_groups(sites, gaps, index, middle)
        if index < middle:
            left += to_left
        else:
            right += to_right
    for step in range(_REGROUPINGS * len(sites)):
        index = step % len(sites)
        to_left, to_right = _gaps_to_groups(sites, gaps, index, middle)
        shift = -1 if index < middle else 1
        new_middle = middle + shift
        new_left = left + 2 * shift * to_left
        new_right = right - 2 * shift * to_right
        before = left / middle + right / (len(sites) - middle)
        after = new_left / new_middle + new_right / (len(sites) - new_middle)
        if 0 < new_middle < len(sites) and after < 0.999999 * before:
            edge = min(middle, new_middle)
            sites[index], sites[edge] = sites[edge], sites[index]
            middle, left, right = new_middle, new_left, new_right
    return middle


@inner
def _gaps_to_groups(sites: Rows, gaps: Floats, index: int, middle: int) -> tuple[float, float]:
    row, to_left, to_right = gaps[sites[index]], 0.0, 0.0
    for site in sites[:middle]:
        to_left += row[site]
    for site in sites[middle:]:
        to_right += row[site]
    return to_left, to_right


# The cell search itself: depth first over a stack of nodes, as a job that works for a slice of time.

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
def _explore(
    game: BinaryGame, refuter: Refuter, space: _Workspace, stack: Rows, threshold: int, budget: Floats
) -> bool:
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
    def __init__(self, game: BinaryGame, task: CellSlice) -> None:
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


def work_on_cells(game: BinaryGame, task: CellSlice, batches: Sequence[Rows]) -> list[CellReport]:
    reports = []
    for nodes in batches:
        explorer = Explorer(game, task)
        reports.append(explorer.report(explorer.explore(nodes, min(time.time() + task.seconds, task.deadline))))
    return reports


def split_root(game: BinaryGame, task: CellSlice, count: int) -> CellReport:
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


# The cell search's open nodes, and the rounds in which they are dealt out to jobs.

MAX_P = 5  # from 6 on branch-and-cut is faster; `benchmarks.ablations cells` compares them
_NUM_SUBTREES = 1000  # more measure progress better, and take longer to split off
_SPLITTING_SECONDS = 1.0  # at most, since the other cores wait meanwhile
_NUM_REPLIES = 16  # remembered: more close more nodes, and each is tried on every node


def suits_cells(instance: ProblemData, p: int) -> bool:
    fits = table_bytes(instance.num_sites, instance.num_clients) <= MAX_TABLE_BYTES
    return instance.is_classic and p <= MAX_P and fits


class CellProof:
    """It ends in a proof or in nothing: its nodes have no bounds of their own."""

    def __init__(self, search: Search, known: Ints, nodes: Rows | None = None) -> None:
        """`nodes` are those of a checkpoint. Without any, it begins at the root."""
        self.search = search
        self.known = np.resize(known, (_NUM_REPLIES, search.r))
        self.pace = Pace(search.clock.time_limit)
        if nodes is None:
            report = split_root(search.binary_game, self._slice(_SPLITTING_SECONDS), _NUM_SUBTREES)
            self.known = take_in(search, [report])
            nodes = report.rest
        self.nodes = nodes
        self._began = search.clock.seconds
        self._subtrees_at_first = max(1, self._count_subtrees())

    @property
    def fraction_closed(self) -> float:
        return 1 - self._count_subtrees() / self._subtrees_at_first

    def would_end_within(self, seconds: float) -> bool:
        """At the pace so far."""
        spent = self.search.clock.seconds - self._began
        return spent * (1 - self.fraction_closed) <= seconds * self.fraction_closed

    def advance(self) -> None:
        """Each job's batch begins with some of the nodes on top, so that a long subtree is split among them."""
        executor = self.search.executor
        num_jobs = executor.width()
        batches = [self.nodes[job::num_jobs] for job in range(min(num_jobs, len(self.nodes)))]
        reports = executor.map_each(work_on_cells, self.search.binary_game, self._slice(self.pace.seconds), batches)
        self.known = take_in(self.search, reports)
        self.pace.adapt(reports, num_jobs, sum(len(report.rest) > 0 for report in reports))
        heights = np.concatenate([np.arange(len(report.rest)) for report in reports])
        self.nodes = np.concatenate([report.rest for report in reports])[np.argsort(heights, kind="stable")]

    def _slice(self, seconds: float) -> CellSlice:
        search = self.search
        return CellSlice(search.p, search.incumbent.guarantee, self.known, seconds, search.deadline)

    def _count_subtrees(self) -> int:
        return len(np.unique(self.nodes[:, SUBTREE]))
