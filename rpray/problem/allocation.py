"""Who serves whom, once both sides have chosen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.data import ProblemData
from rpray.problem.layout import in_layout
from rpray.problem.nearby import nearest_site, pairs_within, to_nearest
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
    reached: Flags  # by any open site. Else the client is nobody's, and has no site
    leader: Side
    follower: Side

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
    reached = np.isfinite(np.minimum(leader_distance, follower_distance))

    def side(sites: Ints, wins: Flags) -> Side:
        units = np.zeros(instance.num_sites, np.int64)
        np.add.at(units, site[wins], instance.units[wins])
        return Side(wins.astype(np.float64), captured=dict(zip(sites.tolist(), units[sites].tolist(), strict=True)))

    to_leader = is_as_near & reached
    return Allocation(
        site=site,
        to_leader=to_leader,
        reached=reached,
        leader=side(leader_sites, to_leader),
        follower=side(follower_sites, ~is_as_near),
    )


class _Stores(NamedTuple):
    """What some stores amount to for each client, in the layout's order."""

    strongest: Ints  # of equals, the first
    attraction: Floats


def _join_stores(instance: ProblemData, sites: Ints) -> _Stores:
    attractions = instance.attractions()
    size = len(attractions.pairs.list_starts) - 1
    strongest, greatest, total = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    for site in sites.tolist():
        clients, values = attractions.pairs.row_of(attractions.values, site)
        strongest[clients[values > greatest[clients]]] = site
        greatest[clients] = np.maximum(greatest[clients], values)
        total[clients] += values
    return _Stores(strongest, total if instance.market.choice == "huff" else greatest)


def _allocate_by_attraction(instance: ProblemData, leader_sites: Ints, follower_sites: Ints) -> Allocation:
    attractions = instance.attractions()
    leader_stores, follower_stores = (_join_stores(instance, sites) for sites in (leader_sites, follower_sites))
    all_attractions = leader_stores.attraction + follower_stores.attraction
    divisors = np.where(all_attractions > 0, all_attractions, 1)
    units, places = in_layout(instance.units, attractions.clients, attractions.pairs), np.argsort(attractions.clients)

    def side(sites: Ints, stores: _Stores) -> Side:
        captured = {}
        for site in sites.tolist():
            clients, values = attractions.pairs.row_of(attractions.values, site)
            if instance.market.choice == "partial":  # only a side's strongest store counts
                values = values * (stores.strongest[clients] == site)
            captured[site] = round(float(np.sum(values / divisors[clients] * units[clients])))
        return Side((stores.attraction / divisors)[places], captured)

    leader, follower = side(leader_sites, leader_stores), side(follower_sites, follower_stores)
    reached = all_attractions[places] > 0
    to_leader = reached & (leader.shares >= follower.shares)
    site = np.where(to_leader, leader_stores.strongest[places], follower_stores.strongest[places])
    return Allocation(site=site, to_leader=to_leader, reached=reached, leader=leader, follower=follower)


def trip_lengths(instance: ProblemData, allocation: Allocation) -> Floats:
    """From each client to its site. Infinite for one that has none."""
    used = np.unique(allocation.site[allocation.reached])
    radii = np.where(allocation.reached, np.inf, -1.0)
    if not instance.market.is_proportional:
        radii = np.minimum(radii, to_nearest(instance.trips, used))
    lengths = pairs_within(instance.trips, used, radii).at(allocation.site, np.arange(instance.num_clients))
    return np.where(allocation.reached, lengths, np.inf)
