"""A proof's rounds: jobs that work on open nodes for a slice of time, and the length of those slices."""

import heapq
import itertools
import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol, cast

from rpray.problem.arrays import Floats, Ints
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.branch_and_cut.tree import Node, Tree
from rpray.solvers.choice.binary.game import BinaryGame
from rpray.solvers.exact.certificates.instance import ClientOrder
from rpray.solvers.exact.certificates.leader import LeaderRecorder
from rpray.solvers.model.game import AnyGame, Verdict, scoring
from rpray.solvers.model.memory import take_in_turn
from rpray.solvers.model.rule import rule_of
from rpray.solvers.search.record import Packed
from rpray.solvers.search.state import Run

# The job that works on some open nodes for a slice of time, and how nodes are dealt out to such jobs.

_MIN_SECONDS = 0.02  # of a slice
SNAPSHOT_BYTES = 30_000_000  # that a job hands back where finding a node's cuts anew is dear
_MAX_BATCH = 1000  # nodes for one job: more than it can open in a slice, and still quick to send
_WIDE_DEPTH = 10  # see BallBrancher. On 200 points it halves a long proof's tree, and anything from 9 to 12 does


class Slice(NamedTuple):
    leader: FeasibleSet
    threshold: int
    pool: Ints  # remembered replies
    pseudo_costs: Floats
    highest_first: bool  # take the node of the highest bound next, and not the newest: slower, but lowers the bound
    is_long: bool  # the proof: see Tree.expand
    snapshot_bytes: int  # that the job may hand back with its open nodes
    seconds: float
    deadline: float
    client_order: ClientOrder | None  # if the steps are to be recorded


class Report(NamedTuple):
    """Every placement of the nodes given is now in `rest`, or is proved to keep no more than the threshold or
    than the last of `finds`."""

    rest: list[Node]
    finds: list[tuple[Ints, Verdict]]
    pool: Ints
    learned: Floats  # to add to the pseudo-costs
    num_nodes: int
    steps: list[Packed]


def work_on(game: AnyGame, task: Slice, batches: Sequence[list[Node]]) -> list[Report]:
    return [_explore(game, task, nodes) for nodes in batches]


def _explore(game: AnyGame, task: Slice, nodes: list[Node]) -> Report:
    """Begins with the last of the nodes."""
    until = min(time.time() + task.seconds, task.deadline)
    rule = rule_of(game)
    recorder = LeaderRecorder(cast(BinaryGame, game), task.leader, task.client_order) if task.client_order else None
    best_reply = scoring(task.leader, rule.best_reply)
    tree = Tree(game, task.leader, task.threshold, task.pool, task.pseudo_costs, task.deadline, best_reply, recorder)
    tree.brancher.wide_depth = _WIDE_DEPTH if task.is_long or task.highest_first else 0
    queue: list[tuple[int, int, Node]] = []
    arrivals = itertools.count()

    def push(new_nodes: list[Node]) -> None:
        for node in new_nodes:
            heapq.heappush(queue, (-node.bound if task.highest_first else 0, -next(arrivals), node))

    push(nodes)
    while queue:
        push(tree.expand(heapq.heappop(queue)[-1], until, task.is_long))
        if time.time() >= until:
            break
    memory = tree.relaxation.memory
    return Report(
        rest=_lightened([node for _, _, node in sorted(queue, key=lambda entry: entry[:2])], task.snapshot_bytes),
        finds=tree.finds,
        pool=memory.replies[memory.recency],
        learned=tree.brancher.pseudo_costs - task.pseudo_costs,
        num_nodes=tree.num_nodes,
        steps=[recorder.lines.pack()] if recorder else [],
    )


def _lightened(nodes: list[Node], bytes_left: int) -> list[Node]:
    """Snapshots are large to send, so only the first few stay. A node that was cut short keeps its own in any case, or
    a slow one would never end."""
    kept = []
    for node in nodes:
        snapshot = node.snapshot
        was_cut_short = snapshot is not None and snapshot.depth == len(node.decisions)
        bytes_left -= snapshot.size if snapshot else 0
        has_room = snapshot is not None and bytes_left > 0
        kept.append(node if was_cut_short or has_room else node._replace(snapshot=None))
    return kept


def deal(nodes: list[Node], num_jobs: int, highest_first: bool) -> tuple[list[list[Node]], list[Node]]:
    """Batches that are alike in their work, each with its next node last; and the nodes that have to wait.

    Depth first holds across jobs and rounds too. That keeps the list short, and puts the splits near the root off until
    the pseudo-costs know most, so that several jobs make about the same tree as one.
    """
    if highest_first:
        ordered = sorted(nodes, key=lambda node: (node.bound, node.snapshot is not None), reverse=True)
    else:
        ordered = sorted(nodes, key=lambda node: (node.snapshot is None, -len(node.decisions)))
    dealt, waiting = ordered[: _MAX_BATCH * num_jobs], ordered[_MAX_BATCH * num_jobs :]
    return [dealt[job::num_jobs][::-1] for job in range(min(num_jobs, len(dealt)))], waiting


# What proofs on sites and on edges share: how long a slice is, and how its jobs' answers are taken in.

_MAX_SECONDS = 3.0  # longer wastes less on setting jobs up, but progress and checkpoints come less often
_MAX_TIME_FRACTION = 1 / 30  # of a time limit, so that there is time to change course


class JobReport(Protocol):
    @property
    def finds(self) -> list[tuple[Ints, Verdict]]: ...

    @property
    def pool(self) -> Ints: ...

    @property
    def num_nodes(self) -> int: ...


class Pace:
    """The length of the next slice of work."""

    def __init__(self, time_limit: float) -> None:
        self._longest = min(_MAX_SECONDS, _MAX_TIME_FRACTION * time_limit)
        self.seconds = min(_MIN_SECONDS, self._longest)

    def adapt(self, reports: Sequence[JobReport], num_jobs: int, num_with_nodes_left: int) -> None:
        """A job that runs out of nodes, or that has news for the others, calls for shorter slices."""
        all_busy = num_with_nodes_left == num_jobs and not any(report.finds for report in reports)
        one_node_took_longer = not any(report.num_nodes for report in reports)
        factor = 2 if all_busy or one_node_took_longer or num_jobs == 1 else 0.25
        self.seconds = min(max(self.seconds * factor, _MIN_SECONDS), self._longest)


def take_in(search: Run, reports: Sequence[JobReport]) -> Ints:
    """Record the jobs' work and their better placements. Returns the replies that they used most recently."""
    for report in reports:
        search.work["proof_nodes"] += report.num_nodes
        for placement, verdict in report.finds:
            search.evaluator.record(placement, verdict)
    return latest_replies(reports)


def latest_replies(reports: Sequence[JobReport]) -> Ints:
    in_turn = take_in_turn([report.pool for report in reports])
    return in_turn[: len(reports[0].pool)]
