"""The features of stores beyond their size: a logarithm for a column of numbers, and indicators for one of text."""

from typing import Any, NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.errors import InputError
from rpray.readers.factors import brands_of, factor_cells, sides_of
from rpray.readers.observations import Observations

MAX_VALUES = 20  # of one factor. Time and memory grow with the square of the number of parameters


class Factor(NamedTuple):
    heading: str
    features: Floats  # (its parameters, sites)
    levels: dict[str, int] | None = None  # of a text's values. Level 0 is the reference, and k has parameter k - 1
    unseen: tuple[str, ...] = ()  # values that no store of the fit has
    is_brand: bool = False

    def figures(self, of_parameters: Any, of_reference: Any) -> Any:
        """One figure, or one for each value."""
        if self.levels is None:
            return of_parameters[0]
        return {value: of_parameters[level - 1] if level else of_reference for value, level in self.levels.items()}

    def on_its_scale(self, parameters: Floats) -> list[Any]:
        """A power, or multipliers."""
        return (parameters if self.levels is None else np.exp(parameters)).tolist()


def brands_of_stores(observations: Observations) -> list[str] | None:
    """For each site. None if no table has brands."""
    parsed, options = observations.parsed, observations.options
    if not any((parsed.stores.factors or {}).get(options.brand_heading, ())):
        return None
    return brands_of(parsed, options, options.brand_heading).of_sites


def asked_factor(observations: Observations, heading: str, stores: Ints, evidence: Floats) -> Factor:
    """`stores` are those of the fit, and `evidence` is above zero for each site that has any."""
    parsed, brands = observations.parsed, brands_of_stores(observations)
    if brands and heading == observations.options.brand_heading and all(brands[site] for site in stores):
        cells: Any = [brands[site] for site in observations.stores]
    else:
        cells = factor_cells(parsed, heading, observations.stores.tolist())
    if len(set(cells)) < 2:
        raise InputError(f"the factor {heading!r} cannot be settled, since it is {cells[0]!r} for every store.")
    if not isinstance(cells[0], str):
        features = np.zeros((1, len(evidence)))
        features[0, observations.stores] = np.log(cells)
        return Factor(heading, features)
    totals = _totals(observations, cells, stores, evidence)
    if len(totals) > MAX_VALUES:
        raise InputError(
            f"the factor {heading!r} has {len(totals):,} values, over the limit of {MAX_VALUES}. Put them in "
            "fewer classes."
        )
    if lacking := [value for value, total in totals.items() if not total]:
        raise InputError(
            f"the factor {heading!r} cannot be settled, since no store with {lacking[0]!r} has any visits. Put those "
            "stores in another class."
        )
    return _text_factor(observations, heading, cells, [[value] for value in totals])


def brand_factor(observations: Observations, stores: Ints, evidence: Floats) -> Factor | None:
    """None unless the stores have several brands. The least seen of very many share one multiplier."""
    brands, heading = brands_of_stores(observations), observations.options.brand_heading
    if brands is None or heading in observations.options.factors or not all(brands[site] for site in stores):
        return None
    cells = [brands[site] for site in observations.stores]
    totals = _totals(observations, cells, stores, evidence)
    most_first = sorted(totals, key=lambda brand: -totals[brand])
    num_apart = min(sum(total > 0 for total in totals.values()), MAX_VALUES) - 1
    if num_apart < 1:
        return None
    groups = [*([brand] for brand in most_first[:num_apart]), most_first[num_apart:]]
    return _text_factor(observations, heading, cells, groups)


def _totals(observations: Observations, cells: list[str], stores: Ints, evidence: Floats) -> dict[str, float]:
    of_sites, totals = dict(zip(observations.stores.tolist(), cells, strict=True)), dict[str, float]()
    for site in stores.tolist():
        totals[of_sites[site]] = totals.get(of_sites[site], 0) + evidence[site]
    return totals


def _text_factor(observations: Observations, heading: str, cells: list[str], groups: list[list[str]]) -> Factor:
    """The values of a group share a multiplier. The first in alphabetical order is the reference."""
    groups = sorted(groups, key=lambda group: min(map(str.casefold, group)))
    levels = {value: level for level, group in enumerate(groups) for value in group}
    features = np.zeros((len(groups), observations.instance.num_sites))
    features[[levels.get(cell, 0) for cell in cells], observations.stores] = 1
    sides = sides_of(observations.parsed, observations.options)
    owned = {(cell, sides[site]) for cell, site in zip(cells, observations.stores, strict=True)}
    tells_owners = len(owned) == len(set(cells)) and len({side for _, side in owned}) > 1
    return Factor(
        heading,
        features[1:],
        levels=dict(sorted(levels.items(), key=lambda item: item[0].casefold())),
        unseen=tuple(sorted(set(cells) - levels.keys())),
        is_brand=heading == observations.options.brand_heading or (tells_owners and not brands_of_stores(observations)),
    )
