"""A transposition table: the estimates of placements that a local search has tried, by their Zobrist hashes.

An estimate is a bound from above, so it refutes the placement whenever the search comes upon it again. An entry holds
16 bits of the hash above the estimate. A collision only makes the search pass over one move.
"""

import numpy as np

from rpray.kernels.jit import inline, signed
from rpray.kernels.streams import scrambled
from rpray.problem.arrays import Ints
from rpray.solvers.model.estimator import Move
from rpray.solvers.model.feasible import NO_POSITION
from rpray.solvers.model.game import ABOVE_ALL

_NUM_ENTRIES = 2**14  # a power of two. More would hold a longer past, but each new walker must clear them
_ESTIMATE_BITS = 48
_UNKNOWN = 2**_ESTIMATE_BITS - 1


def new_transpositions() -> Ints:
    return np.full(_NUM_ENTRIES, _UNKNOWN)


@inline
def _hash_of_site(site: int) -> int:
    """A placement's hash is the exclusive or of its sites' hashes."""
    return signed(scrambled(np.uint64(site + 2)))


@inline
def hash_of(placement: Ints) -> int:
    key = 0
    for site in placement:
        key ^= _hash_of_site(site)
    return key


@inline
def hash_after(key: int, placement: Ints, move: Move) -> int:
    key ^= _hash_of_site(placement[move.position]) ^ _hash_of_site(move.site)
    if move.second_position != NO_POSITION:
        key ^= _hash_of_site(placement[move.second_position]) ^ _hash_of_site(move.second_site)
    return key


@inline
def look_up(table: Ints, key: int) -> int:
    entry = table[key & (len(table) - 1)]
    is_known = entry >> _ESTIMATE_BITS == key >> _ESTIMATE_BITS and entry & _UNKNOWN != _UNKNOWN
    return entry & _UNKNOWN if is_known else ABOVE_ALL


@inline
def store(table: Ints, key: int, estimate: int) -> None:
    if 0 <= estimate < _UNKNOWN:
        table[key & (len(table) - 1)] = (key & ~_UNKNOWN) | estimate
