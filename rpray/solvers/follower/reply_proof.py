"""The exact follower: a best reply with a proof, or a true bound when the budget runs out first."""

import math
import time
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.follower.coverage import Coverage, new_coverage
from rpray.solvers.follower.lagrange import BEST, DEPTH, FLOOR, Tree, coverage_bound, new_tree, search_tree
from rpray.solvers.follower.priced import new_prices, send_ants
from rpray.solvers.follower.swaps import new_table
from rpray.solvers.game import NO_CUTOFF, Game, leader_reach, leader_value, legal_reply
from rpray.solvers.highs import maximise, model_weights, whole_bound
from rpray.solvers.kernels.budget import WORK, new_budget
from rpray.solvers.kernels.streams import streams

FINAL_WORK = 3e10  # what a proof may cost when no time limit is given: about half a minute
_SLICE = 2e6, 5e8  # work between visits of the follower ants, at first and at most
_MANY_SITES = 30  # from this r on, HiGHS tends to win where a short search of our own has failed
_MAX_MIP_ENTRIES = 30_000  # beyond this HiGHS neither wins nor keeps its time limit
_MIP_NODES = 2000  # ends HiGHS, reproducibly, when no time limit does


class Verdict(NamedTuple):
    """The leader's true value lies from `guarantee` to `value`, which is what `reply` leaves."""

    reply: Ints
    value: int
    guarantee: int

    @property
    def certified(self) -> bool:
        return self.value == self.guarantee


def best_reply(
    game: Game,
    placement: Ints,
    start: Ints,
    *,
    cutoff: int = NO_CUTOFF,
    work: float = math.inf,
    deadline: float = math.inf,
) -> Verdict:
    """Branch-and-bound from the reply `start`. Ends early at a reply that leaves `cutoff` or less."""
    proof = _Proof(game, placement, start, cutoff)
    proof.branch(0.0, work, deadline)
    return proof.verdict()


def final_reply(game: Game, placement: Ints, start: Ints, deadline: float = math.inf) -> Verdict:
    """As `best_reply`, but with every means, so that a proof that fails still leaves a tight bound."""
    proof = _Proof(game, placement, start, NO_CUTOFF)
    timed = deadline < math.inf
    work = math.inf if timed else FINAL_WORK

    def part_of_time(share: float) -> float:
        return time.time() + share * (deadline - time.time())

    share = 0.02 if len(start) >= _MANY_SITES else 0.5
    proof.branch(0.0, share * FINAL_WORK, part_of_time(0.5))
    if not proof.ended and proof.coverage.starts[-1] <= _MAX_MIP_ENTRIES and deadline - time.time() > 2:
        proof.ask_highs(min(part_of_time(0.5), deadline - 1), None if timed else _MIP_NODES)
    # Showing that the follower cannot gain much more is far cheaper than showing that it can gain nothing.
    while not proof.ended and proof.work < work and time.time() < deadline:
        proof.branch(0.7 if proof.value - proof.guarantee > 1e-3 * proof.value else 0.0, work, deadline)
    return proof.verdict()


class _Proof:
    def __init__(self, game: Game, placement: Ints, start: Ints, cutoff: int) -> None:
        self.game, self.placement, self.cutoff = game, placement, cutoff
        self.reach = leader_reach(game, placement)
        self.reply, self.value = start.copy(), leader_value(game, placement, start)
        self.prices, self.table = new_prices(game, len(start)), new_table(game, len(start))
        self.stream = streams(1, "proof")[0]
        self.work = 0.0
        self.coverage = new_coverage(game, self.reach)
        self.guarantee = self.coverage.ceiling - int(self.coverage.weights.sum())
        if len(self.coverage.sites) <= len(start):  # the follower can open every site that matters
            self._consider(np.concatenate([self.coverage.sites, start])[: len(start)])

    @property
    def ended(self) -> bool:
        return self.value <= max(self.cutoff, self.guarantee)

    def verdict(self) -> Verdict:
        reply = legal_reply(self.game, self.placement, self.reply)
        return Verdict(reply, leader_value(self.game, self.placement, reply), self.guarantee)

    def _consider(self, reply: Ints) -> None:
        value = leader_value(self.game, self.placement, reply)
        if value < self.value:
            self.reply, self.value = reply, value

    def _send_ants(self, reply: Ints, num_ants: int, budget: Floats) -> None:
        arguments = self.reach, reply, self.cutoff, num_ants, self.stream, budget
        if send_ants(self.game, self.prices, self.table, *arguments) < self.value:
            self._consider(reply)
        self.work += budget[WORK]

    def branch(self, spared: float, work: float, deadline: float) -> None:
        """Try to close the gap between value and guarantee, but for the share `spared` of it."""
        if self.ended:
            return
        coverage, ceiling = self.coverage, self.coverage.ceiling
        tree = new_tree(coverage, len(self.reply), ceiling - self.value + int(spared * (self.value - self.guarantee)))
        # The first slice is long enough to bound the root.
        piece = max(_SLICE[0], 300.0 * int(coverage.starts[-1]))
        self._send_ants(self.reply.copy(), 2, new_budget(piece / 4, time.time() + (deadline - time.time()) / 3))
        while not self.ended:
            self._search(tree, new_budget(min(piece, _SLICE[1] * 4), deadline))
            if not tree.status[DEPTH] or self.work >= work or time.time() >= deadline:
                break
            self._send_ants(coverage.sites[tree.latest], 1000, new_budget(min(piece, _SLICE[1]) / 8, deadline))
            piece = max(piece, min(2 * piece, _SLICE[1]))

    def _search(self, tree: Tree, budget: Floats) -> None:
        ceiling = self.coverage.ceiling
        tree.status[FLOOR] = max(tree.status[FLOOR], ceiling - self.value)
        search_tree(self.coverage, tree, ceiling - self.cutoff, budget)
        self.work += budget[WORK]
        if ceiling - tree.status[BEST] < self.value:
            self._consider(self.coverage.sites[tree.best])
        self.guarantee = max(self.guarantee, ceiling - coverage_bound(tree))

    def ask_highs(self, deadline: float, max_nodes: int | None) -> None:
        sets, bound = solve_coverage_mip(self.coverage, len(self.reply), deadline, max_nodes)
        if sets is not None:
            self._consider(np.concatenate([self.coverage.sites[sets], self.reply])[: len(self.reply)])
        if self.coverage.ceiling - bound <= self.value:
            self.guarantee = max(self.guarantee, self.coverage.ceiling - bound)


def solve_coverage_mip(
    coverage: Coverage, r: int, deadline: float = math.inf, max_nodes: int | None = None
) -> tuple[Ints | None, int]:
    """The sets that HiGHS chooses, if any, and its bound on the weight covered."""
    from scipy import sparse

    num_sets, num_clients = len(coverage.sites), len(coverage.weights)
    members = coverage.members[: coverage.starts[-1]]
    covers = sparse.csc_array((np.ones(len(members)), members, coverage.starts), (num_clients, num_sets))
    rows = sparse.block_array([[-covers, sparse.eye_array(num_clients)], [np.ones((1, num_sets)), None]])
    limits = np.full(num_clients + 1, -np.inf), np.append(np.zeros(num_clients), r)
    total = int(coverage.weights.sum())
    objective = np.append(np.zeros(num_sets), model_weights(coverage.weights))
    answer = maximise(objective, rows, limits, np.ones(len(objective)), num_sets, deadline, max_nodes)
    sets = None if answer.solution is None else np.flatnonzero(answer.solution[:num_sets] > 0.5)
    return sets, whole_bound(answer, total)
