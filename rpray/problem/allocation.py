"""Who serves whom, once both sides have chosen."""

from dataclasses import dataclass

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.data import ProblemData
from rpray.problem.distances import Distances
from rpray.problem.ties import farthest_tie


@dataclass(frozen=True)
class Side:
    """The stores of the leader or of the follower, already-open ones included."""

    shares: Floats  # (clients,): the part of each client that they get
    captured: dict[int, int]  # in units, by site

    @property
    def total(self) -> int:
        return sum(self.captured.values())


@dataclass(frozen=True)
class Allocation:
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


def allocate(instance: ProblemData, placement: Ints, reply: Ints) -> Allocation:
    leader_sites = np.union1d(placement, instance.leader_open).astype(np.int64)
    follower_sites = np.union1d(reply, instance.follower_open).astype(np.int64)
    if instance.market.is_proportional:
        return _allocate_by_attraction(instance, leader_sites, follower_sites)
    return _allocate_by_distance(instance, leader_sites, follower_sites)


def _allocate_by_distance(instance: ProblemData, leader_sites: Ints, follower_sites: Ints) -> Allocation:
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
        return Side(wins.astype(np.float64), captured=dict(zip(sites.tolist(), units[sites].tolist(), strict=True)))

    to_leader = is_as_near & np.isfinite(distance)
    return Allocation(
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


def _allocate_by_attraction(instance: ProblemData, leader_sites: Ints, follower_sites: Ints) -> Allocation:
    leader_attractions, follower_attractions = (
        _counted_attractions(instance, sites) for sites in (leader_sites, follower_sites)
    )
    all_attractions = leader_attractions.sum(axis=0) + follower_attractions.sum(axis=0)
    reached = all_attractions > 0

    def side(sites: Ints, attractions: Floats) -> Side:
        shares = attractions / np.where(reached, all_attractions, 1)
        captured = [round(float(np.sum(row * instance.units))) for row in shares]
        return Side(np.minimum(shares.sum(axis=0), 1), captured=dict(zip(sites.tolist(), captured, strict=True)))

    leader, follower = side(leader_sites, leader_attractions), side(follower_sites, follower_attractions)
    to_leader = reached & (leader.shares >= follower.shares)
    site = np.where(
        to_leader, _strongest(leader_sites, leader_attractions), _strongest(follower_sites, follower_attractions)
    )
    distance = np.full(instance.num_clients, np.inf)
    used, rows = np.unique(site[reached], return_inverse=True)
    if len(used):
        distance[reached] = instance.trips.from_sites(used)[rows, np.flatnonzero(reached)]
    return Allocation(site=site, to_leader=to_leader, distance=distance, leader=leader, follower=follower)


def _counted_attractions(instance: ProblemData, sites: Ints) -> Floats:
    """(these sites, clients). Under partial only a side's strongest store counts; of equals, the first."""
    attractions = instance.attractions().values[sites]
    if instance.market.choice == "partial" and len(sites):
        return np.where(np.arange(len(sites))[:, None] == attractions.argmax(axis=0), attractions, 0)
    return attractions


def _strongest(sites: Ints, attractions: Floats) -> Ints:
    return sites[attractions.argmax(axis=0)] if len(sites) else np.zeros(attractions.shape[1], np.int64)
