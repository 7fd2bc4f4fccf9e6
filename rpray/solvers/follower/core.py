"""The core of a large coverage problem: the sets that the root's bound has not ruled out.

Among so few sets, many clients are covered by just the same ones. Merging those changes no value, and makes each later
step of the prices several times cheaper.
"""

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.follower.coverage import Coverage, Indices, members_of, new_coverage
from rpray.solvers.follower.lagrange import DROPPED, TO_BEAT, CoverageTree, new_tree
from rpray.solvers.game import Game, leader_reach
from rpray.solvers.kernels.jit import kernel


def undropped_sets(tree: CoverageTree) -> Ints:
    return np.flatnonzero(tree.states[0] != DROPPED)


def core_of(coverage: Coverage, tree: CoverageTree) -> tuple[Coverage, CoverageTree]:
    """A smaller problem, and a tree for it that goes on from this one's root, which must not have been split."""
    kept = undropped_sets(tree)
    num_entries = int(np.diff(coverage.starts)[kept].sum())
    labels = np.zeros(len(coverage.weights), np.uint32)
    _label_clients(coverage, kept, labels, *np.zeros((2, num_entries + 1), np.uint32))
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)

    def merged(values: Ints) -> Ints:
        sums = np.zeros(len(firsts), np.int64)
        np.add.at(sums, groups, values)
        return sums

    numbers = np.full(len(labels), -1)
    numbers[firsts] = np.arange(len(firsts))
    core = Coverage(
        sites=coverage.sites[kept],
        starts=np.zeros(len(kept) + 1, np.uint32),
        members=np.empty(num_entries, np.uint32),
        weights=merged(coverage.weights),
        ceiling=coverage.ceiling,
    )
    _list_groups(coverage, kept, numbers, core)
    core_tree = new_tree(core, len(tree.best), int(tree.status[TO_BEAT]), prices=merged(tree.prices[0]))
    core_tree.states[0] = tree.states[0, kept]
    core_tree.bounds[0] = tree.bounds[0]
    return core, core_tree


def warm_up_core(game: Game, placement: Ints) -> None:
    """A tiny problem is never cut down, so the kernels are called here."""
    coverage = new_coverage(game, leader_reach(game, placement))
    core_of(coverage, new_tree(coverage, r=1, to_beat=0))


@kernel
def _label_clients(coverage: Coverage, kept: Ints, labels: Indices, split_by: Indices, successors: Indices) -> None:
    """Two clients end with one label just if the same kept sets cover them: each set relabels its own members."""
    num_labels = 1
    for turn in range(1, len(kept) + 1):
        for client in members_of(coverage, kept[turn - 1]):
            label = labels[client]
            if split_by[label] != turn:
                split_by[label] = turn
                successors[label] = num_labels
                num_labels += 1
            labels[client] = successors[label]


@kernel
def _list_groups(coverage: Coverage, kept: Ints, numbers: Ints, core: Coverage) -> None:
    """`numbers` has each group's number at its first client, and -1 at the others."""
    num_entries = 0
    for index in range(len(kept)):
        for client in members_of(coverage, kept[index]):
            if numbers[client] >= 0:
                core.members[num_entries] = numbers[client]
                num_entries += 1
        core.starts[index + 1] = num_entries
