"""Reading instances."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from rpray.api.progress import display_for
from rpray.execution.display import Display
from rpray.options import (
    MARKET_OPTIONS,
    PLAN_OPTIONS,
    RUN_OPTIONS,
    Frame,
    Ids,
    InputKeywords,
    MarketKeywords,
    PathLike,
    PlanKeywords,
    SomeIds,
    lists_options,
)
from rpray.problem.checks import checked_path, listed_ids
from rpray.problem.data import ProblemData
from rpray.problem.doubts import checked_names
from rpray.problem.errors import InputError
from rpray.problem.instance import Instance, data_of
from rpray.problem.markets.stores import Sides
from rpray.problem.plans.terms import Labels
from rpray.readers.cells.table import Table
from rpray.readers.containers.frames import frame_table, is_frame, sites_table, weights_table
from rpray.readers.detection.layout import is_plain_matrix
from rpray.readers.options import SITE_TABLES, InputOptions
from rpray.readers.parsed import Remarks, asking
from rpray.readers.reading import judge_market, read_input
from rpray.readers.side_tables.tables import Given
from rpray.readers.validation import validate

InstanceSource = Instance | PathLike | Frame | ArrayLike


class FileKeywords(InputKeywords, MarketKeywords, PlanKeywords, total=False):
    """All that goes with a file or a table."""

    name: str | None


class SourceKeywords(FileKeywords, total=False):
    """The input options of a file or a table, or the details of a matrix."""

    site_ids: Ids | None
    client_ids: Ids | None
    attractiveness: ArrayLike | None
    sides: Sides | None
    costs: ArrayLike | None
    running_costs: ArrayLike | None
    plots: Labels | None
    regions: Labels | None


_ONLY_FOR_ARRAYS = {"site_ids", "client_ids", "attractiveness", "sides", "costs", "running_costs", "plots", "regions"}
_MATRIX_KEYWORDS = {
    "accept",
    "weights",
    "leader_open",
    "follower_open",
    "name",
    *_ONLY_FOR_ARRAYS,
    *MARKET_OPTIONS,
    *PLAN_OPTIONS,
}


@lists_options(RUN_OPTIONS)
def read_instance(path: PathLike | Frame, *, progress: bool = False, **options: Unpack[FileKeywords]) -> Instance:
    """Read an instance from a file or a table, whose layout is told from its content.

    Parameters
    ----------
    path
        Points, a table of distances, a matrix, a road network or a benchmark file. Or one of the paper's
        instances, such as "sobolev:111". Or a table of pandas, GeoPandas, Polars or Arrow, which is read like a file.
    progress
        Say on standard error how the file was read, as the command line does.
    name
        The instance's name in results. By default the file's, without its ending.

    Raises
    ------
    InputError
        If the file or an option cannot be used. The message names the line and what to do.

    Examples
    --------
    >>> rpray.read_instance("sobolev:111", unit_weights=True)
    <Instance 'sobolev:111': 100 sites, 100 clients>
    """
    if isinstance(path, np.ndarray | list):
        raise InputError(
            "path: found an array. Use Instance.from_matrix for distances, or from_points for coordinates."
        )
    accepted = checked_names(options.get("accept"))
    # Whether sizes go unused is asked of each run, since a run may give its own rule.
    instance = _read(path, {**options, "accept": [*accepted, "unused-sizes"]}, progress)
    instance.accepted = accepted
    return Instance(instance)


def read_for_a_run(path: Path, options: Mapping[str, Any], opens_nothing: bool = False) -> Instance:
    """For the command line, whose options say all about the market."""
    return Instance(_read(path, options, progress=True, opens_nothing=opens_nothing))


def checked_inputs(source: PathLike | Frame, options: Mapping[str, Any]) -> tuple[Path | Table, InputOptions, Given]:
    """The first table, the options that name no table in memory, and those tables."""
    in_memory = [
        option for option in ("weights", *SITE_TABLES) if not isinstance(options.get(option), str | os.PathLike | None)
    ]
    checked = validate(
        InputOptions, {option: options[option] for option in options if option not in {"name", *in_memory}}
    )
    given = {option: _tables_of(option, options[option]) for option in in_memory}
    opened = frame_table(source, "the table") if is_frame(source) else checked_path(cast(PathLike, source), "path")
    return opened, checked, given


def _tables_of(option: str, value: Any) -> list[Table | Path]:
    """A list of text is one of ids, so several files have to be Paths."""
    if option == "weights":
        return [weights_table(value)]
    is_list = isinstance(value, list | tuple) and (value or option != "sites")
    if is_list and all(isinstance(one, os.PathLike) or is_frame(one) for one in value):
        return [Path(one) if isinstance(one, os.PathLike) else sites_table(one, option) for one in value]
    return [sites_table(value, option)]


def _read(
    source: PathLike | Frame, options: Mapping[str, Any], progress: bool, opens_nothing: bool = False
) -> ProblemData:
    opened, checked, given = checked_inputs(source, options)
    with display_for(progress) as display:
        with display.waiting(f"Reading {opened.name if isinstance(opened, Path) else 'the table'}") as tell:
            instance, remarks = read_input(opened, checked, options.get("name"), given, opens_nothing, tell)
        show_remarks(remarks, display)
    return instance


def show_remarks(remarks: Remarks, display: Display) -> None:
    for index, note in enumerate(remarks.notes):
        display.say(f"  {note}" if index else note)
    for warning in remarks.warnings:
        display.warn(warning)


def as_problem(
    source: InstanceSource, options: Mapping[str, Any], progress: bool, placement: Any = (), opens_nothing: bool = False
) -> ProblemData:
    """`placement` holds any other ids that the caller has given."""
    if isinstance(source, str | os.PathLike) or (is_frame(source) and not _is_array(source, options, placement)):
        return _read(cast(PathLike | Frame, source), options, progress, opens_nothing)
    accepted = checked_names(options.get("accept"))
    options = {name: value for name, value in options.items() if name != "accept"}
    misplaced = options.keys() - (
        (MARKET_OPTIONS | PLAN_OPTIONS).keys() if isinstance(source, Instance | ProblemData) else _MATRIX_KEYWORDS
    )
    if misplaced:
        raise InputError(
            f"{min(misplaced)}= is not an argument here. Input options go with a file or a table, or where "
            "the Instance is made."
        )
    if isinstance(source, Instance | ProblemData):
        instance = data_of(source).with_options(options)
    else:
        of_plan = {name: options.pop(name) for name in PLAN_OPTIONS if name in options}
        instance = data_of(Instance.from_matrix(cast(ArrayLike, source), **options)).with_options(of_plan)
    is_new = instance.doubts is None
    with asking([*instance.accepted, *accepted]) as remarks:
        judge_market(instance, instance.name, remarks)
    if is_new and remarks.warnings:
        with display_for(progress) as display:
            for warning in remarks.warnings:
                display.warn(warning)
    return instance


def _is_array(frame: Any, options: Mapping[str, Any], placement: SomeIds) -> bool:
    """Without input options, a frame that holds only distances counts as an array, whose ids count from 1."""
    if options.keys() & _ONLY_FOR_ARRAYS:
        return True
    if options.get("sites_on_edges"):
        return False
    for ids in (placement, options.get("leader_open"), options.get("follower_open")):
        if not isinstance(ids, Iterator) and not all(map(str.isdecimal, listed_ids(ids, "sites"))):
            return False  # those can only be its labels
    weights = options.get("weights")
    are_by_id = isinstance(weights, str | os.PathLike | Mapping) or is_frame(weights)
    return options.keys() <= _MATRIX_KEYWORDS and not are_by_id and is_plain_matrix(frame)
