"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from rpray import InputError

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Points, distances, a road network, a benchmark file, or sobolev:CODE.")
]
Results = Annotated[str, typer.Argument(metavar="RESULTS", help="The output of `rpray run`: a folder, or s3://...")]
FollowerSites = Annotated[int, typer.Option("-r", help="How many sites the follower opens; 0 if it stands still.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="End by then, the final proof included.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Cores for rpray's own Ray; on a cluster, runs at once.")
]
Address = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="A running Ray cluster's head.")]
AntsPerTask = Annotated[
    str | None, typer.Option(metavar="auto|N", help="Leader ants in one Ray task; 1 gives each its own.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result row as one JSON object.")]
Assignments = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write each client's site: .csv, .parquet or .geojson.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the map: .png, .svg, .pdf, or .html on streets.")]


class _Flag(NamedTuple):
    kind: Any
    spelling: str
    metavar: str | None
    help: str


_INPUT_OPTIONS = {
    "weights": _Flag(str, "--weights", "FILE", "Clients' weights: one a line, or ids and weights."),
    "sites": _Flag(
        list[str], "--sites", "FILE", "Candidate sites, if they differ from the clients. Several files add up."
    ),
    "column": _Flag(
        list[str],
        "--column",
        "ROLE=NAME",
        "ROLE is id, site, client, x, y, lat, lon, geometry, weight, distance, attractiveness or side. For one second "
        "table alone, write it as weights.id or sites.id.",
    ),
    "leader_open": _Flag(list[str], "--leader-open", "ID,...", "Sites that the leader has already."),
    "follower_open": _Flag(list[str], "--follower-open", "ID,...", "Sites that the follower has already."),
    "unit_weights": _Flag(bool, "--unit-weights", None, "Give every client weight 1."),
    "missing": _Flag(str, "--missing", "refuse|unreachable", "What a pair without a distance means."),
    "format": _Flag(
        str,
        "--format",
        "NAME",
        "points, pairs, matrix, edges, npy, pmed, pmedcap, cap, tsplib, ufllib, biesinger or qi.",
    ),
    "labels": _Flag(str, "--labels", "WHICH", "What a matrix has labels for: none, sites, clients or both."),
    "directed": _Flag(bool, "--directed/--undirected", None, "Whether a row holds one way only."),
    "transpose": _Flag(bool, "--transpose/--no-transpose", None, "Whether a matrix's rows, or origins, are clients."),
    "crs": _Flag(str, "--crs", "CODE|plane", "The system that x and y are in, such as EPSG:25832."),
    "sheet": _Flag(
        str,
        "--sheet",
        "NAME",
        "A workbook's sheet, a zip's file or a GeoPackage's layer. For one file alone, write FILE:NAME.",
    ),
    "encoding": _Flag(str, "--encoding", "NAME", "The code page of text files, such as cp1250."),
    "delimiter": _Flag(str, "--delimiter", "CHAR", "What separates cells: a character, tab or space."),
    "decimal": _Flag(str, "--decimal", ".|,", "The decimal mark."),
}
_MARKET_OPTIONS = {
    "choice": _Flag(str, "--choice", "RULE", "How clients choose: nearest (the default), partial or huff."),
    "decay": _Flag(str, "--decay", "FORM:B", "How a pull falls with distance: power:2 (the default) or exponential:B."),
    "distance_offset": _Flag(float, "--distance-offset", "D", "Added to distances under a power; 1 by default."),
    "max_distance": _Flag(float, "--max-distance", "D", "A site draws no client from farther away."),
    "shared_sites": _Flag(bool, "--shared-sites", None, "The follower may open a site that the leader has opened."),
}
_FLAGS = _INPUT_OPTIONS | _MARKET_OPTIONS
# Given twice, these look as if each were meant for a file of its own. So the last must not silently win.
_SINGLE_TEXTS = ("weights", "sheet", "crs", "encoding", "delimiter", "decimal")


def _only_one(values: list[str] | None, name: str) -> str | None:
    if values and len(set(values)) > 1:
        advice = {
            "weights": "Put all weights in one table.",
            "sheet": "Name each table's own behind its file, as in --sites FILE:NAME.",
        }.get(name, "It holds for all tables that need it, so give it once.")
        raise InputError(f"--{name} is given twice, as {values[0]!r} and {values[-1]!r}. {advice}")
    return values[0] if values else None


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input options. Those that are set reach it in its argument `inputs`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _FLAGS}
        given |= {name: _only_one(given[name], name) for name in _SINGLE_TEXTS}
        command(inputs={name: value for name, value in given.items() if value is not None}, **arguments)

    parameters = [
        parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "inputs"
    ]
    for name, flag in _FLAGS.items():
        panel = "Market options" if name in _MARKET_OPTIONS else "Input options"
        option = typer.Option(flag.spelling, metavar=flag.metavar, help=flag.help, rich_help_panel=panel)
        kind: Any = list[str] if name in _SINGLE_TEXTS else flag.kind
        annotation = Annotated[kind | None, option]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
