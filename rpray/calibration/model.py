"""What the models of visits and of sales have in common.

Under huff, the logarithm of a store's attraction is linear in the parameters: -rate · cost + power · log size, and a
term for each of any factors. The cost is the distance, or under a power decay the logarithm of distance + offset.
What the parameters multiply are a pair's features.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, stdtrit

from rpray.machine import available_memory
from rpray.problem.arrays import Flags, Floats, Ints, starts_of
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.problem.markets.attraction import decay_costs
from rpray.problem.nearby import pairs_within, sample_of_clients

RATE, POWER = range(2)  # the first entries of a model's parameters
_PAIRS_AT_ONCE = 2**16  # few enough to stay in cache
_BYTES_A_PAIR = 90
_PLACEHOLDER = 1e4  # times the median distance. A greater one, such as 3.4e38, is how a tool writes "no route"
_NUM_SAMPLED = 100  # clients, to estimate the number of pairs


class ChoiceSets(NamedTuple):
    """The stores within each client's reach, as compressed rows. Clients that reach none are left out."""

    clients: Ints  # the instance's numbers for them
    starts: Ints  # (clients + 1,)
    sites: Ints  # (pairs,), rising for each client
    distances: Floats
    of_stores: Floats  # (features, sites): the logarithm of the size, and then the factors' features

    @classmethod
    def of(cls, instance: ProblemData, stores: Ints, is_wanted: Flags) -> "ChoiceSets":
        sample = instance.trips.to_clients(sample_of_clients(instance.distances, _NUM_SAMPLED))
        num_pairs = np.isfinite(sample[:, stores]).sum(axis=1).mean() * is_wanted.sum()
        if _BYTES_A_PAIR * num_pairs > available_memory():
            raise InputError(
                f"about {num_pairs:,.0f} pairs of a store and a client are too many for this machine's memory. Give a "
                "--max-distance that leaves fewer."
            )
        pairs = pairs_within(instance.trips, stores, np.where(is_wanted, np.inf, -1.0))
        trips = pairs.values[pairs.values > 0]
        is_real = pairs.values <= (_PLACEHOLDER * np.median(trips) if len(trips) else 0)
        starts = starts_of(is_real.astype(np.int64))[pairs.starts]
        clients, sites = np.flatnonzero(np.diff(starts)), pairs.sites[is_real].astype(np.int64)
        sizes = np.ones(instance.num_sites) if instance.attractiveness is None else instance.attractiveness
        return cls(clients, np.append(starts[clients], len(sites)), sites, pairs.values[is_real], np.log(sizes)[None])

    def with_features(self, features: Iterable[Floats]) -> "ChoiceSets":
        return self._replace(of_stores=np.vstack([self.of_stores, *features]))

    def features(self, offset: float | None) -> Floats:
        """(parameters, pairs). Only a power decay has an offset."""
        return np.vstack([-decay_costs(self.distances, offset), self.of_stores[:, self.sites]])

    def sums(self, values: Floats) -> Floats:
        """For each client, along the last axis."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def for_pairs(self, of_clients: Floats) -> Floats:
        return np.repeat(of_clients, np.diff(self.starts), axis=-1)

    def varies(self, values: Floats) -> bool:
        """Whether any client has a choice between two values that differ by more than rounding."""
        highest, lowest = (join.reduceat(values, self.starts[:-1]) for join in (np.maximum, np.minimum))
        return bool((highest - lowest > 1e-9 * np.abs(highest)).any())

    def parts(self) -> Iterator[tuple[slice, "ChoiceSets"]]:
        """Consecutive clients, with where their pairs stand in the whole."""
        firsts = np.unique(
            np.searchsorted(self.starts, np.arange(0, len(self.sites), _PAIRS_AT_ONCE), side="right") - 1
        )
        for first, end in zip(firsts, [*firsts[1:], len(self.clients)], strict=True):
            pairs = slice(self.starts[first], self.starts[end])
            starts = self.starts[first : end + 1] - pairs.start
            yield (
                pairs,
                ChoiceSets(self.clients[first:end], starts, self.sites[pairs], self.distances[pairs], self.of_stores),
            )

    def shares(self, utilities: Floats, log_outside: float = -np.inf) -> tuple[Floats, Floats]:
        """Each pair's share of its client, and the logarithm of each divisor. Utilities are log attractions."""
        greatest = np.maximum(np.maximum.reduceat(utilities, self.starts[:-1]), log_outside)
        attractions = np.exp(utilities - self.for_pairs(greatest))
        divisors = self.sums(attractions) + np.exp(log_outside - greatest)
        return attractions / self.for_pairs(divisors), greatest + np.log(divisors)


class UnsettledError(InputError):
    """The observations fit a whole range of parameters equally well."""


class Errors(NamedTuple):
    """Of each parameter. NaN for one that is not estimated."""

    standard: Floats
    margins: Floats  # half the widths of the 95% intervals
    by_chance: Floats  # the standard errors if the model is right. They say whether a parameter is settled at all
    covariances: list[tuple[Floats, float]]  # the estimates behind those, each with its degrees of freedom

    @classmethod
    def unknown(cls, size: int) -> "Errors":
        standard, margins, by_chance = np.full((3, size), np.nan)
        return cls(standard, margins, by_chance, [])

    def chance_of(self, parameters: Floats, tested: Flags) -> float:
        """The p-value of Wald's test that these parameters are all zero, by the most cautious estimate."""
        own, count = parameters[tested], int(tested.sum())
        return max(
            float(fdtrc(count, min(freedom, 1e9), own @ np.linalg.pinv(covariance[tested][:, tested]) @ own / count))
            for covariance, freedom in self.covariances
        )


def among_all(covariance: ArrayLike, is_free: Flags) -> Floats:
    """With rows and columns of zeros for the parameters that are held."""
    whole = np.zeros((len(is_free), len(is_free)))
    whole[np.ix_(is_free, is_free)] = covariance
    return whole


def margins_of(errors: Floats, degrees_of_freedom: float) -> Floats:
    return float(stdtrit(degrees_of_freedom, 0.975)) * errors


class Model(Protocol):
    """Under one form of the decay. Its units, which are clients or stores, can be left out of a fit."""

    num_units: int
    observed: Floats
    null_deviances: Floats  # of each unit, where the model explains nothing

    def start(self, rate: float | None, power: float | None) -> Floats:
        """Parameters to begin with. It chooses those that are None, and all others."""

    def fit(self, start: Floats, is_free: Flags, is_used: Flags) -> Floats:
        """The parameters that suit the used units best. `is_free` has an entry for each feature."""

    def errors(self, parameters: Floats, is_free: Flags) -> Errors:
        """At the best fit to all units. Raises UnsettledError if that is not unique."""

    def deviances(self, parameters: Floats) -> Floats:
        """How badly each unit is fitted."""

    def predicted(self, parameters: Floats) -> Floats: ...

    def log_likelihood(self, parameters: Floats) -> float | None: ...
