"""An instance: sites, clients, weights and who is nearer to whom."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike

from rpray.problem.arrays import Floats, Ints, Ranks
from rpray.problem.distances import Distances, Matrix, Points
from rpray.problem.errors import InputError, suggest
from rpray.problem.ranks import blocks, check_size, rank_sites
from rpray.problem.units import to_units

Ids = Iterable[str | int]


class Instance:
    """Sites, weighted clients and the distances between them.

    Make one with `from_matrix`, `from_points`, `rpray.read_instance` or `rpray.generate`. Ids are text,
    and count from 1 where none are given. Treat an instance as read-only.
    """

    def __init__(
        self,
        distances: Distances,
        weights: ArrayLike | None = None,
        *,
        site_ids: Ids | None = None,
        client_ids: Ids | None = None,
        leader_open: Ids = (),
        follower_open: Ids = (),
        name: str = "instance",
    ) -> None:
        self.num_sites, self.num_clients = distances.shape
        check_size(self.num_sites, self.num_clients)
        self.name = name
        self.distances = distances
        self.site_ids = _ids(site_ids, self.num_sites, "site")
        self.client_ids = _ids(client_ids, self.num_clients, "client")
        self.weights = _weights(weights, self.num_clients)
        self.units, self.unit = to_units(self.weights)
        self.total_weight = self.weight_of(int(self.units.sum()))
        self.leader_open = np.sort(self.find_sites(leader_open, "leader_open"))
        self.follower_open = np.sort(self.find_sites(follower_open, "follower_open"))
        for site in np.intersect1d(self.leader_open, self.follower_open):
            raise InputError(f"site {self.site_ids[site]!r} is open for both sides; give it to one of them.")

    @classmethod
    def from_matrix(cls, distances: ArrayLike, weights: ArrayLike | None = None, **details: Any) -> "Instance":
        """From distances with shape (sites, clients). Infinity means out of reach.

        `details` are site_ids, client_ids, leader_open, follower_open and name.
        """
        values = _numbers(distances, "distances")
        if values.ndim != 2:
            raise InputError(f"distances have shape {values.shape}; they must be (sites, clients).")
        check_size(*values.shape)
        if not values.min() >= 0:
            site, client = np.argwhere(~(values >= 0))[0]
            raise InputError(
                f"the distance in row {site + 1}, column {client + 1} is {values[site, client]}; "
                "distances must be zero or more."
            )
        return cls(Matrix(values), weights, **details)

    @classmethod
    def from_points(
        cls,
        clients: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        sites: ArrayLike | None = None,
        geographic: bool = False,
        **details: Any,
    ) -> "Instance":
        """From rows of (x, y), or of (longitude, latitude) if `geographic`.

        Without `sites`, every client is a candidate site too. `details` are as for `from_matrix`.
        """
        client_points = _points(clients, geographic)
        site_points = client_points if sites is None else _points(sites, geographic)
        check_size(len(site_points), len(client_points))
        if sites is None:
            details.setdefault("site_ids", details.get("client_ids"))
        metric = "great-circle" if geographic else "euclidean"
        return cls(Points(site_points, client_points, metric), weights, **details)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.num_sites} sites, {self.num_clients} clients>"

    @cached_property
    def ranking(self) -> tuple[Ranks, Ranks]:
        """(ranks, order), as `rank_sites` defines them. Computed on first use."""
        return rank_sites(self.distances)

    @property
    def ranks(self) -> Ranks:
        """ranks[site, client]: the number of sites strictly nearer to that client."""
        return self.ranking[0]

    @cached_property
    def content_hash(self) -> str:
        """Identifies everything that can change a result. The name is no part of it."""
        sides = [self.leader_open.tolist(), self.follower_open.tolist()]
        digest = hashlib.sha256(json.dumps([self.distances.metric, self.site_ids, self.client_ids, sides]).encode())
        for array in [self.weights, *self.distances.content()]:
            for rows in blocks(len(array), max(1, array[:1].size)):
                digest.update((np.ascontiguousarray(array[rows], dtype="<f8") + 0.0).tobytes())
        return digest.hexdigest()[:32]

    def weight_of(self, units: int) -> float:
        return float(int(units) * self.unit)

    def name_sites(self, sites: Iterable[int]) -> list[str]:
        return [self.site_ids[site] for site in sorted(sites)]

    def find_sites(self, ids: Ids, role: str) -> Ints:
        """The indices of the sites with these ids. `role` says in errors what the ids were for."""
        wanted = [str(site) for site in ([ids] if isinstance(ids, str) else ids)]
        index = index_of(self.site_ids) if wanted else {}
        for site in wanted:
            if site not in index:
                raise InputError(f"{role}: there is no site {site!r}. {suggest(site, self.site_ids)}")
        for position, count in Counter(index[site] for site in wanted).items():
            if count > 1:
                raise InputError(f"{role}: site {self.site_ids[position]!r} is named twice.")
        return np.array([index[site] for site in wanted], dtype=np.int64)

    def check_facilities(self, p: int, r: int) -> None:
        for letter, count in (("p", p), ("r", r)):
            if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
                raise InputError(f"{letter} is {count!r}; it must be a whole number, 1 or more.")
        free = self.num_sites - len(self.leader_open) - len(self.follower_open)
        if p + r > free:
            which = "sites" if free == self.num_sites else "sites that are not open already"
            raise InputError(f"p + r is {p} + {r} = {p + r}, but {self.name} has only {free} {which}. Lower p or r.")


def index_of(ids: Sequence[str]) -> dict[str, int]:
    """Each id's position, under its own spelling and with its accents composed or decomposed."""
    accented = [(position, name) for position, name in enumerate(ids) if not name.isascii()]
    index = {normalize(form, name): position for form in ("NFC", "NFD") for position, name in accented}
    return index | {name: position for position, name in enumerate(ids)}


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        # A copy, so that the caller's later edits cannot outdate the ranks; a mapped file is used as it is.
        if array.dtype.kind in "iuf" and not array.flags.writeable:
            return array
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None


def _points(values: ArrayLike, geographic: bool) -> Floats:
    points = _numbers(values, "points").astype(np.float64)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"points have shape {points.shape}; they must be rows of two coordinates.")
    limits = (360, 90) if geographic else (1e150, 1e150)
    for row, column in np.argwhere(~(np.abs(points) <= limits))[:1]:
        what = (("longitude", "latitude") if geographic else ("x", "y"))[column]
        raise InputError(f"point {row + 1}: {what} is {points[row, column]}; it must lie within ±{limits[column]}.")
    return points


def _weights(values: ArrayLike | None, count: int) -> Floats:
    weights = np.ones(count) if values is None else _numbers(values, "weights").astype(np.float64)
    if weights.shape != (count,):
        raise InputError(f"found {weights.size} weights for {count} clients; give one weight a client.")
    for client in np.flatnonzero(~((weights >= 0) & (weights < 1e290)))[:1]:
        raise InputError(f"weight {client + 1} is {weights[client]}; weights must be finite and zero or more.")
    return weights


def _ids(values: Ids | None, count: int, what: str) -> Sequence[str]:
    ids = tuple(map(str, range(1, count + 1) if values is None else values))
    if len(ids) != count:
        raise InputError(f"found {len(ids)} {what} ids for {count} {what}s.")
    if len(set(ids)) < count:
        raise InputError(f"{what} id {Counter(ids).most_common(1)[0][0]!r} is repeated; ids must differ.")
    return ids
