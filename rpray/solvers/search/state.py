"""What all leader searches share: the best placement, the history, the stop rule and the final proof."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints
from rpray.problem.instance import Instance
from rpray.solvers.follower.reply_proof import Verdict, best_reply, final_reply
from rpray.solvers.game import NO_CUTOFF, leader_value, legal_reply, new_game
from rpray.solvers.search.host import Host, Progress
from rpray.solvers.search.settings import Stop

_OFFER_WORK = 2e8  # a proof that costs more is put off until the end
_PROOF_SHARE = 0.15  # of a time limit, kept for the final proof while one is outstanding
_REPORT_SECONDS = 0.25
_SETUP_SECONDS_A_PAIR = 2e-9
_GRACE = 0.2  # seconds that the final proof gets at least, even past a time limit


class Improvement(NamedTuple):
    """A new best placement. Values are in units."""

    iteration: int
    seconds: float
    placement: Ints
    verdict: Verdict
    believed: int  # what the search took it to be worth when it was found


@dataclass(frozen=True)
class Outcome:
    history: list[Improvement]  # the last one is the answer
    upper_bound: int | None
    seconds: float
    iterations: int
    stop_reason: str
    work: dict[str, int]


class Search:
    def __init__(self, instance: Instance, p: int, r: int, stop: Stop, seed: int, host: Host) -> None:
        self.instance, self.p, self.r, self.stop, self.seed, self.host = instance, p, r, stop, seed, host
        self.game = new_game(instance)
        self.history: list[Improvement] = []
        self.work: Counter[str] = Counter()
        self.iteration = 0
        self.upper_bound: int | None = None
        self.stop_reason = ""
        self.started = time.time()
        self._offered: dict[bytes, Verdict] = {}
        self._longest_proof = 0.0
        self._reported = self.started
        self._note = ""
        self._settled = False

    @property
    def seconds(self) -> float:
        return time.time() - self.started

    @property
    def best(self) -> Improvement:
        return self.history[-1]

    @property
    def best_value(self) -> int:
        return self.best.verdict.value if self.history else NO_CUTOFF

    @property
    def final_deadline(self) -> float:
        return self.started + (self.stop.seconds or math.inf)

    @property
    def deadline(self) -> float:
        """When searching must end, to leave time for proving what it finds."""
        if self.stop.seconds is None:
            return math.inf
        reserve = _PROOF_SHARE * self.stop.seconds
        if not self.history:
            reserve *= 3
        elif self.best.verdict.certified:
            reserve = min(reserve, 2 * self._longest_proof)
        return self.final_deadline - reserve

    def out_of_time(self) -> bool:
        return time.time() >= self.deadline

    def iterations(self) -> Iterator[int]:
        """Count iterations until a stop rule fires. There is always a first one."""
        while not self.stop_reason:
            self.iteration += 1
            yield self.iteration
            self.report()
            self.stop_reason = self.stop_reason or self._fired_rule()

    def _fired_rule(self) -> str:
        stop = self.stop
        if self.on_target():
            return "target"
        if stop.iterations and self.iteration >= stop.iterations:
            return "iterations"
        if stop.max_stall and self.iteration - self.best.iteration >= stop.max_stall:
            return "stall"
        return "seconds" if self.out_of_time() else ""

    def on_target(self) -> bool:
        target = self.stop.target
        if target is None or self.instance.weight_of(self.best_value) < target:
            return False
        verdict = self._offered.get(self.best.placement.tobytes())
        if verdict is None:  # only believed: check it on the side, without telling the search
            verdict = self._prove(self.best.placement, self.best.verdict.reply, NO_CUTOFF)
        return self.instance.weight_of(verdict.guarantee) >= target

    def report(self, note: str | None = None, *, now: bool = False) -> None:
        """Tell the host how it is going, now and then. A note stays until another replaces it."""
        self._note = note or self._note
        if now or time.time() - self._reported >= _REPORT_SECONDS:
            self._reported = time.time()
            value = self.instance.weight_of(self.best_value) if self.history else None
            self.host.report(Progress(self.iteration, self.seconds, value, self._note))

    def offer(self, placement: Ints, reply: Ints, value: int) -> Verdict:
        """Value exactly a placement that would become the best, and record it if it does.

        `value` is what `reply` leaves the leader. Returns the best that is known of the placement.
        """
        placement = np.sort(placement)
        verdict = self._offered.get(placement.tobytes()) or Verdict(reply, value, 0)
        if min(value, verdict.value) > self.best_value and not (self.history and self._overdue()):
            verdict = self._prove(placement, reply, self.best_value)
            if verdict.value > self.best_value:
                self.record(placement, verdict)
        return verdict

    def _overdue(self) -> bool:
        """Whether the time that is left belongs to the proof of the best placement."""
        return time.time() >= (self.final_deadline if self.best.verdict.certified else self.deadline)

    def _prove(self, placement: Ints, reply: Ints, cutoff: int) -> Verdict:
        before = time.time()
        deadline = before + (self.final_deadline - before) * (0.9 if self.history else 0.5)
        verdict = best_reply(self.game, placement, reply, cutoff=cutoff, work=_OFFER_WORK, deadline=deadline)
        self._offered[placement.tobytes()] = verdict
        self._longest_proof = max(self._longest_proof, time.time() - before)
        self.work["exact_solves"] += 1
        return verdict

    def believe(self, placement: Ints, reply: Ints, value: int) -> None:
        """Record a better placement on a heuristic follower's word, as the paper does."""
        if not self.history:  # time may have run out before any follower answered
            value = leader_value(self.game, placement, reply)
        if value > self.best_value:
            self.record(np.sort(placement), Verdict(reply, value, 0))

    def record(self, placement: Ints, verdict: Verdict) -> None:
        self.history.append(Improvement(self.iteration, self.seconds, placement, verdict, verdict.value))

    def settle(self, placement: Ints, reply: Ints) -> Verdict:
        """The final proof of a placement's value, with all the time that is left."""
        self.report("proving the follower's reply", now=self.seconds > _REPORT_SECONDS)
        self._settled = True
        self.work["exact_solves"] += 1
        deadline = max(self.final_deadline, min(time.time(), self.final_deadline) + _GRACE)
        return final_reply(self.game, placement, reply, deadline)

    def _prove_best(self) -> None:
        """Prove what the best placement is worth, or fall back on an earlier one that guarantees more."""
        best = self.best
        verdict = self._offered.get(best.placement.tobytes(), best.verdict)
        # Setting a proof up takes time too, and cannot be cut short.
        in_time = time.time() + _SETUP_SECONDS_A_PAIR * self.game.ranks.size < self.final_deadline + _GRACE
        if in_time and not verdict.certified and not best.verdict.certified and not self._settled:
            final = self.settle(best.placement, verdict.reply)
            verdict = final._replace(guarantee=max(final.guarantee, verdict.guarantee))
        if not best.verdict.certified:
            self.history[-1] = best._replace(verdict=verdict)
        surest = max(step.verdict.guarantee for step in self.history)
        while self.best.verdict.guarantee < surest:
            self.history.pop()

    def finish(self) -> Outcome:
        self._prove_best()
        placement, verdict = self.best.placement, self.best.verdict
        reply = legal_reply(self.game, placement, verdict.reply)
        verdict = Verdict(reply, leader_value(self.game, placement, reply), verdict.guarantee)
        self.history[-1] = self.best._replace(verdict=verdict)
        return Outcome(self.history, self.upper_bound, self.seconds, self.iteration, self.stop_reason, dict(self.work))
