"""One run, as an algorithm sees it."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rpray.problem.data import ProblemData
from rpray.problem.feasible import FeasibleSet, unpadded
from rpray.solvers.choice.binary.game import BinaryGame, new_binary_game
from rpray.solvers.choice.rules import new_game
from rpray.solvers.model.game import Verdict, in_demand
from rpray.solvers.model.rule import rule_of
from rpray.solvers.search.clock import Clock
from rpray.solvers.search.evaluator import Evaluator, SiteEvaluator, Traits
from rpray.solvers.search.executor import Executor, Progress
from rpray.solvers.search.follower import Follower, SiteFollower
from rpray.solvers.search.incumbent import FinalProof, Improvement, Incumbent
from rpray.solvers.search.record import Certificate, Record
from rpray.solvers.search.stopping import Stop, fired_rule

_REPORT_SECONDS = 0.25  # between reports: often enough to look live, and too seldom to cost anything
# Valuing a leader who opens nothing comes after the run's clock has stopped, and so is kept short: to this much work,
# which is a few seconds, and to a fraction of any time limit.
_DOING_NOTHING_WORK = 3e9
_DOING_NOTHING_FRACTION = 0.03
_LEAST_DOING_NOTHING_SECONDS = 0.3

INTERRUPTED = "interrupted"  # a stop reason


@dataclass(frozen=True)
class Outcome:
    history: list[Improvement]  # the last one is the answer
    upper_bound: int | None  # on the scores
    is_optimal: bool
    seconds: float
    cpu_seconds: float
    cores: int
    started_at: float  # as `time.time` gives it
    iterations: int
    stop_reason: str
    work: dict[str, int]
    counters: dict[str, float]
    doing_nothing: Verdict  # the values of a leader who changes nothing
    certificate: Certificate | None = None
    alternatives: Sequence[Improvement] = ()  # the next-best plans
    are_alternatives_proved: bool = False  # to be the next best, and if they are fewer than were asked for, to be all


def traits_of(instance: ProblemData) -> Traits:
    structure = instance.structure
    return Traits(
        instance.is_geometric, structure.is_sparse, structure.has_blocks, is_smooth=instance.market.is_proportional
    )


class Run:
    """An algorithm loops over `iterations()`, and takes placements of the `leader` to the `evaluator`.

    One that proves a bound sets `upper_bound`, and one that has a reason of its own to end sets `stop_reason`.
    """

    def __init__(
        self,
        instance: ProblemData,
        sets: tuple[FeasibleSet, FeasibleSet],
        stop: Stop,
        seed: int,
        executor: Executor,
        oracle: Follower,
    ) -> None:
        self.instance = instance
        self.leader, self.follower = sets
        self.stop = stop
        self.seed = seed
        self.executor = executor
        self.work: Counter[str] = Counter()
        self.counters: dict[str, float] = {}  # the algorithm's own
        self.upper_bound: int | None = None
        self.stop_reason = ""
        self.known_doing_nothing: int | None = None
        self.clock = Clock(stop.seconds, stop.cpu_seconds, executor.cpu_seconds)
        has_weak_bounds = traits_of(instance).is_a_large_random_matrix
        self.incumbent = Incumbent(
            oracle, self.clock, self.work, has_weak_bounds, worth_of=partial(instance.worth_of, leader=self.leader)
        )
        self.evaluator = Evaluator(self.incumbent)
        self.final_proof = FinalProof(self.incumbent, announce=self._announce_final_proof)
        self._last_report = time.time()
        self._note = ""

    @property
    def deadline(self) -> float:
        return self.evaluator.deadline

    def out_of_time(self) -> bool:
        return time.time() >= self.deadline

    def iterations(self) -> Iterator[int]:
        """Count iterations until a stop rule fires. There is always a first one."""
        while not self.stop_reason:
            self.clock.iteration += 1
            yield self.clock.iteration
            self.report()
            if not self.stop_reason:
                self.stop_reason = fired_rule(self.stop, self.instance, self.incumbent)

    def report(self, note: str | None = None, *, at_once: bool = False) -> None:
        """Tell the executor how it is going, now and then. A note stays until another replaces it."""
        self._note = note or self._note
        waited = self.clock.seconds if at_once else time.time() - self._last_report
        if waited >= _REPORT_SECONDS:
            self._last_report = time.time()
            value = self.incumbent.worth_of(self.incumbent.value) if self.incumbent.history else None
            self.executor.report(Progress(self.clock.iteration, self.clock.seconds, value, self._note))

    def _announce_final_proof(self) -> None:
        self.report("proving the follower's reply", at_once=True)

    def cut_short(self) -> Outcome:
        """End as if a time limit had run out just now."""
        self.clock.expire()
        self.stop_reason = INTERRUPTED
        return self.finish()

    def finish(self) -> Outcome:
        self.final_proof.settle_answer()
        verdict, bound = self.incumbent.best.verdict, self.upper_bound
        return Outcome(
            history=[self._in_demand(step) for step in self.incumbent.history],
            upper_bound=bound,
            is_optimal=bool(
                bound is not None and verdict.certified and bound - verdict.guarantee <= self.instance.tolerance
            ),
            seconds=self.clock.seconds,
            cpu_seconds=self.clock.cpu_seconds,
            cores=self.executor.most_cores,
            started_at=self.clock.started_at,
            iterations=self.clock.iteration,
            stop_reason=self.stop_reason,
            work=dict(self.work),
            counters=self.counters,
            doing_nothing=self._value_doing_nothing(),
        )

    def _in_demand(self, step: Improvement) -> Improvement:
        verdict = in_demand(self.leader, step.placement, step.verdict)
        return step._replace(
            verdict=verdict._replace(reply=unpadded(verdict.reply)),
            believed=self.leader.demand(step.placement, step.believed),
        )

    def _value_doing_nothing(self) -> Verdict:
        best, stores = self.incumbent.best, self.instance.movable_stores
        if np.array_equal(np.sort(best.placement), stores):
            return in_demand(self.leader, stores, best.verdict)
        if self.known_doing_nothing is not None:
            return Verdict(best.verdict.reply[:0], self.known_doing_nothing, self.known_doing_nothing)
        if not len(self.instance.leader_open):
            return Verdict(best.verdict.reply, value=0, guarantee=0)
        seconds = max(_DOING_NOTHING_FRACTION * self.clock.time_limit, _LEAST_DOING_NOTHING_SECONDS)
        verdict = self.incumbent.follower.best_reply(
            stores, best.verdict.reply, work=_DOING_NOTHING_WORK, deadline=time.time() + seconds
        )
        return in_demand(self.leader, stores, verdict)


class Search(Run):
    """A run among the instance's own sites. A search for an alternative has a narrower `leader`."""

    evaluator: SiteEvaluator

    def __init__(
        self,
        instance: ProblemData,
        p: int | None,
        r: int | None,
        stop: Stop,
        seed: int,
        executor: Executor,
        leader: FeasibleSet | None = None,
    ) -> None:
        self.p, self.r = p, r
        widest, follower = instance.feasible_sets(p, r)
        leader = leader or widest
        self.game = new_game(instance, follower)
        self.rule = rule_of(self.game)
        self.record: Record | None = None  # set it to have a proof of an upper bound written down as it goes
        super().__init__(instance, (leader, follower), stop, seed, executor, self._new_follower(instance, leader))
        estimated = new_binary_game(instance, follower, instance.aggregation) if instance.aggregation else self.game
        self.evaluator = SiteEvaluator(
            self.incumbent, leader, self.game, estimated, traits_of(instance), executor, seed
        )

    def _new_follower(self, instance: ProblemData, leader: FeasibleSet) -> SiteFollower:
        return SiteFollower(self.game, leader)

    @property
    def binary_game(self) -> BinaryGame:
        """The game, for an algorithm that knows only the rule nearest."""
        assert isinstance(self.game, BinaryGame)
        return self.game
