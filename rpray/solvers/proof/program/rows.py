"""From a cut in the weights' units to a row of the program. Every rounding weakens the row, so it stays valid."""

from typing import NamedTuple

from rpray.problem.arrays import Ints
from rpray.solvers.kernels.jit import inner
from rpray.solvers.proof.program.simplex import ONE, Row


class Scale(NamedTuple):
    """A number of units, times 2^up, over 2^down and rounded up, is a number on the rows' scale."""

    up: int
    down: int

    def to_rows(self, units: int) -> int:
        return -(-(units << self.up) >> self.down)

    def to_units(self, bound: int) -> int:
        """The most units that a bound on the rows' scale allows."""
        return (bound << self.down) >> self.up


def new_scale(total: int) -> Scale:
    """The scale on which the total weight, and one unit more, lie between half of ONE and ONE."""
    shift = (ONE - 1).bit_length() - total.bit_length()
    return Scale(up=max(shift, 0), down=max(-shift, 0))


@inner
def write_as_cut(coefficients: Ints, scale: Scale, row: Row) -> None:
    for index in range(len(coefficients)):
        row[index] = -(-(coefficients[index] << scale.up) >> scale.down)


@inner
def write_as_condition(coefficients: Ints, threshold: int, row: Row) -> None:
    """Write what the cut demands of a placement that beats the threshold.

    Its sites must make up what the constant lacks, and no site need count for more than that. So a few small
    weights fill the row's whole range, however large the others are. Negative coefficients are raised to 0.
    """
    lacking = threshold + 1 - coefficients[-1]
    row[:] = 0
    if lacking > 0:
        row[-1] = -ONE
        for site in range(len(row) - 1):
            if coefficients[site] > 0:
                share = min(coefficients[site], lacking) / lacking
                row[site] = min(int(share * ONE) + 2, ONE)  # one to round up, and one for the division's error
