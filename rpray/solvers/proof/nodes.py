"""Nodes of the search tree, and how one is split.

A node puts candidate sites into disjoint cells, and says how many leader sites lie in each. It stands for
all placements that do so. Splitting a cell in two, with every way to share its count, loses none of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Floats
from rpray.solvers.game import Game, copy_into
from rpray.solvers.jit import inline, inner, signed

Rows = NDArray[np.uint16]  # a node packed into a row: its fields in order, then its subtree's tag
TAG = -1
_REGROUPINGS = 3


class Node(NamedTuple):
    """Cell c holds counts[c] leader sites among sites[starts[c]:starts[c + 1]]."""

    num_cells: Rows  # (1,)
    counts: Rows  # (p,)
    starts: Rows  # (p + 1,)
    sites: Rows  # (sites,)


def unpack(row: Rows, p: int) -> Node:
    return Node(row[:1], row[1 : p + 1], row[p + 1 : 2 * p + 2], row[2 * p + 2 : TAG])


def root_node(game: Game, p: int) -> Rows:
    row = np.zeros(2 * p + 3 + len(game.free), np.uint16)
    node, free = unpack(row, p), np.flatnonzero(game.free)
    node.num_cells[0], node.counts[0], node.starts[1], node.sites[: len(free)] = 1, p, len(free), free
    return row


def site_gaps(game: Game, p: int) -> Floats:
    """How unlike each two sites are. Ranks count most where they are low enough to decide a client."""
    nearness = np.sqrt(game.weights / max(1, game.weights.max())) / (game.ranks + 0.25 * len(game.free) / p)
    squares = (nearness**2).sum(axis=1)
    gaps = np.maximum(squares[:, None] + squares - 2 * nearness @ nearness.T, 0)
    np.fill_diagonal(gaps, 0)
    return gaps


@inline
def size_of(node: Node) -> int:
    return signed(node.starts[node.num_cells[0]])


@inner
def widest_cell(node: Node, gaps: Floats) -> tuple[int, int, int]:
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
    # Hartigan's rule: move a site across while that lowers the sum of squares within the groups.
    left = right = 0.0
    for index in range(len(sites)):
        to_left, to_right = _gaps_to_groups(sites, gaps, index, middle)
        left, right = (left + to_left, right) if index < middle else (left, right + to_right)
    for step in range(_REGROUPINGS * len(sites)):
        index = step % len(sites)
        to_left, to_right = _gaps_to_groups(sites, gaps, index, middle)
        shift = -1 if index < middle else 1
        size, new_left, new_right = middle + shift, left + 2 * shift * to_left, right - 2 * shift * to_right
        before = left / middle + right / (len(sites) - middle)
        if 0 < size < len(sites) and new_left / size + new_right / (len(sites) - size) < 0.999999 * before:
            edge = min(middle, size)
            sites[index], sites[edge] = sites[edge], sites[index]
            middle, left, right = size, new_left, new_right
    return middle


@inner
def _gaps_to_groups(sites: Rows, gaps: Floats, index: int, middle: int) -> tuple[float, float]:
    row, to_left, to_right = gaps[sites[index]], 0.0, 0.0
    for site in sites[:middle]:
        to_left += row[site]
    for site in sites[middle:]:
        to_right += row[site]
    return to_left, to_right


@inner
def write_child(node: Node, cell: int, middle: int, count: int, row: Rows) -> None:
    """Pack the node that has `count` of the cell's leader sites before `middle`, and the rest from there on."""
    p, old_cells = len(node.counts), signed(node.num_cells[0])
    num_cells = size = 0
    row[p + 1] = 0
    for index in range(old_cells + 1):  # the cell's second part comes last
        source = index if index < old_cells else cell
        first, end = signed(node.starts[source]), signed(node.starts[source + 1])
        held = signed(node.counts[source])
        if index == cell:
            end, held = middle, count
        elif index == old_cells:
            first, held = middle, held - count
        if held:
            copy_into(row[2 * p + 2 + size :], node.sites[first:end])
            size += end - first
            num_cells += 1
            row[num_cells], row[p + 1 + num_cells] = held, size
    row[0] = num_cells
