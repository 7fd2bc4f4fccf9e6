"""The proof with which a run ends: what its answer is really worth."""

import time
from collections.abc import Callable

from rpray.problem.arrays import Ints
from rpray.solvers.model.game import Verdict, legal_reply
from rpray.solvers.search.incumbent import Incumbent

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
        return self.incumbent.rule.final_reply(self.incumbent.game, placement, reply, deadline)

    def settle_answer(self) -> None:
        """Make the history end with the placement that guarantees most, and with a legal reply to it."""
        incumbent = self.incumbent
        if not incumbent.best.verdict.certified:
            self._replace_verdict(self._best_verdict())
        surest = incumbent.guarantee
        while incumbent.best.verdict.guarantee < surest:
            incumbent.history.pop()
        best = incumbent.best
        reply = legal_reply(incumbent.game, best.placement, best.verdict.reply)
        value = incumbent.rule.leader_value(incumbent.game, best.placement, reply)
        self._replace_verdict(best.verdict._replace(reply=reply, value=value))

    def _best_verdict(self) -> Verdict:
        best = self.incumbent.best
        earlier = self.incumbent.known_verdict(best.placement) or best.verdict
        if earlier.certified or self._is_done or not self._has_time_to_begin():
            return earlier
        final = self.prove(best.placement, earlier.reply)
        return final._replace(guarantee=max(final.guarantee, earlier.guarantee))

    def _has_time_to_begin(self) -> bool:
        setup_seconds = _SETUP_SECONDS_A_PAIR * self.incumbent.game.ranks.size
        return time.time() + setup_seconds < self.incumbent.clock.final_deadline + _GRACE

    def _replace_verdict(self, verdict: Verdict) -> None:
        self.incumbent.history[-1] = self.incumbent.best._replace(verdict=verdict)
