import itertools

import numpy as np
import pytest

from rpray.kernels.quota import new_quota
from rpray.solvers.model.interchange import NO_SWAP, best_swap, enter_client, new_interchange
from tests.support.kernels import uncached_kernel

enter = uncached_kernel(lambda *arguments: enter_client(*arguments))
choose = uncached_kernel(lambda *arguments: best_swap(*arguments))


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_the_table_holds_the_gain_of_every_swap_and_a_client_can_be_taken_out_again(dtype):
    random = np.random.default_rng(1)
    for _ in range(50):
        yields = random.integers(0, 6, (12, 8)).astype(dtype)  # (clients, sites), with many ties
        reply = random.choice(8, 3, replace=False)
        table = new_interchange(3, 8, dtype)

        def enter_all(sign, yields=yields, reply=reply, table=table):
            for row in yields:
                order = np.argsort(-row, kind="stable").astype(np.uint16)
                best, second = ((int((row > value).sum()), value) for value in np.sort(row[reply])[::-1][:2])
                enter(table, int(row[reply].argmax()), order, row[order], best, second, sign)

        enter_all(1)
        gains = {}
        for position, site in itertools.product(range(3), range(8)):
            swapped = np.where(np.arange(3) == position, site, reply)
            gains[position, site] = yields[:, swapped].max(axis=1).sum() - yields[:, reply].max(axis=1).sum()
            assert table.gains[3, site] + table.gains[position, site] - table.losses[position] == gains[position, site]
        gain, position, site = choose(table, 0, new_quota())
        assert gain == max(gains.values()) and (gains[position, site] == gain if gain else position == NO_SWAP)
        enter_all(-1)
        assert not table.gains.any() and not table.losses.any()
