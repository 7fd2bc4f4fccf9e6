"""A plan's columns in a run's row, and those in words."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from rpray.problem.data import ProblemData
from rpray.problem.feasible import FeasibleSet
from rpray.problem.plans.options import LIMITS
from rpray.problem.plans.plan import StorePlan
from rpray.problem.units import SHARE_TOLERANCE
from rpray.results.schema import PLAN_COLUMNS
from rpray.results.text import amount, amount_within, printable, qualifier, some_of

if TYPE_CHECKING:
    from rpray.solvers.search.incumbent import Improvement
    from rpray.solvers.search.state import Outcome

Row = Mapping[str, Any]

_MAX_NAMED = 6


def profit_of(instance: ProblemData, step: "Improvement", demand: int) -> float | None:
    if instance.plan.margin is None:
        return None
    return float(instance.accounts.profit(StorePlan.of(instance, step.placement), demand))


def _figures_of(instance: ProblemData, step: "Improvement") -> dict[str, Any]:
    plan, has_costs = StorePlan.of(instance, step.placement), instance.terms.costs is not None
    return {
        "leader_sites": instance.name_sites(plan.opened),
        "leader_closed": instance.name_sites(plan.closed),
        "follower_sites": instance.name_sites(step.verdict.reply),
        "leader_value": instance.weight_of(step.verdict.value),
        "leader_cost": float(instance.accounts.net_cost(plan)) if has_costs else None,
        "leader_profit": profit_of(instance, step, step.verdict.value),
        "certified": bool(step.verdict.certified),
    }


def plan_columns(instance: ProblemData, leader: FeasibleSet, outcome: "Outcome") -> dict[str, Any]:
    best, options, has_margin = outcome.history[-1], instance.plan.in_use(), instance.plan.margin is not None
    plan, no_change = StorePlan.of(instance, best.placement), StorePlan.of(instance, instance.movable_stores)
    has_bound, has_costs = has_margin and outcome.upper_bound is not None, instance.terms.costs is not None
    return {
        **{name: options.get(name) for name in PLAN_COLUMNS},
        **_figures_of(instance, best),
        "leader_converted": instance.name_sites(plan.converted),
        "follower_cost": float(instance.accounts.cost_of(best.verdict.reply)) if has_costs else None,
        "profit_guarantee": profit_of(instance, best, best.verdict.guarantee),
        "profit_bound": instance.worth_of(outcome.upper_bound or 0, leader) if has_bound else None,
        "profit_doing_nothing": float(instance.accounts.profit(no_change, outcome.doing_nothing.value))
        if has_margin
        else None,
        "payback_years": _payback_years(instance, plan, no_change, outcome) if has_margin else None,
        "broken_constraints": _broken_constraints(instance, best),
        "alternatives": [_figures_of(instance, step) for step in outcome.alternatives],
        "alternatives_proved": outcome.are_alternatives_proved if instance.plan.alternatives else None,
    }


def _payback_years(instance: ProblemData, plan: StorePlan, no_change: StorePlan, outcome: "Outcome") -> float | None:
    """None unless the plan earns more each year than doing nothing would."""
    accounts = instance.accounts
    gain = accounts.earnings(plan, outcome.history[-1].verdict.value)
    gain -= accounts.earnings(no_change, outcome.doing_nothing.value)
    return float(max(accounts.net_cost(plan), Fraction(0)) / gain) if gain > 0 else None


def _broken_constraints(instance: ProblemData, best: "Improvement") -> list[str]:
    if instance.plan.closed is None:  # a search's plan has been checked to meet them
        return []
    from rpray.problem.plans.constraints import broken_constraints  # late, since it imports SciPy

    return broken_constraints(instance, best.placement)


# In words.


def counts_in_words(row: Row) -> str:
    """Of p and r, and any budgets and closings. A count that is a limit says so."""
    is_money = row.get("budget") is not None or row.get("margin") is not None
    is_limit = {"p": is_money and row.get("solver") != "evaluate", "r": row.get("follower_budget") is not None}
    counts = [f"{name} {'≤' if is_limit[name] else '='} {row[name]}" for name in is_limit if row[name] is not None]
    return ", ".join(counts + _limits_in_words(row))


def with_limits(name: str, row: Row) -> str:
    """An instance's name, and the budgets and closings that tell it from others of a sweep."""
    return ", ".join([name, *_limits_in_words(row)])


def _limits_in_words(row: Row) -> list[str]:
    return [f"{name.replace('_', ' ')} {amount(row[name])}" for name in LIMITS if row.get(name) is not None]


def options_in_words(row: Row) -> list[str]:
    """The plan's other options."""
    given = {name: row[name] for name in PLAN_COLUMNS if name not in LIMITS and row[name] is not None}
    return [
        f"{name.replace('_', ' ')} {printable(some_of(own, _MAX_NAMED)) if isinstance(own, list) else amount(own)}"
        for name, own in given.items()
    ]


def profit_tolerance(row: Row) -> float:
    is_exact = row["choice"] == "nearest"
    return 0.0 if is_exact else SHARE_TOLERANCE * row["total_weight"] * row["margin"] * (row["years"] or 1)


def profit_text(profit: float, row: Row) -> str:
    return amount_within(profit, profit_tolerance(row))


def changes_in_words(row: Row) -> list[str]:
    """What is converted and closed, and what it all costs."""
    lines = [
        f"{verb} {printable(some_of(row[column], 2 * _MAX_NAMED))}."
        for verb, column in (("Converted:", "leader_converted"), ("Closed:", "leader_closed"))
        if row[column]
    ]
    if row["leader_cost"] is not None:
        of_budget = "" if row["budget"] is None else f", of a budget of {amount(row['budget'])}"
        net = "net cost" if row["leader_closed"] else "cost"
        lines.append(f"The plan's {net} is {amount(row['leader_cost'])}{of_budget}.")
    if row["broken_constraints"]:
        lines.append(f"This plan breaks: {printable('; '.join(row['broken_constraints']))}.")
    return lines


def money_in_brief(row: Row) -> str:
    """For a map."""
    parts = [] if row["leader_cost"] is None else [f"net cost {amount(row['leader_cost'])}"]
    if row["leader_profit"] is not None:
        parts.append(f"profit {qualifier(row)}{profit_text(row['leader_profit'], row)}")
    if row["payback_years"]:
        parts.append(f"pays back in {_years(row['payback_years'])}")
    return ", ".join(parts)


def _years(years: float) -> str:
    return f"{years:,.{1 if years >= 1 else 2}f} years"


def profit_in_words(row: Row) -> list[str]:
    if row["leader_profit"] is None:
        return []
    years = row["years"] or 1
    own, idle = (
        qualifier(row, certified) + profit_text(row[column], row)
        for column, certified in (("leader_profit", "certified"), ("profit_doing_nothing", "doing_nothing_certified"))
    )
    lines = [f"Profit in {amount(years)} year{'' if years == 1 else 's'}: {own}. Doing nothing would earn {idle}."]
    if row["leader_sites"] or row["leader_closed"]:
        is_proved = row["certified"] and row["doing_nothing_certified"]
        lines.append(_payback_in_words(row) + ("." if is_proved else ", against the replies that were found."))
    return lines


def _payback_in_words(row: Row) -> str:
    years, cost = row["payback_years"], row["leader_cost"] or 0
    if years is None:
        ending = "so it never pays back" if cost > 0 else "but it has no net cost"
        return f"Each year the plan earns no more than doing nothing, {ending}"
    if not years:
        return "The plan has no net cost to pay back, and earns more each year than doing nothing"
    return f"Beside doing nothing, the plan pays back in {_years(years)}"
