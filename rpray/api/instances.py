"""Reading instances."""

import os
from collections.abc import Mapping
from typing import Any, Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from rpray.api.arguments import PathLike, as_path
from rpray.api.progress import display_for
from rpray.experiments.validation import validate
from rpray.problem.checks import Ids, SomeIds
from rpray.problem.errors import InputError
from rpray.problem.instance import Instance
from rpray.readers.options import Format, InputOptions, Role
from rpray.readers.reading import read_input

InstanceSource = Instance | PathLike | ArrayLike


class _CommonKeywords(TypedDict, total=False):
    name: str | None
    sites: PathLike | None
    columns: Mapping[Role, str | int]
    leader_open: SomeIds
    follower_open: SomeIds
    format: Format | None
    unit_weights: bool
    missing: Literal["refuse", "unreachable"]
    directed: bool | None
    labels: Literal["none", "sites", "clients", "both"] | None
    transpose: bool | None
    crs: str | int | None
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal[".", ","] | None


class FileKeywords(_CommonKeywords, total=False):
    """The input options, as `read_instance` describes them."""

    weights: PathLike | None


class SourceKeywords(_CommonKeywords, total=False):
    """The input options of a file, or the details of a matrix."""

    weights: PathLike | ArrayLike | None
    site_ids: Ids | None
    client_ids: Ids | None


_MATRIX_KEYWORDS = {"weights", "site_ids", "client_ids", "leader_open", "follower_open", "name"}


def read_instance(path: PathLike, *, progress: bool = False, **options: Unpack[FileKeywords]) -> Instance:
    """Read an instance from a file, whose format is told from its content.

    Parameters
    ----------
    path
        Points, a table of distances, a matrix, a road network or a benchmark file. Or one of the paper's
        instances, such as "sobolev:111".
    progress
        Say on standard error how the file was read, as the command line does.
    name
        The instance's name in results. By default the file's, without its ending.
    weights, unit_weights
        A file with the clients' weights; or weight 1 for every client.
    sites
        A second table of points, if the candidate sites differ from the clients.
    columns
        Which column plays which role, such as {"weight": "POP2020"}.
    leader_open, follower_open
        Ids of the sites that a side has already.
    crs
        The system that x and y are in, such as "EPSG:25832", if the input does not say.
    missing
        "unreachable" if a pair without a distance is out of reach, and no mistake.
    format, labels, directed, transpose, sheet, encoding, delimiter, decimal
        How to read a file that could mean two things. The error message names the one that is needed.

    Raises
    ------
    InputError
        If the file or an option cannot be used. The message names the line and what to do.

    Examples
    --------
    >>> rpray.read_instance("sobolev:111", unit_weights=True)
    <Instance 'sobolev:111': 100 sites, 100 clients>
    """
    return _read(path, options, progress)


def _read(path: PathLike, options: Mapping[str, Any], progress: bool) -> Instance:
    checked = validate(InputOptions, {option: options[option] for option in options if option != "name"})
    instance, remarks = read_input(as_path(path, "path"), checked, options.get("name"))
    with display_for(progress) as display:
        for index, note in enumerate(remarks.notes):
            display.say(f"  {note}" if index else note)
        for warning in remarks.warnings:
            display.warn(warning)
    return instance


def as_instance(source: InstanceSource, options: Mapping[str, Any], progress: bool) -> Instance:
    if isinstance(source, str | os.PathLike):
        return _read(source, options, progress)
    misplaced = options.keys() if isinstance(source, Instance) else options.keys() - _MATRIX_KEYWORDS
    if misplaced:
        raise InputError(
            f"{min(misplaced)}= is not an argument here. Input options go with a file, or where the Instance is made."
        )
    return source if isinstance(source, Instance) else Instance.from_matrix(source, **options)
