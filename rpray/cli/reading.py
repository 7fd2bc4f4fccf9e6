"""rpray report, query and plot. None of them starts Ray or touches a kernel."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from rpray.cli.options import Results


def report(
    results: Results,
    form: Annotated[Literal["table", "markdown", "latex", "csv"], typer.Option("--format")] = "table",
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page with tables and figures.")
    ] = None,
) -> None:
    """Sum the runs up by instance, (p, r) and algorithm."""
    from rpray.reports.report import Report
    from rpray.results.storage.folder import save_file
    from rpray.results.storage.store import Store

    summed = Report(Store.existing(results))
    print(summed.text(form, sys.stdout.isatty()), end="")
    if html:
        from rpray.reports.page import html_page

        save_file(html, html_page(summed).encode())
        print(f"Wrote {html}", file=sys.stderr)


def query(
    results: Results,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="DuckDB's SQL over the views runs, history and failures.")],
    form: Annotated[Literal["table", "csv", "json"], typer.Option("--format")] = "table",
) -> None:
    """Ask the results a question in SQL."""
    from rpray.reports.query import format_answer, run_query
    from rpray.results.storage.store import Store

    sys.stdout.writelines(format_answer(run_query(Store.existing(results), sql), form))


def plot(
    results: Results,
    kind: Annotated[Literal["map", "convergence", "time-to-target"], typer.Option(help="Which figure.")] = "map",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help=".png, .svg or .pdf; else KIND.png.")
    ] = None,
    instance: Annotated[str | None, typer.Option(metavar="NAME", help="As the report names it.")] = None,
    p: Annotated[int | None, typer.Option("-p")] = None,
    r: Annotated[int | None, typer.Option("-r")] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="As the report names it.")] = None,
    seed: Annotated[int | None, typer.Option(help="The run on the map; else the best.")] = None,
) -> None:
    """Draw a market map, convergence over seeds, or time-to-target curves."""
    from rpray.reports.figures import plots
    from rpray.reports.figures.style import figure_format, save_figure
    from rpray.reports.report import Report
    from rpray.results.storage.store import Store
    from rpray.results.text import printable

    output = output or Path(f"{kind}.png")
    figure_format(output)
    summed, choice = Report(Store.existing(results)), plots.Choice(instance, p, r, algorithm, seed)
    draw = {"map": plots.market, "convergence": plots.convergence, "time-to-target": plots.time_to_target}[kind]
    save_figure(draw(summed, choice), output)
    problems = list(dict.fromkeys(cell.problem for cell in plots.choose(summed, choice)))
    if len(problems) > 1 and kind != "time-to-target":
        first = printable(problems[0].instance)
        print(
            f"Of {len(problems)} problems, this is the first, on {first}. Choose with --instance, -p and -r.",
            file=sys.stderr,
        )
    print(f"Wrote {output}")
