"""Visits as a conditional logit: each of a client's visits goes to a store by that store's share of its attractions."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from rpray.calibration.model import ChoiceSets, Errors, UnsettledError, among_all, margins_of
from rpray.problem.arrays import Flags, Floats

_LEAST_SLOPE = 1e-9  # of the log-likelihood of one visit, for features of spread 1
_LEAST_SLOPE_OF_A_PART = 1e-6  # where clients are left out, and the fit serves only to predict them
_NEARLY_FLAT = 1e-5  # a curvature, on the same scale, below which the likelihood may have no maximum
_ABSENT = -1e300  # added to the utility of a store that is left out
_MAX_GROUPS = 20  # of stores, which the jackknife leaves out in turn. Each costs a pass over all pairs
_NO_FALL = 0.01  # of the whole log-likelihood

_ALL_GO_TO_THE_NEAREST = (
    "the decay, since all go to their nearest store, and ever steeper decays fit better. The rule nearest, which needs "
    "no decay, may suit this market."
)
_SIZE_DECIDES = (
    "the power of attractiveness, since size decides every choice, as when the smallest store has no visits. Fix it "
    "with --attractiveness-power 1."
)
_BOTH_DECIDE = (
    "the model, since size and distance leave no doubt about any choice, and ever more extreme values fit better. Add "
    "visits."
)


class _Terms(NamedTuple):
    log_likelihoods: Floats  # (clients,)
    shares: Floats  # (pairs,)
    means: Floats  # (features, clients): over each client's stores, by their shares


def _covariances(choices: ChoiceSets, features: Floats, shares: Floats, means: Floats, weights: Floats) -> Floats:
    """Of the features among each client's stores, summed with a weight for each client."""
    return (features * (shares * choices.for_pairs(weights))) @ features.T - (means * weights) @ means.T


class VisitsModel:
    def __init__(self, choices: ChoiceSets, counts: Floats, offset: float | None) -> None:
        """`counts` are the visits of each pair."""
        self.choices, self.observed, self.num_units = choices, counts, len(choices.clients)
        self.totals, num_stores = choices.sums(counts), np.diff(choices.starts)
        self.features = choices.features(offset)
        self.features -= choices.for_pairs(choices.sums(self.features) / num_stores)  # which changes no share
        self.spreads = np.where(self.features.any(axis=1), self.features.std(axis=1), 1)
        self.chosen_features = choices.sums(self.features * counts)
        self.perfect = choices.sums(xlogy(counts, counts)) - xlogy(self.totals, self.totals)
        self.null_deviances = self.perfect + self.totals * np.log(num_stores)
        self._known: dict[bytes, _Terms] = {}

    def _terms(self, parameters: Floats) -> _Terms:
        """The optimiser asks for the value and the curvature in turn, and every fit to a part begins at one point."""
        key = parameters.tobytes()
        if key not in self._known:
            parts = [self._moments(parameters, self.features[:, pairs], part) for pairs, part in self.choices.parts()]
            log_divisors, shares, means = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
            self._known = dict(list(self._known.items())[-2:])
            self._known[key] = _Terms(parameters @ self.chosen_features - self.totals * log_divisors, shares, means)
        self._known[key] = self._known.pop(key)
        return self._known[key]

    @staticmethod
    def _moments(
        parameters: Floats, features: Floats, part: ChoiceSets, shifts: Floats | float = 0
    ) -> tuple[Floats, Floats, Floats]:
        shares, log_divisors = part.shares(parameters @ features + shifts)
        return log_divisors, shares, part.sums(features * shares)

    def _gradients(self, parameters: Floats) -> Floats:
        """Of each client's log-likelihood."""
        return self.chosen_features - self.totals * self._terms(parameters).means

    def _information(self, parameters: Floats, weights: Floats | float = 1) -> Floats:
        """The second derivatives of the clients' weighted log-likelihoods, less their sign."""
        _, shares, means = self._terms(parameters)
        return _covariances(self.choices, self.features, shares, means, self.totals * weights)

    def start(self, rate: float | None, power: float | None) -> Floats:
        return np.pad([rate or 0.0, 1.0 if power is None else power], (0, len(self.features) - 2))

    def fit(self, start: Floats, is_free: Flags, is_used: Flags) -> Floats:
        """The log-likelihood is concave, so Newton's method in a trust region finds its maximum from anywhere."""
        if not is_free.any():
            return start
        spreads, weights = self.spreads[is_free], is_used / self.totals[is_used].sum()

        def parameters_at(step: Floats) -> Floats:
            parameters = start.copy()
            parameters[is_free] += step / spreads
            return parameters

        def loss(step: Floats) -> tuple[float, Floats]:
            at = parameters_at(step)
            return -float(self._terms(at).log_likelihoods @ weights), -(
                self._gradients(at)[is_free] @ weights
            ) / spreads

        def curvature(step: Floats) -> Floats:
            return self._information(parameters_at(step), weights)[is_free][:, is_free] / np.outer(spreads, spreads)

        options = {"gtol": _LEAST_SLOPE if is_used.all() else _LEAST_SLOPE_OF_A_PART, "max_trust_radius": 1e9}
        best = minimize(loss, np.zeros(len(spreads)), jac=True, hess=curvature, method="trust-exact", options=options)
        return parameters_at(best.x)

    def errors(self, parameters: Floats, is_free: Flags) -> Errors:
        """The widest of three estimates, since each allows for something that the others miss.

        The inverse of the information holds for independent visits. A sandwich that is clustered by client holds where
        one person makes many visits, or where they are weighted. A jackknife over stores holds where stores differ in
        an appeal that their size does not show.
        """
        information = self._information(parameters)[is_free][:, is_free]
        self._check_maximum(parameters, is_free, information)
        inverse = np.linalg.inv(information)
        errors = Errors.unknown(len(is_free))
        if self.num_units == 1 or not (self.observed % 1).any():  # shares and sums of money are no counts
            errors.covariances.append((among_all(inverse, is_free), math.inf))
        if (count := self.num_units) > 1:
            influences = inverse @ self._gradients(parameters)[is_free]
            errors.covariances.append((among_all(count / (count - 1) * influences @ influences.T, is_free), count - 1))
        estimates = [(np.diag(covariance)[is_free], freedom) for covariance, freedom in errors.covariances]
        errors.by_chance[is_free] = np.sqrt(np.max([variances for variances, _ in estimates], axis=0))
        if (count := len(steps := self._jackknife(parameters, is_free))) > 2:
            estimates.append(((count - 1) * steps.var(axis=0), count - 1))
        errors.standard[is_free] = np.sqrt(np.max([variances for variances, _ in estimates], axis=0))
        errors.margins[is_free] = np.max([margins_of(np.sqrt(own), freedom) for own, freedom in estimates], axis=0)
        return errors

    def _jackknife(self, parameters: Floats, is_free: Flags) -> Floats:
        """For each group of stores, Newton's step towards the fit without them. Two stores would leave no choice."""
        stores, numbers = np.unique(self.choices.sites, return_inverse=True)
        groups = (np.random.default_rng(0).permutation(len(stores)) % _MAX_GROUPS)[numbers]
        steps = []
        for group in range(min(len(stores), _MAX_GROUPS)):
            gradient, information = np.zeros(len(is_free)), np.zeros((len(is_free), len(is_free)))
            for pairs, part in self.choices.parts():
                is_absent, features = groups[pairs] == group, self.features[:, pairs]
                counts = np.where(is_absent, 0, self.observed[pairs])
                _, shares, means = self._moments(parameters, features, part, _ABSENT * is_absent)
                gradient += features @ counts - means @ part.sums(counts)
                information += _covariances(part, features, shares, means, part.sums(counts))
            steps.append(np.linalg.lstsq(information[is_free][:, is_free], gradient[is_free], rcond=1e-10)[0])
        return np.array(steps)

    def _check_maximum(self, parameters: Floats, is_free: Flags, information: Floats) -> None:
        """Along some direction the likelihood may be flat, or rise without end, which is known as separation."""
        spreads = self.spreads[is_free]
        curvatures, directions = np.linalg.eigh(information / np.outer(spreads, spreads) / self.totals.sum())
        if curvatures[0] > _NEARLY_FLAT:
            return
        if is_free[:2].all() and np.abs(np.corrcoef(self.features[:2])).min() > 1 - 1e-9:
            raise UnsettledError(
                "the visits cannot tell the decay from the power of attractiveness, since size and distance go hand in "
                "hand for every client. Add clients from other places, or fix one with --attractiveness-power 1."
            )
        own, best = parameters * self.spreads * is_free, self._terms(parameters).log_likelihoods.sum()
        length, flattest = max(float(np.linalg.norm(own)), 1), np.zeros(len(own))
        flattest[is_free] = directions[:, 0]
        along_rate, along_power = np.diag(is_free * 1.0)[:2]
        for direction, cause in (
            (along_rate, _ALL_GO_TO_THE_NEAREST),
            (along_power, _SIZE_DECIDES),
            (-along_power, _SIZE_DECIDES),
            *((direction, _BOTH_DECIDE) for direction in (flattest, -flattest, own / length)),
        ):
            step = 10 * length * direction
            farther = self._terms(parameters + step / self.spreads).log_likelihoods.sum()
            if np.linalg.norm(step) > length and farther > best - _NO_FALL:
                raise UnsettledError(f"the visits cannot settle {cause}")

    def deviances(self, parameters: Floats) -> Floats:
        return self.perfect - self._terms(parameters).log_likelihoods

    def predicted(self, parameters: Floats) -> Floats:
        return self._terms(parameters).shares * self.choices.for_pairs(self.totals)

    def log_likelihood(self, parameters: Floats) -> float:
        return float(self._terms(parameters).log_likelihoods.sum())
