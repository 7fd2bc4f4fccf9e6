"""Makes tiny instances take the ways that large ones do."""

import contextlib

import pytest

from rpray.problem import layout, nearby, network
from rpray.problem.large import planning


@contextlib.contextmanager
def tiny_blocks(is_sparse=True, width=2):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "BLOCK_CLIENTS", width)
        patch.setattr(planning, "_MANY_CLIENTS", width + 1)
        patch.setattr(planning, "_SPARSE_SHARE", 2 if is_sparse else 0)
        patch.setattr(nearby, "_INDEXED_PAIRS", 0)
        patch.setattr(nearby, "_PAIRS_AT_ONCE", 5)
        patch.setattr(network, "_SITES_A_BATCH", 2)
        patch.setattr(network, "MAX_MATRIX_PAIRS", 0)
        yield
