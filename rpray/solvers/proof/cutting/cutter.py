"""Finds a cut for a point, under the rule nearest."""

from typing import NamedTuple

from rpray.problem.arrays import Floats, Ints
from rpray.solvers.game import Game
from rpray.solvers.kernels.jit import inner
from rpray.solvers.model.memory import Memory, remember_draft
from rpray.solvers.proof.cutting.cuts import Cut, new_cut, write_cut
from rpray.solvers.proof.cutting.masses import Masses, measure_masses, new_masses
from rpray.solvers.proof.cutting.separation import Swaps, find_reply, new_swaps

_DISCOUNT = 0.44  # of a site's x that the search expects a fallback to answer: more, and it courts collisions


class RankCutter(NamedTuple):
    coefficients: Ints  # the very array that `cut` has
    lists: Masses
    swaps: Swaps
    cut: Cut


def new_rank_cutter(game: Game, r: int) -> RankCutter:
    cut = new_cut(game, r)
    return RankCutter(cut.coefficients, new_masses(game), new_swaps(game, r), cut)


@inner
def find_rank_cut(
    game: Game,
    cutter: RankCutter,
    memory: Memory,
    point: Floats,
    upper: Floats,
    threshold: int,
    whole: bool,
    has_reply: bool,
    budget: Floats,
) -> None:
    """Searches and cuts are cheap here, so they take no short cut by the threshold or the sites' upper bounds."""
    measure_masses(game, cutter.lists, point, 0.0 if whole else _DISCOUNT, budget)
    if has_reply or find_reply(game, cutter.lists, cutter.swaps, memory, budget):
        remember_draft(game, memory)
    write_cut(game, cutter.lists, memory.draft, point, cutter.cut, budget)
