"""What one reply proves about a whole node of placements.

Against a fixed reply, every site keeps a fixed set of clients. Count once each client that two cells could
keep. Of the others, a cell with k leader sites keeps no more than its k best sites do, nor more than all its
sites together. The sum bounds every placement in the node.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints, Words
from rpray.solvers.kernels.arrays import list_top
from rpray.solvers.kernels.jit import inline, inner, signed, unsigned
from rpray.solvers.proof.cells.client_sets import ClientSets, weigh
from rpray.solvers.proof.cells.nodes import Cells, Rows

_SITE_BITS = 16  # sites are numbered within 16 bits, and weights add up within 47, so both fit in one number


class Tally(NamedTuple):
    """The parts of the last bound."""

    own: Ints  # (sites,): what each site keeps that no other cell could
    cell_values: Ints  # (p,)
    all_but_one: Ints  # (p,): what the cell's best sites keep, without the last of them
    best_sites: Ints  # (p,): each cell's best sites, one cell after another
    unions: Words  # (words, p), scratch


def new_tally(sets: ClientSets, p: int) -> Tally:
    _, num_words, num_sites = sets.kept_from.shape
    return Tally(
        own=np.zeros(num_sites, np.int64),
        cell_values=np.zeros(p, np.int64),
        all_but_one=np.zeros(p, np.int64),
        best_sites=np.zeros(p, np.int64),
        unions=np.zeros((num_words, p), np.uint64),
    )


@inner
def bound_node(sets: ClientSets, node: Cells, keeps: Words, tally: Tally) -> int:
    """No placement in the node keeps more than this against the reply that `keeps` stands for."""
    bound = _weigh_shared_and_own(sets, node, keeps, tally)
    num_placed = 0
    for cell in range(node.num_cells[0]):
        best_sites = tally.best_sites[num_placed : num_placed + node.counts[cell]]
        _list_best(node.sites[node.starts[cell] : node.starts[cell + 1]], tally.own, best_sites)
        num_placed += len(best_sites)
        total = 0
        for site in best_sites:
            total += tally.own[site]
        tally.all_but_one[cell] = total - tally.own[best_sites[-1]]
        tally.cell_values[cell] = min(tally.cell_values[cell], total)
        bound += tally.cell_values[cell]
    return bound


@inline
def _weigh_shared_and_own(sets: ClientSets, node: Cells, keeps: Words, tally: Tally) -> int:
    """Returns the weight that two cells, or an open site, could keep. Of the rest, tallies each cell's and site's."""
    num_cells = node.num_cells[0]
    sites = node.sites[: node.starts[num_cells]]
    shared_weight = 0
    for cell in range(num_cells):
        tally.cell_values[cell] = 0
    for word in range(len(keeps)):
        row = keeps[word]
        seen, shared = np.uint64(0), row[-1]
        for cell in range(num_cells):
            union = np.uint64(0)
            for index in range(node.starts[cell], node.starts[cell + 1]):
                union |= row[sites[index]]
            tally.unions[word, cell] = union
            shared |= seen & union
            seen |= union
        shared_weight += weigh(sets, word, shared)
        for cell in range(num_cells):
            tally.cell_values[cell] += weigh(sets, word, tally.unions[word, cell] & ~shared)
        for site in sites:
            tally.own[site] = weigh(sets, word, row[site] & ~shared) + (tally.own[site] if word else 0)
    return shared_weight


@inline
def _list_best(sites: Rows, own: Ints, best_sites: Ints) -> None:
    if len(best_sites) == 1:  # the usual case. With the site in the low bits, a maximum finds it without a branch
        key = 0
        for site in sites:
            key = max(key, (own[site] << _SITE_BITS) + site)
        best_sites[0] = key & (2**_SITE_BITS - 1)
    else:
        for index in range(len(sites)):
            list_top(best_sites, index, own, signed(sites[index]))


@inner
def drop_sites(node: Cells, tally: Tally, slack: int) -> None:
    """Drop each site whose choice would lower the last bound by `slack` or more.

    `slack` is positive, so a cell's best sites stay.
    """
    kept = first = 0
    for cell in range(signed(node.num_cells[0])):
        least = tally.cell_values[cell] - slack - tally.all_but_one[cell]
        end = node.starts[cell + 1]
        for index in range(first, end):
            site = node.sites[unsigned(index)]
            node.sites[unsigned(kept)] = site
            kept += tally.own[site] > least
        first = end
        node.starts[cell + 1] = kept
