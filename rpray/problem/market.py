"""Who serves whom, once both sides have chosen."""

from dataclasses import dataclass

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.distances import Distances
from rpray.problem.instance import Instance
from rpray.problem.ties import farthest_tie


@dataclass(frozen=True)
class Side:
    """The stores of the leader or of the follower, already-open ones included."""

    shares: Floats  # (clients,): the part of each client that they get
    takings: dict[int, int]  # in units, by site

    @property
    def total(self) -> int:
        return sum(self.takings.values())


@dataclass(frozen=True)
class Market:
    """Arrays have an entry a client. One that is split counts for the side that gets more of it."""

    site: Ints  # that side's nearest or strongest site; among equals, the first
    to_leader: Flags
    distance: Floats  # to that site. Infinite if no open site reaches the client; it is then nobody's
    leader: Side
    follower: Side

    @property
    def reached(self) -> Flags:
        return np.isfinite(self.distance)

    @property
    def to_follower(self) -> Flags:
        return self.reached & ~self.to_leader


def split_market(instance: Instance, placement: Ints, reply: Ints) -> Market:
    leader_sites = np.union1d(placement, instance.leader_open).astype(np.int64)
    follower_sites = np.union1d(reply, instance.follower_open).astype(np.int64)
    if instance.rules.splits_clients:
        return _split_by_pulls(instance, leader_sites, follower_sites)
    return _split_by_distance(instance, leader_sites, follower_sites)


def _split_by_distance(instance: Instance, leader_sites: Ints, follower_sites: Ints) -> Market:
    """Send each client to its nearest open site. The leader wins ties."""
    clients = np.arange(instance.num_clients)
    leader_site, leader_distance = nearest_site(instance.trips, leader_sites)
    follower_site, follower_distance = nearest_site(instance.trips, follower_sites)
    is_as_near = leader_distance <= farthest_tie(instance.trips, clients, follower_distance[:, None])[:, 0]
    site = np.where(is_as_near, leader_site, follower_site)
    distance = np.where(is_as_near, leader_distance, follower_distance)

    def side(sites: Ints, wins: Flags) -> Side:
        units = np.zeros(instance.num_sites, np.int64)
        np.add.at(units, site[wins], instance.units[wins])
        return Side(wins.astype(np.float64), takings=dict(zip(sites.tolist(), units[sites].tolist(), strict=True)))

    to_leader = is_as_near & np.isfinite(distance)
    return Market(
        site=site,
        to_leader=to_leader,
        distance=distance,
        leader=side(leader_sites, to_leader),
        follower=side(follower_sites, ~is_as_near),
    )


def nearest_site(distances: Distances, sites: Ints) -> tuple[Ints, Floats]:
    """For each client, the first of these sites that is nearest, and its distance."""
    num_clients = distances.shape[1]
    if not len(sites):
        return np.zeros(num_clients, np.int64), np.full(num_clients, np.inf)
    block = distances.from_sites(sites).T
    least = block.min(axis=1, keepdims=True)
    is_nearest = block <= farthest_tie(distances, np.arange(len(block)), least)
    return sites[is_nearest.argmax(axis=1)], least[:, 0]


def _split_by_pulls(instance: Instance, leader_sites: Ints, follower_sites: Ints) -> Market:
    leader_pulls, follower_pulls = (_counted_pulls(instance, sites) for sites in (leader_sites, follower_sites))
    all_pulls = leader_pulls.sum(axis=0) + follower_pulls.sum(axis=0)
    reached = all_pulls > 0

    def side(sites: Ints, pulls: Floats) -> Side:
        shares = pulls / np.where(reached, all_pulls, 1)
        takings = [round(float(np.sum(row * instance.units))) for row in shares]
        return Side(np.minimum(shares.sum(axis=0), 1), takings=dict(zip(sites.tolist(), takings, strict=True)))

    leader, follower = side(leader_sites, leader_pulls), side(follower_sites, follower_pulls)
    to_leader = reached & (leader.shares >= follower.shares)
    site = np.where(to_leader, _strongest(leader_sites, leader_pulls), _strongest(follower_sites, follower_pulls))
    distance = np.full(instance.num_clients, np.inf)
    used, rows = np.unique(site[reached], return_inverse=True)
    if len(used):
        distance[reached] = instance.trips.from_sites(used)[rows, np.flatnonzero(reached)]
    return Market(site=site, to_leader=to_leader, distance=distance, leader=leader, follower=follower)


def _counted_pulls(instance: Instance, sites: Ints) -> Floats:
    """(these sites, clients). Under partial only a side's strongest store counts; of equals, the first."""
    pulls = instance.pulls().values[sites]
    if instance.rules.choice == "partial" and len(sites):
        return np.where(np.arange(len(sites))[:, None] == pulls.argmax(axis=0), pulls, 0)
    return pulls


def _strongest(sites: Ints, pulls: Floats) -> Ints:
    return sites[pulls.argmax(axis=0)] if len(sites) else np.zeros(pulls.shape[1], np.int64)
