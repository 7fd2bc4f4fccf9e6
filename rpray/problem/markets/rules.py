"""The options of a market, checked once for the command line, configs and Python."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, NamedTuple, TypedDict, cast, get_args

import numpy as np

from rpray.problem.errors import InputError, suggest

Choice = Literal["nearest", "partial", "huff"]

_DEFAULT_DECAY = "power:2"
_DEFAULT_OFFSET = 1.0  # since a site often stands on a client


class MarketKeywords(TypedDict, total=False):
    """The options of a market, as `read_instance` describes them."""

    choice: Choice | None
    decay: str | None
    distance_offset: float | None
    max_distance: float | None
    shared_sites: bool | None


MARKET_OPTIONS = tuple(MarketKeywords.__annotations__)


class Decay(NamedTuple):
    form: Literal["power", "exponential"]
    rate: float

    def __str__(self) -> str:
        return f"{self.form}:{self.rate!r}".removesuffix(".0")


@dataclass(frozen=True)
class MarketRules:
    """The defaults are the classic (r|p)-centroid problem."""

    choice: Choice = "nearest"
    decay: Decay | None = None  # None under nearest
    distance_offset: float | None = None  # None unless the decay is a power
    max_distance: float | None = None
    shared_sites: bool = False
    is_offset_given: bool = field(default=False, compare=False)  # or else the default, which may not suit the map

    @property
    def splits_clients(self) -> bool:
        return self.choice != "nearest"

    def as_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in MARKET_OPTIONS} | {
            "decay": None if self.decay is None else str(self.decay)
        }

    def changed(self, options: Mapping[str, Any]) -> "MarketRules":
        """With those of the options that are not None. What a new rule or decay has no use for is dropped."""
        unknown = options.keys() - MARKET_OPTIONS
        if unknown:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given = {name: value for name, value in options.items() if value is not None}
        choice = _checked_choice(given.get("choice", self.choice))
        decay = _decay_for(choice, given, inherited=self.decay)
        offset = None
        if decay is not None and decay.form == "power":
            inherited = _DEFAULT_OFFSET if self.distance_offset is None else self.distance_offset
            offset = _checked_distance(given.get("distance_offset", inherited), "the distance offset")
        elif "distance_offset" in given:
            raise InputError(
                f"a distance offset goes only with a power decay, not with {decay or choice}. Leave it out."
            )
        limit = given.get("max_distance", self.max_distance)
        shared_sites = given.get("shared_sites", self.shared_sites)
        if not isinstance(shared_sites, bool | np.bool_):
            raise InputError(f"shared_sites is {shared_sites!r:.60}; it must be true or false.")
        return MarketRules(
            choice=choice,
            decay=decay,
            distance_offset=offset,
            max_distance=None if limit is None else _checked_distance(limit, "the distance limit"),
            shared_sites=bool(shared_sites),
            is_offset_given=offset is not None and ("distance_offset" in given or self.is_offset_given),
        )


def _checked_choice(choice: Any) -> Choice:
    if not isinstance(choice, str) or choice not in get_args(Choice):
        raise InputError(f"unknown choice rule {choice!r:.60}. {suggest(str(choice), get_args(Choice))}")
    return cast(Choice, choice)


def _decay_for(choice: Choice, given: Mapping[str, Any], inherited: Decay | None) -> Decay | None:
    if choice != "nearest":
        return _parse_decay(given.get("decay", str(inherited or _DEFAULT_DECAY)))
    if "decay" in given:
        raise InputError(
            "a decay has no effect under the rule nearest, where the nearest site takes the whole client. "
            "Give --choice partial or --choice huff, or leave the decay out."
        )
    return None


def _parse_decay(text: Any) -> Decay:
    form, _, number = (part.strip().lower() for part in str(text).partition(":"))
    try:
        rate = float(number)
    except ValueError:
        rate = math.nan
    if form not in ("power", "exponential") or not 0 < rate < math.inf:
        raise InputError(
            f"the decay is {text!r:.60}; write it as power:B or exponential:B, with a number B above zero, "
            "such as power:2 or exponential:0.1."
        )
    return Decay(cast(Any, form), rate)


def _checked_distance(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{what} is {value!r:.60}; it must be a finite number, zero or more.")
    return float(value) + 0.0  # which turns -0.0 into 0.0
