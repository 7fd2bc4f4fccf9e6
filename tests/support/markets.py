"""Random markets with every option, and their answers by enumeration, straight from the model's definition."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import strategies as st

from tests.support.doubts import however_odd
from tests.support.instances import from_matrix

OWNERS = ("leader", "follower", "other")


class Market(NamedTuple):
    distances: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray
    sides: list
    options: dict
    p: int
    r: int

    def instance(self):
        sizes = None if self.options["choice"] == "nearest" else self.sizes
        return however_odd(
            from_matrix(self.distances, self.weights, attractiveness=sizes, sides=self.sides, **self.options)
        )

    def sites(self, *sides):
        return [site for site, side in enumerate(self.sides) if side in sides]

    def placements(self):
        return list(combinations(self.sites("leader", "both"), self.p))

    def replies(self, placement):
        allowed = [
            site for site in self.sites("follower", "both") if self.options["shared_sites"] or site not in placement
        ]
        return list(combinations(allowed, self.r))

    def attractions(self):
        """Under nearest, any number that falls with the distance."""
        in_reach = np.isfinite(self.distances) & (self.distances <= self.options.get("max_distance", np.inf))
        if self.options["choice"] == "nearest":
            return np.where(in_reach, 1000 - self.distances, 0)
        form, rate = self.options["decay"].split(":")
        if form == "power":
            decays = (self.distances + self.options.get("distance_offset", 1)) ** -float(rate)
        else:
            decays = np.exp(-float(rate) * self.distances)
        return np.where(in_reach, self.sizes[:, None] ** self.options.get("attractiveness_power", 1) * decays, 0)

    def stores(self, placement, reply):
        """The sites of the leader, of the follower and of other chains."""
        new = [placement, reply, ()]
        return [sorted([*sites, *self.sites(f"{owner}-open")]) for owner, sites in zip(OWNERS, new, strict=True)]

    def shares(self, placement, reply, attractions=None):
        """Of each client: the leader's, the follower's, other stores' and the outside's."""
        attractions = self.attractions() if attractions is None else attractions
        join = np.sum if self.options["choice"] == "huff" else np.max
        own, rival, other = (join(attractions[sites], axis=0, initial=0) for sites in self.stores(placement, reply))
        if self.options["choice"] == "nearest":
            wins = (own > 0) & (own >= rival) & (own >= other), (rival > own) & (rival >= other)
            return 1.0 * np.array([*wins, (other > own) & (other > rival), 0 * own])
        parts = np.array([own, rival, other, 0 * own + self.options.get("outside_pull", 0)])
        return parts / np.where(parts.any(axis=0), parts.sum(axis=0), 1)

    def captured(self, placement, reply):
        """By (owner, site)."""
        attractions, captured = self.attractions(), {}
        for owner, sites, shares in zip(
            OWNERS, self.stores(placement, reply), self.shares(placement, reply), strict=False
        ):
            own = attractions[sites]
            for row, site in enumerate(sites):
                if self.options["choice"] == "huff":
                    part = own[row] / np.where(own.any(axis=0), own.sum(axis=0), 1)
                else:  # the first of the strongest
                    part = np.isclose(own, own.max(axis=0), rtol=1e-13, atol=0).argmax(axis=0) == row
                captured[owner, site] = (shares * part) @ self.weights
        return captured

    def worst_case(self, placement):
        attractions = self.attractions()
        return min(self.shares(placement, reply, attractions)[0] @ self.weights for reply in self.replies(placement))

    def values(self):
        return {placement: self.worst_case(placement) for placement in self.placements()}

    @property
    def rounding(self):
        return 1e-12 * self.weights.sum() if self.options["choice"] != "nearest" else 1e-3

    @property
    def tolerance(self):
        return (self.options["choice"] != "nearest") * 1e-6 * self.weights.sum() + self.rounding


def random_market(seed, choices=("nearest", "partial", "huff"), max_sites=9, max_clients=14):
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    while True:
        num_sites, num_clients = int(random.integers(1, max_sites + 1)), int(random.integers(1, max_clients + 1))
        points = random.integers(0, one_of(4, 30), (num_sites + num_clients, 2))
        on_a_map = np.linalg.norm(points[:num_sites, None] - points[-num_clients - 1 : -1], axis=2)
        drawn = random.integers(0, 30, on_a_map.shape)
        distances = one_of(on_a_map, on_a_map, drawn, np.where(random.random(drawn.shape) < 0.3, np.inf, drawn))
        weights = one_of(
            np.ones(num_clients),
            random.integers(0, 200, num_clients),
            random.integers(0, 30, num_clients) / 10,
            np.where(np.arange(num_clients) < 2, 10**10, random.integers(1, 4, num_clients)),
        )
        options = {"choice": one_of(*choices), "shared_sites": one_of(False, False, True)}
        if options["choice"] != "nearest":
            options["decay"] = one_of("power:1", "power:2", "power:9", "exponential:0.1", "exponential:5")
            if options["decay"].startswith("power") and random.random() < 0.3:
                options["distance_offset"] = one_of(0.01, 5)
            options["outside_pull"] = one_of(0, 0, 1e-4, 0.05, 3)
            options["attractiveness_power"] = one_of(1, 1, 0, 0.6, 2.5)
        if random.random() < 0.4:
            options["max_distance"] = one_of(2, 12, 20)
        kinds = ["both", "leader", "follower", "leader-open", "follower-open", "other-open"]
        chances = one_of(
            [1, 0, 0, 0, 0, 0],
            [0.4, 0.2, 0.2, 0.1, 0.1, 0],
            [0.7, 0.3, 0, 0, 0, 0],
            [0, 0.35, 0.35, 0.1, 0.1, 0.1],
            [0.55, 0, 0, 0.15, 0.1, 0.2],
        )
        sides = random.choice(kinds, num_sites, p=chances).tolist()
        sizes = one_of(np.ones(num_sites), random.integers(1, 40, num_sites) / 4)
        p, r = int(random.integers(1, 4)), one_of(0, 1, 2, 2, 3)
        market = Market(distances, weights, sizes, sides, options, p, r)
        if market.placements() and all(map(market.replies, market.placements())):
            return market


def markets(**limits):
    return st.integers(0, 2**32).map(lambda seed: random_market(seed, **limits))


def positions(ids):
    return tuple(int(site) - 1 for site in ids)


def ids(sites):
    return [str(site + 1) for site in sites]


def check_answer(market, result):
    """The sites are legal, the values are theirs, and the reply is proved best."""
    placement, reply = positions(result.leader_sites), positions(result.follower_sites)
    assert placement in market.placements() and reply in market.replies(placement)
    parts = market.shares(placement, reply) @ market.weights
    reported = [result.leader_value, result.follower_value, result.other_weight, result.outside_weight]
    assert [*reported, result.unreached_weight] == pytest.approx(
        [*parts, market.weights.sum() - parts.sum()], rel=0, abs=market.rounding
    )
    assert result.certified
    assert result.leader_guarantee <= market.worst_case(placement) + market.rounding
    assert result.leader_value - result.leader_guarantee <= market.tolerance
    check_before_and_after(market, result)


def check_before_and_after(market, result):
    placement, reply = positions(result.leader_sites), positions(result.follower_sites)
    stores = {(store["side"], int(store["site"]) - 1): store for store in result.stores(net_gain=False).to_pylist()}
    assert {key for key in stores if stores[key]["is_new"]} == {
        *(("leader", site) for site in placement),
        *(("follower", site) for site in reply),
    }
    for stage, sites, value in (
        ("today", ((), ()), result.leader_today),
        ("before_reply", (placement, ()), result.leader_before_reply),
        ("after_reply", (placement, reply), result.leader_value),
    ):
        expected = dict.fromkeys(stores, 0) | market.captured(*sites)
        assert {key: store[stage] for key, store in stores.items()} == pytest.approx(
            expected, rel=0, abs=market.rounding
        )
        assert value == pytest.approx(market.shares(*sites)[0] @ market.weights, rel=0, abs=market.rounding)
    assert result.doing_nothing_certified
    assert -market.rounding <= result.leader_doing_nothing - market.worst_case(()) <= market.tolerance
