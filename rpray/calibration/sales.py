"""Sales as a store's captured demand, times what a unit of weight spends.

It is least squares on their logarithms, since sales err by percentages, and the largest store should not decide alone.
The logarithm of the spending is the last parameter.
"""

import math
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from rpray.calibration.model import POWER, RATE, ChoiceSets, Errors, UnsettledError, among_all, margins_of
from rpray.problem.arrays import Flags, Floats

SPENDING = -1
_LEAST_DEMAND = 1e-300  # so that it has a logarithm
_STARTING_RATES = 2.0 ** np.arange(-2, 8)  # over the spread of the costs. The squares may have several minima
_STARTING_POWERS = (0.0, 0.5, 1.0, 1.5)
_NEARLY_FLAT = 1e-8  # a slope of the residuals, for features of spread 1


class SalesModel:
    def __init__(
        self, choices: ChoiceSets, weights: Floats, sales: Floats, outside_pull: float, offset: float | None
    ) -> None:
        """`weights` are of the instance's clients, and `sales` of its sites, with NaN where they are not known."""
        self.choices, self.features = choices, choices.features(offset)
        self.spreads = np.where(np.ptp(self.features, axis=1) > 0, self.features.std(axis=1), 1)
        self.weights = choices.for_pairs(weights[choices.clients])
        self.log_outside = math.log(outside_pull) if outside_pull else -math.inf
        self.is_known = ~np.isnan(sales)
        self.observed = sales[self.is_known]
        self.num_units = len(self.observed)
        self.logarithms = np.log(self.observed)
        self.null_deviances = (self.logarithms - self.logarithms.mean()) ** 2

    def _by_store(self, values: Floats) -> Floats:
        return np.bincount(self.choices.sites, values, minlength=len(self.is_known))[self.is_known].astype(np.float64)

    def _shares_and_demand(self, parameters: Floats) -> tuple[Floats, Floats]:
        shares, _ = self.choices.shares(parameters[:SPENDING] @ self.features, self.log_outside)
        return shares, np.maximum(self._by_store(self.weights * shares), _LEAST_DEMAND)

    def _residuals(self, parameters: Floats) -> Floats:
        return np.log(self._shares_and_demand(parameters)[1]) + parameters[SPENDING] - self.logarithms

    def _jacobian(self, parameters: Floats) -> Floats:
        """A share grows with a parameter by how far the pair's feature lies above the client's mean."""
        shares, demand = self._shares_and_demand(parameters)
        leads = self.features - self.choices.for_pairs(self.choices.sums(self.features * shares))
        slopes = [self._by_store(self.weights * shares * lead) / demand for lead in leads]
        return np.column_stack([*slopes, np.ones(self.num_units)])

    def start(self, rate: float | None, power: float | None) -> Floats:
        rates = _STARTING_RATES / self.spreads[RATE] if rate is None else [rate]
        starts = (
            np.pad(pair, (0, len(self.features) - 1))
            for pair in product(rates, _STARTING_POWERS if power is None else [power])
        )
        return min(starts, key=lambda start: self._residuals(start).var())

    def fit(self, start: Floats, is_free: Flags, is_used: Flags) -> Floats:
        moves = np.append(is_free, True)

        def parameters_at(values: Floats) -> Floats:
            parameters = start.copy()
            parameters[moves] = values
            return parameters

        best = least_squares(
            lambda values: self._residuals(parameters_at(values))[is_used],
            start[moves],
            jac=lambda values: self._jacobian(parameters_at(values))[is_used][:, moves],
            x_scale=np.append(1 / self.spreads, 1)[moves],
        )
        return parameters_at(best.x)

    def errors(self, parameters: Floats, is_free: Flags) -> Errors:
        """They hold where some stores' sales err more than others'. This estimator is known as HC3."""
        jacobian = self._jacobian(parameters)[:, np.append(is_free, True)]
        if (
            len(jacobian) < jacobian.shape[1]
            or np.linalg.svd(jacobian / np.append(self.spreads[is_free], 1), compute_uv=False)[-1] < _NEARLY_FLAT
        ):
            fix = " Or fix one parameter, with --attractiveness-power 1." if is_free[POWER] else ""
            raise UnsettledError(
                "the sales cannot settle the model, since other parameters give these stores the same shares, as when "
                f"they are placed alike or no client has a choice. Add stores that differ, or use visits.{fix}"
            )
        influences = np.linalg.pinv(jacobian)
        leverages = np.einsum("ij,ji->i", jacobian, influences)
        left_out_residuals = self._residuals(parameters) / np.maximum(1 - leverages, _NEARLY_FLAT)
        moves, scaled = np.append(is_free, True), influences * left_out_residuals
        covariance, freedom = among_all(scaled @ scaled.T, moves), max(self.num_units - len(moves), 1)
        errors = np.where(moves, np.sqrt(np.diag(covariance)), np.nan)
        return Errors(errors, margins_of(errors, freedom), errors, [(covariance, freedom)])

    def deviances(self, parameters: Floats) -> Floats:
        return self._residuals(parameters) ** 2

    def predicted(self, parameters: Floats) -> Floats:
        return self.observed * np.exp(self._residuals(parameters))

    def log_likelihood(self, parameters: Floats) -> None:
        return None
