"""Output as text and files, for the command line. Python users get the objects instead, so none of this is public.

Imports are late, since a command should load only the libraries that it uses.
"""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rpray.problem.errors import InputError
from rpray.results.text import printable

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from rpray.answers.result import Result
    from rpray.problem.instance import Instance
    from rpray.reports.figures.scene import ColourBy


class Outputs(NamedTuple):
    """The files that a single run is to write."""

    assignments: Path | None
    store_report: Path | None
    flows: Path | None
    reports: list[Path]
    title: str | None
    plot: Path | None
    colour_by: "ColourBy"
    certificate: Path | None  # the run itself writes this one


def check_outputs(instance: "Instance", outputs: Outputs) -> None:
    """Call this before a search, so that its time is not lost to a mistyped name."""
    from rpray.reports.board.writing import check_report
    from rpray.results.assignments import check_assignments_path
    from rpray.results.export import FLOW_ENDINGS, STORE_REPORT_ENDINGS, checked_ending

    if outputs.assignments:
        check_assignments_path(outputs.assignments, instance._data)
    if outputs.store_report:
        checked_ending(outputs.store_report, STORE_REPORT_ENDINGS, "store reports")
    if outputs.flows:
        checked_ending(outputs.flows, FLOW_ENDINGS, "flows")
    for path in outputs.reports:
        check_report(path, instance._data)
    if outputs.title is not None and not outputs.reports:
        raise InputError("--title is for a report. Give --report FILE too.")
    if outputs.plot and _is_page(outputs.plot):
        from rpray.reports.figures.street_map import NOT_ON_THE_GLOBE

        if not instance._data.is_geographic:
            raise InputError(f"{outputs.plot}: {NOT_ON_THE_GLOBE}")
    elif outputs.plot:
        from rpray.reports.figures.style import figure_format

        figure_format(outputs.plot)
    _check_paths(
        [outputs.assignments, outputs.store_report, outputs.flows, *outputs.reports, outputs.plot, outputs.certificate],
        instance._data.input_files,
    )


def _check_paths(given: list[Path | None], inputs: list[Path]) -> None:
    from rpray.results.outputs import check_output

    paths = [path for path in given if path]
    for number, path in enumerate(paths):
        check_output(path, inputs)
        if os.path.realpath(path) in map(os.path.realpath, paths[:number]):
            raise InputError(f"{path} is named for two outputs. Give each a file of its own.")


def check_calibration_outputs(plot: Path | None, model: Path | None, inputs: list[Path]) -> None:
    if plot:
        from rpray.reports.figures.style import figure_format

        figure_format(plot)
    _check_paths([plot, model], inputs)


def unnamed_figure(kind: str) -> Path:
    from rpray.results.outputs import unused_name

    return unused_name(Path(f"{kind}.png"))


def write_figure(axes: "Axes", path: Path) -> None:
    from rpray.reports.figures.style import save_figure

    save_figure(axes, path)


def write_outputs(result: "Result", outputs: Outputs) -> None:
    """One that cannot be written does not cost the others. Those that take further replies come last."""
    from rpray.api.progress import display_for

    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (outputs.assignments, result.write_assignments),
        (outputs.flows, result.write_flows),
        (outputs.plot, lambda path: _write_map(result, outputs.colour_by, path)),
        (outputs.store_report, result.write_stores),
        *((path, partial(result.write_report, title=outputs.title)) for path in outputs.reports),
    ]
    messages = []
    for path, write in writers:
        try:
            if path:
                with display_for(progress=True) as display, display.waiting(f"Writing {path.name}"):
                    write(path)
        except InputError as error:
            messages.append(str(error))
    if messages:
        raise InputError("\n".join(messages))


def _write_map(result: "Result", colour_by: "ColourBy", path: Path) -> None:
    from rpray.api.figures import interactive_map, plot_market

    if _is_page(path):
        _save_page(interactive_map(result, colour_by=colour_by), path)
    else:
        write_figure(plot_market(result, colour_by=colour_by), path)


def _is_page(path: Path) -> bool:
    from rpray.results.outputs import PAGE_ENDINGS

    return path.suffix.lower() in PAGE_ENDINGS


def _save_page(page: "folium.Map", path: Path) -> None:
    from rpray.results.outputs import save_file

    save_file(path, page.get_root().render().encode())


def write_plot(
    results: str, kind: str, path: Path, choice: dict[str, Any], colour_by: "ColourBy", where: str | None, within: float
) -> str | None:
    """Returns a note for the user if the figure shows only one of several problems that match."""
    from rpray.reports.figures import plots
    from rpray.reports.figures.style import figure_format, save_figure
    from rpray.reports.report import Report
    from rpray.reports.summary import all_series
    from rpray.results.storage.database import Database

    if within and kind != "profile":
        raise InputError("--within goes only with --kind profile.")
    is_street_map = kind == "map" and _is_page(path)
    if not is_street_map:
        figure_format(path)
    summed, chosen = Report(Database.existing(results), where=where), plots.Choice(**choice)
    if is_street_map:
        from rpray.reports.figures.street_map import street_map

        _save_page(street_map(plots.best_scene(summed, chosen), colour_by), path)
    elif kind == "map":
        save_figure(plots.market(summed, chosen, colour_by), path)
    elif kind == "profile":
        save_figure(plots.profile(summed, chosen, within), path)
    else:
        draw = {
            "convergence": plots.convergence,
            "time-to-target": plots.time_to_target,
            "shares": plots.shares,
            "steps": plots.steps,
        }[kind]
        save_figure(draw(summed, chosen), path)
    problems = list(dict.fromkeys(cell.problem for cell in plots.choose(summed, chosen)))
    if kind == "steps":
        first_series, *others = all_series(plots.choose(summed, chosen))
        choices = "Choose with --instance, -r or --where."
        return (
            f"Of {len(others) + 1} sweeps, this is the first, {printable(first_series.name)}. {choices}"
            if others
            else None
        )
    if kind == "shares":
        instances = list(dict.fromkeys(problem.instance for problem in problems))
        if len(instances) == 1:
            return None
        return f"Of {len(instances)} instances, this is the first, {printable(instances[0])}. Choose with --instance."
    if len(problems) == 1 or kind in ("time-to-target", "profile"):
        return None
    first = printable(problems[0].instance)
    return f"Of {len(problems)} problems, this is the first, on {first}. Choose with --instance, -p and -r."


def answer_text(answer: Any, form: str) -> Iterator[str]:
    """A query's Arrow table as table, csv or json, in pieces."""
    from rpray.reports.query import format_answer

    return format_answer(answer, form)


def instance_text(instance: "Instance") -> str:
    """A generated instance as CSV that reads back unchanged."""
    from rpray.readers.writing import as_text

    return as_text(instance._data)


def write_new_file(path: Path, text: str) -> None:
    from rpray.results.outputs import save_file

    if path.is_file() and path.read_bytes() != text.encode():
        raise InputError(f"{path} exists and holds something else. Remove it, or choose another name.")
    save_file(path, text.encode())
