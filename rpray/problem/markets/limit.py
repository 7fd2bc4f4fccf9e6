"""Distances as clients travel them: what lies beyond the limit is out of reach."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rpray.problem.arrays import Floats, Ints, chunks
from rpray.problem.distances import Distances
from rpray.problem.ties import farthest_tie


@dataclass(frozen=True)
class Limited:
    """A distance that ties with the limit is within it."""

    distances: Distances
    limit: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.distances.shape

    @property
    def metric(self) -> str:
        return self.distances.metric

    def from_sites(self, sites: Ints) -> Floats:
        block = self.distances.from_sites(sites)
        return np.where(block <= self._limits(np.arange(self.shape[1])).T, block, np.inf)

    def to_clients(self, clients: Ints) -> Floats:
        block = self.distances.to_clients(clients)
        return np.where(block <= self._limits(clients), block, np.inf)

    def _limits(self, clients: Ints) -> Floats:
        return farthest_tie(self.distances, clients, np.full((len(clients), 1), self.limit))

    def content(self) -> list[Any]:
        return self.distances.content()

    def magnitudes(self, clients: Ints) -> Floats | None:
        return self.distances.magnitudes(clients)

    def has_gaps(self) -> bool:
        num_sites, num_clients = self.shape
        return any(np.isinf(self.to_clients(clients)).any() for clients in chunks(num_clients, num_sites))


def without_limit(trips: Distances) -> Distances:
    return trips.distances if isinstance(trips, Limited) else trips
