"""Both sides' feasible sets, where a plan's options or formats make them more than a count."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from rpray.problem.arrays import Flags, Ints
from rpray.problem.errors import InputError
from rpray.problem.feasible import NO_SITE, Blocking, Constraints, FeasibleSet, Lines, Objective
from rpray.problem.plans.constraints import (
    Constraint,
    excluding,
    follower_budget,
    incidence,
    leader_constraints,
    one_store_a_plot,
)
from rpray.problem.plans.feasibility import clash_of, find_member, least_usage, stacked
from rpray.problem.plans.money import exact
from rpray.problem.plans.plan import placement_of

if TYPE_CHECKING:
    from rpray.problem.data import ProblemData


def leader_set(instance: "ProblemData", p: int | None) -> FeasibleSet:
    constraints, plan = leader_constraints(instance, p), instance.plan
    if plan.closed is not None:  # a given plan is valued whatever it breaks
        size = (p or 0) + len(instance.movable_stores)
        return _set_of(instance, instance.leader_choices, [], (0, size), instance.movable_stores, 1, None)
    member = find_member(constraints, instance.leader_choices, _least_change(instance))
    if member is None:
        raise InputError(f"{instance.name}: {clash_of(constraints, instance.leader_choices, _least_change(instance))}")
    return _leader_set(instance, p, constraints, member)


def next_best_set(instance: "ProblemData", p: int | None, found: Sequence[Ints]) -> FeasibleSet | None:
    """The placements that differ from all these in more than formats. None if there is none."""
    constraints = leader_constraints(instance, p) + [excluding(instance, placement) for placement in found]
    member = find_member(constraints, instance.leader_choices, _least_change(instance))
    return None if member is None else _leader_set(instance, p, constraints, member)


def _least_change(instance: "ProblemData") -> Ints:
    return placement_of(instance, instance.find_sites(instance.plan.require, "require"), np.empty(0, np.int64))


def _leader_set(instance: "ProblemData", p: int | None, constraints: list[Constraint], member: Ints) -> FeasibleSet:
    plan, num_stores = instance.plan, len(instance.movable_stores)
    allowed = instance.leader_choices & _may_fit(stacked(constraints, instance.num_sites))
    budget = constraints[0] if plan.budget is not None else None
    is_new = allowed & instance.vacant
    most_new = min(_most_sites(instance, is_new, plan.budget, plan.close or 0), _or_any(p))
    if plan.counts_are_limits or p is None:
        sizes = max(num_stores - (plan.close or 0), 0), num_stores + most_new
        usual_size = _usual_number(instance, is_new, plan.budget, most_new)
    else:
        most_converted = min(most_new, len(np.setdiff1d(instance.terms.stores[is_new], [NO_SITE])))
        most = num_stores - (plan.close or 0) + most_new
        sizes, usual_size = (most - most_converted, most), most_new
    feasible = _set_of(
        instance, allowed, constraints, sizes, member, usual_size + min(plan.close or 0, num_stores), budget
    )
    return feasible._replace(objective=instance.accounts.objective(allowed, feasible.max_size))


def follower_set(instance: "ProblemData", r: int | None) -> FeasibleSet:
    """Without a budget it opens r sites, or as many as the placement leaves it. See `replies_to`."""
    allowed = instance.follower_may & (instance.plan.may_close | (instance.terms.stores == NO_SITE))
    money, budget = instance.plan.follower_budget, None
    if money is None:
        allowed &= ~_is_dominated(instance, allowed)
    else:
        allowed &= _may_fit(follower_budget(instance, allowed))
        budget = follower_budget(instance, allowed)
    constraints = [one_store_a_plot(instance, allowed), *([] if budget is None else [budget])]
    most = min(_most_sites(instance, allowed, money), _or_any(r))
    sizes = most if budget is None else 0, most
    usual_size = most if budget is None else _usual_number(instance, allowed, money, most)
    return _set_of(instance, allowed, constraints, sizes, np.empty(0, np.int64), usual_size, budget)


def _is_dominated(instance: "ProblemData", allowed: Flags) -> Flags:
    """Where money is no object, only the most attractive of a plot's formats at one spot counts, or the cheapest."""
    terms, sites, zeros = instance.terms, np.flatnonzero(allowed), np.zeros(instance.num_sites)
    strengths = instance.log_strengths
    sizes = strengths if instance.market.is_proportional and strengths is not None else zeros
    spots = np.where(instance.lies_on_its_plot, terms.plots, np.arange(instance.num_sites))
    best_first = sites[np.lexsort(((zeros if terms.costs is None else terms.costs)[sites], -sizes[sites]))]
    is_dominated = allowed.copy()
    is_dominated[best_first[np.unique(spots[best_first], return_index=True)[1]]] = False
    return is_dominated


def blocked_sites(instance: "ProblemData") -> Blocking:
    """A site blocks all of its plot, itself included, or else none."""
    terms, num_sites = instance.terms, instance.num_sites
    sites = np.arange(num_sites)
    if instance.market.shared_sites:
        sites = np.flatnonzero(np.isin(terms.plots, terms.plots[instance.follower_may & (terms.stores != NO_SITE)]))
    on_plots = incidence(sites, terms.plots[sites], (num_sites, num_sites))
    return Blocking.of(_lines_of(sparse.csr_array(on_plots @ on_plots.T)))


def _or_any(count: int | None) -> int:
    return 2**62 if count is None else count


def _may_fit(constraint: Constraint) -> Flags:
    """False for a site that breaks some row whatever else the placement holds."""
    entries = constraint.matrix.tocoo()
    is_too_much = entries.data > (constraint.capacities - least_usage(constraint))[entries.row]
    return np.bincount(entries.col[is_too_much], minlength=entries.shape[1]) == 0


def _most_sites(instance: "ProblemData", allowed: Flags, budget: float | None, num_closed: int = 0) -> int:
    """One on each plot, from the cheapest on, with all that so many closings can bring in."""
    plots = instance.terms.plots[allowed].tolist()
    if budget is None:
        return len(set(plots))
    costs, cheapest = instance.accounts.costs, dict[int, Fraction]()
    for site, plot in zip(np.flatnonzero(allowed).tolist(), plots, strict=True):
        cheapest[plot] = min(cheapest.get(plot, costs[site]), costs[site])
    proceeds = sorted((max(costs[store], Fraction(0)) for store in instance.movable_stores.tolist()), reverse=True)
    room = exact(budget) + sum(proceeds[:num_closed])
    return sum(spent <= room for spent in accumulate(sorted(cheapest.values())))


def _usual_number(instance: "ProblemData", allowed: Flags, budget: float | None, most: int) -> int:
    """A guess. What a margin pays for cannot be told before a search."""
    costs = instance.terms.costs
    if budget is None or costs is None or not allowed.any():
        return min(math.ceil(math.sqrt(allowed.sum())), most)
    usual_cost = float(np.median(costs[allowed]))
    return most if budget >= most * usual_cost else math.ceil(budget / usual_cost)


def _lines_of(matrix: sparse.csr_array | sparse.csc_array) -> Lines:
    matrix.sort_indices()
    return Lines(*(np.array(array, np.int64) for array in (matrix.indptr, matrix.indices, matrix.data)))


def _set_of(
    instance: "ProblemData",
    allowed: Flags,
    constraints: list[Constraint],
    sizes: tuple[int, int],
    member: Ints,
    usual_size: int,
    budget: Constraint | None,
) -> FeasibleSet:
    """Without the rows that no set of these sites can break."""
    whole = stacked(constraints, instance.num_sites)
    matrix = whole.matrix.copy()
    matrix.data *= allowed[matrix.indices]
    matrix.eliminate_zeros()
    may_break = np.flatnonzero(matrix.maximum(0).sum(axis=1) > whole.capacities)
    own = Constraints.of(
        rows=_lines_of(matrix[may_break]),
        columns=_lines_of(matrix[may_break].tocsc()),
        capacities=whole.capacities[may_break],
        member=member,
        usual_size=max(int(usual_size), 1),
        stores=instance.movable_stores,
        shares=np.zeros(len(allowed)) if budget is None else budget.matrix.toarray()[0] / max(budget.capacities[0], 1),
    )
    return FeasibleSet(allowed.copy(), int(sizes[0]), int(sizes[1]), own, Objective.of_demand(instance.num_sites))
