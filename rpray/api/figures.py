"""Figures and maps, from Python."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from rpray.answers.result import Result
from rpray.calibration.result import Calibration
from rpray.options import PathLike
from rpray.problem.errors import InputError
from rpray.reports.figures import plots
from rpray.reports.figures.calibration import draw_calibration
from rpray.reports.figures.market import draw_market
from rpray.reports.figures.scene import ColourBy, Scene
from rpray.reports.report import Report
from rpray.results.places import places_of, roads_of
from rpray.results.storage.database import Database

if TYPE_CHECKING:
    import folium


def plot_market(
    results: Result | PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    where: str | None = None,
    colour_by: ColourBy = "share",
    ax: Axes | None = None,
) -> Axes:
    """Draw a map of both sides' sites, and of who wins each client.

    Parameters
    ----------
    results
        A Result; or a results folder, of which the best run on the first problem that matches is shown.
    instance, p, r, algorithm, seed
        Choose among the folder's runs, by the names that the report shows. By default all match.
    where
        Or by a condition in SQL on the columns of `runs`.
    colour_by
        "share" shades clients by the leader's share after the reply, and "change" by how that differs from today's.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no finished run matches.

    Examples
    --------
    >>> rpray.plot_market("results/euclid15").figure.savefig("figure.pdf")  # doctest: +SKIP
    """
    return draw_market(
        _scene_of(results, plots.Choice(instance, p, r, algorithm, seed), where), _checked_axes(ax), colour_by
    )


def interactive_map(
    results: Result | PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    where: str | None = None,
    colour_by: ColourBy = "share",
) -> "folium.Map":
    """Make a street map of all stores, with each one's clients, and its captured demand before and after.

    Parameters
    ----------
    results
        A Result; or a results folder, of which the best run on the first problem that matches is shown.
    instance, p, r, algorithm, seed
        Choose among the folder's runs, by the names that the report shows. By default all match.
    where
        Or by a condition in SQL on the columns of `runs`.
    colour_by
        "share" shades clients by the leader's share after the reply, and "change" by how that differs from today's.

    Returns
    -------
    folium.Map
        A notebook shows it, and its `save` writes a page. Viewing it needs the internet.

    Raises
    ------
    InputError
        If no finished run matches, or the places have no latitudes and longitudes.

    Examples
    --------
    >>> rpray.interactive_map("results/towns", p=4).save("map.html")  # doctest: +SKIP
    """
    from rpray.reports.figures.street_map import street_map

    return street_map(_scene_of(results, plots.Choice(instance, p, r, algorithm, seed), where), colour_by)


def plot_calibration(calibration: Calibration, *, ax: Axes | None = None) -> Axes:
    """Draw observed against predicted visits or sales, for the calibrated model and for the default.

    Parameters
    ----------
    calibration
        What `calibrate` has returned.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(calibration, Calibration):
        raise InputError(f"calibration: found {calibration!r:.60}; it must be what calibrate has returned.")
    predictions = {
        f"calibrated, {calibration.decay or 'no decay'}": calibration._predicted,
        f"the default, {calibration._default.decay}": calibration._predicted_by_default,
    }
    return draw_calibration(calibration._observed, predictions, calibration.source, _checked_axes(ax))


def _checked_axes(ax: Axes | None) -> Axes | None:
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax: found {ax!r:.60}; it must be one matplotlib Axes.")
    return ax


def _scene_of(results: Result | PathLike, choice: plots.Choice, where: str | None) -> Scene:
    if not isinstance(results, Result):
        return plots.best_scene(Report(Database.existing(results), where=where), choice)
    if where is not None:
        raise InputError("where chooses among a folder's runs, and a Result is one run. Leave it out.")
    for name, wanted in choice._asdict().items():
        if wanted is not None and str(wanted) != str(getattr(results, name)):
            raise InputError(f"this Result has {name} {getattr(results, name)!r}, not {wanted!r}. Leave {name} out.")
    return Scene.of(places_of(results._problem), results.to_dict(), results._rows, roads_of(results._problem))


def plot_convergence(
    results: PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    where: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the leader's value over time, for each seed and algorithm.

    Parameters
    ----------
    results
        A results folder. The first problem that matches is shown.
    instance, p, r, algorithm
        Choose among the folder's runs, by the names that the report shows. By default all match.
    where
        Or by a condition in SQL on the columns of `runs`.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no finished run matches.

    Examples
    --------
    >>> rpray.plot_convergence("results/euclid15").figure.savefig("figure.pdf")  # doctest: +SKIP
    """
    return plots.convergence(
        Report(Database.existing(results), where=where), plots.Choice(instance, p, r, algorithm), _checked_axes(ax)
    )


def plot_time_to_target(
    results: PathLike,
    *,
    instance: str | None = None,
    p: int | None = None,
    r: int | None = None,
    algorithm: str | None = None,
    where: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of runs that have reached the reference, or else the best proved value, over time.

    Parameters
    ----------
    results
        A results folder. All problems that match are pooled.
    instance, p, r, algorithm
        Choose among the folder's runs, by the names that the report shows. By default all match.
    where
        Or by a condition in SQL on the columns of `runs`.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no finished run matches.

    Examples
    --------
    >>> rpray.plot_time_to_target("results/euclid15").figure.savefig("figure.pdf")  # doctest: +SKIP
    """
    return plots.time_to_target(
        Report(Database.existing(results), where=where), plots.Choice(instance, p, r, algorithm), _checked_axes(ax)
    )


def plot_profile(results: PathLike, *, within: float = 0.0, where: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw performance profiles: how often each algorithm reaches the target within some factor of the fastest.

    Parameters
    ----------
    results
        A results folder. The problems and seeds that all algorithms have finished are pooled.
    within
        The percentage by which a run may fall short of the target, which is that of `compare`.
    where
        A condition in SQL on the columns of `runs`. By default all runs count.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the algorithms have no finished run in common.

    Examples
    --------
    >>> rpray.plot_profile("results/race").figure.savefig("figure.pdf")  # doctest: +SKIP
    """
    return plots.profile(Report(Database.existing(results), where=where), plots.Choice(), within, _checked_axes(ax))


def plot_shares(
    results: PathLike,
    *,
    instance: str | None = None,
    algorithm: str | None = None,
    where: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the leader's guaranteed share against p, with a line for each r.

    Parameters
    ----------
    results
        A results folder. The first instance that matches is shown.
    instance, algorithm
        Choose among the folder's runs, by the names that the report shows. By default all match.
    where
        Or by a condition in SQL on the columns of `runs`.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no finished run matches.

    Examples
    --------
    >>> rpray.plot_shares("results/stores").figure.savefig("figure.pdf")  # doctest: +SKIP
    """
    return plots.shares(
        Report(Database.existing(results), where=where), plots.Choice(instance, algorithm=algorithm), _checked_axes(ax)
    )


def plot_steps(
    results: PathLike,
    *,
    instance: str | None = None,
    algorithm: str | None = None,
    where: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw what each further step of the budget, or of p, adds to the guaranteed demand or profit.

    Parameters
    ----------
    results
        A results folder. The first sweep that matches is shown, and one of budgets comes before one of p.
    instance, algorithm
        Choose among the folder's runs, by the names that the report shows. By default all match.
    where
        Or by a condition in SQL on the columns of `runs`.
    ax
        Draw on these axes. By default on a new figure, which opens no window.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no finished runs that match differ only in their budget, or only in p.

    Examples
    --------
    >>> rpray.plot_steps("results/budgets").figure.savefig("figure.pdf")  # doctest: +SKIP
    """
    return plots.steps(
        Report(Database.existing(results), where=where), plots.Choice(instance, algorithm=algorithm), _checked_axes(ax)
    )
