"""The paper's two families of random instances."""

from typing import Any, Literal

import numpy as np

from rpray.problem.checks import checked_whole
from rpray.problem.distances import Matrix, Points
from rpray.problem.errors import InputError, suggest
from rpray.problem.instance import Instance
from rpray.problem.ranks import check_size

Family = Literal["euclidean", "uniform"]
SQUARE_SIDE = 7000
MAX_DISTANCE = 10_000
MAX_WEIGHT = 200


def generate(
    family: Family,
    size: int = 100,
    *,
    seed: int = 1,
    weighted: bool = True,
    num_sites: int | None = None,
    **details: Any,
) -> Instance:
    """A random instance with `size` clients, by the paper's recipe.

    euclidean: points with whole coordinates in a 7000 × 7000 square, and unrounded distances. The first
    `num_sites` points (all, by default) are the sites. uniform: whole distances from 0 to 10,000.
    Weights are 1 to 200, or all 1. `details` are name, leader_open and follower_open.
    """
    if family not in ("euclidean", "uniform"):
        raise InputError(f"unknown family {family!r}. {suggest(str(family), ['euclidean', 'uniform'])}")
    if checked_whole(seed, "seed", least=0) >= 2**32:
        raise InputError(f"seed is {seed}; a generator's seed must be from 0 to {2**32 - 1}.")
    size = checked_whole(size, "size", least=1)
    num_sites = size if num_sites is None else checked_whole(num_sites, "num_sites", least=1)
    check_size(num_sites, size)
    # RandomState's stream is frozen, so a seed means the same instance under every NumPy.
    random = np.random.RandomState(seed)
    weights = random.randint(1, MAX_WEIGHT + 1, size, dtype=np.int32)
    distances: Points | Matrix
    if family == "euclidean":
        shape = max(size, num_sites), 2
        points = random.randint(0, SQUARE_SIDE + 1, shape, dtype=np.int32).astype(np.float64)
        distances = Points(points[:num_sites], points[:size], "euclidean")
    else:
        distances = Matrix(random.randint(0, MAX_DISTANCE + 1, (num_sites, size), dtype=np.int32))  # type: ignore[arg-type]
    details.setdefault("name", f"{family}{size}-{seed}")
    return Instance(distances, weights if weighted else None, **details)
