"""The best placement that a run has found, and the proof with which it ends."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpray.kernels.quota import part_way_to
from rpray.problem.arrays import Ints
from rpray.solvers.model.game import NO_CUTOFF, Verdict
from rpray.solvers.search.clock import Clock, Reading
from rpray.solvers.search.follower import Follower

# A proof during the search that costs more work than this is put off until the end. More would catch an overrated
# placement sooner, and leave less time for searching.
FIRST_WORK = 2e8
# For a best placement whose exact worth a proof of optimality needs: the work, and the fraction of the search left.
_SECOND_WORK, _SECOND_FRACTION = 2e10, 0.5
# Of a time limit, kept for the final proof while one is outstanding. More proves more, and searches less.
_PROOF_FRACTION = 0.15
# Under a smooth rule the gap narrows steadily with time, so a proof that has left this fraction open gets more. In a
# sparse market it narrows fast at first, and gets no more than a hard proof.
_WIDE_GAP = 0.01
_WIDE_PROOF_FRACTION = 0.65
# Under nearest, the follower's problem has about clients × sites ÷ p entries. A proof that has less than this long for
# each bounds little, so a huge one gets a larger fraction.
_SECONDS_AN_ENTRY = 2e-7
_HARD_PROOF_FRACTION = 0.3


class Improvement(NamedTuple):
    """A new best placement. Values are the leader's scores, and in an `Outcome` the demand."""

    iteration: int
    seconds: float
    placement: Ints
    verdict: Verdict
    believed: int  # what the search took it to be worth when it was found
    placements: int = 0  # that had been valued by then


class Incumbent:
    def __init__(
        self,
        follower: Follower,
        clock: Clock,
        work: Counter[str],
        has_weak_bounds: bool,
        worth_of: Callable[[int], float],
    ) -> None:
        self.follower = follower
        self.worth_of = worth_of  # a score, in the user's own measure
        self.clock = clock
        self.work = work
        self._has_weak_bounds = has_weak_bounds  # then a proof seldom ends, and guarantees more the longer it runs
        self.history: list[Improvement] = []
        self.fraction_set_aside = 0.0  # of a time limit, for a last stage of the search
        self._verdicts: dict[bytes, Verdict] = {}  # of the placements that have met the exact follower
        self._second_tries: dict[bytes, float] = {}  # the seconds that each took
        self._longest_proof = 0.0
        self._do_proofs_end = False  # as far as `rehearse` has shown

    @property
    def best(self) -> Improvement:
        return self.history[-1]

    @property
    def value(self) -> int:
        """What the best placement keeps against the best reply that is known."""
        return self.best.verdict.value if self.history else NO_CUTOFF

    @property
    def guarantee(self) -> int:
        """The most that any placement so far is proved to keep."""
        return max(step.verdict.guarantee for step in self.history)

    @property
    def search_deadline(self) -> float:
        """When searching must end, to leave time for proving what it has found."""
        if self.clock.time_limit == math.inf:
            return math.inf
        reserve = _PROOF_FRACTION * self.clock.time_limit
        if self._do_proofs_end or (self.history and self.best.verdict.certified):
            reserve = min(reserve, 2 * self._longest_proof)
        elif not self.history:  # the first placement needs a proof when it is submitted, and perhaps another at the end
            reserve *= 3
        elif self.follower.is_smooth:
            verdict = self.best.verdict
            width = min((verdict.value - verdict.guarantee) / (_WIDE_GAP * max(verdict.value, 1)), 1)
            widest = _HARD_PROOF_FRACTION if self.follower.has_blocks else _WIDE_PROOF_FRACTION
            reserve += width * (widest - _PROOF_FRACTION) * self.clock.time_limit
        elif self._has_weak_bounds:
            reserve = _HARD_PROOF_FRACTION * self.clock.time_limit
        else:
            needed = _SECONDS_AN_ENTRY * self.follower.num_pairs / max(len(self.best.placement), 1)
            reserve = max(reserve, min(needed, _HARD_PROOF_FRACTION * self.clock.time_limit))
        if self.history and self._second_tries.get(self.best.placement.tobytes(), 0) >= reserve:
            reserve = min(reserve, 2 * self._longest_proof)  # the final proof would begin anew, and get no further
        return self.clock.final_deadline - reserve - self.fraction_set_aside * self.clock.time_limit

    def known_verdict(self, placement: Ints) -> Verdict | None:
        return self._verdicts.get(placement.tobytes())

    def append(self, placement: Ints, verdict: Verdict) -> None:
        """Make it the best. Searches leave that decision to their evaluator."""
        if verdict.guarantee:
            self._verdicts[placement.tobytes()] = verdict
        clock, num_valued = self.clock, self.work["placements"]
        self.history.append(Improvement(clock.iteration, clock.seconds, placement, verdict, verdict.value, num_valued))

    def resume(self, history: list[Improvement], iteration: int, used: Reading) -> None:
        """Go on from an earlier attempt at this run."""
        self.history = history
        self.work["placements"] = history[-1].placements if history else 0
        self.clock.resume(iteration, used)

    def check_best(self) -> Verdict:
        """What the best placement is proved to keep. One that is only believed is checked, but the history stays."""
        best = self.best
        return self.known_verdict(best.placement) or self.prove(best.placement, best.verdict.reply, NO_CUTOFF)

    def rehearse(self, placement: Ints, reply: Ints) -> None:
        """For a search that proves nothing on its way: learn how much of a time limit the final proof will need."""
        if self.clock.time_limit < math.inf and time.time() < self.search_deadline:
            verdict = self.known_verdict(np.sort(placement)) or self.prove(np.sort(placement), reply, NO_CUTOFF)
            self._do_proofs_end = verdict.certified

    def prove_best(self) -> None:
        """Once for each best placement whose proof was put off, try again with more work."""
        best = self.best
        if best.verdict.certified or best.placement.tobytes() in self._second_tries:
            return
        began, deadline = time.time(), part_way_to(self.search_deadline, _SECOND_FRACTION)
        verdict = self.follower.best_reply(best.placement, best.verdict.reply, work=_SECOND_WORK, deadline=deadline)
        verdict = verdict._replace(guarantee=max(verdict.guarantee, best.verdict.guarantee))
        self._verdicts[best.placement.tobytes()] = verdict
        self._second_tries[best.placement.tobytes()] = time.time() - began
        self.history[-1] = best._replace(verdict=verdict)
        self.work["exact_solves"] += 1

    def is_too_late_for_proofs(self) -> bool:
        """Whether the time that is left belongs to the proof of the best placement."""
        if not self.history:
            return False
        deadline = self.clock.final_deadline if self.best.verdict.certified else self.search_deadline
        return time.time() >= deadline

    def prove(self, placement: Ints, reply: Ints, cutoff: int) -> Verdict:
        began = time.time()
        deadline = part_way_to(self.clock.final_deadline, 0.9 if self.history else 0.5)
        verdict = self.follower.best_reply(placement, reply, cutoff=cutoff, work=FIRST_WORK, deadline=deadline)
        self._verdicts[placement.tobytes()] = verdict
        self._longest_proof = max(self._longest_proof, time.time() - began)
        self.work["exact_solves"] += 1
        return verdict


# The proof with which a run ends: what its answer is really worth.

_GRACE = 0.2  # seconds that the proof gets at least. It overruns a time limit by that, and so guarantees something
_SETUP_SECONDS_A_PAIR = 2e-9  # setting a proof up cannot be cut short, so one that would overrun is not begun


class FinalProof:
    def __init__(self, incumbent: Incumbent, announce: Callable[[], None]) -> None:
        self.incumbent = incumbent
        self.announce = announce
        self._is_done = False

    def prove(self, placement: Ints, reply: Ints) -> Verdict:
        """Prove the placement's value, with all the time that is left."""
        self.announce()
        self._is_done = True
        self.incumbent.work["exact_solves"] += 1
        limit = self.incumbent.clock.final_deadline
        deadline = max(limit, min(time.time(), limit) + _GRACE)
        return self.incumbent.follower.final_reply(placement, reply, deadline)

    def settle_answer(self) -> None:
        """Make the history end with the placement that guarantees most, and with a legal reply to it."""
        incumbent = self.incumbent
        if not incumbent.best.verdict.certified:
            self._replace_verdict(self._best_verdict())
        surest = incumbent.guarantee
        while incumbent.best.verdict.guarantee < surest:
            incumbent.history.pop()
        best = incumbent.best
        reply = incumbent.follower.legal_reply(best.placement, best.verdict.reply)
        value = incumbent.follower.leader_value(best.placement, reply)
        self._replace_verdict(best.verdict._replace(reply=reply, value=value))

    def _best_verdict(self) -> Verdict:
        best = self.incumbent.best
        earlier = self.incumbent.known_verdict(best.placement) or best.verdict
        if earlier.certified or self._is_done or not self._has_time_to_begin():
            return earlier
        final = self.prove(best.placement, earlier.reply)
        return final._replace(guarantee=max(final.guarantee, earlier.guarantee))

    def _has_time_to_begin(self) -> bool:
        setup_seconds = _SETUP_SECONDS_A_PAIR * self.incumbent.follower.num_pairs
        return time.time() + setup_seconds < self.incumbent.clock.final_deadline + _GRACE

    def _replace_verdict(self, verdict: Verdict) -> None:
        self.incumbent.history[-1] = self.incumbent.best._replace(verdict=verdict)
