"""Which cell to split, and where: like sites stay together, which keeps the bounds tight."""

import numpy as np

from rpray.problem.arrays import Floats
from rpray.solvers.game import Game
from rpray.solvers.kernels.jit import inner, signed
from rpray.solvers.proof.cells.nodes import Cells, Rows

_REGROUPINGS = 3  # passes over a cell: more give tidier groups, and each costs the square of its size


def site_gaps(game: Game, p: int) -> Floats:
    """How unlike each two sites are. Ranks count most where they are low enough to decide a client."""
    nearness = np.sqrt(game.weights / max(1, game.weights.max())) / (game.ranks + 0.25 * len(game.free) / p)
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
