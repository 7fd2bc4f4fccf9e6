"""The HTML report: one file, with its figures inside, that needs no network and runs no script."""

import base64
from importlib.resources import files

import jinja2
from matplotlib.axes import Axes

from rpray.reports.figures import plots
from rpray.reports.figures.style import render
from rpray.reports.report import Report
from rpray.reports.summary import sweeps
from rpray.reports.tables import best_sites_table

_MAX_PROBLEMS = 12  # with figures of their own, each of which adds about a second and 200 KB


def _image(axes: Axes) -> str:
    return "data:image/png;base64," + base64.b64encode(render(axes, "png", dpi=120)).decode()


def html_page(report: Report) -> str:
    problems = list(dict.fromkeys(cell.problem for cell in report.cells))
    figures = []
    for problem in problems[:_MAX_PROBLEMS]:
        choice = plots.Choice(problem.instance, problem.p, problem.r)
        figures.append((problem, _image(plots.market(report, choice)), _image(plots.convergence(report, choice))))
    swept = list(sweeps(report.cells))[:_MAX_PROBLEMS]
    has_targets = any(cell.hits is not None for cell in report.cells)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files("rpray.reports").joinpath("page.html").read_text("utf-8"))
    return template.render(
        manifest=report.store.manifest,
        num_runs=len(report.runs),
        num_failed=len(report.failures),
        num_uncertified=sum(cell.uncertified for cell in report.cells),
        num_problems=len(problems),
        tables=[*report.tables, best_sites_table(report.cells, report.runs)] if problems else report.tables,
        overall=_image(plots.time_to_target(report, plots.Choice())) if has_targets else None,
        shares=[(instance, _image(plots.shares(report, plots.Choice(instance)))) for instance in swept],
        figures=figures,
        nodes=sorted(report.runs["node"].unique().to_pylist()),
        versions=sorted(report.runs["rpray_version"].unique().to_pylist()),
    )
