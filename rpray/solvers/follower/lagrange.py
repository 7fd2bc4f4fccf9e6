"""Branch-and-bound for maximum coverage, with Lagrangian bounds.

Give each client a price between 0 and its weight. No r sets then cover more than the weight above the
prices plus the r greatest sums of prices. Any prices give a true bound, and all of it is computed in
whole numbers, so rounding cannot spoil a proof. Subgradient steps only look for good prices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.follower.coverage import Coverage
from rpray.solvers.follower.priced import list_top
from rpray.solvers.game import copy_into
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import inner, kernel, signed

OPEN, CHOSEN, DROPPED = 0, 1, 2
DEPTH, BEST, FLOOR, NODES = range(4)
_ROOT_STEPS, _NODE_STEPS = 300, 30
_PATIENCE = 5  # steps without a lower bound, before the pace is halved
_MOMENTUM = 0.7


class Tree(NamedTuple):
    """A stack of open nodes, and scratch space. Prices and bounds are in units × 2^shift."""

    shift: int
    status: Ints  # open nodes; weight of `best`; weight up to which nodes are cut off; nodes bounded
    best: Ints  # (r,): the best sets found
    latest: Ints  # (r,): the sets that the last prices favoured
    states: NDArray[np.int8]  # (r + 2, sets): OPEN, CHOSEN or DROPPED
    prices: Ints  # (r + 2, clients)
    bounds: Ints  # (r + 2,)
    caps: Ints  # (clients,): the weight still in play at the node
    trial: Ints  # (clients,): prices being tried
    covers: Ints  # (clients,): how many favoured sets cover the client
    direction: Floats  # (clients,)
    candidates: Ints  # (sets,): the node's open sets
    scores: Ints  # (sets,): their sums of prices
    usage: Floats  # (sets,): how often of late each was favoured
    top: Ints  # (r + 1,): the open sets with the greatest scores, in descending order


def new_tree(coverage: Coverage, r: int, floor: int) -> Tree:
    """A search for r sets that cover more than `floor`. There must be more than r sets."""
    num_sets, num_clients = len(coverage.sites), len(coverage.weights)
    total = int(coverage.weights.sum())
    shift = max(0, min(20, 62 - (total * (r + 2)).bit_length()))
    prices = np.empty((r + 2, num_clients), np.int64)
    prices[0] = (coverage.weights << shift) // 2
    caps, trial, covers = np.empty((3, num_clients), np.int64)
    return Tree(
        shift,
        np.array([1, -1, floor, 0]),
        np.zeros(r, np.int64),
        np.zeros(r, np.int64),
        np.zeros((r + 2, num_sets), np.int8),
        prices,
        np.full(r + 2, total << shift),
        caps,
        trial,
        covers,
        np.empty(num_clients),
        np.empty(num_sets, np.int64),
        np.empty(num_sets, np.int64),
        np.empty(num_sets),
        np.empty(r + 1, np.int64),
    )


def coverage_bound(tree: Tree) -> int:
    """No r sets cover more than this."""
    open_bound = int(tree.bounds[: tree.status[DEPTH]].max(initial=0)) >> tree.shift
    return max(open_bound, int(tree.status[FLOOR]))


@kernel
def search_tree(coverage: Coverage, tree: Tree, enough: int, budget: Floats) -> None:
    """Go on, depth first, until no node is open, `enough` weight is covered or the budget is spent."""
    while tree.status[DEPTH] > 0 and tree.status[BEST] < enough and not spent(budget):
        level = tree.status[DEPTH] - 1
        branch = _bound_node(coverage, tree, level, enough, budget)
        tree.status[NODES] += 1
        if tree.bounds[level] >> tree.shift <= tree.status[FLOOR]:
            tree.status[DEPTH] = level
        elif branch >= 0:
            copy_into(tree.states[level + 1], tree.states[level])
            copy_into(tree.prices[level + 1], tree.prices[level])
            tree.bounds[level + 1] = tree.bounds[level]
            tree.states[level, branch], tree.states[level + 1, branch] = DROPPED, CHOSEN
            tree.status[DEPTH] = level + 2


@inner
def _enter_node(coverage: Coverage, tree: Tree, level: int) -> tuple[int, int, int]:
    """Set up the scratch space. Returns the numbers of open and of chosen sets, and the weight covered."""
    num_open = num_chosen = covered = 0
    tree.caps[:] = 0
    for index in range(len(coverage.sites)):
        if tree.states[level, index] == OPEN:
            tree.candidates[num_open] = index
            tree.usage[index] = 0.0
            num_open += 1
            for entry in range(coverage.starts[index], coverage.starts[index + 1]):
                tree.caps[coverage.members[entry]] = 1
    tree.covers[:] = 0
    for index in range(len(coverage.sites)):
        if tree.states[level, index] == CHOSEN:
            tree.latest[num_chosen] = index
            num_chosen += 1
            for entry in range(coverage.starts[index], coverage.starts[index + 1]):
                tree.covers[coverage.members[entry]] = 1
    for client in range(len(tree.caps)):
        weight = coverage.weights[client] << tree.shift
        covered += weight * tree.covers[client]
        tree.caps[client] *= weight * (1 - tree.covers[client])
        tree.trial[client] = min(tree.prices[level, client], tree.caps[client])
        tree.direction[client] = 0.0
    return num_open, num_chosen, covered


@inner
def _score_sets(coverage: Coverage, tree: Tree, num_open: int, size: int) -> int:
    """Sum the trial prices over each open set, and list the best `size` sets. Returns the work done."""
    work = 0
    for listed in range(num_open):
        index = tree.candidates[listed]
        score = 0
        for member in coverage.members[coverage.starts[index] : coverage.starts[index + 1]]:
            score += tree.trial[member]
        tree.scores[index] = score
        work += signed(coverage.starts[index + 1] - coverage.starts[index]) + 16
        list_top(tree.top[:size], listed, tree.scores, index)
    return work


@inner
def _favour_top(coverage: Coverage, tree: Tree, num_chosen: int, wanted: int, covered: int) -> int:
    """Complete the chosen sets with the top ones, and keep that if it is the best. Returns the bound."""
    bound = covered
    tree.covers[:] = 0
    for slot in range(wanted):
        index = tree.top[slot]
        tree.latest[num_chosen + slot] = index
        bound += tree.scores[index]
        for member in coverage.members[coverage.starts[index] : coverage.starts[index + 1]]:
            tree.covers[member] += 1
    for client in range(len(tree.caps)):
        bound += tree.caps[client] - tree.trial[client]
        covered += tree.caps[client] * (tree.covers[client] > 0)
    if covered >> tree.shift > tree.status[BEST]:
        tree.status[BEST] = covered >> tree.shift
        tree.status[FLOOR] = max(tree.status[FLOOR], tree.status[BEST])
        copy_into(tree.best, tree.latest)
    return bound


@inner
def _step_prices(tree: Tree, length: float) -> None:
    """A subgradient step with momentum, scaled by weight: raise the price of what is not covered."""
    norm = 0.0
    for client in range(len(tree.caps)):
        slope = _MOMENTUM * tree.direction[client] + (1 - _MOMENTUM) * (1 - tree.covers[client])
        tree.direction[client] = slope
        if tree.trial[client] < tree.caps[client] if slope > 0 else tree.trial[client] > 0:
            norm += slope * slope * tree.caps[client]
    if norm > 0:
        length = min(length / norm, 1.0)
        for client in range(len(tree.caps)):
            price = tree.trial[client] + int(min(max(length * tree.direction[client], -1.0), 1.0) * tree.caps[client])
            tree.trial[client] = min(max(price, 0), tree.caps[client])


@inner
def _bound_node(coverage: Coverage, tree: Tree, level: int, enough: int, budget: Floats) -> int:
    """Lower the node's bound and drop sets that cannot help. Returns the set to branch on, or -1."""
    num_open, num_chosen, covered = _enter_node(coverage, tree, level)
    wanted = min(len(tree.best) - num_chosen, num_open)
    if wanted == 0 or wanted == num_open:  # nothing is left to decide
        copy_into(tree.top, tree.candidates[:wanted])
        _favour_top(coverage, tree, num_chosen, wanted, covered)
        tree.bounds[level] = -1
        return -1
    if wanted == 1:  # full prices make the bound exact
        copy_into(tree.trial, tree.caps)
    least, pace, stalled = 2**62, 1.0, 0
    num_steps = _NODE_STEPS if tree.status[NODES] else _ROOT_STEPS
    for step in range(num_steps):
        budget[WORK] += _score_sets(coverage, tree, num_open, wanted + 1) * 0.6 + 4 * len(tree.caps)
        bound = _favour_top(coverage, tree, num_chosen, wanted, covered)
        stalled += 1
        if bound < least:
            least, stalled = bound, 0
            copy_into(tree.prices[level], tree.trial)
            tree.bounds[level] = min(tree.bounds[level], bound)
        slack = bound - ((tree.status[FLOOR] + 1) << tree.shift)
        if slack < 0 or tree.status[BEST] >= enough or spent(budget):
            return -1
        for slot in range(wanted):
            tree.usage[tree.top[slot]] += step + 1
        last = tree.scores[tree.top[wanted - 1]]
        kept = 0
        for index in tree.candidates[:num_open]:
            if tree.scores[index] < last - slack:  # choosing it would bring the bound down to the floor
                tree.states[level, index] = DROPPED
            else:
                tree.candidates[kept] = index
                kept += 1
        runner_up = tree.scores[tree.top[wanted]]
        forced = False
        for index in tree.top[:wanted]:
            if tree.scores[index] > runner_up + slack:  # so would leaving it out
                tree.states[level, index] = CHOSEN
                forced = True
        num_open = kept
        if num_open == wanted or (forced and step > num_steps // 2):
            return -1
        if forced:
            for index in tree.top[:wanted]:
                tree.states[level, index] = OPEN
        if stalled >= (_PATIENCE if tree.status[NODES] else 3 * _PATIENCE):
            pace, stalled = pace / 2, 0
        _step_prices(tree, pace * (slack + (1 << tree.shift) + 2e-4 * bound))
    branch, most = -1, -1.0
    full = num_steps * (num_steps + 1) / 2
    for index in tree.candidates[:num_open]:
        share = tree.usage[index] / full
        merit = (share * (1 - share) + 1e-3) * tree.scores[index]
        if merit > most:
            branch, most = index, merit
    return branch
