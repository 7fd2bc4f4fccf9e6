"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from rpray import InputError
from rpray.options import CALIBRATION_OPTIONS, MARKET_OPTIONS, PLAN_OPTIONS, RUN_OPTIONS, Declared, Option, flag_of

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Points, distances, a road network, a benchmark file, or sobolev:CODE.")
]
Results = Annotated[str, typer.Argument(metavar="RESULTS", help="The output of `rpray run`: a folder, or s3://...")]
SeveralResults = Annotated[
    list[str], typer.Argument(metavar="RESULTS...", help="Outputs of `rpray run`: folders, or s3://...")
]
FollowerSites = Annotated[
    int | None, typer.Option("-r", metavar="N", help="How many sites the follower opens; 0 if it stands still.")
]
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
StoreReport = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write what each store captures, and its net gain: .csv, .xlsx or .parquet."),
]
Reports = Annotated[
    list[Path] | None,
    typer.Option(
        "--report", metavar="FILE", help="Write the plan for a board: .html, .xlsx or .gpkg. It may be repeated."
    ),
]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="Of the board's page.")]
Flows = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write each client's demand at each store: .csv or .parquet.")
]
Certificate = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the proof, for `rpray check`: gzipped JSON Lines.")
]
ColourBy = Annotated[
    Literal["share", "change"],
    typer.Option(help="Colour a map's clients by the leader's share, or by its change from today."),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the map: .png, .svg, .pdf, or .html on streets.")]


_PANELS = dict.fromkeys(MARKET_OPTIONS, "Market options") | dict.fromkeys(PLAN_OPTIONS, "Plan options")


def with_options(command: Callable[..., None], declared: Mapping[str, Declared]) -> Callable[..., None]:
    """Give a command these options. Those that are set reach it in its argument `inputs`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: _value(name, arguments.pop(name), option) for name, (_, option) in declared.items()}
        command(inputs={name: value for name, value in given.items() if value is not None}, **arguments)

    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "inputs"]
    parameters = own + [_parameter(name, entry) for name, entry in declared.items()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


with_input_options = functools.partial(with_options, declared=RUN_OPTIONS)
with_calibration_options = functools.partial(with_options, declared=CALIBRATION_OPTIONS)


def _parameter(name: str, declared: Declared) -> inspect.Parameter:
    option = declared.option
    flag = typer.Option(
        option.flag or flag_of(name),
        metavar=option.metavar,
        help=option.help,
        rich_help_panel=_PANELS.get(name, "Input options"),
    )
    kind: Any = declared.kind if option.repeats == "override" else list[str]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, flag]
    )


def _value(name: str, given: Any, option: Option) -> Any:
    if option.repeats != "refuse" or not given:
        return given
    if len(set(given)) > 1:
        raise InputError(f"--{name} is given twice, as {given[0]!r} and {given[-1]!r}. {option.if_repeated}")
    return given[0]
