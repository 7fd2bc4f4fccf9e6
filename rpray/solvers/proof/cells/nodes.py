"""Nodes of the search tree, and how one is split.

A node puts candidate sites into disjoint cells, and says how many leader sites lie in each. It stands for
all placements that do so. Splitting a cell in two, with every way to share its count, loses none of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.solvers.game import Game
from rpray.solvers.kernels.arrays import copy_into
from rpray.solvers.kernels.jit import inline, inner, signed

Rows = NDArray[np.uint16]  # a node packed into a row: its fields in order, then the number of its subtree
SUBTREE = -1


class Cells(NamedTuple):
    """Views of a row. Cell c holds counts[c] leader sites among sites[starts[c]:starts[c + 1]]."""

    num_cells: Rows  # (1,)
    counts: Rows  # (p,)
    starts: Rows  # (p + 1,)
    sites: Rows  # (sites,)


def row_length(game: Game, p: int) -> int:
    return 1 + p + (p + 1) + len(game.free) + 1


def unpack(row: Rows, p: int) -> Cells:
    """The one place that knows where each field lies."""
    num_cells, counts, starts, sites = np.split(row[:SUBTREE], np.cumsum([1, p, p + 1]))
    return Cells(num_cells, counts, starts, sites)


def root_node(game: Game, p: int) -> Rows:
    """One cell, which holds all p among all free sites."""
    row = np.zeros(row_length(game, p), np.uint16)
    root, free = unpack(row, p), np.flatnonzero(game.free)
    root.num_cells[0] = 1
    root.counts[0] = p
    root.starts[1] = len(free)
    root.sites[: len(free)] = free
    return row


@inline
def count_sites(node: Cells) -> int:
    return signed(node.starts[node.num_cells[0]])


@inner
def write_child(node: Cells, split: int, middle: int, count: int, child: Cells) -> None:
    """The child has `count` of cell `split`'s leader sites before `middle`, and the rest from there on."""
    child.num_cells[0] = 0
    child.starts[0] = 0
    for cell in range(signed(node.num_cells[0])):
        end = middle if cell == split else signed(node.starts[cell + 1])
        _append_cell(child, node.sites[node.starts[cell] : end], count if cell == split else signed(node.counts[cell]))
    _append_cell(child, node.sites[middle : node.starts[split + 1]], node.counts[split] - count)


@inline
def _append_cell(node: Cells, sites: Rows, count: int) -> None:
    """A cell that holds no leader site is left out, and its sites with it."""
    if count:
        cell, first = signed(node.num_cells[0]), count_sites(node)
        copy_into(node.sites[first:], sites)
        node.counts[cell] = count
        node.starts[cell + 1] = first + len(sites)
        node.num_cells[0] = cell + 1
