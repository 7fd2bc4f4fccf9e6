"""An instance as the rest of rpray sees it. Users get an `Instance`, which shows only what is documented."""

import copy
import hashlib
import json
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from rpray.options import PLAN_OPTIONS, Ids, MarketKeywords, SomeIds
from rpray.problem.arrays import Flags, Floats, Ints, chunks, first_true, frozen
from rpray.problem.checks import (
    ById,
    checked_ids,
    checked_weights,
    in_order_of,
    listed_ids,
)
from rpray.problem.distances import Distances, Points
from rpray.problem.doubts import Doubt
from rpray.problem.edges.checks import check_for_edges, check_room_on_edges, network_of
from rpray.problem.edges.roads import Roads
from rpray.problem.errors import InputError, suggest
from rpray.problem.feasible import NO_SITE, Blocking, FeasibleSet
from rpray.problem.ids import IdIndex
from rpray.problem.large.aggregation import aggregate
from rpray.problem.large.limits import MAX_MATRIX_PAIRS, MAX_PAIRS, check_size
from rpray.problem.large.structure import Structure, coordinates_of, is_geometric
from rpray.problem.listed import Listed
from rpray.problem.markets.attraction import (
    Attractions,
    Underflow,
    find_underflow,
    may_underflow,
    measure_attractions,
)
from rpray.problem.markets.limit import Limited
from rpray.problem.markets.options import MarketOptions
from rpray.problem.markets.stores import Chains, Sides, check_room_of_each_side, checked_attractiveness, checked_sides
from rpray.problem.plans.checks import check_plan
from rpray.problem.plans.money import Accounts
from rpray.problem.plans.options import LIMITS, PlanOptions, check_counts
from rpray.problem.plans.terms import (
    Labels,
    SiteTerms,
    checked_costs,
    checked_labels,
    filled_costs,
    filled_running_costs,
    lie_together,
    number_plots,
    stores_under,
)
from rpray.problem.ranks import Ranking, find_rounded_ties, rank_sites
from rpray.problem.units import SHARE_TOLERANCE, to_units

FAMILY_DIGITS = 24  # of a content hash: they are the same for all budgets and numbers of closings

# What has been worked out for an instance's plan. It stays out of the instance, which is copied and shipped.
_ACCOUNTS: weakref.WeakKeyDictionary["ProblemData", Accounts] = weakref.WeakKeyDictionary()
_SETS: weakref.WeakKeyDictionary["ProblemData", dict[Any, tuple[FeasibleSet, FeasibleSet]]] = (
    weakref.WeakKeyDictionary()
)


class ProblemData:
    """Sites, weighted clients, the distances between them and the market. It is never changed once it is made."""

    def __init__(
        self,
        distances: Distances,
        weights: ArrayLike | ById | None = None,
        *,
        site_ids: Ids | None = None,
        client_ids: Ids | None = None,
        leader_open: SomeIds = (),
        follower_open: SomeIds = (),
        name: str = "instance",
        positions: Points | None = None,
        attractiveness: ArrayLike | ById | None = None,
        multipliers: Floats | None = None,
        num_twins: int = 0,
        chains: Chains | None = None,
        sides: Sides | None = None,
        costs: ArrayLike | ById | None = None,
        running_costs: ArrayLike | ById | None = None,
        plots: Labels | None = None,
        regions: Labels | None = None,
        default_cost: float | None = None,
        size_doubts: Iterable[Doubt] = (),
        accepted: Iterable[str] = (),
        input_files: Iterable[Path] = (),
        **market: Unpack[MarketKeywords],
    ) -> None:
        """The last `num_twins` sites repeat the ids of plots, as the follower's brand would build on them."""
        self.num_sites, self.num_clients = distances.shape
        self.num_listed = self.num_sites - num_twins
        self.multipliers = multipliers  # of the attractions, from a model's factors
        self.chains = chains or Chains()
        self.streets: Floats | None = None  # (segments, 2, 2), of the roads that trips were measured along, to draw
        self.notes: list[str] = []  # on how its files were read
        check_size(self.num_sites, self.num_clients)
        self.name = str(name)
        self.distances = distances
        self.size_doubts = list(size_doubts)  # from reading. They count only under a rule that heeds sizes
        self.accepted = list(accepted)  # the names of doubts, which need not be accepted again for each run
        self.input_files = [path.absolute() for path in input_files]  # which no output may replace
        # Where maps draw the places. Beside other distances they change no result, and so are no part of the hash.
        self.positions = distances if isinstance(distances, Points) else positions
        self.site_ids = tuple(map(str, site_ids or ())) if num_twins else checked_ids(site_ids, self.num_sites, "site")
        self.client_ids = checked_ids(client_ids, self.num_clients, "client")
        ordered_weights = in_order_of(self.client_ids, weights, "weights", client_ids is not None)
        ordered_sizes = in_order_of(self.site_ids, attractiveness, "attractiveness", site_ids is not None)
        ordered_sides = in_order_of(self.site_ids, sides, "sides", site_ids is not None)
        self.weights = checked_weights(ordered_weights, self.num_clients)
        self.attractiveness = checked_attractiveness(ordered_sizes, self.site_ids)
        site_sides = np.array(checked_sides(ordered_sides, self.site_ids))
        self.leader_open = np.union1d(
            self.find_sites(leader_open, "leader_open"), np.flatnonzero(site_sides == "leader-open")
        )
        self.follower_open = np.union1d(
            self.find_sites(follower_open, "follower_open"), np.flatnonzero(site_sides == "follower-open")
        )
        self.other_open = np.flatnonzero(site_sides == "other-open")  # the stores of chains that do not move
        num_owners = np.bincount(
            np.concatenate([self.leader_open, self.follower_open, self.other_open]), minlength=self.num_sites
        )
        if (site := first_true(num_owners > 1)) is not None:
            owners = "another chain and for a side" if site in self.other_open else "both sides"
            raise InputError(f"site {self.site_ids[site]!r} is open for {owners}; give it to one of them.")
        self.vacant: Flags = num_owners == 0  # not open already
        self.leader_may = frozen(self.vacant & (site_sides != "follower"))
        self.follower_may = frozen(self.vacant & (site_sides != "leader"))
        ordered = (
            in_order_of(self.site_ids, values, what, site_ids is not None)
            for what, values in (
                ("costs", costs),
                ("running_costs", running_costs),
                ("plots", plots),
                ("regions", regions),
            )
        )
        self.terms = self._checked_terms(default_cost, *ordered)
        self.plan = PlanOptions()
        self._adopt(MarketOptions().changed(market))
        check_plan(self)

    def _checked_terms(self, default_cost: float | None, *columns: Any) -> SiteTerms:
        ids, (given_costs, given_running_costs, plot_labels, regions) = self.site_ids, columns
        costs = checked_costs(given_costs, ids, "cost")
        running_costs = checked_costs(given_running_costs, ids, "running cost")
        if default_cost is not None:
            costs = np.full(self.num_sites, np.nan) if costs is None else costs
            costs[self.vacant & np.isnan(costs)] = default_cost
        plot_names = checked_labels(plot_labels, self.num_sites, "plots")
        plots = number_plots(plot_names, self.num_sites)
        return SiteTerms(
            costs=None if costs is None else filled_costs(costs, ids, self.vacant, self.leader_open),
            running_costs=None if running_costs is None else filled_running_costs(running_costs, ids),
            plot_names=plot_names,
            regions=checked_labels(regions, self.num_sites, "regions"),
            plots=plots,
            stores=stores_under(plots, ids, self.vacant, self.leader_open, self.leader_may & self.follower_may),
        )

    def _adopt(self, market: MarketOptions) -> None:
        """Set all that depends on the market's rules."""
        self.market = market
        if isinstance(self.distances, Listed) and (market.max_distance or 0) > self.distances.limit:
            raise InputError(
                f"the trips of {self.name} were measured only up to {self.distances.limit:g}. For a max_distance of "
                f"{market.max_distance:g}, read it again with that."
            )
        if market.sites_on_edges:
            check_for_edges(self.distances, market, self.site_ids, self.has_sides)
        self.trips = self.distances if market.max_distance is None else Limited(self.distances, market.max_distance)
        self.units, self.unit = to_units(self.weights, fine=market.is_proportional)
        self.total_weight = self.weight_of(int(self.units.sum()))
        # In units: how far apart a value and its bound may lie, and still count as proved.
        self.tolerance = int(SHARE_TOLERANCE * int(self.units.sum())) if market.is_proportional else 0
        self.doubts: list[Doubt] | None = None  # about this market, once they have been looked for
        self._ranking: Ranking | None = None
        self._attractions: Attractions | None = None
        self._aggregation: Ranking | None = None
        self._site_coordinates = np.empty((0, 0))

    def with_options(self, options: Mapping[str, Any]) -> "ProblemData":
        """The same places, with some options of the market or of the plan changed."""
        of_plan = {name: value for name, value in options.items() if name in PLAN_OPTIONS or name == "closed"}
        plan = self.plan.changed(of_plan)
        market = self.market.changed({name: value for name, value in options.items() if name not in of_plan})
        if vars(market) == vars(self.market) and plan == self.plan:
            return self
        other = copy.copy(self)
        other.plan = plan
        for cached in ("content_hash", "movable_stores"):
            vars(other).pop(cached, None)
        other.market = market
        has_same_tables = {**market.values, "rival": None} == {**self.market.values, "rival": None}
        has_same_tables &= market.given - {"rival"} == self.market.given - {"rival"}
        if not has_same_tables or not np.array_equal(other.movable_stores, self.movable_stores):
            for cached in ("has_rounded_ties", "structure", "roads", "underflow"):
                vars(other).pop(cached, None)
            other._adopt(market)
        check_plan(other)
        return other

    @cached_property
    def movable_stores(self) -> Ints:
        """The leader's open stores that a plan may close or convert. To solvers they are sites like any other."""
        if self.plan.may_close:
            return self.leader_open
        return np.setdiff1d(self.terms.stores[self.leader_may], [NO_SITE])

    @property
    def lasting_stores(self) -> Ints:
        """The leader's other stores."""
        return np.setdiff1d(self.leader_open, self.movable_stores) if len(self.movable_stores) else self.leader_open

    @property
    def stays_open(self) -> Flags:
        """Everybody's stores that are there whatever the plan."""
        is_open = ~self.vacant
        is_open[self.movable_stores] = False
        return is_open

    @property
    def leader_choices(self) -> Flags:
        """The sites that a placement may hold."""
        return self.leader_may | (~self.vacant & ~self.stays_open)

    @cached_property
    def lies_on_its_plot(self) -> Flags:
        """Whether each site is where the first row of its plot is."""
        return lie_together(self.distances, np.arange(self.num_sites), self.terms.plots)

    @property
    def has_constraints(self) -> bool:
        """Whether the feasible sets are more than plain counts."""
        return bool(self.plan.in_use()) or self.terms.has_formats

    @property
    def accounts(self) -> Accounts:
        if self not in _ACCOUNTS:
            _ACCOUNTS[self] = Accounts(weakref.proxy(self))
        return _ACCOUNTS[self]

    @property
    def has_sides(self) -> bool:
        """Whether some site may be opened by one side only."""
        return bool((self.leader_may != self.follower_may).any())

    @property
    def has_attractiveness(self) -> bool:
        """Whether it differs between sites, under a rule that heeds it."""
        return self.market.is_proportional and self.attractiveness is not None and bool(np.ptp(self.attractiveness))

    @property
    def log_strengths(self) -> Floats | None:
        """The logarithm of each site's attraction before any decay. None if that is 0 for all."""
        terms = [] if self.attractiveness is None else [self.market.attractiveness_power * np.log(self.attractiveness)]
        terms += [] if self.multipliers is None else [np.log(self.multipliers)]
        return np.sum(terms, axis=0) if terms else None

    @property
    def is_classic(self) -> bool:
        """Whether no option of a market is in use."""
        return self.market == MarketOptions() and not self.has_sides

    @property
    def is_zero_sum(self) -> bool:
        """Whether the two sides always share all weight. What gains the follower most then leaves the leader least."""
        if len(self.other_open) or self.market.outside_pull or self.market.max_distance is not None:
            return False
        return not self.distances.has_gaps() and not (self.market.is_proportional and self.underflow.remains.any())

    @property
    def is_geographic(self) -> bool:
        return self.positions is not None and self.positions.metric in ("great-circle", "GEO")

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(self.trips, self.market.is_proportional, np.flatnonzero(self.stays_open))

    @cached_property
    def roads(self) -> Roads:
        """For sites on edges."""
        return Roads(network_of(self.distances), self.market.max_distance)

    @cached_property
    def is_geometric(self) -> bool:
        """Whether nearness means something, as on a map."""
        return is_geometric(self.distances)

    def prepare(self, num_threads: int = 1, tell: Callable[[str], None] = lambda stage: None) -> None:
        """Work out the tables that solvers need, unless that has been done. It takes seconds on a large instance."""
        if self.is_prepared:
            return
        if self.market.sites_on_edges:
            tell("measuring the roads")
            self.roads = self.roads.measured()
        tell("finding the pairs that can matter")
        tiling, coordinates = self.structure.make_tiling()
        tiling.report = lambda fraction: tell(f"{fraction:.0%} of {tiling.num_pairs:,} pairs done")
        if self.market.is_proportional:
            self._attractions = measure_attractions(
                tiling, self.market, self.log_strengths, self.stays_open, num_threads
            )
            homes = self._attractions.pairs.homes
        else:
            ranking = rank_sites(tiling, self.units, num_threads)
            if self.is_geometric and self.structure.has_blocks:
                self._aggregation = aggregate(tiling, ranking, coordinates, num_threads)
            self._ranking, homes = ranking, ranking.pairs.homes
        self._site_coordinates = coordinates[tiling.clients[homes]]

    @property
    def is_prepared(self) -> bool:
        return self._ranking is not None or self._attractions is not None

    @property
    def prepared_bytes(self) -> int:
        groups = [group for group in (self._attractions, self._ranking, self._aggregation) if group]
        of_roads = self.roads.num_bytes if self.market.sites_on_edges else 0
        return of_roads + sum(
            table.nbytes for group in groups for table in (*group, *group.pairs) if isinstance(table, np.ndarray)
        )

    def rank(self) -> Ranking:
        """Under the rule nearest."""
        self.prepare()
        assert self._ranking
        return self._ranking

    def attractions(self) -> Attractions:
        """What stands in place of `rank` under the rules that split clients."""
        self.prepare()
        assert self._attractions
        return self._attractions

    @property
    def aggregation(self) -> Ranking | None:
        """The ranks of merged clients. Only an instance with very many, under nearest, has them."""
        self.prepare()
        return self._aggregation

    @property
    def site_coordinates(self) -> Floats:
        """Which say roughly what sites are neighbours. An instance in blocks has them from its tiling."""
        self.prepare()
        if not self.structure.has_blocks:
            pairs = self.attractions().pairs if self.market.is_proportional else self.rank().pairs
            return coordinates_of(self.trips)[pairs.homes]
        return self._site_coordinates

    @cached_property
    def underflow(self) -> Underflow:
        """Under the rules that split clients: whose attractions span more than a float can hold."""
        if not may_underflow(self.market, self.log_strengths):
            return Underflow(*np.zeros((2, self.num_clients), np.bool_))
        return find_underflow(self.structure.make_tiling()[0], self.market, self.log_strengths, self.stays_open)

    @cached_property
    def has_rounded_ties(self) -> bool:
        """Among all pairs, whether or not they can matter, since the ids of stored runs say so."""
        if self._ranking and (self._ranking.has_rounded_ties or not self.structure.is_sparse):
            return self._ranking.has_rounded_ties
        return self.num_sites * self.num_clients <= MAX_PAIRS and find_rounded_ties(self.distances)

    @cached_property
    def content_hash(self) -> str:
        """Identifies everything that can change a result. The name is no part of it."""
        sides = [self.leader_open.tolist(), self.follower_open.tolist()]
        digest = hashlib.sha256(json.dumps([self.distances.metric, self.site_ids, self.client_ids, sides]).encode())
        arrays = [self.weights, *_content_of(self.distances)]
        if not self.is_classic:  # whose hash must stay as it is in stored results
            digest.update(json.dumps(self.market.for_hash(), sort_keys=True).encode())
            arrays += [self.leader_may, self.follower_may]
        if self.market.sites_on_edges:  # two networks may have the same distances between their vertices
            arrays += network_of(self.distances).content()
        if len(self.other_open):
            digest.update(json.dumps({"other_open": self.other_open.tolist()}).encode())
        # Beside an outside pull, it also counts where all sites have the same.
        if self.has_attractiveness or (self.market.outside_pull and self.attractiveness is not None):
            arrays.append(self.attractiveness)
        if self.multipliers is not None and self.market.is_proportional:
            arrays.append(self.multipliers)
        for array in arrays:
            for piece in _in_pieces(array):
                numbers = np.ascontiguousarray(piece, dtype="<f8") + 0.0  # which turns -0.0 into 0.0
                digest.update(numbers.tobytes())
        options = self.plan.in_use()
        limits = {name: options.pop(name) for name in LIMITS if name in options}
        if content := self._content_of_plan() | options:
            digest.update(json.dumps(content, sort_keys=True).encode())
        whole = digest.hexdigest()[:32]
        if not limits:
            return whole
        return (whole[:FAMILY_DIGITS] + hashlib.sha256(json.dumps(limits).encode()).hexdigest())[:32]

    def _content_of_plan(self) -> dict[str, Any]:
        terms, positions = self.terms, self.positions
        arrays = {
            "costs": terms.costs,
            "running_costs": terms.running_costs,
            "plots": terms.plots if terms.has_formats else None,
            "positions": positions.sites if positions and self.plan.min_spacing else None,
        }
        content: dict[str, Any] = {name: (own + 0).tolist() for name, own in arrays.items() if own is not None}
        return content | ({"regions": terms.regions} if self.plan.per_region else {})

    def weight_of(self, units: int) -> float:
        """A sum of `units`, in the user's own measure."""
        return int(units) * self.unit.numerator / self.unit.denominator

    def name_sites(self, sites: Iterable[int]) -> list[str]:
        return [self.site_ids[site] for site in sorted(sites)]

    def find_sites(self, ids: SomeIds, role: str) -> Ints:
        """The indices of the sites with these ids. `role` says in errors what the ids were for."""
        wanted = listed_ids(ids, role)
        index = IdIndex(self.site_ids[: self.num_listed] if wanted else ())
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

    def find_reply(self, ids: SomeIds) -> Ints:
        """As `find_sites`, for the follower's new sites."""
        twins = {self.site_ids[twin]: twin for twin in range(self.num_listed, self.num_sites)}
        sites = self.find_sites(ids, "follower_sites").tolist()
        return np.array([twins.get(self.site_ids[site], site) for site in sites], np.int64)

    def feasible_sets(self, p: int | None, r: int | None) -> tuple[FeasibleSet, FeasibleSet]:
        """The leader's and the follower's. Unless sites are shared, the follower also keeps off the placement."""
        if not self.has_constraints:
            return FeasibleSet.of_count(self.leader_may, p or 0), FeasibleSet.of_count(self.follower_may, r or 0)
        from rpray.problem.plans.sets import follower_set, leader_set  # late, since it imports SciPy

        known = _SETS.setdefault(self, {})
        if (p, r) not in known:
            known[p, r] = leader_set(self, p), follower_set(self, r)
        return known[p, r]

    def blocked_sites(self) -> Blocking | None:
        """Under a plan's constraints, what an open site keeps the other side from. Otherwise that is just itself."""
        if not self.has_constraints:
            return None
        from rpray.problem.plans.sets import blocked_sites

        return blocked_sites(self)

    def worth_of(self, score: int, leader: FeasibleSet) -> float:
        """What the leader maximises, in the user's own measure: the demand, or with a margin the profit."""
        if self.plan.margin is None or leader.objective is None:
            return self.weight_of(score)
        return float(self.accounts.profit_of(score, leader.objective))

    def check_facilities(self, p: int | None, r: int | None) -> None:
        """The leader must have room for p sites, and the follower for r, whatever the leader does.

        Under a plan's constraints, the follower opens r sites or all that the placement leaves it.
        """
        check_counts(p, r, self.plan)
        if self.has_constraints:
            self._check_plots_for_follower(p, r)
            return
        assert p is not None and r is not None
        if self.market.sites_on_edges:
            check_room_on_edges(self.name, self.roads, self.vacant, p, r)
            return
        if self.has_sides or self.market.shared_sites:
            check_room_of_each_side(self.name, self.leader_may, self.follower_may, p, r, self.market.shared_sites)
            return
        free = int(self.vacant.sum())
        if p + r > free:
            which = "sites" if free == self.num_sites else "sites that are not open already"
            raise InputError(f"p + r is {p} + {r} = {p + r}, but {self.name} has only {free} {which}. Lower p or r.")

    def check_follower(self, r: int | None) -> None:
        """For placements of any size."""
        check_counts(0, r, self.plan)
        if self.has_constraints:
            self._check_plots_for_follower(None, r)
        else:
            self.check_facilities(0, r)

    def _check_plots_for_follower(self, p: int | None, r: int | None) -> None:
        follower = self.feasible_sets(p, r)[1]
        if r is not None and self.plan.follower_budget is None and follower.max_size < r:
            raise InputError(
                f"r is {r}, but the follower may open only {follower.max_size} of the plots of {self.name}. "
                "Lower r, or give the follower more sites."
            )


def _content_of(distances: Distances) -> list[Any]:
    """A list of pairs counts as the matrix that it stands for, if that is small enough to be given as one."""
    num_sites, num_clients = distances.shape
    if isinstance(distances, Listed) and num_sites * num_clients <= MAX_MATRIX_PAIRS:
        return [distances]
    return distances.content()


def _in_pieces(content: Any) -> Iterator[Any]:
    if isinstance(content, Listed):
        return map(content.from_sites, chunks(*content.shape))
    return (content[rows] for rows in chunks(len(content), content[:1].size))
