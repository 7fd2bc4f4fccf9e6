"""Whether `exact` is likely to prove a run's problem within minutes. It is a rule of thumb from docs/benchmarks.md."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class _Size(NamedTuple):
    sites: int
    p: int
    r: int


_MAX_CLIENTS = 1000
# By rule, the largest problems of each shape that can be expected to be proved so soon.
_WITHIN_REACH = {
    "nearest": [_Size(30, 30, 30), _Size(100, 20, 20), _Size(200, 15, 15), _Size(300, 5, 5), _Size(700, 3, 3)],
    "partial": [_Size(100, 10, 10), _Size(1000, 50, 2), _Size(1000, 2, 50), _Size(1000, 10, 5), _Size(1000, 5, 10)],
    "huff": [_Size(100, 7, 7)],
}


def is_proof_within_reach(row: Mapping[str, Any]) -> bool:
    own = _Size(row["num_sites"], row["p"], row["r"])
    fits_a_shape = any(
        own.sites <= most.sites and own.p <= most.p and own.r <= most.r for most in _WITHIN_REACH[row["choice"]]
    )
    return fits_a_shape and row["num_clients"] <= _MAX_CLIENTS
