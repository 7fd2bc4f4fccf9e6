"""Stored results: loading, querying and summing up. None of it needs Ray, and only the board's page Numba."""

from typing import Literal, get_args

import pyarrow as pa

from rpray.options import PathLike
from rpray.problem.checks import checked_path
from rpray.problem.errors import InputError, suggest
from rpray.reports.report import Report, ReportFormat, checked_format
from rpray.results.outputs import check_page, save_file
from rpray.results.storage.database import Database

View = Literal["runs", "history", "stores", "failures", "regret", "superseded"]


def load_results(results: PathLike, table: View = "runs") -> pa.Table:
    """Read one table of a results folder.

    Parameters
    ----------
    results
        The output of `run`: a folder, or s3://BUCKET/PREFIX. It may still be being written.
    table
        "runs" has a row for each finished run, "history" one for each new best placement, "stores" one for each
        open or chosen store of a run, and "failures" one for each run that has failed and not finished since.
        "regret" has one for each scenario's best plan in each scenario.
        All show the experiment as it now is. "superseded" has the finished runs that edits have taken out of it.

    Raises
    ------
    InputError
        If there are no results there, or a file is damaged.

    Examples
    --------
    >>> runs = rpray.load_results("results/euclid15").to_pandas()  # doctest: +SKIP
    """
    if table not in get_args(View):
        raise InputError(f"there is no table {table!r}. {suggest(str(table), get_args(View))}")
    return getattr(Database.existing(results), table)


def query(results: PathLike, sql: str) -> pa.Table:
    """Ask the results a question in SQL.

    Parameters
    ----------
    results
        The output of `run`: a folder, or s3://BUCKET/PREFIX. It may still be being written.
    sql
        In DuckDB's dialect, over the views runs, history, stores, failures, regret and superseded.

    Raises
    ------
    InputError
        If there are no results there, or the SQL is wrong. The message then lists the views' columns.

    Examples
    --------
    >>> rpray.query("results/euclid15", "select instance, max(leader_value) from runs group by all")  # doctest: +SKIP
    """
    from rpray.reports.query import run_query

    if not isinstance(sql, str):
        raise InputError(f"sql: found {sql!r:.60}; it must be text.")
    return run_query(Database.existing(results), sql)


def report(
    results: PathLike,
    format: ReportFormat = "table",
    *,
    html: PathLike | None = None,
    colour: bool = False,
    where: str | None = None,
    title: str | None = None,
    progress: bool = False,
) -> str:
    """Sum the runs up over their seeds, by instance, (p, r) and algorithm.

    Parameters
    ----------
    results
        The output of `run`: a folder, or s3://BUCKET/PREFIX. It may still be being written.
    format
        Of the text that is returned: "table", "markdown", "latex" or "csv".
    html
        Also write a page here, with the tables, the best sites and figures. It needs no network. From a folder with
        scenarios it is the board's page for the plan of least regret.
    colour
        Mark warnings and failures in a "table" with a terminal's colours.
    where
        A condition in SQL on the columns of `runs`, such as "p = 10". By default all runs count.
    title
        Of the board's page.
    progress
        Say on standard error how far the board's page is, as the command line does.

    Raises
    ------
    InputError
        If no run has finished there, or the page cannot be written.

    Examples
    --------
    >>> print(rpray.report("results/euclid15", "latex"))  # doctest: +SKIP
    """
    checked_format(format)
    page = checked_path(html, "html") if html else None
    if page:
        check_page(page)
    summed = Report(Database.existing(results), where=where)
    if title is not None and not (page and summed.regrets and isinstance(title, str)):
        raise InputError("a title is text for the board's page, which takes --html and a folder with scenarios.")
    if page:
        save_file(page, _page_of(summed, title, progress).encode())
    return summed.text(format, colour)


def _page_of(summed: Report, title: str | None, progress: bool) -> str:
    from rpray.reports.page import html_page

    if not summed.regrets:
        return html_page(summed)
    from rpray.api.board import page_of_least_regret

    return page_of_least_regret(summed.database, summed.regrets[0], title, progress) or html_page(summed)
