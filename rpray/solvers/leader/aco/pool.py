"""A few good placements that differ from each other, and new ones that are put together from two of them."""

from collections import Counter

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.game import Game
from rpray.solvers.model.game import Ant

_ALIKE_SHARE = 0.15  # of their sites: two placements that differ in no more compete for one place in the pool
_LEAST_GRAFT, _MOST_GRAFT = 0.2, 0.5  # shares of the sites that a child has from its second parent
_CUTS_TRIED = 3
_POLISHED_MEMBERS = 4  # the best ones; the others are too far behind for a few swaps to matter


class Pool:
    def __init__(self, size: int) -> None:
        self.size = size
        self.ants: list[Ant] = []  # the best first
        self._times_polished: Counter[bytes] = Counter()

    def admit(self, ant: Ant) -> bool:
        """It takes the place of its likeness, or else of the worst, if it is better. Returns whether it is new here."""
        sites = set(ant.placement.tolist())
        differences = [len(sites.difference(other.placement.tolist())) for other in self.ants]
        least = min(differences, default=len(ant.placement))
        if least == 0:  # of two values for one placement, the lower is the truer
            likeness = differences.index(0)
            self.ants[likeness] = min(ant, self.ants[likeness], key=lambda twin: twin.value)
        elif least <= _ALIKE_SHARE * len(ant.placement):
            likeness = differences.index(least)
            self.ants[likeness] = max(self.ants[likeness], ant, key=lambda rival: rival.value)
        else:
            self.ants.append(ant)
        self.ants.sort(key=lambda member: -member.value)
        del self.ants[self.size :]
        return least > 0 and any(member is ant for member in self.ants)

    def least_polished(self, count: int) -> list[Ant]:
        """Of the best members, those that this has returned least often. Where there are too few, some come twice."""
        chosen = []
        for _ in range(count):
            ant = min(self.ants[:_POLISHED_MEMBERS], key=lambda ant: self._times_polished[ant.placement.tobytes()])
            self._times_polished[ant.placement.tobytes()] += 1
            chosen.append(ant)
        return chosen

    def child(self, game: Game, draws: list[float]) -> Ant:
        """One placement with a region of another, chosen by five numbers in [0, 1). It has its first parent's reply."""
        size = len(self.ants)
        first = int(min(draws[:2]) * size)  # the better of two
        second = (first + 1 + int(draws[2] * (size - 1))) % size
        host, donor = self.ants[first], self.ants[second]
        p = len(host.placement)
        centre = int(game.ranks[host.placement[int(draws[3] * p)]].argmin())
        num_grafted = max(1, int(p * (_LEAST_GRAFT + draws[4] * (_MOST_GRAFT - _LEAST_GRAFT))))
        return host._replace(placement=graft(game, host.placement, donor.placement, centre, num_grafted))


def graft(game: Game, host: Ints, donor: Ints, centre: int, least_count: int) -> Ints:
    """The host's sites, with those nearest to the client `centre` replaced by as many of the donor's nearest.

    A few more may be replaced, so that the cut runs where neither placement has a site.
    """
    ranks = game.ranks[:, centre].astype(np.int64)
    host, donor = (sites[np.argsort(ranks[sites], kind="stable")] for sites in (host, donor))

    def room(count: int) -> int:
        inside, outside = [host[count - 1], donor[count - 1]], [host[count], donor[count]]
        return int(ranks[outside].min() - ranks[inside].max())

    count = max(range(least_count, min(least_count + _CUTS_TRIED, len(host))), key=room, default=least_count)
    # A site that both parts hold leaves a gap, which the host's other sites fill from the cut inwards.
    candidates = [*donor[:count], *host[count:], *host[:count][::-1]]
    return np.array(list(dict.fromkeys(candidates))[: len(host)], np.int64)
