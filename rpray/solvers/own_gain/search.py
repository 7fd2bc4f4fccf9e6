"""A variable neighbourhood search against a follower who seeks its own gain.

A remembered reply bounds nothing here, since the follower may prefer one that leaves the leader more. So a search
against the worst case gives the first placements, and each move from there is valued with a search for its own reply.
"""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rpray.kernels.quota import new_quota
from rpray.kernels.streams import streams
from rpray.problem.arrays import Ints
from rpray.problem.data import ProblemData
from rpray.problem.feasible import NO_SITE, FeasibleSet, unpadded
from rpray.solvers.model.chains import repair
from rpray.solvers.model.game import NO_CUTOFF, AnyGame, Solution, legal_reply
from rpray.solvers.model.rule import OwnGainView, rule_of
from rpray.solvers.own_gain.follower import UNPROVED, OwnGainFollower
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop

WORST_CASE_FRACTION = 0.3  # of a limit on time or evaluations, for the search against the worst case
_NUM_STARTS = 4  # of that search's last best placements
_BATCH = 60  # new placements that an iteration estimates
_PATIENCE = 3  # iterations without a better neighbour, after which a descent has ended
_MAX_CHECKS = 6  # of an iteration's neighbours that seem better, by the exact follower
_MAX_SHAKE = 3  # swaps
_MAX_GIVEN_UP = 32  # sites of a placement whose swaps are ranked at a time
_FOLLOWER_ANTS = 1
_ESTIMATE_WORK = 2e8
_MAX_REMEMBERED = 200_000  # placements


class OwnGainSearch(Search):
    """Its incumbent has the values against this follower. Its evaluator's estimates are of no use."""

    def _new_follower(self, instance: ProblemData, leader: FeasibleSet) -> OwnGainFollower:
        self.own_gain = OwnGainFollower(instance, self.game, leader)
        return self.own_gain


def worst_case_starts(search: OwnGainSearch, stop: Stop, solve: Callable[[Search], None]) -> list[Solution]:
    """The best placements of a search against the worst case, the best first."""
    first = Search(search.instance, search.p, search.r, stop, search.seed, search.executor, search.leader)
    try:
        solve(first)
    except KeyboardInterrupt:
        for step in first.incumbent.history[-1:]:  # its guarantee holds against any follower
            search.evaluator.record(step.placement, step.verdict._replace(tolerance=UNPROVED))
        raise
    search.work.update(first.work)
    steps = first.incumbent.history[::-1][:_NUM_STARTS]
    return [Solution(step.placement, step.verdict.reply, step.verdict.value) for step in steps]


def search_against_own_gain(search: OwnGainSearch, solve_worst_case: Callable[[Search], None]) -> None:
    stop = search.stop.part(WORST_CASE_FRACTION)
    descents = Descents(search, worst_case_starts(search, stop, solve_worst_case))
    for _ in search.iterations():
        descents.iterate()


class Descents:
    """One from each start, and then from shakes of the best placement."""

    def __init__(self, search: OwnGainSearch, starts: list[Solution]) -> None:
        self.search = search
        self.starts = starts
        self.random = np.random.default_rng(streams(1, search.seed, "own gain")[0])
        self.known: dict[bytes, Solution] = {}  # as estimated, or as the exact follower has answered
        self.num_shakes = 0
        self._move_to(self._checked(self.starts.pop(0)))

    def iterate(self) -> None:
        if self.search.out_of_time():
            return
        if self.stalled >= _PATIENCE:
            self._move_to(self._checked(self.starts.pop(0) if self.starts else self._shaken()))
        self.stalled += 1
        for neighbour in sorted(self._next_neighbours(), key=lambda own: -own.value)[:_MAX_CHECKS]:
            if neighbour.value <= self.centre.value or self.search.out_of_time():
                break
            if (checked := self._checked(neighbour)).value > self.centre.value:
                self._move_to(checked)

    def _move_to(self, centre: Solution) -> None:
        self.centre, self.stalled = centre, 0
        self.swaps = self._swaps_by_promise(centre)
        if len(self.known) > _MAX_REMEMBERED:
            self.known.clear()

    def _checked(self, solution: Solution) -> Solution:
        """As the exact follower answers it. The run keeps it if it is the best so far."""
        incumbent, placement = self.search.incumbent, np.sort(solution.placement)
        verdict = incumbent.known_verdict(placement)
        if verdict is None:
            verdict = incumbent.prove(placement, solution.reply, cutoff=incumbent.value)
            self.search.evaluator.record(placement, verdict)
        self.known[placement.tobytes()] = checked = Solution(placement, verdict.reply, verdict.value)
        return checked

    def _shaken(self) -> Solution:
        best, leader = self.search.evaluator.best, self.search.leader
        assert best
        placement = best.placement
        self.num_shakes += 1
        for _ in range(1 + self.num_shakes % _MAX_SHAKE):
            old, new = (self.random.choice(np.append(sites, NO_SITE)) for sites in (placement, leader.sites))
            placement = self._after(placement, old, new)
        return best._replace(placement=placement)

    def _after(self, placement: Ints, old: int, new: int) -> Ints:
        """The swap's placement, or a legal one near it. Either site may be NO_SITE."""
        wanted = unpadded(np.append(new, self.random.permutation(placement[(placement != old) & (placement != new)])))
        if self.search.leader.constraints is None:
            wanted = np.append(wanted, old)  # which stays if there is room
        return np.sort(repair(self.search.leader, wanted, self.random.integers(2**63, size=1, dtype=np.uint64)))

    def _swaps_by_promise(self, centre: Solution) -> Iterator[tuple[int, int]]:
        """In turn: the next best against the centre's reply, the next best that takes one of its sites, and any."""
        search, leader, placement = self.search, self.search.leader, centre.placement
        olds = self.random.permutation(placement)[:_MAX_GIVEN_UP]
        news = leader.without(placement).sites
        if leader.constraints is not None:
            olds, news = np.append(olds, NO_SITE), np.append(news, NO_SITE)
        promises = np.empty((len(olds), len(news)))
        for row, old in enumerate(olds):
            game = search.rule.with_open(search.game, placement[placement != old], centre.reply)
            base, gains = search.rule.single_gains(game, placement[:0])
            promises[row] = base + np.append(gains, 0)[news]
        if leader.objective is not None:
            scale, _, charges = leader.objective
            promises = scale * promises + charges[olds, None] - charges[news]
        ranked = np.argsort(-promises, axis=None, kind="stable")
        blocking = ranked[np.isin(news, unpadded(centre.reply))[ranked % max(len(news), 1)]]
        for swaps in itertools.zip_longest(ranked, blocking, self.random.permutation(ranked)):
            yield from ((olds[swap // len(news)], news[swap % len(news)]) for swap in swaps if swap is not None)

    def _next_neighbours(self) -> list[Solution]:
        """Up to a batch of new ones, and any on the way that are known."""
        search, neighbours, new = self.search, dict[bytes, None](), dict[bytes, Ints]()
        for old_site, new_site in itertools.islice(self.swaps, 4 * _BATCH):
            placement = self._after(self.centre.placement, old_site, new_site)
            neighbours[key := placement.tobytes()] = None
            if key not in self.known:
                new[key] = placement
            if len(new) == _BATCH:
                break
        if not neighbours:
            self.stalled = _PATIENCE
        setup = _Setup(search.own_gain.view, search.leader, self.centre.reply, search.seed, search.deadline)
        if new:
            self.known.update(
                zip(new, search.executor.map(_estimate, search.game, setup, [*new.values()]), strict=True)
            )
        search.evaluator.count([len(new), len(new)])
        return [self.known[key] for key in neighbours]


class _Setup(NamedTuple):
    view: OwnGainView
    leader: FeasibleSet
    start: Ints  # a reply
    seed: int
    deadline: float


def _estimate(game: AnyGame, setup: _Setup, placements: Sequence[Ints]) -> list[Solution]:
    """Each against the reply of the heuristic follower. Those that come after the deadline are below all others."""
    rule, solutions = rule_of(game), []
    for placement in placements:
        quota, value = new_quota(_ESTIMATE_WORK, setup.deadline), NO_CUTOFF
        reply = setup.start
        if time.time() < setup.deadline:
            reply, stream = legal_reply(game, placement, reply), streams(1, setup.seed, *placement.tolist())[0]
            rest_game = setup.view.rest_game(game, placement)
            rule.improve_reply(rest_game, placement, reply, NO_CUTOFF, _FOLLOWER_ANTS, stream, quota)
            reply = legal_reply(game, placement, reply)
            value = setup.leader.score(placement, rule.leader_value(game, placement, reply))
        solutions.append(Solution(placement, reply, value))
    return solutions
