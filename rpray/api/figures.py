"""Figures, from Python. Each function draws on `ax`, or on a new figure, and returns the axes."""

from matplotlib.axes import Axes

from rpray.api.arguments import PathLike
from rpray.reports.figures import plots
from rpray.reports.figures.market import draw_market
from rpray.reports.report import Report
from rpray.results.places import places_of
from rpray.results.result import Result
from rpray.results.storage.store import Store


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
    """Draw a map of both sides' sites, and of who wins each client.

    Parameters
    ----------
    results
        A Result; or a results folder, of which the best run on the first problem that matches is shown.
    instance, p, r, algorithm, seed
        Choose among the folder's runs, by the names that the report shows. By default all match.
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
    if isinstance(results, Result):
        winners = results._rows["markets"][0]["winners"]
        return draw_market(places_of(results._problem), winners, results.to_dict(), ax)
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
    """Draw the leader's value over time, for each seed and algorithm.

    Parameters
    ----------
    results
        A results folder. The first problem that matches is shown.
    instance, p, r, algorithm
        Choose among the folder's runs, by the names that the report shows. By default all match.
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
    """Draw the share of runs that have reached the reference, or else the best proved value, over time.

    Parameters
    ----------
    results
        A results folder. All problems that match are pooled.
    instance, p, r, algorithm
        Choose among the folder's runs, by the names that the report shows. By default all match.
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
    return plots.time_to_target(Report(Store.existing(results)), plots.Choice(instance, p, r, algorithm), ax)
