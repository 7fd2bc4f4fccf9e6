"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rpray.problem.errors import InputError

if TYPE_CHECKING:
    from rpray.execution.display import Display
    from rpray.problem.instance import Instance

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Points, distances, a road network, a benchmark file, or sobolev:CODE.")
]
Results = Annotated[str, typer.Argument(metavar="RESULTS", help="The output of `rpray run`: a folder, or s3://...")]
FollowerSites = Annotated[int, typer.Option("-r", help="How many sites the follower opens.")]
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
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the market map: .png, .svg or .pdf.")]

_INPUT_OPTIONS: dict[str, tuple[Any, str, str | None, str]] = {
    "weights": (Path, "--weights", "FILE", "Clients' weights: one a line, or ids and weights."),
    "sites": (Path, "--sites", "FILE", "Candidate sites, if they differ from the clients."),
    "column": (list[str], "--column", "ROLE=NAME", "ROLE is id, site, client, x, y, lat, lon, weight or distance."),
    "leader_open": (list[str], "--leader-open", "ID,...", "Sites that the leader has already."),
    "follower_open": (list[str], "--follower-open", "ID,...", "Sites that the follower has already."),
    "unit_weights": (bool, "--unit-weights", None, "Give every client weight 1."),
    "missing": (str, "--missing", "refuse|unreachable", "What a pair without a distance means."),
    "format": (str, "--format", "NAME", "points, pairs, matrix, edges, npy, pmed, tsplib, ufllib or biesinger."),
    "labels": (str, "--labels", "WHICH", "What a matrix has labels for: none, sites, clients or both."),
    "directed": (bool, "--directed/--undirected", None, "Whether an edge list's rows are one way."),
    "sheet": (str, "--sheet", "NAME", "The sheet of a workbook."),
    "encoding": (str, "--encoding", "NAME", "The code page of text files, such as cp1250."),
    "delimiter": (str, "--delimiter", "CHAR", "What separates cells: a character, tab or space."),
    "decimal": (str, "--decimal", ".|,", "The decimal mark."),
}


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input options. Those that are set reach it in its argument `inputs`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _INPUT_OPTIONS}
        command(inputs={name: value for name, value in given.items() if value is not None}, **arguments)

    parameters = [
        parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "inputs"
    ]
    for name, (kind, flag, metavar, text) in _INPUT_OPTIONS.items():
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Input options")
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def pairs(entries: list[str] | None, flag: str, form: str) -> dict[str, str]:
    for entry in entries or ():
        if "=" not in entry:
            raise InputError(f"{flag} {entry}: write it as {form}.")
    return {key.strip(): value for key, _, value in (entry.partition("=") for entry in entries or ())}


def read_input(file: Path, inputs: dict[str, Any], display: "Display") -> "Instance":
    from rpray.experiments.validation import validate
    from rpray.readers.options import InputOptions
    from rpray.readers.reading import read_file

    joined = {side: ",".join(inputs[side]) for side in ("leader_open", "follower_open") if side in inputs}
    given = inputs | joined | {"column": pairs(inputs.get("column"), "--column", "ROLE=NAME")}
    instance, remarks = read_file(file, validate(InputOptions, given, lambda key: f"--{str(key[0]).replace('_', '-')}"))
    for index, note in enumerate(remarks.notes):
        display.say(f"  {note}" if index else note)
    for warning in remarks.warnings:
        display.warn(warning)
    return instance
