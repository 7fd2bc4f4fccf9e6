"""A saved calibration: its file, whether it fits a market, and the multipliers that its factors give the sites."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rpray.problem.arrays import Floats
from rpray.problem.data import ProblemData
from rpray.problem.distances import Distances, Matrix, Points, distance_unit, is_unit_known
from rpray.problem.errors import InputError, suggest
from rpray.problem.listed import Listed
from rpray.problem.markets.options import MarketOptions
from rpray.problem.nearby import sample_of_clients
from rpray.problem.network import Network
from rpray.readers.cells.headings import area_unit
from rpray.readers.containers.source import on_disk
from rpray.readers.containers.text import read_text
from rpray.readers.factors import brands_of, factor_cells, sides_of, value_key
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks
from rpray.readers.validation import dotted, validate
from rpray.readers.yaml_data import Key, parse_yaml

_MAX_BYTES = 1_000_000
_NUM_SAMPLED = 200  # clients
_OTHER_SCALE = 20  # times the typical trip. Seconds are 60 times as many as minutes, and metres 1,000 times km
_OTHER_SIZES = 2  # times the ends of the fitted range, beyond which a median size suggests another unit
_UNITS = {
    "km": r"km|kilomet(er|re)s?",
    "metres": r"m|met(er|re)s?",
    "miles": r"mi|miles?",
    "minutes": r"mins?|minutes?",
    "seconds": r"s|secs?|seconds?",
    "hours": r"h|hrs?|hours?",
}
_TIMES = ("minutes", "seconds", "hours")
_MARKET = ("choice", "decay", "distance_offset", "attractiveness_power", "max_distance", "outside_pull")

Positive = Annotated[float, Field(gt=0, le=1e100)]
Number = Annotated[float, Field(ge=0)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True, coerce_numbers_to_str=True)


class Trips(_Part):
    metric: str
    unit: str | None = None
    typical: Number  # the median distance from a client to the nearest store


class Sizes(_Part):
    column: str | None = None
    least: Positive
    greatest: Positive


class Factor(_Part):
    power: Annotated[float, Field(ge=-100, le=100)] | None = None
    multipliers: dict[str, Positive] = {}


def _as_factor(value: Any) -> Any:
    return {"multipliers": value} if isinstance(value, dict) else {"power": value}


class FittedModel(_Part):
    choice: Literal["huff"] = "huff"
    decay: str
    distance_offset: Number | None = None
    attractiveness_power: Number | None = None
    max_distance: Number | None = None
    outside_pull: Number | None = None
    factors: dict[str, Annotated[Factor, BeforeValidator(_as_factor)]] = {}
    brand: str | None = None  # the factor whose value a plot takes from the side that opens it
    spending: Positive | None = None  # for the reader alone
    distances: Trips
    sizes: Sizes | None = None


def load_model(source: Path | dict[str, Any]) -> FittedModel:
    if isinstance(source, dict):
        return validate(FittedModel, source, lambda key: dotted(("model", *key)))
    text = read_text(on_disk(source), None, Remarks(), max_bytes=_MAX_BYTES, advice="Save it as UTF-8.").whole()
    data, lines = parse_yaml(text, str(source))
    if not isinstance(data, dict):
        raise InputError(f"{source} is no model. Give a file that `rpray calibrate --save` has written.")
    return validate(FittedModel, data, partial(_locate, source, lines))


def _locate(path: Path, lines: dict[Key, int], key: Key) -> str:
    key = tuple(step for step in key if step not in ("power", "multipliers"))
    return f"{path}, line {lines[key]}: {dotted(key)}" if key in lines else f"{path}: {dotted(key)}"


def options_with(model: FittedModel, options: InputOptions) -> InputOptions:
    """The model's market and columns, but for those that the user has given."""
    market = MarketOptions().changed({name: getattr(model, name) for name in _MARKET}).changed(options.market)
    if not market.is_proportional:
        raise InputError("a model has no effect under the rule nearest. Leave out --model or --choice.")
    columns = dict(options.columns)
    if model.sizes and model.sizes.column and not _size_headings(options):
        columns["attractiveness"] = model.sizes.column
    of_market = {name: market.as_options()[name] for name in _MARKET}
    return options.model_copy(update={**of_market, "columns": columns, "factors": list(model.factors)})


def _size_headings(options: InputOptions) -> list[str]:
    return [name for key, name in options.columns.items() if key.rpartition(".")[2] == "attractiveness"]


# What a model records of its market, and whether another fits that.


def trips_of(instance: ProblemData, heading: str) -> Trips:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
    named = (unit for unit, pattern in _UNITS.items() if any(re.fullmatch(pattern, word) for word in words))
    unit = distance_unit(instance.distances) if is_unit_known(instance.distances) else next(named, None)
    return Trips(metric=instance.distances.metric, unit=unit, typical=_typical_trip(instance))


def _typical_trip(instance: ProblemData) -> float:
    trips = instance.distances.to_clients(sample_of_clients(instance.distances, _NUM_SAMPLED))
    trips = trips if instance.vacant.all() else trips[:, ~instance.vacant]
    nearest = trips.min(axis=1, where=trips > 0, initial=np.inf)
    return float(f"{np.median(nearest[nearest < np.inf]):.3g}") if (nearest < np.inf).any() else 0.0


def sizes_of(sizes: Floats | None, options: InputOptions) -> Sizes | None:
    if sizes is None:
        return None
    return Sizes(column=options.columns.get("attractiveness"), least=sizes.min(), greatest=sizes.max())


def check_fit(
    model: FittedModel, instance: ProblemData, parsed: Parsed, options: InputOptions, remarks: Remarks
) -> None:
    _check_trips(model.distances, trips_of(instance, parsed.distance_heading), instance.distances, remarks)
    if model.sizes is None:
        if instance.has_attractiveness and model.attractiveness_power is None:
            remarks.doubt("model", "the model was fitted without sizes, and here they would count with a power of 1.")
        return
    if instance.attractiveness is None:
        raise InputError("the model was fitted with the stores' sizes. Name theirs with --column attractiveness=NAME.")
    fitted_unit, (least, greatest) = area_unit(model.sizes.column), (model.sizes.least, model.sizes.greatest)
    for heading in _size_headings(options):
        if fitted_unit and area_unit(heading) not in (None, fitted_unit):
            raise InputError(
                f"the model's sizes are in {fitted_unit}, and column {heading!r} is in {area_unit(heading)}. Convert "
                "them, or calibrate again."
            )
    sizes, fitted = instance.attractiveness, f"The model was fitted on sizes from {least:,.6g} to {greatest:,.6g}"
    if math.isnan(options.default_attractiveness or 0):  # then the plots' sizes are only placeholders
        sizes = sizes[~instance.vacant]
    if len(sizes) and not least / _OTHER_SIZES <= np.median(sizes) <= greatest * _OTHER_SIZES:
        remarks.doubt("model", f"the median size is {np.median(sizes):,.6g}. {fitted}. Give both in one unit.")
    elif num_outside := int(np.sum((sizes < least) | (sizes > greatest))):
        remarks.notes.append(f"{fitted}, and is extrapolated for {num_outside:,} of the sites.")


def _check_trips(fitted: Trips, own: Trips, distances: Distances, remarks: Remarks) -> None:
    are_both_measured = is_unit_known(distances) and fitted.metric != "given"
    is_time_for_length = "euclidean" in (fitted.metric, own.metric) and (fitted.unit or own.unit) in _TIMES
    if (
        (fitted.unit and own.unit and fitted.unit != own.unit)
        or is_time_for_length
        or (are_both_measured and fitted.unit and fitted.metric != own.metric)
    ):
        one, other = (f"{trips.metric} distances{f' in {trips.unit}' if trips.unit else ''}" for trips in (fitted, own))
        raise InputError(
            f"the model was fitted on {one}, and this market has {other}. Calibrate and solve with the same kind, and "
            "with the same --roads."
        )
    ratio = own.typical / fitted.typical if own.typical and fitted.typical else 1
    if not (fitted.unit and own.unit) and not 1 / _OTHER_SCALE < ratio < _OTHER_SCALE:
        remarks.doubt(
            "model",
            f"a typical trip to the nearest store is {own.typical:g} here, and was {fitted.typical:g} where the model "
            "was fitted. Give both in one unit.",
        )


# The factors.


def with_multipliers(model: FittedModel, parsed: Parsed, options: InputOptions, remarks: Remarks) -> Parsed:
    if not model.factors:
        return parsed
    sides = sides_of(parsed, options)
    opens_nothing = math.isnan(options.default_attractiveness or 0)
    sites = [site for site, side in enumerate(sides) if side.endswith("-open") or not opens_nothing]
    multipliers = np.ones(len(sides))
    for heading, factor in model.factors.items():
        if heading != model.brand:
            multipliers[sites] *= _multipliers(heading, factor, factor_cells(parsed, heading, sites))
    parsed = replace(parsed, stores=parsed.stores._replace(multipliers=multipliers))
    return _with_brands(model, parsed, options, remarks) if model.brand in model.factors else parsed


def _multipliers(heading: str, factor: Factor, cells: list[str] | list[float]) -> Floats:
    if factor.power is not None:
        if texts := [cell for cell in cells if isinstance(cell, str) and cell != "1"]:
            raise InputError(
                f"the model has a power for {heading!r}, which needs numbers above zero, not {texts[0]!r}."
            )
        return np.array(cells, np.float64) ** factor.power
    known = {value_key(value): multiplier for value, multiplier in factor.multipliers.items()}
    keys = {cell: value_key(cell if isinstance(cell, str) else f"{cell:g}") for cell in dict.fromkeys(cells)}
    for cell, key in keys.items():
        if key not in known:
            raise InputError(
                f"the model has no multiplier for the {heading} {cell!r}. {suggest(str(cell), factor.multipliers)} "
                "Calibrate with such stores, or add a line for it to the model."
            )
    return np.array([known[keys[cell]] for cell in cells])


def _with_brands(model: FittedModel, parsed: Parsed, options: InputOptions, remarks: Remarks) -> Parsed:
    """A plot that either side may open gets a twin for the follower, if the two brands pull differently."""
    assert model.brand
    heading = model.brand if model.brand in (parsed.stores.factors or ()) else options.brand_heading
    (of_sites, of_owners), sides = brands_of(parsed, options, heading), sides_of(parsed, options)
    of_brands = partial(_multipliers, model.brand, model.factors[model.brand])
    twins = [site for site, side in enumerate(sides) if side == "both" and not of_sites[site]]
    if twins and not np.ptp(of_brands([of_owners["leader"], of_owners["follower"]])):
        twins = []
    brands = [
        brand or of_owners["follower" if side == "follower" else "leader"]
        for brand, side in zip(of_sites, sides, strict=True)
    ]
    if "" in of_sites:
        remarks.notes.append(f"new stores count as {of_owners['leader']} or {of_owners['follower']}, by their side.")
    parsed = _with_twins(parsed, sides, twins) if twins else parsed
    assert parsed.stores.multipliers is not None
    multipliers = parsed.stores.multipliers * of_brands(brands + [of_owners["follower"]] * len(twins))
    return replace(parsed, stores=parsed.stores._replace(multipliers=multipliers))


def _with_twins(parsed: Parsed, sides: list[str], twins: list[int]) -> Parsed:
    """Each is a further row of its site's plot, so that only one of the two can open."""
    sites, positions = np.append(np.arange(len(sides)), twins), parsed.positions
    ids = parsed.sites
    plots, sides = list(parsed.stores.plots or [""] * len(sides)), sides + ["follower"] * len(twins)
    for site in twins:
        plots[site], sides[site] = plots[site] or f"the plot of {ids[site]}", "leader"
    assert isinstance(parsed.distances, Matrix | Listed | Network | Points)
    return replace(
        parsed,
        distances=parsed.distances.between(sites, np.arange(len(parsed.clients))),
        site_ids=[ids[site] for site in sites],
        positions=positions and Points(positions.sites[sites], positions.clients, positions.metric),
        stores=parsed.stores._replace(plots=plots).only(sites)._replace(sides=sides),
        num_twins=len(twins),
    )
