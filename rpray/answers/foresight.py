"""What it is worth to think of the follower: a result beside a placement that was chosen without it."""

import math
from dataclasses import dataclass

import numpy as np

from rpray.answers.result import Result
from rpray.problem.data import ProblemData
from rpray.problem.nearby import nearest_site
from rpray.problem.units import SHARE_TOLERANCE
from rpray.results.explanation import share
from rpray.results.text import amount_within, printable, qualifier, some_of

_UNFINISHED = "the search for {} could not finish within its time and memory."
_MAX_NAMED = 10  # sites of a baseline
_ROUNDING = 1e-13  # of the total weight: below the digits to which weights are held, and above a float's own error


def needs_a_median(instance: ProblemData) -> bool:
    """Whether every placement keeps all clients while the follower stands still, so that none is the best."""
    if len(instance.follower_open) or len(instance.other_open) or instance.market.outside_pull:
        return False
    _, to_open_sites = nearest_site(instance.trips, instance.leader_open)
    return bool(np.isfinite(to_open_sites).all()) or not instance.trips.has_gaps()


@dataclass(frozen=True)
class Foresight:
    """A result beside what a leader would do who ignored the follower. Printing it gives the comparison in words.

    Attributes
    ----------
    result, baseline
        The result that was given, and that leader's placement with the follower's best reply to it. The baseline is
        None if the search for it did not finish: a poor placement would make foresight look better than it is.
    is_median
        Whether that is a p-median placement. Otherwise it is the best that was found for r = 0.
    """

    result: Result
    baseline: Result | None
    is_median: bool

    @property
    def gain(self) -> float:
        """How much more the result's placement is proved to keep. NaN without a baseline."""
        return _gain(self.result, self.baseline)

    def __str__(self) -> str:
        kind = "a p-median placement" if self.is_median else "the best placement found for r = 0"
        if self.baseline is None:
            return f"There is no figure for foresight, since {_UNFINISHED.format(kind.replace(' found', ''))}"
        kept = f"A leader who ignored the follower ({kind}: {_sites(self.baseline)}) {_would_keep(self.baseline)}."
        lead = _lead(self.result, self.baseline)
        if lead is None and not self.baseline.certified:
            return f"{kept}\nThe time for this comparison was too short to show a gain from foresight."
        if lead is None:
            return f"{kept}\nThis search shows no gain from foresight."
        if not (self.result.certified and self.baseline.certified):
            return f"{kept}\nThe answer above keeps {lead} more than that placement."
        if self.is_median and self.result.has_attractiveness:
            return f"{kept}\nForesight and heeding the stores' sizes, which a p-median does not, are worth {lead}."
        return f"{kept}\nForesight is worth {lead}."


@dataclass(frozen=True)
class MedianComparison:
    """A result beside a p-median placement. Printing it gives the comparison in words.

    Attributes
    ----------
    result, median
        The result that was given, and the p-median placement with the follower's best reply to it. That is None if the
        search for it did not finish.
    """

    result: Result
    median: Result | None

    @property
    def gain(self) -> float:
        """How much more the result's placement is proved to keep. NaN without a median."""
        return _gain(self.result, self.median)

    def __str__(self) -> str:
        if self.result.r and needs_a_median(self.result._problem):
            return str(Foresight(self.result, self.median, is_median=True))
        if self.median is None:
            return f"There is no comparison, since {_UNFINISHED.format('a p-median placement')}"
        lead = _lead(self.result, self.median)
        verdict = "is not shown to keep more" if lead is None else f"keeps {lead} more"
        return f"A p-median placement ({_sites(self.median)}) {_would_keep(self.median)}.\nThis placement {verdict}."


def _gain(result: Result, other: Result | None) -> float:
    return math.nan if other is None else result.leader_guarantee - other.leader_value


def _sites(result: Result) -> str:
    return printable(some_of(result.leader_sites, _MAX_NAMED))


def _would_keep(other: Result) -> str:
    return f"would keep {qualifier(other.to_dict())}{share(other.leader_value, other.to_dict())}"


def _lead(result: Result, other: Result) -> str | None:
    """In words, how much more the result is proved to keep. None if that is nothing."""
    tolerance = result.total_weight * (_ROUNDING if result.choice == "nearest" else SHARE_TOLERANCE)
    gain = _gain(result, other)
    is_unbounded = other.rival == "own-gain" and not other.certified  # from above
    if is_unbounded or gain <= (0 if result.choice == "nearest" else tolerance):
        return None
    return ("" if result.certified and other.certified else "at least ") + amount_within(gain, min(tolerance, gain))
