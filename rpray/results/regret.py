"""Regret: how much less a plan gets in a scenario than the best plan there (Savage's criterion)."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

Run = Mapping[str, Any]


def worth_of(run: Run) -> float:
    """What the leader maximises."""
    return run["leader_value"] if run["leader_profit"] is None else run["leader_profit"]


class Regrets:
    """Of one problem. A plan is known by the scenario for which it was best."""

    def __init__(self, record: Mapping[str, Any], runs: Mapping[str, Run]) -> None:
        """`record` is from the manifest, and `runs` go by their ids."""
        self.name, self.market = record["name"], record["market"]
        self.runs = {
            plan: {scenario: runs[run_id] for scenario, run_id in own.items()}
            for plan, own in record["valuations"].items()
        }
        self.bests = {scenario: self.runs[scenario][scenario] for scenario in self.runs}

    def is_feasible(self, plan: str, scenario: str) -> bool:
        """A scenario may allow fewer sites or less money than the plan needs."""
        run, most = self.runs[plan][scenario], self.bests[scenario]["p"]
        return not run["broken_constraints"] and (most is None or len(run["leader_sites"]) <= most)

    @cached_property
    def best_worths(self) -> dict[str, float]:
        """A search may have missed what another scenario's has found."""
        return {
            scenario: max(
                worth_of(own[scenario]) for plan, own in self.runs.items() if self.is_feasible(plan, scenario)
            )
            for scenario in self.bests
        }

    def regret(self, plan: str, scenario: str) -> float:
        return self.best_worths[scenario] - worth_of(self.runs[plan][scenario])

    def greatest_regret(self, plan: str) -> float:
        return max(self.regret(plan, scenario) for scenario in self.bests)

    @cached_property
    def distinct_plans(self) -> dict[str, list[str]]:
        """Each under the first scenario for which it is best, with all of those."""
        scenarios: dict[Any, list[str]] = {}
        for scenario, run in self.bests.items():
            scenarios.setdefault((frozenset(run["leader_sites"]), frozenset(run["leader_closed"])), []).append(scenario)
        return {names[0]: names for names in scenarios.values()}

    @cached_property
    def safest(self) -> str:
        """The plan whose greatest regret is least, among those that the most scenarios allow."""

        def key(plan: str) -> tuple[int, float]:
            return sum(not self.is_feasible(plan, scenario) for scenario in self.bests), self.greatest_regret(plan)

        return min(self.distinct_plans, key=key)

    def choices(self, column: str) -> Counter[str]:
        """For each site in that column, in how many scenarios' best plans it is."""
        return Counter(site for run in self.bests.values() for site in run[column])

    def rows(self) -> Iterator[dict[str, Any]]:
        """In the schema REGRET."""
        for plan, own in self.runs.items():
            for scenario, run in own.items():
                figures = {"regret": self.regret(plan, scenario), "is_feasible": self.is_feasible(plan, scenario)}
                yield {**run, "plan": plan, "scenario": scenario, "problem": self.name, **figures}
