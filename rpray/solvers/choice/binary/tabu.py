"""The follower's heuristic under constraints: a tabu search, which adds a site if one fits, and otherwise swaps.

A small price on cost makes it save money, for a later site to spend.
"""

from rpray.kernels.arrays import copy_into
from rpray.kernels.jit import inline, inner, signed
from rpray.kernels.quota import WORK, spent
from rpray.kernels.streams import below, uniform
from rpray.problem.arrays import Floats, Ints, Ranks, Words
from rpray.solvers.choice.binary.game import BinaryGame, is_barred
from rpray.solvers.choice.binary.swaps import SwapTable, retarget
from rpray.solvers.model.feasible import budget_share
from rpray.solvers.model.interchange import NO_SWAP, Limits, best_legal_swap

STEPS_AN_ANT = 10
MAX_SWAPS_A_STEP = 200_000  # where there are more, a step tries only some positions
_MAX_PRICE = 0.8  # of the whole budget, as a fraction of what the reply's sites take alone. Each ant draws its own
_MAX_ENTRY_TENURE, _MAX_EXIT_TENURE = 12, 3  # steps for which a site that has moved stays out, or in
_TABU = 2**56  # as a fee: beyond every gain


@inline
def _set_fees(game: BinaryGame, limits: Limits, reply: Ints, frees_at: Ints, step: int, price: float) -> None:
    constraints = limits.constraints
    for site in range(len(limits.entry_fees)):
        is_shut_out = (frees_at[site] > step) | is_barred(game, site)
        limits.entry_fees[site] = int(price * budget_share(constraints, site)) + _TABU * is_shut_out
    for position in range(len(reply)):
        site = reply[position]
        limits.exit_fees[position] = _TABU * (site >= 0 and frees_at[site] > step) - int(
            price * budget_share(constraints, site)
        )


@inner
def search_with_tabus(
    game: BinaryGame,
    table: SwapTable,
    limits: Limits,
    reach: Ranks,
    best_reply: Ints,
    reply: Ints,
    frees_at: Ints,
    cutoff: int,
    num_ants: int,
    stream: Words,
    quota: Floats,
) -> int:
    """From `best_reply`, which it replaces by any better one. Returns the leader's value. The next two are scratch."""
    copy_into(reply, best_reply)
    frees_at[:] = 0
    best, price = retarget(game, table, reach, reply, quota), 0.0
    tried_share = MAX_SWAPS_A_STEP / (len(reply) * game.num_sites)
    for step in range(num_ants * STEPS_AN_ANT):
        if best <= cutoff or spent(quota):
            break
        if step % STEPS_AN_ANT == 0:
            price = 0.0
            for position in range(len(reply)):
                price += table.sums.losses[position]
            price *= _MAX_PRICE * uniform(stream)
        _set_fees(game, limits, reply, frees_at, step, price)
        for position in range(len(reply)):
            table.sums.unsettled[position] = tried_share >= 1 or uniform(stream) < tried_share
        _, position, site = best_legal_swap(table.sums, limits, reply, signed(-_TABU // 2), quota)
        quota[WORK] += game.num_sites
        if position == NO_SWAP:
            continue
        if reply[position] >= 0:
            frees_at[reply[position]] = step + 2 + below(stream, _MAX_ENTRY_TENURE)
        frees_at[site], reply[position] = step + 1 + below(stream, _MAX_EXIT_TENURE + 1), site
        value = retarget(game, table, reach, reply, quota)
        if value < best:
            best = value
            copy_into(best_reply, reply)
    limits.entry_fees[:] = 0
    limits.exit_fees[:] = 0
    return best
