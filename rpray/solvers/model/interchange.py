"""Fast interchange: a table that values every swap of a reply at once, as in local searches for the p-median problem.

The method is that of Whitaker (1983), with the table of Resende and Werneck (2007).

Each client yields the follower some amount, by the reply's best site for it. A swap changes that only if it brings a
better site, or takes the best one away, and then the second best or the new one steps in. So the gain of every swap is
a sum of three terms, and a client adds to them only under the sites that are better than its second best.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rpray.kernels.arrays import holds
from rpray.kernels.jit import indices, inline, inner, signed, stay_out_of_line
from rpray.kernels.quota import WORK
from rpray.problem.arrays import Flags, Floats, Ints, Ranks
from rpray.problem.feasible import NO_SITE, Constraints, FeasibleSet
from rpray.solvers.model.feasible import NO_POSITION, fits, measure_slack, use

NO_SWAP = -1  # as a position
# For a table in 32 bits: the bits of all yields together, and where a barred site's addition starts. No swap makes
# that good.
NARROW_BITS = 30
NEVER_CHOSEN = -3 * 2 ** (NARROW_BITS - 1)


class Interchange(NamedTuple):
    """Swapping position k for a site gains gains[r, site] + gains[k, site] - losses[k]."""

    # (r + 1, sites). Row r: what the site would add to the whole reply. Row k: how much of that loss it would make good
    gains: NDArray[Any]
    losses: NDArray[Any]  # (r + 1,): what closing the position's site would lose
    unsettled: Flags  # (r,): cleared where no swap gains. Set it again when something near the position changes


def new_interchange(r: int, num_sites: int, dtype: DTypeLike) -> Interchange:
    return Interchange(np.zeros((r + 1, num_sites), dtype), np.zeros(r + 1, dtype), np.ones(r, np.bool_))


@inline
def clear(table: Interchange) -> None:
    for position in range(len(table.losses)):
        table.losses[position] = 0
        for site in range(table.gains.shape[1]):
            table.gains[position, site] = 0


@inline
def unsettle_all(table: Interchange) -> None:
    for position in range(len(table.unsettled)):
        table.unsettled[position] = True


@inline
def enter_client(
    table: Interchange,
    owner: int,
    order: Ranks,
    yields: NDArray[Any],
    best: tuple[int, Any],
    second: tuple[int, Any],
    sign: int,
) -> None:
    """Add a client's part to the table, or with a sign of -1 take it out.

    Its best site is at position `owner`. `yields` go by place in its `order`. `best` and `second` each say how many
    sites are better than that one, and what it yields.
    """
    (num_above_best, at_best), (num_above_second, at_second) = best, second
    additions, refunds = table.gains[len(table.unsettled)], table.gains[owner]
    loss = sign * (at_best - at_second)
    table.losses[owner] += loss
    for place in indices(0, num_above_best):
        additions[order[place]] += sign * (yields[place] - at_best)
        refunds[order[place]] += loss
    for place in indices(num_above_best, num_above_second):
        refunds[order[place]] += sign * (yields[place] - at_second)


@inline
def best_swap(table: Interchange, least_gain: Any, quota: Floats) -> tuple[Any, int, int]:
    """(gain, position, site) of the best swap at an unsettled position. Without one above `least_gain`, NO_SWAP."""
    additions = table.gains[len(table.unsettled)]
    narrow = additions.dtype.type  # Numba would widen a sum, and a vector then holds fewer
    best_gain, best_sum, best_position = least_gain, narrow(0), NO_SWAP
    for position in range(len(table.unsettled)):
        if table.unsettled[position]:
            refunds = table.gains[position]
            most = narrow(additions[0] + refunds[0])
            for site in range(len(additions)):
                most = max(most, narrow(additions[site] + refunds[site]))
            gain = most - table.losses[position]
            table.unsettled[position] = gain > least_gain
            if gain > best_gain:
                best_gain, best_sum, best_position = gain, most, position
            quota[WORK] += len(additions) / 3
    site = 0
    while best_position != NO_SWAP and additions[site] + table.gains[best_position, site] < best_sum:
        site += 1
    return best_gain, best_position, site


# Swaps under constraints. A position that holds NO_SITE loses nothing, so a swap there adds a site.


class Limits(NamedTuple):
    """Fees come off the gain of a swap. They are zero except in a tabu search."""

    constraints: Constraints
    slack: Ints  # scratch
    entry_fees: NDArray[Any]  # (sites,)
    exit_fees: NDArray[Any]  # (r,)


def new_limits(follower: FeasibleSet, r: int, dtype: DTypeLike) -> Limits | None:
    if follower.constraints is None:
        return None
    slack = follower.constraints.capacities.copy()
    return Limits(follower.constraints, slack, np.zeros(len(follower.allowed), dtype), np.zeros(r, dtype))


@inline
def best_legal_swap(
    table: Interchange, limits: Limits | None, reply: Ints, least_gain: Any, quota: Floats
) -> tuple[Any, int, int]:
    """As `best_swap`, among those that keep the reply within any constraints."""
    if limits is None:
        return best_swap(table, least_gain, quota)
    return _best_fitting_swap(table, limits, reply, least_gain, quota)


@inner
def _best_fitting_swap(
    table: Interchange, limits: Limits, reply: Ints, least_gain: Any, quota: Floats
) -> tuple[Any, int, int]:
    stay_out_of_line()
    constraints, slack, additions = limits.constraints, limits.slack, table.gains[len(reply)]
    best_gain, best_position, best_site, has_tried_adding = least_gain, NO_SWAP, 0, False
    measure_slack(constraints, slack, reply, signed(NO_POSITION))
    for position in range(len(reply)):
        is_empty = reply[position] == NO_SITE
        if has_tried_adding if is_empty else not table.unsettled[position]:
            continue
        has_tried_adding |= is_empty
        use(constraints, slack, reply[position], signed(-1))
        refunds, loss = table.gains[position], table.losses[position] + limits.exit_fees[position]
        for site in indices(0, len(additions)):
            gain = additions[site] + refunds[site] - limits.entry_fees[site] - loss
            if gain > best_gain and fits(constraints, slack, signed(site)) and not holds(reply, signed(site)):
                best_gain, best_position, best_site = gain, position, signed(site)
        use(constraints, slack, reply[position], signed(1))
        table.unsettled[position] = best_position != NO_SWAP
        quota[WORK] += len(additions)
    return best_gain, best_position, best_site
