"""Chooses the runs that a figure shows."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rpray.problem.errors import InputError, suggest
from rpray.reports.figures.curves import draw_convergence, draw_profile, draw_shares, draw_steps, draw_time_to_target
from rpray.reports.figures.market import draw_market
from rpray.reports.figures.scene import SCENE_TABLES, ColourBy, Scene
from rpray.reports.metrics import checked_within
from rpray.reports.report import Report
from rpray.reports.summary import Cell, all_series
from rpray.results.best import best_run


class Choice(NamedTuple):
    """None matches all."""

    instance: str | None = None
    p: int | None = None
    r: int | None = None
    algorithm: str | None = None
    seed: int | None = None


def choose(report: Report, choice: Choice) -> list[Cell]:
    cells = report.cells
    if not cells:
        raise InputError(f"{report.database.folder.location}: no run has finished here yet.")
    for what in ("instance", "p", "r", "algorithm"):
        wanted = getattr(choice, what)
        if wanted is None:
            continue
        values = [str(cell.algorithm if what == "algorithm" else getattr(cell.problem, what)) for cell in cells]
        if what == "instance" and str(wanted) not in values:  # it may leave the budgets out
            values = [cell.family for cell in cells]
        if str(wanted) not in values:
            raise InputError(f"no finished run has {what} {wanted!r}. {suggest(str(wanted), values)}")
        cells = [cell for cell, value in zip(cells, values, strict=True) if value == str(wanted)]
    return cells


def _first_problem(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell.problem == cells[0].problem]


def market(report: Report, choice: Choice, colour_by: ColourBy = "share") -> Axes:
    return draw_market(best_scene(report, choice), None, colour_by)


def best_scene(report: Report, choice: Choice) -> Scene:
    """The run that guarantees most, on the first problem that matches."""
    rows = np.concatenate([cell.rows for cell in _first_problem(choose(report, choice))])
    runs = report.runs.take(rows)
    if choice.seed is not None:
        runs = runs.filter(runs["seed"].to_numpy() == choice.seed)
        if not len(runs):
            raise InputError(f"no finished run there has seed {choice.seed}.")
    row, database = best_run(runs), report.database
    stored = {kind: database.rows_of_run(kind, row["run_id"]) for kind in SCENE_TABLES}
    for kind in ("markets",) if row["choice"] == "nearest" else ("markets", "shares"):
        if not stored[kind]:
            raise InputError(f"{database.folder.show(kind)} has no entry for run {row['run_id']}, so there is no map.")
    roads = database.roads(row["instance_hash"]) if row["sites_on_edges"] else None
    return Scene.of(database.places(row["instance_hash"]), row, stored, roads)


def shares(report: Report, choice: Choice, axes: Axes | None = None) -> Axes:
    cells = [cell for cell in choose(report, choice) if cell.problem.p is not None]
    if not cells:
        raise InputError("no finished run there has a p to draw the share against. For budgets, draw the steps.")
    return draw_shares([cell for cell in cells if cell.problem.instance == cells[0].problem.instance], axes)


def steps(report: Report, choice: Choice, axes: Axes | None = None) -> Axes:
    series = all_series(choose(report, choice))
    if not series:
        raise InputError("no finished runs there differ only in their budget, or only in p, so there are no steps.")
    return draw_steps(series[0], axes)


def convergence(report: Report, choice: Choice, axes: Axes | None = None) -> Axes:
    return draw_convergence(report, _first_problem(choose(report, choice)), axes)


def time_to_target(report: Report, choice: Choice, axes: Axes | None = None) -> Axes:
    return draw_time_to_target(report, choose(report, choice), axes)


def profile(report: Report, choice: Choice, within: float = 0.0, axes: Axes | None = None) -> Axes:
    return draw_profile(report, choose(report, choice), checked_within(within), axes)
