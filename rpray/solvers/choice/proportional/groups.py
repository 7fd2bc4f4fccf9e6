"""Proves a reply in a sparse market, where the follower's sites fall into groups that share no client.

A set of sites never gains more than its parts do by themselves. So however the sites are divided, no reply gains more
than the best way of sharing r among the groups, given a bound on what each gains with so many sites. That is a small
knapsack problem. The proof keeps working on the most promising bound in its solution.

Strong sites are grouped by their clients. Weak ones would link everything, so each counts alone, with its single gain.
Should the knapsack choose one, more sites count as strong.
"""

import math
from functools import cached_property

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, frozen
from rpray.problem.feasible import FeasibleSet
from rpray.solvers.branch_and_cut.best_first import SNAPSHOT_BYTES
from rpray.solvers.branch_and_cut.branching import ReliabilityBrancher, new_site_costs
from rpray.solvers.choice.proportional.cuts import cut_at, single_gains
from rpray.solvers.choice.proportional.game import ProportionalGame, leader_value, with_only
from rpray.solvers.choice.proportional.reply_proof import ReplyProof, followers_game
from rpray.solvers.model.game import NO_CUTOFF, legal_reply
from rpray.solvers.model.tiles import components_of

# A site is strong if it gains this fraction of what it would need to be chosen. A lower fraction makes groups larger,
# and a higher one has them made anew more often.
_STRONG = 0.9
_SLICE = 3e7  # of work on one bound, before the knapsack is solved again
_PASS_WORK = 10  # for each pair, to find the groups or to set a proof up
# Fractions of the proof's gap, shared out by the groups' weights and evenly. The rest is for rounding.
_GAP_BY_WEIGHT, _EVEN_GAP = 0.7, 0.2
_NO_SITES = np.empty(0, np.int64)


def _sums_of_greatest(values: Ints, count: int) -> Ints:
    """For 0 to `count` of them."""
    return np.append(0, np.cumsum(np.sort(values)[::-1][:count]))


class _Group:
    """Entry k of `bounds` is the most that k of its sites gain, and `found[k]` are the best that are known."""

    def __init__(self, whole: ReplyProof, sites: Ints, clients: Ints, gains: Ints) -> None:
        self.whole = whole
        self.sites = sites
        self.clients = clients
        self.by_gain = np.argsort(-gains, kind="stable")
        self.bounds = _sums_of_greatest(gains, len(whole.reply))
        self.found = {0: (0, _NO_SITES), 1: (int(self.bounds[1]), self.by_gain[:1])}  # each with its gain
        self.gap = 0  # by which a bound may exceed what is found
        self.proofs: dict[int, ReplyProof] = {}
        self.work = np.zeros(len(self.bounds))
        # Its trees differ only in the count, so they learn from each other. Under partial each has sites of its own.
        self.brancher = ReliabilityBrancher(new_site_costs(len(sites))) if whole.game.adds else None

    @cached_property
    def game(self) -> ProportionalGame:
        """With just its sites and its clients. The placement counts as open."""
        game, pairs = self.whole.narrow, self.whole.game.pairs
        weights = np.zeros(len(game.weights))
        weights[self.clients] = game.weights[self.clients]
        blocks = np.unique(pairs.blocks[pairs.tiles_of(self.sites)]).astype(np.int64)
        return with_only(
            game._replace(weights=frozen(weights), leader_start=frozen(self.whole.own)), self.sites, blocks
        )

    @cached_property
    def ceiling(self) -> int:
        return leader_value(self.game, _NO_SITES, _NO_SITES)

    def promise(self, count: int) -> float:
        """How loose the bound is, for the work that has gone into it."""
        looseness = int(self.bounds[count]) - self.found.get(count, (0,))[0] - self.gap
        return looseness / (_SLICE + self.work[count])

    def adopt(self, reply: Ints) -> None:
        """Some of its sites, by their numbers within it. Their cut bounds every count."""
        gain = self.ceiling - leader_value(self.game, _NO_SITES, reply)
        if gain > self.found.get(len(reply), (-1,))[0]:
            self.found[len(reply)] = gain, reply
            self._cut_at(np.bincount(reply, minlength=len(self.sites)).astype(np.float64))

    def _cut_at(self, point: Floats) -> None:
        game = followers_game(self.game, self.game.leader_start, self.gap)
        constant, coefficients = cut_at(game, _NO_SITES, point)
        taken_anyway = int(game.weights.sum()) - self.ceiling
        self._lower(constant - taken_anyway + _sums_of_greatest(coefficients, len(self.bounds) - 1))

    def _lower(self, bounds: Ints) -> None:
        """Fewer sites gain no more."""
        self.bounds = np.minimum.accumulate(np.minimum(self.bounds, bounds)[::-1])[::-1]

    def tighten(self, count: int, enough: int, work: float, snapshot_bytes: int) -> float:
        """Work on one bound, which need not fall below `enough`. Returns the work done: none if it can do no more."""
        is_new = count not in self.proofs
        if is_new:
            game = self.game._replace(follower=FeasibleSet.of_count(self.game.follower.allowed, count))
            self.proofs[count] = ReplyProof(
                game, _NO_SITES, self._start(count), self.gap, NO_CUTOFF, work, self.whole.deadline
            )
            self.proofs[count].brancher = self.brancher
        proof = self.proofs[count]
        proof.work_left, proof.snapshot_bytes = work, snapshot_bytes
        proof.enough = min(proof.enough, self.ceiling - enough)
        proof.guarantee = max(proof.guarantee, self.ceiling - int(self.bounds[count]))
        if is_new:
            proof.send_ants(proof.reply, num_ants=1)
            proof.relax()
            proof.work_left -= _PASS_WORK * self.game.attractions.size
        elif not proof.has_ended:
            proof.branch()
            self._cut_at(proof.centre)
        self.adopt(proof.reply)
        self._lower(np.where(np.arange(len(self.bounds)) == count, self.ceiling - proof.guarantee, self.bounds))
        self.work[count] += work - proof.work_left
        return work - proof.work_left

    def _start(self, count: int) -> Ints:
        nearest = self.found[min(self.found, key=lambda other: abs(other - count))][1]
        return np.array(list(dict.fromkeys([*nearest, *self.by_gain]))[:count], np.int64)


def _knapsack(bounds: list[Ints], r: int) -> tuple[Ints, list[int]]:
    """The greatest sum for each number of sites up to r, and how many each list has in that for r."""
    most, choices = np.zeros(r + 1, np.int64), []
    for gains in bounds:
        sums = np.full((len(gains), r + 1), -1)
        for count, gain in enumerate(gains):
            sums[count, count:] = most[: r + 1 - count] + gain
        most = sums.max(axis=0)
        choices.append(sums.argmax(axis=0))
    counts: list[int] = []
    for choice in reversed(choices):
        counts.append(int(choice[r - sum(counts)]))
    return most, counts[::-1]


def _link(whole: ReplyProof, is_strong: Flags) -> list[tuple[Ints, Ints]]:
    """The sites and the clients of each group."""
    game, pairs = whole.game, whole.game.pairs
    entries = np.flatnonzero(is_strong[pairs.order])
    clients = np.searchsorted(pairs.list_starts, entries, side="right") - 1
    counts = (game.falling[entries] > (0 if game.adds else game.follower_start[clients])) & (whole.own[clients] > 0)
    sites, clients = pairs.order[entries[counts]].astype(np.int32), clients[counts]
    labels, is_first = components_of(sites, clients, len(is_strong)), np.diff(clients, prepend=-1) > 0
    strong, clients, of_clients = np.flatnonzero(is_strong), clients[is_first], labels[sites[is_first]]
    return [(strong[labels[strong] == label], clients[of_clients == label]) for label in np.unique(labels[strong])]


class _Division:
    """The follower's sites as groups and weak ones."""

    def __init__(self, whole: ReplyProof) -> None:
        self.whole = whole
        self.r = len(whole.reply)
        self.ceiling = leader_value(whole.game, whole.placement, _NO_SITES)
        gains = single_gains(followers_game(whole.narrow, whole.own, 0), _NO_SITES)[1]
        self.gains = np.where(whole.narrow.follower.allowed, gains, 0)
        self.groups: list[_Group] = []
        self.weak_bounds = _sums_of_greatest(self.gains, self.r)

    def regroup(self, least_gain: float) -> None:
        """A group that stays as it is keeps what has been proved of it."""
        whole, is_strong = self.whole, self.gains >= max(least_gain, 1)
        earlier = {group.sites.tobytes(): group for group in self.groups}
        self.groups = []
        linked, total = _link(whole, is_strong), whole.game.weights.sum()
        for sites, clients in linked:
            group = earlier.get(sites.tobytes()) or _Group(whole, sites, clients, self.gains[sites])
            share = _GAP_BY_WEIGHT * whole.game.weights[clients].sum() / total + _EVEN_GAP / len(linked)
            group.gap = int(share * whole.gap)
            if len(in_reply := np.flatnonzero(np.isin(sites, whole.reply))) > 1:
                group.adopt(in_reply)
            self.groups.append(group)
        self.weak_bounds = _sums_of_greatest(self.gains[~is_strong], self.r)
        whole.work_left -= _PASS_WORK * len(whole.game.falling)

    def step(self) -> bool:
        """Returns False if there is nothing more that it can do."""
        whole = self.whole
        most, (*counts, num_weak) = _knapsack([*(group.bounds for group in self.groups), self.weak_bounds], self.r)
        whole.guarantee = max(whole.guarantee, min(self.ceiling - int(most[-1]) - whole.margin, whole.goal))
        chosen = [(group, count) for group, count in zip(self.groups, counts, strict=True) if count]
        value = whole.value
        self._consider(chosen)
        if whole.has_ended or whole.value < value:
            return True
        if num_weak:
            least_in_reply = self.gains[whole.reply].min() or math.inf
            self.regroup(_STRONG * min(np.diff(self.weak_bounds)[num_weak - 1], least_in_reply))
            return True
        group, count = max(chosen, key=lambda choice: choice[0].promise(choice[1]))
        others, _ = _knapsack(
            [*(other.bounds for other in self.groups if other is not group), self.weak_bounds], self.r
        )
        enough = self.ceiling - whole.goal - whole.margin - int(others[self.r - count])
        num_proofs, bound = sum(len(other.proofs) for other in self.groups), group.bounds[count]
        work = group.tighten(count, enough, min(_SLICE, whole.work_left), SNAPSHOT_BYTES // (num_proofs + 1))
        whole.work_left -= work
        return work > 0 or group.bounds[count] < bound

    def _consider(self, chosen: list[tuple[_Group, int]]) -> None:
        whole = self.whole
        found = [(group, *group.found[count]) for group, count in chosen if count in group.found]
        if self.ceiling - sum(gain for _, gain, _ in found) < whole.value - len(found) - 1:
            sites = np.concatenate([group.sites[reply] for group, _, reply in found])
            whole.consider(legal_reply(whole.game, whole.placement, np.resize(sites, self.r)))


def prove_by_groups(whole: ReplyProof) -> None:
    """Improves the proof's reply and its guarantee, within its limits. The first step is made in any case."""
    if whole.value > whole.cutoff:
        division = _Division(whole)
        while division.step() and not whole.has_ended:
            pass
