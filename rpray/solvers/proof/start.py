"""What the exact solvers and `evaluate` begin with: a first placement, and a first upper bound."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from rpray.problem.arrays import Ints, Ranks
from rpray.problem.checks import SomeIds
from rpray.problem.errors import InputError
from rpray.problem.instance import Instance
from rpray.solvers.game import Game, kept_weight, leader_value
from rpray.solvers.kernels.jit import kernel
from rpray.solvers.leader.tuning import random_sites
from rpray.solvers.search.settings import Parameters
from rpray.solvers.search.state import Search


class StartParameters(Parameters):
    start: list[Annotated[str, BeforeValidator(str)]] | None = None  # site ids of a placement to begin from

    def check(self, instance: Instance, p: int) -> None:
        if self.start is not None and len(find_placement(instance, self.start, "start")) != p:
            raise InputError(f"start names {len(self.start)} sites, but p is {p}.")


def find_placement(instance: Instance, ids: SomeIds, role: str) -> Ints:
    placement = instance.find_sites(ids, role)
    taken = np.intersect1d(placement, np.concatenate([instance.leader_open, instance.follower_open]))
    if len(taken):
        raise InputError(f"{role}: site {instance.site_ids[taken[0]]!r} is open already, and cannot be chosen again.")
    return placement


def _opening(search: Search, parameters: StartParameters) -> tuple[Ints, Ints]:
    """The user's placement, or else a random one; and a random reply."""
    reply = random_sites(search, (1, search.r), "reply")[0]
    if parameters.start is None:
        return random_sites(search, (1, search.p), "start")[0], reply
    return find_placement(search.instance, parameters.start, "start"), reply


def offer_start(search: Search, parameters: StartParameters) -> None:
    placement, reply = _opening(search, parameters)
    search.incumbent.offer(placement, reply, leader_value(search.game, placement, reply))


def solve_given(search: Search, parameters: StartParameters) -> None:
    """No search: only the follower's best reply to the start."""
    placement, reply = _opening(search, parameters)
    search.incumbent.record(placement, search.final_proof.prove(placement, reply))
    if search.incumbent.best.verdict.certified:
        search.stop_reason = "proved"
    else:
        search.stop_reason = "seconds" if search.stop.seconds else "effort"


def first_bound(game: Game, p: int, reply: Ints) -> int:
    """No placement keeps more from this reply than the p sites that each keep most from it, added up."""
    rival = np.minimum(game.follower_start, game.ranks[reply].min(axis=0))
    safe = game.leader_start <= rival
    keeps = np.empty(len(game.free), np.int64)
    _weigh_keeps(game, np.where(safe, 0, game.weights), rival, keeps)
    bound = int(game.weights[safe].sum()) + sum(np.sort(keeps[game.free])[-p:].tolist())
    return min(bound, int(game.weights.sum()))


@kernel
def _weigh_keeps(game: Game, weights: Ints, rival: Ranks, keeps: Ints) -> None:
    for site in range(len(keeps)):
        keeps[site] = kept_weight(weights, game.ranks[site], rival)
