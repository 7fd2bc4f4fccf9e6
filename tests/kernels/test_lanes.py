import numpy as np
import pytest

from rpray.kernels import lanes
from tests.support.kernels import uncached_kernel


@uncached_kernel
def combine(one, other, size, results):
    sums, highest = lanes.zeros_like(one), lanes.zeros_like(one)
    for vector in lanes.vectors_in(size):
        left, right = lanes.load(one, vector), lanes.load(other, vector)
        result = lanes.where_above(left, right, 2 * left - right, left / (right + 1.0))
        lanes.store(results, vector, result)
        sums, highest = sums + result, lanes.maximum(result, highest)
    return lanes.total(sums), lanes.greatest(highest)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [1, 8, 9, 45])
def test_vectors_agree_with_numpy_and_stay_within_the_padding(dtype, size):
    one, other, results, beyond = lanes.aligned_zeros(4, size, dtype)
    one[:size], other[:size] = np.random.default_rng(size).random((2, size))
    expected = np.where(one > other, 2 * one - other, one / (other + 1))
    assert combine(one, other, size, results) == pytest.approx((expected.sum(), expected.max()), rel=1e-5)
    assert results == pytest.approx(expected, rel=1e-5)
    assert not beyond.any() and one.ctypes.data % 64 == 0
