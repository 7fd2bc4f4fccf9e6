"""Random markets with the options of a plan, and their answers by enumeration, straight from the model's definition."""

from collections import Counter
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import strategies as st

from rpray.problem.plans.plan import placement_of
from tests.support.doubts import however_odd
from tests.support.instances import from_points
from tests.support.markets import Market, ids, positions


class Plan(NamedTuple):
    opened: tuple
    closed: tuple


def subsets(items, most):
    return [subset for size in range(min(len(items), most) + 1) for subset in combinations(items, size)]


def decimal(number):
    return Fraction(str(number))


class PlanMarket:
    """`rows` has a dict for each site. `options` are those of a plan, with sites as positions and ranges as pairs."""

    def __init__(self, rows, clients, weights, rules, options, p, r):
        self.rows, self.clients, self.options, self.p, self.r = rows, clients, options, p, r
        self.points = np.array([row["point"] for row in rows], float)
        distances = np.linalg.norm(self.points[:, None] - clients, axis=2)
        self.market = Market(distances, weights, np.array(self.column("size")), self.column("side"), rules, p, r)
        self.stores = self.market.sites("leader-open")

    def __repr__(self):
        return f"PlanMarket({self.rows}, {self.market.options}, {self.options}, p={self.p}, r={self.r})"

    def column(self, name):
        return [row[name] for row in self.rows]

    def instance(self):
        terms = {f"{name}s": self.column(name) for name in ("cost", "running_cost", "plot", "region", "side")}
        sizes = None if self.market.options["choice"] == "nearest" else self.market.sizes
        rules, weights = self.market.options, self.market.weights
        return however_odd(
            from_points(self.clients, weights, sites=self.points, attractiveness=sizes, **terms, **rules)
        )

    @property
    def arguments(self):
        return {name: ids(own) if name in ("require", "forbid") else own for name, own in self.options.items()}

    def plots(self, sites):
        return [self.rows[site]["plot"] for site in sites]

    def total(self, name, sites):
        return sum(decimal(self.rows[site][name]) for site in sites)

    def net_cost(self, plan):
        return self.total("cost", plan.opened) - self.total("cost", plan.closed)

    def converted(self, plan):
        return [store for store in self.stores if self.rows[store]["plot"] in self.plots(plan.opened)]

    def final_stores(self, plan):
        return sorted({*plan.opened, *self.stores} - {*plan.closed, *self.converted(plan)})

    def possible_plans(self):
        """All that can be built, whatever the options say."""
        return [
            Plan(opened, closed)
            for opened in subsets(self.market.sites("leader", "both"), len(self.rows))
            for closed in subsets(self.stores, len(self.rows))
            if len(set(self.plots(opened + closed))) == len(opened + closed)
        ]

    def broken_by(self, plan):
        """The options that it does not meet."""
        options, (opened, closed) = self.options, plan
        are_limits = "budget" in options or "margin" in options
        old_plots = self.plots(self.stores)
        in_regions = Counter(self.rows[site]["region"] for site in opened)
        ranges = options.get("per_region", {})
        is_met = {
            "p": self.p is None or len(opened) == self.p or (are_limits and len(opened) < self.p),
            "close": len(closed) == options.get("close", 0) or (are_limits and len(closed) < options.get("close", 0)),
            "budget": "budget" not in options or self.net_cost(plan) <= decimal(options["budget"]),
            "min_spacing": all(
                np.sum((self.points[new] - self.points[other]) ** 2) >= options.get("min_spacing", 0) ** 2
                for new in opened
                for other in self.final_stores(plan)
                if other != new and self.rows[new]["plot"] not in old_plots
            ),
            "per_region": all(least <= in_regions[name] <= most for name, (least, most) in ranges.items()),
            "require": set(options.get("require", ())) <= set(opened),
            "forbid": set(options.get("forbid", ())).isdisjoint(opened),
        }
        return {name for name in is_met if not is_met[name]}

    @cached_property
    def legal_plans(self):
        return [plan for plan in self.possible_plans() if not self.broken_by(plan)]

    def replies(self, plan):
        taken = self.plots(set(self.stores) - set(plan.closed))
        taken += [] if self.market.options["shared_sites"] else self.plots(plan.opened)
        sites = [site for site in self.market.sites("follower", "both") if self.rows[site]["plot"] not in taken]
        replies = [
            own for own in subsets(sites, 99 if self.r is None else self.r) if len(set(self.plots(own))) == len(own)
        ]
        if "follower_budget" in self.options:
            return [own for own in replies if self.total("cost", own) <= decimal(self.options["follower_budget"])]
        return [own for own in replies if len(own) == len(replies[-1])]

    @cached_property
    def _attractions(self):
        return self.market.attractions()

    def parts(self, plan, reply):
        """The leader's demand, the follower's, other stores' and the outside's."""
        without_stores = self.market._replace(
            sides=[side.replace("leader-open", "leader") for side in self.market.sides]
        )
        return without_stores.shares(self.final_stores(plan), reply, self._attractions) @ self.market.weights

    def demand(self, plan):
        return min(self.parts(plan, reply)[0] for reply in self.replies(plan))

    def profit(self, plan, demand):
        earnings = self.options["margin"] * demand - self.total("running_cost", self.final_stores(plan))
        return self.options.get("years", 1) * earnings - self.net_cost(plan)

    def worth(self, plan):
        return self.profit(plan, self.demand(plan)) if "margin" in self.options else self.demand(plan)

    @cached_property
    def worths(self):
        return {plan: self.worth(plan) for plan in self.legal_plans}

    def without_formats(self, plan):
        return frozenset(self.plots(plan.opened)), plan.closed

    def ranking(self):
        """The worths of the plans that differ in more than formats, best first."""
        best = {self.without_formats(plan): self.worths[plan] for plan in sorted(self.worths, key=self.worths.get)}
        return sorted(best.values(), reverse=True)

    @property
    def tolerance(self):
        """Of a worth."""
        return self.market.tolerance * self.options.get("margin", 1) * self.options.get("years", 1)


def _random_rows(random, one_of, is_nearest):
    rows, side_length, tenths = [], one_of(4, 30, 30), one_of(1, 10)
    vacant_sides = one_of(["both"], ["both", "both", "leader", "follower"], ["leader", "follower"])
    owners = (
        ["leader-open"] * one_of(0, 1, 2, 3) + ["follower-open"] * one_of(0, 1, 2) + ["other-open"] * one_of(0, 0, 1)
    )
    has_formats, is_free = one_of(True, True, False), one_of(False, False, False, False, True)
    for plot, owner in enumerate(owners + [None] * one_of(2, 3, 4, 5, 6)):
        sides = [owner or one_of(*vacant_sides)]
        if has_formats and owner is None:
            sides += [one_of(*vacant_sides) for _ in range(one_of(0, 0, 1, 1, 2))]
        if has_formats and owner == "leader-open":
            sides += one_of([], [], ["leader"], ["follower"], ["leader", "follower"], ["leader", "leader"])
        point, region = random.integers(0, side_length, 2), one_of("north", "south", "south", "")
        for side in sides:
            lowest = -5 if side == "leader-open" else 0
            rows.append(
                {
                    "side": side,
                    "point": (point + (0 if is_nearest else one_of(0, 0, 0, 1))).tolist(),
                    "size": one_of(1, 1, 2, 4.5),
                    "cost": 0 if is_free else int(random.integers(lowest, 20)) / tenths,
                    "running_cost": int(random.integers(0, 5)) / tenths,
                    "plot": f"plot {plot}",
                    "region": region,
                }
            )
    return [rows[index] for index in random.permutation(len(rows))], tenths


def random_plan_market(seed, choices=("nearest", "partial", "huff")):
    """It may have no legal plan."""
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    def sometimes(chance):
        return random.random() < chance

    rules = {"choice": one_of(*choices), "shared_sites": sometimes(0.25)}
    if rules["choice"] != "nearest":
        rules |= {"decay": one_of("power:1", "power:2", "exponential:0.3"), "outside_pull": one_of(0, 0, 0.05)}
    if sometimes(0.4):
        rules["max_distance"] = one_of(2, 12, 20)
    rows, tenths = _random_rows(random, one_of, rules["choice"] == "nearest")
    clients = random.integers(0, np.max([row["point"] for row in rows]) + 2, (int(random.integers(1, 15)), 2))
    weights = random.integers(1, one_of(2, 200), len(clients)) / one_of(1, 10)
    own = [site for site, row in enumerate(rows) if row["side"] in ("leader", "both")]
    regions = sorted({row["region"] for row in rows} - {""})
    options = {}
    for name, chance, value in (
        ("budget", 0.45, int(random.integers(0, 40)) / tenths),
        ("follower_budget", 0.4, int(random.integers(0, 30)) / tenths),
        ("margin", 0.35, float(f"{one_of(20, 80, 300) / tenths / weights.sum():.2g}")),
        ("close", 0.45, min(one_of(1, 1, 2), sum(row["side"] == "leader-open" for row in rows))),
        ("min_spacing", 0.25, one_of(2, 5, 10)),
        (
            "per_region",
            0.25 * bool(regions),
            {name: one_of((0, 1), (1, 2), (1, 9)) for name in regions[: one_of(1, 2)]},
        ),
        ("require", 0.15 * bool(own), own[:1]),
        ("forbid", 0.2 * (len(own) > 1), own[-1:]),
    ):
        if sometimes(chance):
            options[name] = value
    if "margin" in options and sometimes(0.5):
        options["years"] = one_of(2.5, 10)
    p = None if {"budget", "margin"} & set(options) and sometimes(0.6) else one_of(0, 1, 1, 2, 2, 3)
    follower_plots = {row["plot"] for row in rows if row["side"] in ("follower", "both")}
    follower_plots -= {row["plot"] for row in rows if row["side"] == "leader-open"}
    r = None if "follower_budget" in options and sometimes(0.6) else min(one_of(0, 1, 2, 2, 3), len(follower_plots))
    market = PlanMarket(rows, clients, weights, rules, options, p, r)
    is_plain = not any(options.values()) and len(set(market.column("plot"))) == len(rows)
    is_slow = len(own) > 8 or len(rows) > 15  # to enumerate
    return random_plan_market(random, choices) if is_plain or is_slow else market


def plan_markets(**limits):
    return st.integers(0, 2**32).map(lambda seed: random_plan_market(seed, **limits))


def plan_of(row):
    return Plan(positions(row["leader_sites"]), positions(row["leader_closed"]))


def as_placement(instance, plan):
    return np.sort(placement_of(instance, *(np.array(sites, np.int64) for sites in plan)))


def check_figures(market, row):
    """Of a result or an alternative: the reply is legal and best, and the figures are those of the sites."""
    plan, reply = plan_of(row), positions(row["follower_sites"])
    assert reply in market.replies(plan) and row["certified"]
    assert row["leader_value"] == pytest.approx(market.parts(plan, reply)[0], rel=0, abs=market.market.rounding)
    assert row["leader_value"] <= market.demand(plan) + market.market.tolerance
    assert row["leader_cost"] == float(market.net_cost(plan))
    if "margin" in market.options:
        assert row["leader_profit"] == pytest.approx(market.profit(plan, row["leader_value"]), rel=0, abs=1e-6)
    else:
        assert row["leader_profit"] is None


def check_plan_result(market, result):
    row, close_to = result.to_dict(), lambda value: pytest.approx(value, rel=0, abs=market.market.rounding)
    check_figures(market, row)
    plan, reply, nothing = plan_of(row), positions(result.follower_sites), Plan((), ())
    assert list(positions(result.leader_converted)) == market.converted(plan)
    assert result.follower_cost == float(market.total("cost", reply))
    assert result.follower_value == close_to(market.parts(plan, reply)[1])
    assert -market.market.rounding <= result.leader_doing_nothing - market.demand(nothing) <= market.market.tolerance
    own_stores = [store for store in result.stores(net_gain=False).to_pylist() if store["side"] == "leader"]
    for stage, sites, value in (
        ("today", (nothing, ()), result.leader_today),
        ("before_reply", (plan, ()), result.leader_before_reply),
        ("after_reply", (plan, reply), result.leader_value),
    ):
        assert value == close_to(market.parts(*sites)[0]) and sum(store[stage] for store in own_stores) == close_to(
            value
        )
    assert result.summary()
