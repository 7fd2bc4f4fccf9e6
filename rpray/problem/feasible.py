"""A side's feasible set: which sets of sites it may open, and what it maximises. Solvers learn that from nowhere else.

Either both sides of a run have `constraints` and an `objective`, or neither has. Numba compiles kernels apart for the
two cases, so that a plain count pays nothing for the other.
"""

from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints, spans, starts_of

NO_SITE = -1  # fills the places that a short placement or reply leaves empty in an array of fixed length


class Lines(NamedTuple):
    """The rows of a sparse matrix of whole numbers, or its columns."""

    starts: Ints
    indices: Ints
    values: Ints

    def entries_of(self, lines: Ints) -> Ints:
        return spans(self.starts[lines], self.starts[lines + 1] - self.starts[lines])


# The parts of `Constraints.numbers`. The first three are the lines of NO_SITE, of each site and then of each row. The
# next two begin with an entry for NO_SITE too.
STARTS, INDICES, VALUES, IS_STORE, BUDGET_SHARES, CAPACITIES, _MEMBER = range(7)
WHOLE_BUDGET = 2**30  # as a share


class Constraints(NamedTuple):
    """In each row, the coefficients of a member's sites add up to the capacity at most. They imply the set's sizes.

    All lies in one array, which begins with where each part starts. Numba copies every array of a tuple into each call,
    and with ten here it compiled three times as long.
    """

    numbers: Ints
    usual_size: int  # about how many sites a good member opens or closes

    @classmethod
    def of(
        cls, rows: Lines, columns: Lines, capacities: Ints, member: Ints, usual_size: int, stores: Ints, shares: Floats
    ) -> "Constraints":
        """`stores` are open today, and `shares` are the fraction of any budget that each site costs."""
        parts = [
            np.concatenate([[0], columns.starts, columns.starts[-1] + rows.starts[1:]]),
            np.append(columns.indices, rows.indices),
            np.append(columns.values, rows.values),
            np.bincount(stores + 1, minlength=len(shares) + 1),
            np.append(0, np.rint(WHOLE_BUDGET * np.clip(shares, 0, 1))),
            capacities,
            member,
        ]
        header = len(parts) + 1 + starts_of(np.array(list(map(len, parts))))
        return cls(np.concatenate([header, *(part.astype(np.int64) for part in parts)]), usual_size)

    def _part(self, part: int) -> Ints:
        return self.numbers[self.numbers[part] : self.numbers[part + 1]]

    @property
    def columns(self) -> Lines:
        return Lines(self._part(STARTS)[1 : 1 + len(self._part(IS_STORE))], self._part(INDICES), self._part(VALUES))

    @property
    def rows(self) -> Lines:
        return Lines(self._part(STARTS)[len(self._part(IS_STORE)) :], self._part(INDICES), self._part(VALUES))

    @property
    def capacities(self) -> Ints:
        return self._part(CAPACITIES)

    @property
    def member(self) -> Ints:
        """Any one."""
        return self._part(_MEMBER)

    @property
    def stores(self) -> Ints:
        """A member without one of these closes or converts it."""
        return np.flatnonzero(self._part(IS_STORE)[1:])

    def slack_of(self, sites: Ints) -> Ints:
        slack, entries = self.capacities.copy(), self.columns.entries_of(sites)
        np.subtract.at(slack, self.columns.indices[entries], self.columns.values[entries])
        return slack


class Blocking(NamedTuple):
    """For each site, those that the other side cannot open beside it.

    They are numbers[numbers[site + 1] : numbers[site + 2]], and NO_SITE has none.
    """

    numbers: Ints

    @classmethod
    def of(cls, lines: Lines) -> "Blocking":
        return cls(np.concatenate([len(lines.starts) + 1 + np.append(0, lines.starts), lines.indices]))

    @property
    def is_empty(self) -> bool:
        return self.numbers[0] == len(self.numbers)

    def by(self, sites: Ints) -> Ints:
        return self.numbers[spans(self.numbers[sites + 1], self.numbers[sites + 2] - self.numbers[sites + 1])]


class Objective(NamedTuple):
    """A placement's score is scale · demand + offset - its sites' charges. That is never negative.

    Without a margin it is the demand. With one it rises with the profit.
    """

    scale: int
    offset: int
    charges: Ints  # (sites + 1,). The last is for NO_SITE

    @classmethod
    def of_demand(cls, num_sites: int) -> "Objective":
        return cls(1, 0, np.zeros(num_sites + 1, np.int64))

    def bonus(self, placement: Ints) -> int:
        return self.offset - int(self.charges[placement].sum())


class FeasibleSet(NamedTuple):
    """The sets of `min_size` to `max_size` allowed sites that meet the constraints.

    Kernels take it as it is. Its arrays are its own and writable, as they are when a job has been unpickled.
    """

    allowed: Flags  # (sites,)
    min_size: int
    max_size: int
    constraints: Constraints | None = None  # None for a plain count. Then any swap is legal, and no other move is
    objective: Objective | None = None

    @classmethod
    def of_count(cls, allowed: Flags, size: int) -> "FeasibleSet":
        """Any so many of these sites."""
        return cls(allowed.copy(), int(size), int(size))

    @property
    def sites(self) -> Ints:
        return np.flatnonzero(self.allowed)

    @property
    def new_sites(self) -> Flags:
        """Those of the allowed sites that are not open today."""
        return self.allowed if self.constraints is None else self.without(self.constraints.stores).allowed

    @property
    def usual_size(self) -> int:
        return self.max_size if self.constraints is None else self.constraints.usual_size

    def contains(self, sites: Ints) -> bool:
        return bool(
            self.min_size <= len(sites) <= self.max_size
            and np.count_nonzero(self.allowed[np.unique(sites)]) == len(sites)
            and (self.constraints is None or (self.constraints.slack_of(sites) >= 0).all())
        )

    def first_fit(self, wanted: Ints) -> Ints:
        """Those of these sites that fit beside the earlier ones, and others as far as the least size needs them.

        It is a member if no coefficient is negative, as in every follower's set.
        """
        kept = [site for site in dict.fromkeys(wanted.tolist()) if site != NO_SITE and self.allowed[site]]
        if self.constraints is None or not len(self.constraints.capacities):
            if len(kept) < self.min_size:
                kept += np.setdiff1d(self.sites[: self.min_size], kept)[: self.min_size - len(kept)].tolist()
            return np.array(kept[: self.max_size], np.int64)
        chosen: list[int] = []
        slack, (starts, rows, coefficients) = self.constraints.capacities.copy(), self.constraints.columns
        for candidates, size in ((kept, self.max_size), (self.sites, self.min_size)):
            for site in candidates:
                if len(chosen) >= size:
                    break
                own = slice(starts[site], starts[site + 1])
                if site not in chosen and (coefficients[own] <= slack[rows[own]]).all():
                    chosen.append(site)
                    slack[rows[own]] -= coefficients[own]
        return np.array(chosen, np.int64)

    def greatest_sum(self, gains: Ints) -> int:
        """A bound on the sum of these gains over the sites of any member."""
        return sum(np.sort(np.maximum(gains[self.allowed], 0))[::-1][: self.max_size].tolist())

    def within(self, sites: Flags) -> "FeasibleSet":
        """The members that have only these sites."""
        return self._replace(allowed=self.allowed & sites)

    def without(self, sites: Ints) -> "FeasibleSet":
        others = np.ones(len(self.allowed), np.bool_)
        others[sites] = False
        return self.within(others)

    def beside(self, sites: Ints) -> "FeasibleSet":
        """What a member that has these sites may have as well. No coefficient may be negative."""
        rest = self.without(sites)
        if self.constraints is not None:
            constraints = self.constraints._replace(numbers=self.constraints.numbers.copy())
            constraints.capacities[:] = self.constraints.slack_of(sites)
            starts, rows, coefficients = constraints.columns
            entries = np.flatnonzero(coefficients[: starts[-1]] > constraints.capacities[rows[: starts[-1]]])
            rest = rest._replace(constraints=constraints).without(np.searchsorted(starts, entries, side="right") - 1)
        most = min(self.max_size - len(sites), len(rest.sites))
        return rest._replace(min_size=min(max(self.min_size - len(sites), 0), most), max_size=most)

    def score(self, placement: Ints, demand: int) -> int:
        return demand if self.objective is None else self.objective.scale * demand + self.objective.bonus(placement)

    def demand(self, placement: Ints, score: int) -> int:
        """The most with which the placement has no more than this score."""
        return score if self.objective is None else (score - self.objective.bonus(placement)) // self.objective.scale

    def greatest_score(self, demand: int, gains: Ints | None = None) -> int:
        """A bound for all members, if each keeps no more than this demand and its sites' gains."""
        if self.objective is None:
            return demand + (0 if gains is None else self.greatest_sum(gains))
        scale, offset, charges = self.objective
        return scale * demand + offset + self.greatest_sum((0 if gains is None else scale * gains) - charges[:-1])


def padded(sites: Ints, length: int) -> Ints:
    return sites if len(sites) == length else np.append(sites, np.full(length - len(sites), NO_SITE))


def unpadded(places: Ints) -> Ints:
    return places[places != NO_SITE]
