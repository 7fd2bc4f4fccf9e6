"""A fit's parameters as a calibration reports them, and as the model that it saves."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rpray.calibration.factors import Factor, brands_of_stores
from rpray.calibration.model import Errors
from rpray.calibration.sales import SPENDING
from rpray.problem.arrays import Floats, Ints
from rpray.readers.fitted_model import sizes_of, trips_of
from rpray.readers.observations import Observations

DIGITS = 6  # of a parameter in a flag or a model


def rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def _with_places(factors: list[Factor]) -> Iterator[tuple[Factor, slice]]:
    """Among the parameters, where they follow the rate and the power."""
    start = 2
    for factor in factors:
        yield factor, slice(start, start := start + len(factor.features))


def factor_figures(factors: list[Factor], parameters: Floats, errors: Errors) -> dict[str, Any]:
    """A multiplier's interval is that of its logarithm, and its standard error is by the delta method."""
    estimates, standard_errors, intervals = {}, {}, {}
    for factor, own in _with_places(factors):
        values, margins = factor.on_its_scale(parameters[own]), errors.margins[own]
        ends = (factor.on_its_scale(parameters[own] + sign * margins) for sign in (-1, 1))
        estimates[factor.heading] = factor.figures(values, 1.0)
        standard_errors[factor.heading] = factor.figures(
            (errors.standard[own] * (1 if factor.levels is None else values)).tolist(), 0.0
        )
        intervals[factor.heading] = factor.figures(list(zip(*ends, strict=True)), (1.0, 1.0))
    return {"factors": estimates, "factor_standard_errors": standard_errors, "factor_intervals": intervals}


def spending_figures(observations: Observations, parameters: Floats, errors: Errors) -> dict[str, Any]:
    if observations.sales is None:
        return {"spending": None, "spending_interval": None}
    low, spending, high = np.exp(parameters[SPENDING] + errors.margins[SPENDING] * np.array([-1, 0, 1])).tolist()
    return {"spending": spending, "spending_interval": (low, high)}


def observed_against_predicted(
    observations: Observations, sites: Ints, observed: Floats, predicted: Floats
) -> dict[str, Any]:
    """`sites` has the store of each observation."""
    brands, ids = brands_of_stores(observations), observations.instance.site_ids
    sums = {"observed": np.bincount(sites, observed), "predicted": np.bincount(sites, predicted)}
    by_store: list[dict[str, Any]] = [
        {"store": ids[site], "brand": (brands[site] or None) if brands else None}
        | {name: float(own[site]) for name, own in sums.items()}
        for site in np.unique(sites).tolist()
    ]
    by_brand: dict[str, dict[str, Any]] = {}
    for store in sorted((own for own in by_store if own["brand"]), key=lambda own: own["brand"].casefold()):
        totals = by_brand.setdefault(store["brand"], {"brand": store["brand"], "observed": 0.0, "predicted": 0.0})
        for name in sums:
            totals[name] += store[name]
    return {"by_store": by_store, "by_brand": list(by_brand.values())}


def saved_model(
    observations: Observations, options: dict[str, Any], factors: list[Factor], parameters: Floats, warnings: list[str]
) -> dict[str, Any]:
    """In the form of a `FittedModel`."""
    instance, of_factors = observations.instance, {}
    for factor, own in _with_places(factors):
        of_factors[factor.heading] = figures = factor.figures(
            [*map(rounded, factor.on_its_scale(parameters[own]))], 1.0
        )
        if factor.unseen:
            figures |= dict.fromkeys(factor.unseen, rounded(math.exp(np.log([*figures.values()]).mean())))
            warnings.append(
                f"no store of the fit has the {factor.heading} {' or '.join(map(repr, factor.unseen[:5]))}. The model "
                "gives those the geometric mean of the other multipliers, which is a guess."
            )
    sizes = sizes_of(
        None if instance.attractiveness is None else instance.attractiveness[observations.stores], observations.options
    )
    parts = {
        "factors": of_factors,
        "brand": next((factor.heading for factor in factors if factor.is_brand), None),
        "spending": None if observations.sales is None else rounded(math.exp(parameters[SPENDING])),
        "distances": trips_of(instance, observations.parsed.distance_heading).model_dump(exclude_none=True),
        "sizes": sizes and sizes.model_dump(exclude_none=True),
    }
    return options | {name: part for name, part in parts.items() if part}
