"""The checked values of the options that `rpray/options.py` declares."""

import codecs
import csv
import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    create_model,
    field_validator,
    model_validator,
)

from rpray.options import MARKET_OPTIONS, PLAN_OPTIONS, Format
from rpray.problem.checks import no_truth_value
from rpray.problem.doubts import checked_names
from rpray.problem.markets.options import MarketOptions
from rpray.problem.plans.options import PlanOptions
from rpray.readers.yaml_data import parse_yaml

Role = Literal[
    "id", "site", "client", "x", "y", "lat", "lon", "geometry", "weight", "distance", "attractiveness", "side", "brand",
    "sales", "visits", "cost", "running_cost", "plot", "region",
]  # fmt: skip
PLACE_ROLES: tuple[Role, ...] = ("id", "x", "y", "lat", "lon", "geometry")
PLAN_ROLES: tuple[Role, ...] = ("cost", "running_cost", "plot", "region")
STORE_ROLES: tuple[Role, ...] = ("attractiveness", "side", "brand", "sales", *PLAN_ROLES)
# The options that name tables of sites, in the order in which those add up. The first three each say whose they are.
SIDE_OF_STORES = {"leader_stores": "leader-open", "follower_stores": "follower-open", "other_stores": "other-open"}
SITE_TABLES = (*SIDE_OF_STORES, "stores", "sites")
# For the tables of one option alone. A plain role applies to every table that has the column.
_OWN_ROLES = [
    *(f"weights.{role}" for role in (*PLACE_ROLES, "weight")),
    *(f"{option}.{role}" for option in SITE_TABLES for role in (*PLACE_ROLES, *STORE_ROLES)),
    *(f"roads.{role}" for role in ("geometry", "minutes", "speed", "distance")),
]
if TYPE_CHECKING:
    ColumnKey = str
else:
    ColumnKey = Literal[*get_args(Role), *_OWN_ROLES]
Columns = Mapping[ColumnKey, str]  # the headings that the user has named
SINGLE_FILES = ("weights", "roads", "speeds", "model")


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _file_or_mapping(value: Any) -> Path | dict[str, Any] | None:
    """A flag can hold a mapping too, in braces."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        value = parse_yaml(value, "--model")[0]
    if not isinstance(value, str | os.PathLike | Mapping | None):
        raise ValueError("it must be a file that `calibrate --save` wrote")
    return value if value is None else dict(value) if isinstance(value, Mapping) else Path(value)


Label = Annotated[str, BeforeValidator(_as_text)]
_Number = Annotated[float, BeforeValidator(no_truth_value), Field(ge=0, allow_inf_nan=False)]
_Count = Annotated[int, BeforeValidator(no_truth_value), Field(ge=0)]
_KINDS: dict[type, Any] = {float: _Number | None, int: _Count | None}
_MARKET_FIELDS: dict[str, Any] = {
    name: (_KINDS.get(declared.kind, declared.annotation), None) for name, declared in MARKET_OPTIONS.items()
} | {name: (_KINDS[declared.kind], None) for name, declared in PLAN_OPTIONS.items() if declared.kind in _KINDS}

if TYPE_CHECKING:
    _WithMarket = BaseModel
else:
    _WithMarket = create_model("Market", **_MARKET_FIELDS)


class InputOptions(_WithMarket):
    model_config = ConfigDict(extra="forbid", frozen=True)

    weights: Path | None = None
    sites: list[Path] = []
    leader_stores: list[Path] = []
    follower_stores: list[Path] = []
    other_stores: list[Path] = []
    stores: list[Path] = []
    roads: Path | None = None
    travel: Literal["car", "walk"] | None = None
    speeds: Path | None = None
    model: Annotated[Path | dict[str, Any] | None, PlainValidator(_file_or_mapping)] = None
    factors: list[Label] = []  # the headings of the stores' columns that a calibration or a model needs
    leader_brand: list[Label] = []
    follower_brand: list[Label] = []
    default_attractiveness: Annotated[_Number, Field(gt=0)] | None = None
    default_cost: _Number | None = None
    columns: dict[ColumnKey, Label] = {}
    leader_open: list[Label] = []
    follower_open: list[Label] = []
    per_region: Any = None
    require: list[Label] = []
    forbid: list[Label] = []
    format: Format | None = None
    unit_weights: bool = False
    missing: Literal["refuse", "unreachable"] = "refuse"
    directed: bool | None = None
    labels: Literal["none", "sites", "clients", "both"] | None = None
    transpose: bool | None = None
    crs: Label | None = None
    sheet: Label | None = None
    skip_hidden: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    accept: Annotated[list[str], BeforeValidator(checked_names)] = []

    @property
    def brand_heading(self) -> str:
        """Of the column of brands, whether or not it says whose the stores are."""
        return next((name for key, name in self.columns.items() if key.rpartition(".")[2] == "brand"), "brand")

    @property
    def market(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in MARKET_OPTIONS}

    @property
    def plan(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PLAN_OPTIONS}

    @model_validator(mode="after")
    def _market_fits_together(self) -> Self:
        MarketOptions().changed({"choice": "huff" if self.model else None}).changed(self.market)
        PlanOptions().changed(self.plan)
        if (self.travel or self.speeds) and not self.roads:
            raise ValueError(
                f"{'--travel' if self.travel else '--speeds'} is for trips along roads. Give --roads FILE too"
            )
        return self

    @field_validator(*SITE_TABLES, "leader_brand", "follower_brand", "factors", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            return [] if value is None else [value]
        return list(value)

    @field_validator("columns", mode="before")
    @classmethod
    def _flattened(cls, value: Any) -> Any:
        """{"sites": {"id": "nr"}} means {"sites.id": "nr"}. An option may be spelt as its flag is."""
        if not isinstance(value, Mapping):
            return value
        flat = {key: name for key, name in value.items() if not isinstance(name, Mapping)}
        for owner in value.keys() - flat.keys():
            flat |= {f"{owner}.{role}": name for role, name in value[owner].items()}
        return {key.replace("-", "_") if isinstance(key, str) else key: name for key, name in flat.items()}

    @field_validator("leader_open", "follower_open", "require", "forbid", mode="before")
    @classmethod
    def _split_ids(cls, value: Any) -> Any:
        if value is None:
            return []
        return split_ids(str(value)) if isinstance(value, str | Integral) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            b"a".decode(codecs.lookup(value or "utf-8").name, "ignore")
        except LookupError:
            raise ValueError("no such text encoding; examples are utf-8, cp1252 and cp1251") from None
        return value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = value and {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
        if value is not None and (len(value) != 1 or not value.isascii() or value in '"\r\n\0'):
            raise ValueError("it must be one character, or the word tab or space")
        return value


def split_ids(text: str) -> list[str]:
    """Ids between commas. An id that holds a comma goes in double quotes."""
    cells = next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]
