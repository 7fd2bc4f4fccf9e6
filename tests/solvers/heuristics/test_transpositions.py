import numpy as np

from rpray.solvers.heuristics.transpositions import hash_of, look_up, new_transpositions, store
from tests.support.kernels import uncached_kernel


@uncached_kernel
def put(table, placement, estimate):
    store(table, hash_of(placement), estimate)


@uncached_kernel
def get(table, placement):
    return look_up(table, hash_of(placement))


def test_a_placement_is_found_in_any_order_and_another_is_not():
    table, (first, second, third) = new_transpositions(), np.array([[4, 9, -1], [4, 9, 0], [5, 6, 7]])
    put(table, first, 0)
    put(table, second, 2**47)
    assert [get(table, placement[::-1].copy()) for placement in (first, second)] == [0, 2**47]
    assert get(table, third) > 2**47
