"""Every option of the input, the market and the plan, declared once.

The flag, the config key, the Python argument and the help follow from an option's line here. For a market option so do
its part in a run's id, its column in `runs`, and its words in a summary. This imports nothing heavy, for `--help`.
"""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Protocol, TypedDict, TypeVar, get_args

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
else:
    ArrayLike = Sequence[float]

PathLike = str | os.PathLike[str]
Id = str | int
Ids = Iterable[Id]
SomeIds = Ids | Id | None  # several, one or none
Position = Mapping[str, Any]  # on an edge, with the keys from, to and offset
Placement = SomeIds | Position | Iterable[Id | Position]
Choice = Literal["nearest", "partial", "huff"]
Rival = Literal["worst-case", "own-gain"]
Format = Literal[
    "points",
    "pairs",
    "matrix",
    "edges",
    "lines",
    "npy",
    "pmed",
    "tsplib",
    "ufllib",
    "biesinger",
    "qi",
    "cap",
    "pmedcap",
]


# The questions that rpray asks about an input, by name, each with what follows from accepting the input as it is.
DOUBTS = {
    "weights": "the weights stay as they were read",
    "negative-weights": "that number stands for nobody",
    "decimal": "the mark is taken as a decimal mark",
    "labels": "they count as distances",
    "margin": "they count as distances",
    "diagonal": "it counts as distances",
    "gaps": "those pairs are out of reach",
    "transpose": "the origins are the sites",
    "one-way": "the roads run as they were read",
    "spellings": "they are different places",
    "hidden": "hidden cells count like all others",
    "lost-characters": "those characters are lost",
    "degrees": "they lie in a plane",
    "crs": "the file's own system counts",
    "swapped": "the places stay where they are",
    "zero-position": "the places stay where they are",
    "no-position": "those sites are left out",
    "snapped": "the trips count as they are",
    "road-units": "the roads stay as they were read",
    "positions": "the coordinates serve only maps",
    "far": "the places stay where they are",
    "row-numbers": "places go by their row numbers",
    "unmatched-clients": "those rows are left out",
    "unmatched-sites": "those rows are left out",
    "sides": "the column is not used",
    "similar-brands": "they count as other stores",
    "no-brand": "they count as other stores",
    "same-stores": "each row counts as a store of its own",
    "sizes": "the sizes stay as they were read",
    "plots": "each of those sites is a plot of its own",
    "regions": "that is the name of a region",
    "model": "the model counts as it is",
    "unvisited": "those stores count as passed over",
    "unused-sizes": "sizes play no part",
    "limit": "the limit stays as it is",
    "decay": "the decay stays as it is",
    "offset": "the offset stays as it is",
    "outside-pull": "the pull stays as it is",
    "namesakes": "both count, and reports tell them apart",
}


class Frame(Protocol):
    """A table of pandas, GeoPandas, Polars or Arrow."""

    @property
    def columns(self) -> Any: ...


Tables = PathLike | Frame | Sequence[os.PathLike[str] | Frame] | Ids | None  # of sites; or else their ids


class Option(NamedTuple):
    metavar: str | None  # of its flag. None for a switch
    help: str
    in_python: str = ""  # what help() adds to that
    flag: str = ""  # if it is not spelt as the name is
    # What a repeated flag does. Refuse where it looks as if each value were meant for a file of its own.
    repeats: Literal["override", "add up", "refuse"] = "override"
    if_repeated: str = "It holds for all tables that need it, so give it once."
    # Only for a market option:
    default: Any = None  # which must be how earlier versions behaved, since stored runs get it
    word: str = ""  # before its value in a summary, if that is not its name
    noun: str = ""  # in errors, likewise


class MarketKeywords(TypedDict, total=False):
    """The options of a market. A number is finite, and zero or more."""

    choice: Annotated[
        Choice | None,
        Option("RULE", "How clients choose: nearest (the default), partial or huff.", default="nearest"),
    ]
    decay: Annotated[
        str | None,
        Option(
            "FORM:B",
            "How attraction falls with distance: power:2 (the default) or exponential:B.",
            in_python="Those are (d + offset)^-B and e^(-B·d).",
        ),
    ]
    distance_offset: Annotated[
        float | None,
        Option("D", "Added to distances under a power; 1 by default.", word="offset", noun="the distance offset"),
    ]
    max_distance: Annotated[
        float | None,
        Option("D", "A site draws no client from farther away.", word="limit", noun="the distance limit"),
    ]
    shared_sites: Annotated[
        bool | None, Option(None, "The follower may open a site that the leader has opened.", default=False)
    ]
    outside_pull: Annotated[
        float | None,
        Option(
            "U",
            "The attraction of buying elsewhere, or not at all; 0 by default.",
            default=0.0,
            noun="the outside pull",
        ),
    ]
    attractiveness_power: Annotated[
        float | None,
        Option(
            "A",
            "The power to which attractiveness is raised; 1 by default.",
            default=1.0,
            noun="the power of attractiveness",
        ),
    ]
    sites_on_edges: Annotated[
        bool | None, Option(None, "Either side may open at any point of a road network's edges.", default=False)
    ]
    rival: Annotated[
        Rival | None,
        Option(
            "KIND",
            "The follower's reply: worst-case (the default) leaves the leader least, and own-gain gains itself most.",
            default="worst-case",
        ),
    ]


class PlanKeywords(TypedDict, total=False):
    """What the leader's plan and the follower's reply must meet. `problem/plans/options.py` holds their values."""

    budget: Annotated[
        float | None,
        Option("B", "The most that the plan may cost, less what its closings bring in. p is then a limit."),
    ]
    follower_budget: Annotated[float | None, Option("B", "The most that the reply may cost. r is then a limit.")]
    close: Annotated[int | None, Option("K", "How many of its stores the leader closes; with money, at most.")]
    margin: Annotated[
        float | None, Option("M", "What a unit of demand earns in a year. The leader then maximises its profit.")
    ]
    years: Annotated[float | None, Option("N", "How many years count in the profit; 1 by default.")]
    min_spacing: Annotated[
        float | None, Option("D", "No new store lies nearer to another of the leader's, in a straight line.")
    ]
    per_region: Annotated[
        str | Sequence[str] | Mapping[str, str | tuple[int, int]] | None,
        Option("[NAME=]MIN..MAX", "How many new stores each region gets, or the named one.", repeats="add up"),
    ]
    require: Annotated[SomeIds, Option("ID,...", "Sites that the leader must open.", repeats="add up")]
    forbid: Annotated[SomeIds, Option("ID,...", "Sites that the leader may not open.", repeats="add up")]
    alternatives: Annotated[int | None, Option("K", "Also give the K next-best plans.")]


class InputKeywords(TypedDict, total=False):
    """How a file or a table is read. `readers/options.py` holds their values once they are checked."""

    weights: Annotated[
        PathLike | Frame | Mapping[str, float] | ArrayLike | None,
        Option(
            "FILE",
            "Clients' weights: one a line, or ids and weights.",
            in_python="Or a table, a mapping by id, or numbers in the clients' order.",
            repeats="refuse",
            if_repeated="Put all weights in one table.",
        ),
    ]
    sites: Annotated[
        Tables,
        Option(
            "FILE",
            "Candidate sites, if they differ from the clients. Several files add up.",
            in_python="Give those as a list of Paths or tables, since a list of text is one of ids.",
            repeats="add up",
        ),
    ]
    leader_stores: Annotated[Tables, Option("FILE", "The leader's open stores.", repeats="add up")]
    follower_stores: Annotated[Tables, Option("FILE", "The follower's open stores.", repeats="add up")]
    other_stores: Annotated[Tables, Option("FILE", "The open stores of other chains.", repeats="add up")]
    stores: Annotated[Tables, Option("FILE", "Everybody's open stores, with a column of brands.", repeats="add up")]
    roads: Annotated[
        PathLike | None,
        Option("FILE", "Travel along these: an OpenStreetMap extract, or a layer of lines.", repeats="refuse"),
    ]
    travel: Annotated[Literal["car", "walk"] | None, Option("car|walk", "How clients go along the roads; by car.")]
    speeds: Annotated[PathLike | None, Option("FILE", "The km/h of each class of road.", repeats="refuse")]
    model: Annotated[
        PathLike | Mapping[str, Any] | None,
        Option(
            "FILE",
            "The model that `calibrate --save` wrote. Options of the market that you give replace its own.",
            in_python="Or its content, as a mapping.",
            repeats="refuse",
        ),
    ]
    leader_brand: Annotated[
        SomeIds,
        Option(
            "NAME",
            "A brand of the leader's; NAME* for all that begin so. Those not named are other stores.",
            repeats="add up",
        ),
    ]
    follower_brand: Annotated[SomeIds, Option("NAME", "A brand of the follower's.", repeats="add up")]
    default_attractiveness: Annotated[float | None, Option("A", "For blank sizes, and for plots without one.")]
    default_cost: Annotated[float | None, Option("C", "What opening a site costs, where no column says.")]
    columns: Annotated[
        Mapping[str, str | int],
        Option(
            "ROLE=NAME",
            "ROLE is id, site, client, x, y, lat, lon, geometry, weight, distance, attractiveness, side, brand, "
            "cost, running-cost, plot or region; to calibrate, also visits or sales. "
            "For one second table alone, write it as weights.id, sites.id or leader-stores.id.",
            in_python='A mapping from roles to headings, such as {"weight": "POP2020"}.',
            flag="--column",
            repeats="add up",
        ),
    ]
    leader_open: Annotated[SomeIds, Option("ID,...", "Sites that the leader has already.", repeats="add up")]
    follower_open: Annotated[SomeIds, Option("ID,...", "Sites that the follower has already.", repeats="add up")]
    unit_weights: Annotated[bool, Option(None, "Give every client weight 1.")]
    missing: Annotated[
        Literal["refuse", "unreachable"], Option("refuse|unreachable", "What a pair without a distance means.")
    ]
    format: Annotated[Format | None, Option("NAME", f"The layout, if it is unclear: {', '.join(get_args(Format))}.")]
    labels: Annotated[
        Literal["none", "sites", "clients", "both"] | None,
        Option("WHICH", "What a matrix has labels for: none, sites, clients or both."),
    ]
    directed: Annotated[bool | None, Option(None, "Whether a row holds one way only.", flag="--directed/--undirected")]
    transpose: Annotated[
        bool | None,
        Option(None, "Whether a matrix's rows, or origins, are clients.", flag="--transpose/--no-transpose"),
    ]
    crs: Annotated[
        str | int | None, Option("CODE|plane", "The system that x and y are in, such as EPSG:25832.", repeats="refuse")
    ]
    sheet: Annotated[
        str | int | None,
        Option(
            "NAME",
            "A workbook's sheet, a zip's file or a GeoPackage's layer. For one file alone, write FILE:NAME.",
            repeats="refuse",
            if_repeated="Name each table's own behind its file, as in --sites FILE:NAME.",
        ),
    ]
    skip_hidden: Annotated[bool, Option(None, "Leave out a workbook's hidden rows and columns.")]
    encoding: Annotated[
        str | None, Option("NAME", "The code page of text files, if not UTF-8: cp1252, for one.", repeats="refuse")
    ]
    delimiter: Annotated[
        str | None, Option("CHAR", "What separates cells: a character, tab or space.", repeats="refuse")
    ]
    decimal: Annotated[Literal[".", ","] | None, Option(".|,", "The decimal mark.", repeats="refuse")]
    accept: Annotated[
        str | Iterable[str] | None,
        Option(
            "NAME,...",
            "Answer the question of that name: the input is as you wrote it.",
            in_python="It goes with an Instance or an array too.",
            repeats="add up",
        ),
    ]


class FactorKeywords(TypedDict, total=False):
    """What a calibration fits beyond distance and size."""

    factors: Annotated[
        SomeIds,
        Option(
            "COLUMN",
            "A column of the stores that gets a power, if it holds numbers, or else a multiplier for each value.",
            flag="--factor",
            repeats="add up",
        ),
    ]
    ignore_brands: Annotated[bool, Option(None, "Give brands no multipliers unasked, even where they differ.")]


class Declared(NamedTuple):
    annotation: Any  # in Python
    option: Option

    @property
    def kind(self) -> type:
        """Of a flag's value, and of a column: float, int, bool or str."""
        kinds = set(get_args(self.annotation) or [self.annotation]) - {NoneType}
        return kinds.pop() if kinds in ({float}, {int}, {bool}) else str


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _declared(keywords: type) -> dict[str, Declared]:
    return {name: Declared(*get_args(hint)) for name, hint in keywords.__annotations__.items()}


MARKET_OPTIONS = _declared(MarketKeywords)
PLAN_OPTIONS = _declared(PlanKeywords)
INPUT_OPTIONS = _declared(InputKeywords)
RUN_OPTIONS = INPUT_OPTIONS | MARKET_OPTIONS | PLAN_OPTIONS


def _explained(name: str, metavar: str, help: str) -> dict[str, Declared]:
    return {name: MARKET_OPTIONS[name]._replace(option=Option(metavar, help))}


# Calibrating takes the files and the market as solving does, but some options mean something else there.
CALIBRATION_OPTIONS = {
    **{name: declared for name, declared in INPUT_OPTIONS.items() if name not in ("default_cost", "model")},
    **_declared(FactorKeywords),
    **{name: MARKET_OPTIONS[name] for name in ("distance_offset", "max_distance", "outside_pull")},
    **_explained("choice", "huff", "The only rule that is calibrated."),
    **_explained("decay", "FORM", "The form to fit: power or exponential. By default both, and the better counts."),
    **_explained("attractiveness_power", "A", "Hold the power of attractiveness at this, and fit only the decay."),
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


def lists_options(options: Mapping[str, Declared]) -> Callable[[_Function], _Function]:
    """Put each option, with its type, at the end of a docstring's parameters."""
    entries = []
    for name, (annotation, option) in options.items():
        text = textwrap.fill(f"{option.help} {option.in_python}", 110)
        kind = re.sub(r"\b(\w+\.)+(?=\w)", "", inspect.formatannotation(annotation))
        entries.append(f"{name} : {kind}\n{textwrap.indent(text, '    ')}\n")

    def extend(function: _Function) -> _Function:
        text = inspect.cleandoc(function.__doc__ or "")  # there is none under python -OO
        function.__doc__ = re.sub(r"\n(?=Returns\n|Raises\n)", lambda _: "".join(entries) + "\n", text, count=1)
        return function

    return extend
