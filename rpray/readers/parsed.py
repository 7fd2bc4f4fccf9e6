"""What a format's reader returns, and what it tells the user on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rpray.problem.arrays import Floats
from rpray.problem.distances import Distances
from rpray.problem.errors import InputError
from rpray.problem.ranks import check_size


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)  # how the file was read
    warnings: list[str] = field(default_factory=list)  # what the user may not have meant


@dataclass(frozen=True)
class Parsed:
    kind: str  # in words, such as "a point table"
    distances: Distances
    weights: Floats | None = None
    site_ids: Sequence[str] | None = None
    client_ids: Sequence[str] | None = None


def missing_pairs(count: int, total: int, site: str, client: str) -> str:
    return (
        f"{count:,} of {total:,} pairs have no distance, such as site {site!r} and client {client!r}. "
        "Add them, or treat them as out of reach with --missing unreachable."
    )


def check_file_size(path: Path, num_sites: int, num_clients: int) -> None:
    try:
        check_size(num_sites, num_clients)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
