"""Values a run's plan with a store less or more, and against other rivals. Each takes a reply of its own."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from rpray.problem.arrays import Ints
from rpray.problem.data import ProblemData
from rpray.problem.edges.positions import Positions
from rpray.problem.errors import InputError
from rpray.problem.feasible import NO_SITE, padded
from rpray.problem.plans.plan import StorePlan, placement_of
from rpray.results.what_if import Change, OtherRival
from rpray.solvers.algorithms import search_class
from rpray.solvers.edges.search import EdgeSearch
from rpray.solvers.model.game import Verdict, in_demand
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop

# For all valuations of one kind together. Each has an even share of what is left.
_NET_GAIN_SECONDS, _SPARE_PLOT_SECONDS, _OTHER_RIVAL_SECONDS = 40.0, 12.0, 20.0
_FEW_PLOTS, _SHORTLIST = 40, 10  # all of so few spare plots are valued, and else so many that promise most
_BUDGET_FACTORS = (0.5, 1.5, 2.0)


class _Rival:
    """Answers placements, beginning from the run's own reply."""

    def __init__(self, instance: ProblemData, row: Mapping[str, Any], r: int | None) -> None:
        instance.check_facilities(row["p"], r)
        self.instance, arguments = instance, (instance, row["p"], r, Stop(iterations=1), 0, Executor())
        self.search: Search | EdgeSearch
        if instance.market.sites_on_edges:
            self.search = EdgeSearch(*arguments)
            known = Positions(instance).find(row["follower_sites"], "follower_sites")
            self.start = np.append(known, self.search.first_reply)[:r]
        else:
            self.search = search_class(instance, r)(*arguments)
            size = self.search.follower.max_size
            self.start = padded(instance.find_reply(row["follower_sites"])[:size], size)

    def answer(self, placement: Ints, deadline: float) -> Verdict:
        """In units of demand."""
        follower = self.search.incumbent.follower
        start = follower.legal_reply(placement, self.start)
        verdict = follower.best_reply(placement, start, work=math.inf, deadline=deadline)
        return in_demand(self.search.leader, placement, verdict)


def _in_turn(tasks: Sequence[Callable[[float], Verdict]], seconds: float) -> list[Verdict]:
    end = time.time() + seconds
    return [task(time.time() + (end - time.time()) / (len(tasks) - done)) for done, task in enumerate(tasks)]


class WhatIf:
    """Nothing is worked out until it is asked for."""

    def __init__(self, instance: ProblemData, row: Mapping[str, Any]) -> None:
        self.instance, self.row = instance, row
        self.closed = instance.find_sites(row["leader_closed"], "leader_closed")
        find = Positions(instance).find if instance.market.sites_on_edges else instance.find_sites
        self.opened = find(row["leader_sites"], "leader_sites")

    @cached_property
    def _rival(self) -> _Rival:
        return _Rival(self.instance, self.row, self.row["r"])

    def _rival_against(self, placement: Ints) -> _Rival:
        """One store more may take a site that a plain count of r needs."""
        instance = self.instance
        if instance.has_constraints or instance.market.shared_sites or instance.market.sites_on_edges:
            return self._rival
        room = int(instance.follower_may.sum() - instance.follower_may[placement].sum())
        return self._rival if room >= self.row["r"] else _Rival(instance, self.row, room)

    def _placement(self, opened: Ints) -> Ints:
        is_plain = self.instance.market.sites_on_edges
        return np.sort(opened if is_plain else placement_of(self.instance, opened, self.closed))

    def _changes(self, plans: Mapping[str, Ints], seconds: float) -> dict[str, Change]:
        """Of plans with these new sites, beside the run's own."""
        placements, changes = {site: self._placement(opened) for site, opened in plans.items()}, {}
        verdicts = _in_turn([partial(self._rival_against(own).answer, own) for own in placements.values()], seconds)
        for (site, placement), verdict in zip(placements.items(), verdicts, strict=True):
            profit = None
            if self.row["leader_profit"] is not None:
                earned = self.instance.accounts.profit(StorePlan.of(self.instance, placement), verdict.value)
                profit = float(earned) - self.row["leader_profit"]
            demand = self.instance.weight_of(verdict.value) - self.row["leader_value"]
            changes[site] = Change(demand, profit, bool(verdict.certified and self.row["certified"]))
        return changes

    @cached_property
    def net_gains(self) -> dict[str, Change]:
        """For each new store, what the plan would lose without it. A conversion is undone."""
        plans = {site: np.delete(self.opened, at) for at, site in enumerate(self.row["leader_sites"])}
        return {site: -change for site, change in self._changes(plans, _NET_GAIN_SECONDS).items()}

    @cached_property
    def spare_plots(self) -> dict[str, Change]:
        """What one more store would add, the best first. Each plot counts in its best format."""
        if self.instance.market.sites_on_edges:
            return {}
        sites, ids = self._shortlist(), self.instance.site_ids
        changes = self._changes({ids[site]: np.append(self.opened, site) for site in sites}, _SPARE_PLOT_SECONDS)
        best: dict[int, int] = {}
        for site in sorted(sites, key=lambda site: -changes[ids[site]].worth):
            best.setdefault(self.instance.terms.plots[site], site)
        return {ids[site]: changes[ids[site]] for site in best.values()}

    @property
    def are_all_spare_plots_valued(self) -> bool:
        return len(self._spare_sites) <= _FEW_PLOTS

    @cached_property
    def _spare_sites(self) -> Ints:
        instance, plots = self.instance, self.instance.terms.plots
        is_spare = instance.leader_may & (instance.terms.stores == NO_SITE) & ~np.isin(plots, plots[self.opened])
        is_spare[instance.find_sites(instance.plan.forbid, "forbid")] = False
        return np.flatnonzero(is_spare)

    def _shortlist(self) -> list[int]:
        """Those that add most against the run's reply, and the best of the reply's own, which they would block."""
        search, sites = self._rival.search, self._spare_sites
        if self.are_all_spare_plots_valued:
            return sites.tolist()
        assert isinstance(search, Search)
        reply, plots = self.instance.find_reply(self.row["follower_sites"]), self.instance.terms.plots
        game = search.rule.with_open(search.game, self._placement(self.opened), reply)
        promises = search.rule.single_gains(game, reply[:0])[1].astype(np.float64)
        if search.leader.objective is not None:
            promises = promises * search.leader.objective.scale - search.leader.objective.charges[:-1]
        ranked = sites[np.argsort(-promises[sites], kind="stable")]
        blocking = ranked[np.isin(plots[ranked], plots[reply])]
        return list(dict.fromkeys([*ranked[:_SHORTLIST].tolist(), *blocking[: _SHORTLIST // 2].tolist()]))

    @cached_property
    def other_rivals(self) -> list[OtherRival]:
        """The plan and doing nothing against a smaller rival, a larger one, and one of the other kind."""
        rivals = []
        for r, options in self._other_settings():
            try:
                rivals.append((r, _Rival(self.instance.with_options(options), self.row, r)))
            except InputError:  # it has no room for so many stores
                continue
        placements = self._placement(self.opened), self.instance.movable_stores
        tasks = [partial(rival.answer, placement) for _, rival in rivals for placement in placements]
        verdicts, weigh = iter(_in_turn(tasks, _OTHER_RIVAL_SECONDS)), self.instance.weight_of
        return [
            OtherRival(
                r=r,
                budget=rival.instance.plan.follower_budget,
                kind=rival.instance.market.rival,
                kept=weigh(planned.value),
                doing_nothing=weigh(idle.value),
                certified=bool(planned.certified and idle.certified),
            )
            for (r, rival), planned, idle in zip(rivals, verdicts, verdicts, strict=False)
        ]

    def _other_settings(self) -> list[tuple[int | None, dict[str, Any]]]:
        r, budget, market = self.row["r"], self.instance.plan.follower_budget, self.instance.market
        settings: list[tuple[int | None, dict[str, Any]]] = [] if r == 0 else [(0, {})]
        if r is not None:
            step = max(round(r / 3), 1)
            settings += [(count, {}) for count in sorted({r - step, r + step, max(2 * r, 2)}) if count > 0]
        if budget and r != 0:
            settings += [(r, {"follower_budget": factor * budget}) for factor in _BUDGET_FACTORS]
        if r != 0 and not self.instance.is_zero_sum and not market.sites_on_edges:
            settings.append((r, {"rival": "own-gain" if market.rival == "worst-case" else "worst-case"}))
        return settings
