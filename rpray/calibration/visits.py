"""Visits as a conditional logit: each of a client's visits goes to a store by that store's share of its attractions."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from rpray.calibration.model import ChoiceSets, UnsettledError
from rpray.problem.arrays import Flags, Floats

_LEAST_SLOPE = 1e-9  # of the log-likelihood of one visit, for features of spread 1
_LEAST_SLOPE_OF_A_PART = 1e-6  # where clients are left out, and the fit serves only to predict them
_NEARLY_FLAT = 1e-5  # a curvature, on the same scale, below which the likelihood may have no maximum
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
    """Each client's part of the log-likelihood and of its derivatives, along the last axis."""

    log_likelihoods: Floats
    gradients: Floats
    information: Floats  # the second derivatives, less their sign


class VisitsModel:
    degrees_of_freedom = math.inf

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
        """The optimiser asks for each of the three in turn, and every fit to a part begins at the same point."""
        key = parameters.tobytes()
        if key not in self._known:
            parts = [self._moments(parameters, self.features[:, pairs], part) for pairs, part in self.choices.parts()]
            log_divisors, means, covariances = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
            self._known = dict(list(self._known.items())[-4:])
            self._known[key] = _Terms(
                log_likelihoods=parameters @ self.chosen_features - self.totals * log_divisors,
                gradients=self.chosen_features - self.totals * means,
                information=self.totals * covariances,
            )
        self._known[key] = self._known.pop(key)
        return self._known[key]

    @staticmethod
    def _moments(parameters: Floats, features: Floats, part: ChoiceSets) -> tuple[Floats, Floats, Floats]:
        shares, log_divisors = part.shares(parameters[0] * features[0] + parameters[1] * features[1])
        weighted = features * shares
        means = part.sums(weighted)
        return log_divisors, means, part.sums(weighted[:, None] * features) - means[:, None] * means

    def start(self, rate: float | None, power: float) -> Floats:
        return np.array([rate or 0.0, power])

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
            terms = self._terms(parameters_at(step))
            return -float(terms.log_likelihoods @ weights), -(terms.gradients[is_free] @ weights) / spreads

        def curvature(step: Floats) -> Floats:
            return (self._terms(parameters_at(step)).information @ weights)[is_free][:, is_free] / np.outer(
                spreads, spreads
            )

        options = {"gtol": _LEAST_SLOPE if is_used.all() else _LEAST_SLOPE_OF_A_PART, "max_trust_radius": 1e9}
        best = minimize(loss, np.zeros(len(spreads)), jac=True, hess=curvature, method="trust-exact", options=options)
        return parameters_at(best.x)

    def standard_errors(self, parameters: Floats, is_free: Flags) -> Floats:
        information = self._terms(parameters).information.sum(axis=-1)[is_free][:, is_free]
        self._check_maximum(parameters, is_free, information)
        errors = np.full(2, np.nan)
        errors[is_free] = np.sqrt(np.diag(np.linalg.inv(information)))
        return errors

    def _check_maximum(self, parameters: Floats, is_free: Flags, information: Floats) -> None:
        """Along some direction the likelihood may be flat, or rise without end, which is known as separation."""
        spreads = self.spreads[is_free]
        curvatures, directions = np.linalg.eigh(information / np.outer(spreads, spreads) / self.totals.sum())
        if curvatures[0] > _NEARLY_FLAT:
            return
        if is_free.all() and np.abs(np.corrcoef(self.features)).min() > 1 - 1e-9:
            raise UnsettledError(
                "the visits cannot tell the decay from the power of attractiveness, since size and distance go hand in "
                "hand for every client. Add clients from other places, or fix one with --attractiveness-power 1."
            )
        own, best = parameters * self.spreads * is_free, self._terms(parameters).log_likelihoods.sum()
        length, flattest = max(float(np.linalg.norm(own)), 1), np.zeros(2)
        flattest[is_free] = directions[:, 0]
        along_rate, along_power = np.diag(is_free * 1.0)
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

    def inflation(self, parameters: Floats, is_free: Flags) -> float:
        """How much larger the standard errors are, at most, if clients are independent but their visits are not."""
        terms = self._terms(parameters)
        inverse = np.linalg.inv(terms.information.sum(axis=-1)[is_free][:, is_free])
        clustered = np.sum((inverse @ terms.gradients[is_free]) ** 2, axis=1)
        return float(np.sqrt(clustered / np.diag(inverse)).max())

    def deviances(self, parameters: Floats) -> Floats:
        return self.perfect - self._terms(parameters).log_likelihoods

    def predicted(self, parameters: Floats) -> Floats:
        return self.choices.shares(parameters @ self.features)[0] * self.choices.for_pairs(self.totals)

    def log_likelihood(self, parameters: Floats) -> float:
        return float(self._terms(parameters).log_likelihoods.sum())
