"""Who serves whom, today and once each side has chosen."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, chunks
from rpray.problem.data import ProblemData
from rpray.problem.nearby import nearest_site, pairs_within, to_nearest
from rpray.problem.plans.plan import StorePlan
from rpray.problem.ties import farthest_tie
from rpray.problem.tiling import in_tiling

OWNERS = ("leader", "follower", "other")  # of stores. Of two that tie for a client, the earlier wins
NOBODY = -1
_TIED = 1 + 1e-10  # attractions within this factor are equal, but for the rounding of their distances


@dataclass(frozen=True)
class Side:
    """The stores of one owner, already-open ones included."""

    shares: Floats  # (clients,): the part of each client that they get
    captured: Ints  # (sites,), in units
    total: int


@dataclass(frozen=True)
class Allocation:
    """Arrays have an entry a client. One that is split counts for the owner that gets most of it."""

    owner: Ints  # a position in OWNERS, or NOBODY if no store attracts or reaches the client
    site: Ints  # that owner's nearest or strongest site; among equals, the first
    leader: Side
    follower: Side
    other: Side
    outside_shares: Floats

    @property
    def reached(self) -> Flags:
        return self.owner != NOBODY

    @property
    def sides(self) -> dict[str, Side]:
        return dict(zip(OWNERS, (self.leader, self.follower, self.other), strict=True))


class Stages(NamedTuple):
    today: Allocation  # with the open stores alone
    before_reply: Allocation
    after_reply: Allocation


class StoreFlows(NamedTuple):
    """Where one store's demand comes from."""

    owner: str
    site: int
    clients: Ints  # rising
    shares: Floats  # of each of those, above zero


def _rule_of(instance: ProblemData) -> "_ByAttraction | _ByDistance":
    return _ByAttraction(instance) if instance.market.is_proportional else _ByDistance(instance)


def store_flows(instance: ProblemData, plan: StorePlan, reply: Ints, only_new: bool = False) -> Iterator[StoreFlows]:
    """After the reply: for every store that is open then, or only for the leader's new ones."""
    rule = _rule_of(instance)
    staying = np.setdiff1d(instance.leader_open, plan.gone)
    groups = [
        rule.join(rule.group(staying), rule.group(plan.opened)),
        rule.join(rule.group(instance.follower_open), rule.group(np.sort(reply))),
        rule.group(instance.other_open),
    ]
    for owner, group, side in zip(OWNERS, groups, rule.allocate(groups).sides.values(), strict=True):
        for site in (plan.opened if only_new else np.sort(group.sites)).tolist():
            clients, parts = rule.parts_of(group, site)
            shares = side.shares[clients] * parts
            yield StoreFlows(owner, site, clients[shares > 0], shares[shares > 0])
        if only_new:
            return


def allocate(instance: ProblemData, plan: StorePlan, reply: Ints) -> Stages:
    rule = _rule_of(instance)
    leader, follower, other = map(rule.group, (instance.leader_open, instance.follower_open, instance.other_open))
    staying = rule.group(np.setdiff1d(instance.leader_open, plan.gone)) if len(plan.gone) else leader
    grown_leader = rule.join(staying, rule.group(plan.opened))
    grown_follower = rule.join(follower, rule.group(np.sort(reply)))
    return Stages(
        today=rule.allocate([leader, follower, other]),
        before_reply=rule.allocate([grown_leader, follower, other]),
        after_reply=rule.allocate([grown_leader, grown_follower, other]),
    )


class _Group(NamedTuple):
    """Some stores, and what they amount to for each client."""

    sites: Ints
    best_site: Ints  # the nearest or the strongest; of equals, the first
    best: Floats  # its distance, or its attraction
    total: Floats  # what counts for the group: the same, or under huff the sum of the attractions


def _first_of_best(one: _Group, other: _Group, is_one_best: Flags, is_other_best: Flags) -> Ints:
    prefers_one = is_one_best & (~is_other_best | (one.best_site < other.best_site))
    return np.where(prefers_one, one.best_site, other.best_site)


class _ByDistance:
    """Sends each client to its nearest store."""

    def __init__(self, instance: ProblemData) -> None:
        self.instance = instance
        self.clients = np.arange(instance.num_clients)

    def _ties_with(self, distances: Floats) -> Floats:
        return farthest_tie(self.instance.trips, self.clients, distances[:, None])[:, 0]

    def group(self, sites: Ints) -> _Group:
        nearest, distances = nearest_site(self.instance.trips, sites)
        return _Group(sites, nearest, distances, distances)

    def join(self, one: _Group, other: _Group) -> _Group:
        least = np.minimum(one.best, other.best)
        limit = self._ties_with(least)
        nearest = _first_of_best(one, other, one.best <= limit, other.best <= limit)
        return _Group(np.append(one.sites, other.sites), nearest, least, least)

    def parts_of(self, group: _Group, site: int) -> tuple[Ints, Floats | float]:
        """Clients, and the store's part of what its group gets of each."""
        return np.flatnonzero(group.best_site == site), 1.0

    def allocate(self, groups: list[_Group]) -> Allocation:
        distances = np.array([group.best for group in groups])
        least = distances.min(axis=0)
        owner = np.where(np.isfinite(least), (distances <= self._ties_with(least)).argmax(axis=0), NOBODY)
        site = np.array([group.best_site for group in groups])[owner, self.clients]

        def side(wins: Flags) -> Side:
            captured = np.zeros(self.instance.num_sites, np.int64)
            np.add.at(captured, site[wins], self.instance.units[wins])
            return Side(wins.astype(np.float64), captured, int(captured.sum()))

        leader, follower, other = (side(owner == number) for number in range(len(OWNERS)))
        return Allocation(owner, site, leader, follower, other, outside_shares=np.zeros(len(owner)))


class _ByAttraction:
    """Splits each client. Groups have their clients in the tiling's order."""

    def __init__(self, instance: ProblemData) -> None:
        self.attractions = attractions = instance.attractions()
        self.adds = instance.market.choice == "huff"
        self.units = in_tiling(instance.units, attractions.clients, attractions.pairs)
        self.places = np.argsort(attractions.clients)  # of the instance's clients in the tiling

    def group(self, sites: Ints) -> _Group:
        size = len(self.units)
        strongest, greatest, total = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
        for site in sites.tolist():
            clients, values = self.attractions.pairs.row_of(self.attractions.values, site)
            strongest[clients[values > greatest[clients] * _TIED]] = site
            greatest[clients] = np.maximum(greatest[clients], values)
            total[clients] += values
        return _Group(sites, strongest, greatest, total if self.adds else greatest)

    def join(self, one: _Group, other: _Group) -> _Group:
        greatest = np.maximum(one.best, other.best)
        strongest = _first_of_best(one, other, one.best * _TIED >= greatest, other.best * _TIED >= greatest)
        total = one.total + other.total if self.adds else greatest
        return _Group(np.append(one.sites, other.sites), strongest, greatest, total)

    def parts_of(self, group: _Group, site: int) -> tuple[Ints, Floats | float]:
        places, values = self.attractions.pairs.row_of(self.attractions.values, site)
        counts = (values > 0) & (self.adds | (group.best_site[places] == site))
        places, values = places[counts], values[counts]
        order = np.argsort(clients := self.attractions.clients[places])
        return clients[order], (values / group.total[places])[order] if self.adds else 1.0

    def allocate(self, groups: list[_Group]) -> Allocation:
        totals, outside = np.array([group.total for group in groups]), self.attractions.outside
        divisors = totals.sum(axis=0) + outside
        divisors[divisors == 0] = 1
        owner = np.where(totals.any(axis=0), totals.argmax(axis=0), NOBODY)[self.places]
        site = np.array([group.best_site for group in groups])[owner, self.places]
        leader, follower, other = (self._side(group, divisors) for group in groups)
        return Allocation(owner, site, leader, follower, other, outside_shares=(outside / divisors)[self.places])

    def _side(self, group: _Group, divisors: Floats) -> Side:
        pairs, shares = self.attractions.pairs, group.total / divisors
        captured = np.zeros(len(pairs.homes))
        if self.adds:
            rates = (self.units / divisors).reshape(-1, pairs.width)
            tiles, owners = pairs.tiles_of(group.sites), np.repeat(group.sites, np.diff(pairs.tile_starts)[group.sites])
            for some in chunks(len(tiles), pairs.width):
                in_tiles = (self.attractions.values[tiles[some]] * rates[pairs.blocks[tiles[some]]]).sum(axis=1)
                np.add.at(captured, owners[some], in_tiles)
        else:  # only the group's strongest store counts
            np.add.at(captured, group.best_site, shares * self.units)
        return Side(shares[self.places], np.rint(captured).astype(np.int64), round(float(np.sum(shares * self.units))))


def trip_lengths(instance: ProblemData, allocation: Allocation) -> Floats:
    """From each client to its site. Infinite for one that has none."""
    used = np.unique(allocation.site[allocation.reached])
    radii = np.where(allocation.reached, np.inf, -1.0)
    if not instance.market.is_proportional:
        radii = np.minimum(radii, to_nearest(instance.trips, used))
    lengths = pairs_within(instance.trips, used, radii).at(allocation.site, np.arange(instance.num_clients))
    return np.where(allocation.reached, lengths, np.inf)
