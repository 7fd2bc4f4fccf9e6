"""rpray report, compare, query and plot. None of them starts Ray."""

import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import rpray
from rpray.api import files
from rpray.cli.options import ColourBy, Results, SeveralResults, Title

Format = Annotated[Literal["table", "markdown", "latex", "csv"], typer.Option("--format")]
Where = Annotated[str | None, typer.Option(metavar="SQL", help='Only the runs that meet this, such as "p = 10".')]
Within = Annotated[float, typer.Option(metavar="PERCENT", help="By which a run may fall short of its target.")]


def report(
    results: Results,
    form: Format = "table",
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page. With scenarios, it is the board's.")
    ] = None,
    where: Where = None,
    title: Title = None,
) -> None:
    """Sum the runs up by instance, (p, r) and algorithm."""
    print(
        rpray.report(results, form, html=html, where=where, colour=sys.stdout.isatty(), title=title, progress=True),
        end="",
    )
    if html:
        print(f"Wrote {html}", file=sys.stderr)


def compare(
    results: SeveralResults,
    metric: Annotated[
        Literal["gap", "time-to-target", "primal-integral"], typer.Option(help="What is compared.")
    ] = "gap",
    within: Within = 0.0,
    baseline: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Test the others against this one; else all pairs.")
    ] = None,
    where: Where = None,
    form: Format = "table",
    as_json: Annotated[bool, typer.Option("--json", help="Print all figures as one JSON object.")] = False,
) -> None:
    """Rank algorithms over instances, and test their differences."""
    comparison = rpray.compare(*results, metric=metric, within=within, baseline=baseline, where=where)
    if as_json:
        print(json.dumps(comparison.to_dict()))
        return
    print(comparison.text(form, colour=sys.stdout.isatty()), end="")
    if form == "csv":  # which has no place for them
        sys.stderr.writelines(f"{files.printable(note)}\n" for note in comparison.notes)


def query(
    results: Results,
    sql: Annotated[
        str,
        typer.Argument(metavar="SQL", help="DuckDB's SQL over runs, history, stores, failures, regret and superseded."),
    ],
    form: Annotated[Literal["table", "csv", "json"], typer.Option("--format")] = "table",
) -> None:
    """Ask the results a question in SQL."""
    sys.stdout.writelines(files.answer_text(rpray.query(results, sql), form))


def plot(
    results: Results,
    kind: Annotated[
        Literal["map", "convergence", "time-to-target", "profile", "shares", "steps"],
        typer.Option(help="Which figure."),
    ] = "map",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".png, .svg, .pdf, or .html for a map; else a new KIND.png."
        ),
    ] = None,
    instance: Annotated[str | None, typer.Option(metavar="NAME", help="As the report names it.")] = None,
    p: Annotated[int | None, typer.Option("-p")] = None,
    r: Annotated[int | None, typer.Option("-r")] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="As the report names it.")] = None,
    seed: Annotated[int | None, typer.Option(help="The run on the map; else the best.")] = None,
    colour_by: ColourBy = "share",
    where: Where = None,
    within: Within = 0.0,
) -> None:
    """Draw a market map, convergence, times to target, performance profiles, shares against p, or a sweep's steps."""
    output = output or files.unnamed_figure(kind)
    choice = {"instance": instance, "p": p, "r": r, "algorithm": algorithm, "seed": seed}
    if note := files.write_plot(results, kind, output, choice, colour_by, where, within):
        print(note, file=sys.stderr)
    print(f"Wrote {output}")
