"""Divides a sparse market under the rule nearest into regions, whose bounds add up to one on all placements.

Sites that share no client are tied by p and r alone. The follower is given a fixed number of sites in each region,
which can only help the leader. The leader's count is dropped by Lagrangian relaxation: it pays a price for each site.
docs/proofs.md has the argument.

In a region's game the price is paid in slack sites. Each has a client of its own, whose weight is the price, and a
placement is filled up with them. So the tree and its kernels take a region as they take any game.
"""

import math
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Ints, spans
from rpray.problem.feasible import FeasibleSet
from rpray.problem.listed import Listed
from rpray.problem.ranks import rank_sites
from rpray.problem.tiling import FAR, Tiling
from rpray.solvers.choice.binary.game import BinaryGame, game_of_ranking, leader_value, winning_depths
from rpray.solvers.model.game import Solution
from rpray.solvers.model.tiles import components_of

# Of both sides' new sites, in a region. More make its tree larger, and fewer leave its follower less choice.
_SITES_A_REGION = 20
_IDLE = -1  # the region of the components in which neither side is expected to open a site


class Region(NamedTuple):
    game: BinaryGame
    leader: FeasibleSet
    sites: Ints  # the market's own numbers for its first sites. The slack sites follow
    known: Solution  # its part of the solution by which the market was divided


class Division(NamedTuple):
    """No placement keeps more than the constant and the optima of all regions together."""

    regions: list[Region]
    constant: int


class _Contested(NamedTuple):
    """The clients whom a new site can win or lose. Those to whom the new sites are in the same order count as one."""

    ranks: Listed  # of the new sites that can do so
    weights: Ints
    is_held: Flags  # by the leader's open sites


def divide(game: BinaryGame, leader: FeasibleSet, best: Solution, price: int) -> Division | None:
    """The follower is held to the legal reply's count in each region. None if that would have all sites in one."""
    is_new, is_held = leader.allowed | game.follower.allowed, game.leader_start <= game.follower_start
    contested = _find_contested(game, is_new, is_held)
    region_of = _assign_regions(contested, best)
    labels = np.unique(region_of[is_new])
    if np.count_nonzero(labels != _IDLE) < 2:
        return None
    regions = [
        _new_region(game, leader, best, price, contested, np.flatnonzero(is_new & (region_of == label)))
        for label in labels
    ]
    uncontested = int(game.weights[is_held].sum() - contested.weights[contested.is_held].sum())
    return Division(regions, uncontested + price * (leader.max_size - sum(own.leader.max_size for own in regions)))


def _find_contested(game: BinaryGame, is_new: Flags, is_held: Flags) -> _Contested:
    pairs = game.pairs
    depths = np.where(is_held, game.leader_start, winning_depths(game)).astype(np.int64)
    clients = np.repeat(np.arange(len(depths)), depths)
    sites = pairs.order[spans(pairs.list_starts[:-1], depths)].astype(np.int64)
    sites, clients = sites[is_new[sites]], clients[is_new[sites]]
    ranks = Listed.of((game.num_sites, len(depths)), sites, clients, 1.0 * pairs.at(game.ranks, sites, clients))

    contested = np.flatnonzero(np.diff(ranks.starts))
    first_with: dict[tuple[bool, bytes, bytes], int] = {}
    weights = np.zeros(len(depths), np.int64)
    for client in contested.tolist():
        own = slice(ranks.starts[client], ranks.starts[client + 1])
        first = first_with.setdefault(
            (is_held[client], ranks.sites[own].tobytes(), ranks.values[own].tobytes()), client
        )
        weights[first] += game.weights[client]
    merged = np.flatnonzero(weights)
    return _Contested(ranks.between(np.arange(game.num_sites), merged), weights[merged], is_held[merged])


def _assign_regions(contested: _Contested, best: Solution) -> Ints:
    """For each site. Connected components go, the busiest first, to the region that has the fewest new sites so far.

    The follower's best unused components are dealt out too, so that it has somewhere to go when it is blocked.
    """
    ranks = contested.ranks
    component_of = components_of(ranks.sites, ranks.clients, ranks.num_sites)
    opened = np.append(best.placement, best.reply)
    loads = np.bincount(component_of[opened], minlength=ranks.num_sites)
    takes = np.bincount(ranks.sites, (contested.weights * contested.is_held)[ranks.clients], ranks.num_sites)
    best_takes = np.zeros(ranks.num_sites)
    np.maximum.at(best_takes, component_of, takes)

    num_spare = min(len(best.reply), int(np.count_nonzero(best_takes[loads == 0])))
    region_of, totals = np.full(ranks.num_sites, _IDLE), np.zeros(math.ceil(len(opened) / _SITES_A_REGION))
    for component in np.lexsort((-best_takes, -loads))[: np.count_nonzero(loads) + num_spare]:
        region_of[component] = lightest = totals.argmin()
        totals[lightest] += max(loads[component], 1)
    return region_of[component_of]


def _new_region(
    game: BinaryGame, leader: FeasibleSet, best: Solution, price: int, contested: _Contested, sites: Ints
) -> Region:
    """Its sites are these, then the slack sites, and last one that stands for the leader's open ones."""
    ranks = contested.ranks
    clients = np.unique(ranks.clients[np.isin(ranks.sites, sites)]).astype(np.int64)
    own, held = ranks.between(sites, clients), np.flatnonzero(contested.is_held[clients])
    size = max(min(leader.max_size, int(leader.allowed[sites].sum())), 1)
    slack_sites, store = len(sites) + np.arange(size), len(sites) + size
    num_clients = max(len(clients) + size, game.pairs.width + 1)  # a single block would need a tile for every site
    listed = Listed.of(
        (store + 1, num_clients),
        sites=np.concatenate([own.sites, slack_sites, np.full(len(held), store)]),
        clients=np.concatenate([own.clients, len(clients) + np.arange(size), held]),
        values=np.concatenate([own.values, np.zeros(size), np.full(len(held), FAR)]),
    )
    weights = np.zeros(num_clients, np.int64)
    weights[: len(clients) + size] = np.append(contested.weights[clients], np.full(size, price))

    placement, reply = (np.flatnonzero(np.isin(sites, opened)) for opened in (best.placement, best.reply))
    placement = np.append(placement, slack_sites)[:size]
    region_game = game_of_ranking(
        rank_sites(Tiling(listed, np.arange(num_clients), game.pairs.width, listed), weights),
        leader_stores=np.array([store]),
        rival_stores=reply[:0],
        follower=FeasibleSet.of_count(np.pad(game.follower.allowed[sites], (0, size + 1)), len(reply)),
        shared=True,  # so that the follower never runs out of sites. A shared one takes nothing
    )
    return Region(
        region_game,
        leader=FeasibleSet.of_count(np.append(leader.allowed[sites], np.arange(size + 1) < size), size),
        sites=sites,
        known=Solution(placement, reply, leader_value(region_game, placement, reply)),
    )
