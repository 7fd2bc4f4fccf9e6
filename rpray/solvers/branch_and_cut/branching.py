"""How a node is split: a ball of sites holds no leader site, or at least one.

A ball is the first few sites in a client's order, or a single site. Either way the two children share out the
parent's placements, so the choice of a ball affects only the size of the tree.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpray.kernels.jit import inline, kernel, unsigned
from rpray.problem.arrays import Floats, Ints
from rpray.solvers.branch_and_cut.simplex import BRANCHING, MAX_CONDITIONS, ONE, LinearProgram, add_row
from rpray.solvers.model.game import AnyGame
from rpray.solvers.model.rule import rule_of
from rpray.solvers.model.tiles import list_of

SINGLE_SITE = -1  # in place of a ball's client
EMPTY, OCCUPIED = range(2)

_LEAST_MASS = 1e-3  # a ball whose mass is nearer than this to 0 or 1 would leave one child much like its parent
_FALL, _MOVED = range(2)
_MAX_CLIENTS = 1024  # with pseudo-costs of their own; more share them, which keeps the table cheap to send
_NUM_SIZE_CLASSES = 16
# Balls share pseudo-costs by size, in this many classes up to m / p sites. Finer classes take longer to learn.
_CLASSES_IN_A_MARKET = 5
# Each ball's pseudo-cost is shrunk towards the mean of all, which counts as this much moved mass.
_PRIOR_MASS, _SITE_PRIOR_MASS = 1.0, 0.3
_RELIABLE_MASS = 2.0  # that must have been moved at a site. Strong branching on it moves 1
_MAX_UNRELIABLE = 8  # that are tried at one node
_WEIGHT_POWER = 0.15  # of a client's weight, as a factor in the scores of its balls


class Decision(NamedTuple):
    client: int  # or SINGLE_SITE
    size: int  # of the client's ball; or the single site
    side: int  # EMPTY or OCCUPIED

    @property
    def needs_a_row(self) -> bool:
        return self.side == OCCUPIED and self.client != SINGLE_SITE and self.size > 1


class GivenSites(NamedTuple):
    """A decision that was made outside the tree, about any sites."""

    sites: Ints
    side: int

    @property
    def needs_a_row(self) -> bool:
        return self.side == OCCUPIED and len(self.sites) != 1


AnyDecision = Decision | GivenSites


class Split(NamedTuple):
    client: int
    size: int
    mass: float  # of the solution within the ball


class _BestBalls(NamedTuple):
    """One for each client. The score is 0 if none of its balls has a fractional mass."""

    scores: Floats
    sizes: Ints
    masses: Floats

    def split(self, client: int) -> Split:
        return Split(client, int(self.sizes[client]), float(self.masses[client]))


def new_pseudo_costs(game: AnyGame) -> Floats:
    """How far the bound has fallen after decisions of each kind and side, and the mass that they moved.

    A kind is a client and a size class of its balls. Where a smooth rule meets a sparse market or constraints,
    it is a site.
    """
    if rule_of(game).is_smooth and (not game.pairs.is_dense or game.follower.constraints is not None):
        return new_site_costs(game.num_sites)
    return np.zeros((min(len(game.weights), _MAX_CLIENTS), _NUM_SIZE_CLASSES, 2, 2))


def new_site_costs(num_sites: int) -> Floats:
    """Pseudo-costs for the first so many sites. Any others are decided last."""
    return np.zeros((num_sites, 2, 2))


def new_brancher(game: AnyGame, usual_size: int, pseudo_costs: Floats) -> "BallBrancher | SiteBrancher":
    """By the pseudo-costs, so that a proof from a checkpoint goes on as it began."""
    if pseudo_costs.ndim > 3:
        return BallBrancher(game, usual_size, pseudo_costs)
    return SiteBrancher(pseudo_costs) if rule_of(game).is_smooth else ReliabilityBrancher(pseudo_costs)


def _note_fall(records: Sequence[Floats], side: int, mass: float, fall: float) -> None:
    for record in records:
        record[side, _FALL] += fall
        record[side, _MOVED] += 1 - mass if side == OCCUPIED else mass


def _fullest_undecided_site(lp: LinearProgram) -> Split | None:
    num_sites = lp.rows.shape[1] - 1
    undecided = np.flatnonzero(lp.lower[:num_sites] < lp.upper[:num_sites])
    if not len(undecided):
        return None
    x = lp.values[undecided]
    site = int(undecided[np.argmax(x + ((x > _LEAST_MASS) & (x < 1 - _LEAST_MASS)))])  # fractional ones first
    return Split(SINGLE_SITE, site, float(lp.values[site]))


class SiteBrancher:
    """Pseudo-cost branching on single sites. It suits cuts that become exact in a site once that is decided."""

    wide_depth = 0  # which means nothing here

    def __init__(self, pseudo_costs: Floats) -> None:
        self.pseudo_costs = pseudo_costs.copy()
        self._totals = pseudo_costs.sum(axis=0) + 1e-9

    def learn(self, decision: AnyDecision, mass: float, fall: float) -> None:
        if isinstance(decision, Decision) and decision.client == SINGLE_SITE and decision.size < len(self.pseudo_costs):
            _note_fall([self.pseudo_costs[decision.size], self._totals], decision.side, mass, fall)

    def choose(self, lp: LinearProgram, decisions: Sequence[AnyDecision]) -> Split | None:
        return next(iter(self.shortlist(lp, decisions, 1)), None) or _fullest_undecided_site(lp)

    def shortlist(self, lp: LinearProgram, decisions: Sequence[AnyDecision], count: int) -> list[Split]:
        """By the product of the two expected falls."""
        x = lp.values[: len(self.pseudo_costs)]
        sites = np.flatnonzero((x > _LEAST_MASS) & (x < 1 - _LEAST_MASS) & (lp.lower[: len(x)] < lp.upper[: len(x)]))
        own, means = self.pseudo_costs[sites], self._totals[:, _FALL] / self._totals[:, _MOVED]
        falls = (own[:, :, _FALL] + _SITE_PRIOR_MASS * means) / (own[:, :, _MOVED] + _SITE_PRIOR_MASS)
        scores = x[sites] * (1 - x[sites]) * falls.prod(axis=1)
        best = sites[np.argsort(-scores, kind="stable")[:count]]
        return [Split(SINGLE_SITE, site, float(x[site])) for site in best.tolist()]


class ReliabilityBrancher(SiteBrancher):
    """Reliability branching (Achterberg, Koch and Martin, 2005): a site's pseudo-costs begin from strong branching.

    That pays where nodes are cheap and many: in the follower's trees, and in a region's under nearest.
    """

    def unreliable(self, lp: LinearProgram, decisions: Sequence[AnyDecision]) -> list[Split]:
        """Promising splits of which too little is known."""
        promising = self.shortlist(lp, decisions, 2 * _MAX_UNRELIABLE)
        splits = [split for split in promising if self.pseudo_costs[split.size, :, _MOVED].sum() < _RELIABLE_MASS]
        return splits[:_MAX_UNRELIABLE]


class BallBrancher:
    """Pseudo-cost branching: chooses a small ball whose children's bounds should fall far, by earlier decisions."""

    def __init__(self, game: AnyGame, usual_size: int, pseudo_costs: Floats) -> None:
        self.game = game
        self.pseudo_costs = pseudo_costs.copy()
        self.wide_depth = 0  # above which only the falls count. That suits the top of a deep tree, and lowering a bound
        self._totals = pseudo_costs.sum(axis=(0, 1)) + 1e-9
        class_width = max(1, round(game.num_sites / usual_size / _CLASSES_IN_A_MARKET))
        self._size_classes = np.minimum(np.arange(game.num_sites + 1) // class_width, _NUM_SIZE_CLASSES - 1)
        self._priorities = (game.weights / max(game.weights.mean(), 1) + 0.01) ** _WEIGHT_POWER
        num_clients = len(game.weights)
        self._best = _BestBalls(np.zeros(num_clients), np.zeros(num_clients, np.int64), np.zeros(num_clients))

    def learn(self, decision: AnyDecision, mass: float, fall: float) -> None:
        """`mass` was in the ball before the decision, and the bound has fallen by `fall` since."""
        if isinstance(decision, GivenSites) or decision.client == SINGLE_SITE:
            return
        own = self.pseudo_costs[decision.client % _MAX_CLIENTS, self._size_classes[decision.size]]
        _note_fall([own, self._totals], decision.side, mass, fall)

    def choose(self, lp: LinearProgram, decisions: Sequence[AnyDecision]) -> Split | None:
        """None if no site is undecided."""
        if _has_room_for_a_ball(decisions):
            self._score(lp, len(decisions))
            client = int(self._best.scores.argmax())
            if self._best.scores[client] > 0:
                return self._best.split(client)
        return _fullest_undecided_site(lp)

    def shortlist(self, lp: LinearProgram, decisions: Sequence[AnyDecision], count: int) -> list[Split]:
        """Up to `count` promising balls, the best first. No two hold the same part of the solution."""
        if not _has_room_for_a_ball(decisions):
            return []
        self._score(lp, len(decisions))
        splits: dict[frozenset[int], Split] = {}
        for client in np.argsort(-self._best.scores, kind="stable").tolist():
            if len(splits) == count or self._best.scores[client] == 0:
                break
            split = self._best.split(client)
            sites = self.game.pairs.list_of(client)[: split.size]
            used_sites = frozenset(sites[lp.values[sites] > _LEAST_MASS].tolist())
            splits.setdefault(used_sites, split)
        return list(splits.values())

    def _score(self, lp: LinearProgram, depth: int) -> None:
        prefers_small, best = depth >= self.wide_depth, self._best
        _score_balls(self.game, lp, self.pseudo_costs, self._totals, self._size_classes, prefers_small, best)
        if prefers_small:
            np.multiply(best.scores, self._priorities, out=best.scores)


def _has_room_for_a_ball(decisions: Sequence[AnyDecision]) -> bool:
    return len(decisions) < MAX_CONDITIONS or sum(decision.needs_a_row for decision in decisions) < MAX_CONDITIONS


@kernel
def _score_balls(
    game: AnyGame,
    lp: LinearProgram,
    pseudo_costs: Floats,
    totals: Floats,
    size_classes: Ints,
    prefers_small: bool,
    best: _BestBalls,
) -> None:
    """By the product of the two expected falls, and with `prefers_small` over the ball's size.

    The falls alone favour wide balls, which say little about where a site is, and so have to be split again further
    down. The empty child's fall then has the power 1.5, which gave the smallest trees.
    """
    mean_if_empty = totals[EMPTY, _FALL] / totals[EMPTY, _MOVED]
    mean_if_occupied = totals[OCCUPIED, _FALL] / totals[OCCUPIED, _MOVED]
    for client in range(len(game.weights)):
        best.scores[client] = 0.0
        mass, order = 0.0, list_of(game.pairs, client)
        for size in range(1, min(len(order) + 1, game.num_sites)):
            site = order[unsigned(size - 1)]
            mass += lp.values[site]
            if mass > 1 - _LEAST_MASS:
                break
            if mass > _LEAST_MASS and lp.upper[site] > 0:
                own = pseudo_costs[client % _MAX_CLIENTS, size_classes[size]]
                if_empty = mass * _fall_per_mass(own[EMPTY], mean_if_empty)
                if_occupied = (1 - mass) * _fall_per_mass(own[OCCUPIED], mean_if_occupied)
                score = if_empty * if_occupied * (math.sqrt(if_empty) / size if prefers_small else 1.0)
                if score > best.scores[client]:
                    best.scores[client] = score
                    best.sizes[client] = size
                    best.masses[client] = mass


@inline
def _fall_per_mass(record: Floats, mean: float) -> float:
    return (record[_FALL] + _PRIOR_MASS * mean) / (record[_MOVED] + _PRIOR_MASS)


def sites_of(game: AnyGame, decision: AnyDecision) -> Ints:
    if isinstance(decision, GivenSites):
        return decision.sites
    if decision.client == SINGLE_SITE:
        return np.array([decision.size])
    return game.pairs.list_of(decision.client)[: decision.size].astype(np.int64)


def impose(game: AnyGame, lp: LinearProgram, decision: AnyDecision, depth: int) -> None:
    """Narrow the LP to the placements that agree with the decision. A ball's derivation is its depth."""
    sites = sites_of(game, decision)
    if decision.needs_a_row:
        row = np.zeros(game.num_sites + 1, np.int32)
        row[sites] = ONE
        row[-1] = -ONE
        lp.derivations[add_row(lp, row, False, BRANCHING), 0] = depth
    elif decision.side == OCCUPIED:
        lp.lower[sites] = 1
    else:
        lp.upper[sites] = 0
