"""From observations to a calibration: what can be settled, each form's fit, and its cross-validation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from rpray.calibration.factors import Factor, asked_factor, brand_factor
from rpray.calibration.findings import (
    DIGITS,
    factor_figures,
    observed_against_predicted,
    rounded,
    saved_model,
    spending_figures,
)
from rpray.calibration.model import POWER, RATE, ChoiceSets, Errors, Model, UnsettledError
from rpray.calibration.result import Calibration, Fit
from rpray.calibration.sales import SalesModel
from rpray.calibration.visits import VisitsModel
from rpray.problem.allocation import OWNERS
from rpray.problem.arrays import Flags, Floats, Ints, first_true
from rpray.problem.data import ProblemData
from rpray.problem.doubts import Doubt, ask
from rpray.problem.errors import InputError
from rpray.problem.markets.options import MarketOptions
from rpray.readers.observations import Observations, Visits

FORMS = ("power", "exponential")
_NUM_FOLDS = 5
_SPARE_STORES = 2  # beyond one for each parameter, so that the errors can be judged
_WIDEST_POWER_ERROR = 2.0  # with a greater standard error, any power that a market could have would fit
_SURELY_VISITED = 7  # expected visits. By chance, a store then has none less than once in a thousand
_SIGNIFICANCE = 0.01  # at which brands count as different
_LEAST_DIFFERENCE = 0.01  # of a brand's pull, below which it is of no account however sure it is
_SAME_FEATURES = 1e-6  # a singular value below which one feature follows from others
_DEFAULT = MarketOptions().changed({"choice": "huff"})


class _Sample(NamedTuple):
    choices: ChoiceSets
    new_model: Callable[..., Model]  # of the choices with any factors, and an offset, which only a power decay has
    words: str
    evidence: NDArray[Any]  # (sites,): each one's visits, or for sales 1


class _Estimate(NamedTuple):
    form: str
    model: Model
    parameters: Floats
    errors: Errors
    is_free: Flags
    warnings: list[str]

    @property
    def has_rate(self) -> bool:
        return bool(self.parameters[RATE] > 2 * self.errors.by_chance[RATE])


class _Estimates(NamedTuple):
    """With one set of factors."""

    factors: list[Factor]
    by_form: list[_Estimate]
    warnings: list[str]

    @property
    def best(self) -> _Estimate:
        return min(self.by_form, key=lambda own: (not own.has_rate, own.model.deviances(own.parameters).sum()))


class _Fitter:
    def __init__(self, observations: Observations, sample: _Sample, forms: tuple[str, ...], is_free: Flags) -> None:
        self.observations, self.sample, self.forms, self.is_free = observations, sample, forms, is_free
        self.market = observations.instance.market
        self.offset = _DEFAULT.distance_offset if self.market.distance_offset is None else self.market.distance_offset

    def estimates(self, factors: list[Factor]) -> _Estimates:
        """Raises UnsettledError if no form can be settled."""
        choices = self.sample.choices.with_features(factor.features for factor in factors)
        is_free = np.append(self.is_free, np.ones(len(choices.of_stores) - 1, np.bool_))
        _check_enough_sales(self.observations, is_free)
        estimates, refusals = _Estimates(factors, [], []), []
        for form in self.forms:
            model = self.sample.new_model(choices, offset=self.offset if form == "power" else None)
            try:
                estimates.by_form.append(_estimate(form, model, is_free, self.market.attractiveness_power))
            except UnsettledError as refusal:
                refusals.append(refusal)
                estimates.warnings.append(f"under the {form} decay, {refusal}")
        if not estimates.by_form:
            raise refusals[0]
        if not (estimates.best.errors.by_chance[2 : len(is_free)] <= _WIDEST_POWER_ERROR).all():
            raise UnsettledError("the observations are too few, or the stores differ too little in it.")
        return estimates

    def with_asked_factors(self) -> _Estimates:
        """They are added in turn, so that an error can name the one that fails."""
        estimates, stores = self.estimates([]), np.unique(self.sample.choices.sites)
        for heading in self.observations.options.factors:
            factor = asked_factor(self.observations, heading, stores, self.sample.evidence)
            try:
                self._check_apart(factor, estimates.factors)
                estimates = self.estimates([*estimates.factors, factor])
            except UnsettledError as refusal:
                raise InputError(f"the factor {heading!r} cannot be settled: {refusal}") from None
        return estimates

    def _check_apart(self, factor: Factor, others: list[Factor]) -> None:
        choices = self.sample.choices
        if not all(choices.varies(feature[choices.sites]) for feature in factor.features) and not self._has_outside:
            raise UnsettledError("some value of it never competes with another for a client.")
        sizes = choices.of_stores[: int(self.is_free[POWER])]
        before = np.vstack([np.ones(sizes.shape[1]), sizes, *(other.features for other in others)])
        ranks = [
            np.linalg.matrix_rank(rows[:, np.unique(choices.sites)], _SAME_FEATURES)
            for rows in (before, np.vstack([before, factor.features]))
        ]
        if ranks[1] < ranks[0] + len(factor.features):
            raise UnsettledError(
                "among these stores it follows from their sizes, or from another factor. Leave it out."
            )

    @property
    def _has_outside(self) -> bool:
        return self.observations.visits is None and bool(self.market.outside_pull)

    def with_brands_if_they_differ(self, estimates: _Estimates) -> _Estimates:
        factor = brand_factor(self.observations, np.unique(self.sample.choices.sites), self.sample.evidence)
        if factor is None:
            return estimates
        try:
            self._check_apart(factor, estimates.factors)
            branded = self.estimates([*estimates.factors, factor])
        except UnsettledError:
            estimates.warnings.append("the observations cannot tell whether the brands differ, so all count alike.")
            return estimates
        best = branded.best
        tested = np.zeros(len(best.parameters), np.bool_)
        tested[len(best.is_free) - len(factor.features) : len(best.is_free)] = True
        is_notable = np.abs(best.parameters[tested]).max() > _LEAST_DIFFERENCE
        return branded if is_notable and best.errors.chance_of(best.parameters, tested) < _SIGNIFICANCE else estimates

    def default(self) -> _Estimate:
        model, held = self.sample.new_model(self.sample.choices, offset=self.offset), np.zeros(2, np.bool_)
        start = model.start(_DEFAULT.decay.rate, _DEFAULT.attractiveness_power)
        return _Estimate("power", model, model.fit(start, held, _all_of(model)), Errors.unknown(2), held, [])


def calibrate(
    observations: Observations, forms: tuple[str, ...], held_power: float | None, ignore_brands: bool
) -> Calibration:
    instance, visits, warnings = observations.instance, observations.visits, list[str]()
    sample = _of_sales(observations) if visits is None else _of_visits(observations, visits, warnings)
    fitter = _Fitter(observations, sample, forms, _free_parameters(observations, sample.choices, held_power, warnings))
    estimates = fitter.with_asked_factors()
    if not ignore_brands:
        estimates = fitter.with_brands_if_they_differ(estimates)
    best, default = estimates.best, fitter.default()
    if visits is not None:
        ask(_doubts_of_unvisited(instance, sample.choices, best), instance.accepted)
    warnings += estimates.warnings + best.warnings
    fits = [_fit_of(estimate) for estimate in estimates.by_form]
    chosen = next(fit for fit, estimate in zip(fits, estimates.by_form, strict=True) if estimate is best)

    objection, parameters = _objection_to(best, chosen), best.parameters
    if not objection and parameters[POWER] < 0:
        warnings.append("larger stores do no better than smaller ones. The flags are fitted for a power of 0.")
        parameters = best.model.fit(best.model.start(None, 0), _with_power_held(best.is_free), _all_of(best.model))
    options = {
        "choice": "huff",
        "decay": f"{best.form}:{parameters[RATE]:.{DIGITS}g}",
        "distance_offset": fitter.offset if best.form == "power" else None,
        "attractiveness_power": held_power if chosen.attractiveness_power is None else rounded(parameters[POWER]),
        "max_distance": instance.market.max_distance,
        "outside_pull": instance.market.outside_pull or None,
    }
    options = {name: value for name, value in options.items() if value is not None}
    model = saved_model(observations, options, estimates.factors, parameters, warnings)
    predicted = best.model.predicted(best.parameters)
    sites = sample.choices.sites if visits is not None else np.flatnonzero(~np.isnan(cast(Floats, observations.sales)))
    return Calibration(
        **vars(chosen),
        **factor_figures(estimates.factors, best.parameters, best.errors),
        **spending_figures(observations, best.parameters, best.errors),
        **observed_against_predicted(observations, sites, best.model.observed, predicted),
        options=None if objection else options | ({"model": model} if estimates.factors else {}),
        objection=objection,
        source="sales" if visits is None else "visits",
        warnings=warnings,
        _sample=sample.words,
        _fits=fits,
        _default=replace(_fit_of(default), decay=str(_DEFAULT.decay), attractiveness_power=1.0),
        _model=model,
        _input_files=instance.input_files,
        _observed=best.model.observed,
        _predicted=predicted,
        _predicted_by_default=default.model.predicted(default.parameters),
    )


def _of_visits(observations: Observations, visits: Visits, warnings: list[str]) -> _Sample:
    instance, stores = observations.instance, _surveyed_stores(observations, visits, warnings)
    choices = ChoiceSets.of(instance, stores, np.bincount(visits.clients, minlength=instance.num_clients) > 0)
    keys = np.append(
        np.repeat(choices.clients, np.diff(choices.starts)) * instance.num_sites + choices.sites, np.iinfo(np.int64).max
    )
    wanted = visits.clients * instance.num_sites + visits.sites
    pairs = np.searchsorted(keys, wanted)
    is_in_reach = keys[pairs] == wanted
    if (row := first_true(~is_in_reach)) is not None:
        pair = f"client {instance.client_ids[visits.clients[row]]!r} to store {instance.site_ids[visits.sites[row]]!r}"
        if instance.market.max_distance is None or not is_in_reach.any():
            raise InputError(f"there are visits from {pair}, but no distance, or none within the limit.")
        lost = visits.counts[~is_in_reach].sum()
        warnings.append(
            f"{lost:,.12g} visits ({lost / visits.counts.sum():.1%}), such as from {pair}, have no distance within "
            "--max-distance, and were left out."
        )
        kept = Visits(*(column[is_in_reach] for column in visits))
        return _of_visits(observations._replace(stores=stores), kept, [])
    if (visits.counts % 1).any():
        warnings.append(
            "some visits are no whole numbers, as with shares or sums of money. So the intervals rest only on how "
            "clients and stores differ."
        )
    if len(stores) < 3:
        warnings.append("with two stores, the intervals cannot allow for an appeal that their sizes do not show.")
    counts = np.bincount(pairs, visits.counts, minlength=len(choices.sites)).astype(np.float64)
    words = f"{counts.sum():,.12g} visits from {len(choices.clients):,} clients to {len(stores):,} stores"
    return _Sample(
        choices, partial(VisitsModel, counts=counts), words, np.bincount(choices.sites, counts, instance.num_sites)
    )


def _surveyed_stores(observations: Observations, visits: Visits, warnings: list[str]) -> Ints:
    """Loyalty cards show no visit to another chain. The choice among the rest follows the same model."""
    instance, stores = observations.instance, observations.stores
    for owner, own in zip(OWNERS, (instance.leader_open, instance.follower_open, instance.other_open), strict=True):
        if np.isin(own, stores).any() and not np.isin(own, visits.sites).any():
            stores = np.setdiff1d(stores, own)
            whose = "other" if owner == "other" else f"{owner}'s"
            warnings.append(
                f"the {whose} stores have no visits at all, as with loyalty cards, and were left out of the fit."
            )
    return stores


def _of_sales(observations: Observations) -> _Sample:
    instance, sales = observations.instance, observations.sales
    assert sales is not None
    choices, known = (
        ChoiceSets.of(instance, observations.stores, instance.weights > 0),
        np.flatnonzero(~np.isnan(sales)),
    )
    if len(unreached := np.setdiff1d(known, choices.sites)):
        raise InputError(
            f"store {instance.site_ids[unreached[0]]!r} has sales, but no client within its reach. Leave its sales "
            "blank, or give a greater --max-distance."
        )
    words = f"the sales of {len(known):,} of {len(observations.stores):,} stores"
    new_model = partial(SalesModel, weights=instance.weights, sales=sales, outside_pull=instance.market.outside_pull)
    return _Sample(choices, new_model, words, evidence=np.ones(instance.num_sites))


def _free_parameters(
    observations: Observations, choices: ChoiceSets, held_power: float | None, warnings: list[str]
) -> Flags:
    causes = {}
    if not len(choices.sites) or np.diff(choices.starts).max() < 2:
        raise InputError("nothing can be calibrated, since no client has a choice between two stores.")
    if not choices.varies(choices.distances):
        causes[RATE] = "the decay cannot be settled, since each client is equally far from all its stores."
    if held_power is None and not choices.varies(choices.of_stores[0, choices.sites]):
        has_sizes = observations.instance.attractiveness is not None
        cause = (
            "each client's stores are all of one size" if has_sizes else "no --column attractiveness=NAME gives sizes"
        )
        causes[POWER] = f"the power of attractiveness cannot be settled, since {cause}."
    is_free = np.array([RATE not in causes, POWER not in causes and held_power is None])
    if not is_free.any():
        raise InputError(" Also, ".join(causes.values()))
    warnings += causes.values()
    return is_free


def _check_enough_sales(observations: Observations, is_free: Flags) -> None:
    if observations.sales is None:
        return
    num_known, num_needed = int(np.sum(~np.isnan(observations.sales))), int(is_free.sum()) + 1 + _SPARE_STORES
    if num_known < num_needed:
        raise UnsettledError(
            f"the sales of {num_known} stores cannot settle the model, which takes at least {num_needed}. Add "
            "stores, or use visits."
        )


def _with_power_held(is_free: Flags) -> Flags:
    return is_free & (np.arange(len(is_free)) != POWER)


def _all_of(model: Model) -> Flags:
    return np.ones(model.num_units, np.bool_)


def _estimate(form: str, model: Model, is_free: Flags, power: float) -> _Estimate:
    """`power` stays as it is unless it is free."""
    parameters = model.fit(
        model.start(None if is_free[RATE] else 0.0, None if is_free[POWER] else power), is_free, _all_of(model)
    )
    errors = model.errors(parameters, is_free)
    if errors.by_chance[POWER] > _WIDEST_POWER_ERROR and is_free[RATE]:
        warning = (
            "the power of attractiveness cannot be settled, since the observations are too few or the sizes too alike: "
            f"its standard error is {errors.by_chance[POWER]:.2g}. The decay is that for a power of {power:g}."
        )
        return _estimate(form, model, _with_power_held(is_free), power)._replace(warnings=[warning])
    return _Estimate(form, model, parameters, errors, is_free, [])


def _doubts_of_unvisited(instance: ProblemData, choices: ChoiceSets, estimate: _Estimate) -> list[Doubt]:
    model = estimate.model
    observed, expected = (
        np.bincount(choices.sites, visits) for visits in (model.observed, model.predicted(estimate.parameters))
    )
    if not len(stores := np.flatnonzero((observed == 0) & (expected > _SURELY_VISITED))):
        return []
    question = (
        f"{len(stores):,} of the stores have no visits at all, such as {instance.site_ids[stores[0]]!r}, for which the "
        f"fit expects {expected[stores[0]]:,.0f}. If visits there were not recorded, remove those stores."
    )
    return [Doubt("unvisited", question)]


def _objection_to(estimate: _Estimate, fit: Fit) -> str | None:
    """Why nobody should solve with this fit, if that is so."""
    if not estimate.is_free[RATE]:
        return "the decay is not settled. Add clients whose stores lie at different distances."
    if not estimate.has_rate:
        is_rising = estimate.parameters[RATE] < -2 * estimate.errors.by_chance[RATE]
        cause = "farther stores do better than nearer ones" if is_rising else "distance shows too little effect"
        return f"the decay cannot be settled: {cause}. Check the distances, or add observations."
    for share, what in ((fit.explained, "the observations"), (fit.explained_left_out, "what it has not seen")):
        if share is not None and share <= 0:
            return (
                f"the fit explains {share:.0%} of {what}, so a guess that knows nothing of size and distance does "
                "better. Check that the tables hold all clients and all stores of the area, the rivals' too."
            )
    return None


def _fit_of(estimate: _Estimate) -> Fit:
    model, (rate, power), (rate_error, power_error) = (
        estimate.model,
        estimate.parameters[:2].tolist(),
        estimate.errors.standard[:2].tolist(),
    )
    has_rate, has_power = estimate.has_rate, bool(estimate.is_free[POWER])
    rate_margin, power_margin = estimate.errors.margins[:2].tolist()
    return Fit(
        decay=f"{estimate.form}:{rate:.{DIGITS}g}" if has_rate else None,
        decay_standard_error=rate_error if has_rate else None,
        decay_interval=(rate - rate_margin, rate + rate_margin) if has_rate else None,
        attractiveness_power=power if has_power else None,
        attractiveness_power_standard_error=power_error if has_power else None,
        attractiveness_power_interval=(power - power_margin, power + power_margin) if has_power else None,
        log_likelihood=model.log_likelihood(estimate.parameters),
        explained=_explained(model, model.deviances(estimate.parameters)),
        explained_left_out=_cross_validated(estimate),
    )


def _explained(model: Model, deviances: Floats) -> float | None:
    null_deviance = model.null_deviances.sum()
    return float(1 - deviances.sum() / null_deviance) if null_deviance > 1e-12 else None


def _cross_validated(estimate: _Estimate) -> float | None:
    """Each unit is judged by a fit that did not see it."""
    model = estimate.model
    if model.num_units < _NUM_FOLDS:
        return None
    folds, deviances = np.random.default_rng(0).permutation(model.num_units) % _NUM_FOLDS, np.zeros(model.num_units)
    for fold in range(_NUM_FOLDS):
        parameters = model.fit(estimate.parameters, estimate.is_free, folds != fold)
        deviances[folds == fold] = model.deviances(parameters)[folds == fold]
    return _explained(model, deviances)
