"""An instance: sites, clients, weights and who is nearer to whom."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rpray.problem.arrays import Ints, Ranks
from rpray.problem.checks import (
    Ids,
    SomeIds,
    check_matrix,
    checked_ids,
    checked_points,
    checked_weights,
    checked_whole,
    listed_ids,
    real_array,
)
from rpray.problem.distances import Distances, Matrix, Points
from rpray.problem.errors import InputError, suggest
from rpray.problem.ids import IdIndex
from rpray.problem.ranks import Ranking, blocks, check_size, find_rounded_ties, rank_sites
from rpray.problem.units import to_units


class Instance:
    """Sites, weighted clients and the distances between them.

    Make one with `from_matrix`, `from_points`, `rpray.read_instance` or `rpray.generate`. Treat it as
    read-only.

    Attributes
    ----------
    name
        Shown in results.
    num_sites, num_clients
        How many candidate sites and clients there are.
    site_ids, client_ids
        Text, even where they look like numbers.
    weights, total_weight
        The weight of each client, and their sum.
    """

    def __init__(
        self,
        distances: Distances,
        weights: ArrayLike | None = None,
        *,
        site_ids: Ids | None = None,
        client_ids: Ids | None = None,
        leader_open: SomeIds = (),
        follower_open: SomeIds = (),
        name: str = "instance",
        positions: Points | None = None,
    ) -> None:
        self.num_sites, self.num_clients = distances.shape
        check_size(self.num_sites, self.num_clients)
        self.name = str(name)
        self.distances = distances
        # Where maps draw the places. Beside other distances they change no result, and so are no part of the hash.
        self.positions = distances if isinstance(distances, Points) else positions
        self._ranking: Ranking | None = None
        self.site_ids = checked_ids(site_ids, self.num_sites, "site")
        self.client_ids = checked_ids(client_ids, self.num_clients, "client")
        self.weights = checked_weights(weights, self.num_clients)
        self.units, self.unit = to_units(self.weights)
        self.total_weight = self.weight_of(int(self.units.sum()))
        self.leader_open = np.sort(self.find_sites(leader_open, "leader_open"))
        self.follower_open = np.sort(self.find_sites(follower_open, "follower_open"))
        on_both_sides = np.intersect1d(self.leader_open, self.follower_open)
        if len(on_both_sides):
            raise InputError(
                f"site {self.site_ids[on_both_sides[0]]!r} is open for both sides; give it to one of them."
            )

    @classmethod
    def from_matrix(
        cls,
        distances: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        site_ids: Ids | None = None,
        client_ids: Ids | None = None,
        leader_open: SomeIds = (),
        follower_open: SomeIds = (),
        name: str = "instance",
    ) -> "Instance":
        """Make an instance from a matrix of distances. The arrays are copied.

        Parameters
        ----------
        distances
            With shape (sites, clients). Infinity means out of reach.
        weights
            One for each client, zero or more. By default 1 each.
        site_ids, client_ids
            Their names in results. By default they count from 1.
        leader_open, follower_open
            Ids of the sites that a side has already. They serve clients, and do not count towards p or r.
        name
            The instance's name in results.

        Raises
        ------
        InputError
            If a shape, a number or an id is wrong.

        Examples
        --------
        >>> rpray.Instance.from_matrix([[1, 5, 9], [7, 2, 3]], weights=[10, 20, 5]).total_weight
        35.0
        """
        values = real_array(distances, "distances")
        check_matrix(values)
        return cls(
            Matrix(values),
            weights,
            site_ids=site_ids,
            client_ids=client_ids,
            leader_open=leader_open,
            follower_open=follower_open,
            name=name,
        )

    @classmethod
    def from_points(
        cls,
        clients: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        sites: ArrayLike | None = None,
        geographic: bool = False,
        site_ids: Ids | None = None,
        client_ids: Ids | None = None,
        leader_open: SomeIds = (),
        follower_open: SomeIds = (),
        name: str = "instance",
    ) -> "Instance":
        """Make an instance from coordinates. The arrays are copied.

        Parameters
        ----------
        clients
            Rows of (x, y), or of (longitude, latitude) in degrees.
        weights
            One for each client, zero or more. By default 1 each.
        sites
            The candidate sites, in the same form. By default every client is one, under the same id.
        geographic
            Whether the rows are longitudes and latitudes. Distances are then great circles, in km.
        site_ids, client_ids
            Their names in results. By default they count from 1.
        leader_open, follower_open
            Ids of the sites that a side has already. They serve clients, and do not count towards p or r.
        name
            The instance's name in results.

        Raises
        ------
        InputError
            If a shape, a number or an id is wrong.

        Examples
        --------
        >>> towns = [(13.40, 52.52), (9.99, 53.55), (11.58, 48.14)]
        >>> rpray.Instance.from_points(towns, geographic=True, client_ids=["Berlin", "Hamburg", "München"]).site_ids
        ('Berlin', 'Hamburg', 'München')
        """
        client_points = checked_points(clients, geographic)
        site_points = client_points if sites is None else checked_points(sites, geographic)
        check_size(len(site_points), len(client_points))
        if sites is None and site_ids is None:
            site_ids = client_ids = checked_ids(client_ids, len(client_points), "client")
        distances = Points(site_points, client_points, metric="great-circle" if geographic else "euclidean")
        return cls(
            distances,
            weights,
            site_ids=site_ids,
            client_ids=client_ids,
            leader_open=leader_open,
            follower_open=follower_open,
            name=name,
        )

    @property
    def is_geographic(self) -> bool:
        return self.positions is not None and self.positions.metric in ("great-circle", "GEO")

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.num_sites} sites, {self.num_clients} clients>"

    def rank(self) -> Ranking:
        """Sort the sites for each client, unless that has been done. It takes seconds on a large instance."""
        if self._ranking is None:
            self._ranking = rank_sites(self.distances)
        return self._ranking

    @property
    def is_ranked(self) -> bool:
        return self._ranking is not None

    @cached_property
    def has_rounded_ties(self) -> bool:
        return self._ranking.has_rounded_ties if self._ranking else find_rounded_ties(self.distances)

    @property
    def ranks(self) -> Ranks:
        """ranks[site, client]: the number of sites strictly nearer to that client."""
        return self.rank().ranks

    @cached_property
    def content_hash(self) -> str:
        """Identifies everything that can change a result. The name is no part of it."""
        sides = [self.leader_open.tolist(), self.follower_open.tolist()]
        digest = hashlib.sha256(json.dumps([self.distances.metric, self.site_ids, self.client_ids, sides]).encode())
        for array in [self.weights, *self.distances.content()]:
            for rows in blocks(len(array), max(1, array[:1].size)):
                numbers = np.ascontiguousarray(array[rows], dtype="<f8") + 0.0  # which turns -0.0 into 0.0
                digest.update(numbers.tobytes())
        return digest.hexdigest()[:32]

    def weight_of(self, units: int) -> float:
        """A sum of `units`, in the user's own measure."""
        return float(int(units) * self.unit)

    def name_sites(self, sites: Iterable[int]) -> list[str]:
        return [self.site_ids[site] for site in sorted(sites)]

    def find_sites(self, ids: SomeIds, role: str) -> Ints:
        """The indices of the sites with these ids. `role` says in errors what the ids were for."""
        wanted = listed_ids(ids, role)
        index = IdIndex(self.site_ids if wanted else ())
        positions = []
        for site in wanted:
            position = index.find(site)
            if position is None:
                raise InputError(f"{role}: there is no site {site!r}. {suggest(site, self.site_ids)}")
            positions.append(position)
        for position, count in Counter(positions).items():
            if count > 1:
                raise InputError(f"{role}: site {self.site_ids[position]!r} is named twice.")
        return np.array(positions, dtype=np.int64)

    def check_facilities(self, p: int, r: int) -> None:
        checked_whole(p, "p", least=1)
        checked_whole(r, "r", least=1)
        free = self.num_sites - len(self.leader_open) - len(self.follower_open)
        if p + r > free:
            which = "sites" if free == self.num_sites else "sites that are not open already"
            raise InputError(f"p + r is {p} + {r} = {p + r}, but {self.name} has only {free} {which}. Lower p or r.")
