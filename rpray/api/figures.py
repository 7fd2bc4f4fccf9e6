"""Figures, from Python. Each function draws on `ax`, or on a new figure, and returns the axes."""

import os

from matplotlib.axes import Axes

from rpray.reports.figures import plots
from rpray.reports.figures.market import draw_market
from rpray.reports.report import Report
from rpray.results.places import places_of
from rpray.results.result import Result
from rpray.results.storage.store import Store

PathLike = str | os.PathLike[str]


def plot_market(
    results: Result | PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The market map of a Result, or of a folder's best run on the first problem that matches."""
    if isinstance(results, Result):
        return draw_market(places_of(results._problem), results._rows["markets"][0]["winners"], results.to_dict(), ax)
    return plots.market(Report(Store.existing(results)), plots.Choice(instance, p, r, algorithm, seed), ax)


def plot_convergence(
    results: PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The leader's value over time, for each seed and algorithm, on the first problem that matches."""
    return plots.convergence(Report(Store.existing(results)), plots.Choice(instance, p, r, algorithm), ax)


def plot_time_to_target(
    results: PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The share of runs that have reached the reference or best value, over time, on all problems that match."""
    return plots.time_to_target(Report(Store.existing(results)), plots.Choice(instance, p, r, algorithm), ax)
