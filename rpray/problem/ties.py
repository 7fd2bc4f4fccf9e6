"""When two distances are equal.

A tie decides a client, so it must not hang on rounding. In binary, 10.2 is nearer to 10.3 than to 10.1, and a path
summed forwards differs from itself summed backwards. Distances that are computed inexactly therefore tie when they
differ by no more than such rounding explains. Distances that are given, or computed exactly, tie only when equal.
"""

from rpray.problem.arrays import Floats, Ints
from rpray.problem.distances import Distances

# As a share of the numbers that a distance was computed from: about a hundred rounding errors. On the globe that is
# a micrometre. Less would lose ties on rasters that were made by repeated adding.
_TOLERANCE = 2.0**-45


def farthest_tie(distances: Distances, clients: Ints, values: Floats) -> Floats:
    """For distances with a row for each of these clients, the greatest that still counts as equal to each."""
    magnitudes = distances.magnitudes(clients)
    if magnitudes is None:
        return values
    return values * (1 + _TOLERANCE) + _TOLERANCE * magnitudes[:, None]
