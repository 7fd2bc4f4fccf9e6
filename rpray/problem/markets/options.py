"""The values of a market's options, checked once for the command line, configs and Python."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, NamedTuple, cast, get_args

import numpy as np

from rpray.options import MARKET_OPTIONS, Choice, Rival
from rpray.problem.errors import InputError, suggest

DEFAULTS = {name: option.default for name, (_, option) in MARKET_OPTIONS.items()}
DEFAULT_DECAY = "power:2"
_DEFAULT_OFFSET = 1.0  # since a site often stands on a client
# Stored runs' ids hold these even at their defaults. Any later option is part of an id only where it is set.
FIRST_OPTIONS = ("choice", "decay", "distance_offset", "max_distance", "shared_sites")
_NEED_ATTRACTIONS = ("decay", "outside_pull", "attractiveness_power")
_MAX_POWER = 1000  # of attractiveness: far beyond any market's, and its products still fit a float


class Decay(NamedTuple):
    form: Literal["power", "exponential"]
    rate: float

    def __str__(self) -> str:
        return f"{self.form}:{self.rate!r}".removesuffix(".0")


@dataclass(frozen=True)
class MarketOptions:
    """Each market option is an attribute. The defaults are the classic (r|p)-centroid problem.

    `decay` is a Decay, or None under nearest. `distance_offset` is None unless that is a power.
    """

    values: Mapping[str, Any] = field(default_factory=DEFAULTS.copy)
    given: frozenset[str] = field(default=frozenset(), compare=False)  # the others are defaults, which may not suit

    def __getattr__(self, name: str) -> Any:
        if name not in MARKET_OPTIONS:
            raise AttributeError(name)
        return self.values[name]

    @property
    def is_proportional(self) -> bool:
        return self.choice != "nearest"

    def as_options(self) -> dict[str, Any]:
        return {**self.values, "decay": None if self.decay is None else str(self.decay)}

    def for_hash(self) -> dict[str, Any]:
        options = self.as_options()
        return {name: value for name, value in options.items() if name in FIRST_OPTIONS or value != DEFAULTS[name]}

    def changed(self, options: Mapping[str, Any]) -> "MarketOptions":
        """With those of the options that are not None. What a new rule or decay has no use for is dropped."""
        unknown = options.keys() - MARKET_OPTIONS.keys()
        if unknown:
            raise InputError(f"{min(unknown)}= is not an argument here. {suggest(min(unknown), MARKET_OPTIONS)}")
        given = {name: _checked(name, value) for name, value in options.items() if value is not None}
        values = {**self.values, **given}
        choice = _checked_word(values["choice"], Choice, "choice rule")
        _checked_word(values["rival"], Rival, "kind of rival")
        if choice == "nearest":
            _refuse_attractions(given)
            values |= {name: DEFAULTS[name] for name in _NEED_ATTRACTIONS}
        else:
            values["decay"] = _parse_decay(given.get("decay", str(self.decay or DEFAULT_DECAY)))
        if values["attractiveness_power"] > _MAX_POWER:
            raise InputError(
                f"the power of attractiveness is {values['attractiveness_power']:g}; it must be at most {_MAX_POWER}."
            )
        decay = values["decay"]
        is_a_power = decay is not None and decay.form == "power"
        if not is_a_power and "distance_offset" in given:
            raise InputError(
                f"a distance offset goes only with a power decay, not with {decay or choice}. Leave it out."
            )
        if not is_a_power or values["distance_offset"] is None:
            values["distance_offset"] = _DEFAULT_OFFSET if is_a_power else None
        return MarketOptions(values, self.given.union(given) - (set() if is_a_power else {"distance_offset"}))


def _checked(name: str, value: Any) -> Any:
    """By its declared type."""
    declared = MARKET_OPTIONS[name]
    what = declared.option.noun or name
    if declared.kind is float:
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise InputError(f"{what} is {value!r:.60}; it must be a finite number, zero or more.")
        return float(value) + 0.0  # which turns -0.0 into 0.0
    if declared.kind is bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{what} is {value!r:.60}; it must be true or false.")
        return bool(value)
    return value


def _checked_word(word: Any, words: Any, what: str) -> str:
    if not isinstance(word, str) or word not in get_args(words):
        raise InputError(f"unknown {what} {word!r:.60}. {suggest(str(word), get_args(words))}")
    return word


def _refuse_attractions(given: Mapping[str, Any]) -> None:
    for name in _NEED_ATTRACTIONS:
        if given.get(name, DEFAULTS[name]) != DEFAULTS[name]:
            raise InputError(
                f"{MARKET_OPTIONS[name].option.noun or 'a decay'} has no effect under the rule nearest, where the "
                "nearest site takes the whole client. Give --choice partial or --choice huff, or leave it out."
            )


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
