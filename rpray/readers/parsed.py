"""What a format's reader returns, and what it tells the user on the way."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rpray.options import DOUBTS
from rpray.problem.arrays import Floats, Ints
from rpray.problem.distances import Distances, Points
from rpray.problem.doubts import Doubt, ask, open_questions
from rpray.problem.errors import InputError
from rpray.problem.large.limits import check_matrix_size, check_size


class Column(NamedTuple):
    heading: str
    cells: Any  # an Arrow array of strings


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)  # how the file was read
    warnings: list[str] = field(default_factory=list)  # only of what cannot make an answer wrong
    doubts: list[Doubt] = field(default_factory=list)
    size_doubts: list[Doubt] = field(default_factory=list)  # they count only under a rule that heeds sizes
    was_crs_used: bool = False  # by any table
    crs_conflict: str = ""  # a doubt, unless --crs turns out to be meant for another table
    tell: Callable[[str], None] = field(default=lambda stage: None, compare=False)  # how far a long reading is

    def doubt(self, name: str, question: str) -> None:
        self.doubts.append(Doubt(name, question))


@contextlib.contextmanager
def asking(accepted: Collection[str]) -> Iterator[Remarks]:
    """Gathers the remarks on one input, and then asks its questions. An error on the way comes with those so far."""
    remarks = Remarks()
    try:
        yield remarks
    except InputError as error:
        raise InputError("\n\n".join([str(error), *open_questions(remarks.doubts, accepted)])) from None
    ask(remarks.doubts, accepted)
    remarks.notes += [f"accepted, so {DOUBTS[name]}: {question}" for name, question in dict.fromkeys(remarks.doubts)]


class Stores(NamedTuple):
    """An entry a site, where the column was named."""

    attractiveness: Floats | None = None
    sides: list[str] | None = None
    brands: list[str] | None = None  # "" for none
    sales: Floats | None = None  # NaN where they are not known
    size_heading: str | None = None
    costs: Floats | None = None  # NaN for a blank
    running_costs: Floats | None = None
    plots: list[str] | None = None  # "" for a blank
    regions: list[str] | None = None
    factors: dict[str, list[str | float]] | None = None  # by heading, with "" for a blank
    multipliers: Floats | None = None  # of the attractions, once a model has been applied to the factors

    def only(self, sites: Ints) -> "Stores":
        def of_sites(column: Any) -> Any:
            if isinstance(column, list):
                return [column[site] for site in sites]
            if isinstance(column, dict):
                return {heading: of_sites(cells) for heading, cells in column.items()}
            return column if isinstance(column, str | None) else column[sites]

        return Stores(*map(of_sites, self))

    def filled_from(self, others: "Stores") -> "Stores":
        """With their columns, where it has none of its own."""
        lacking = {name: column for name, column in others._asdict().items() if getattr(self, name) is None}
        return self._replace(**lacking)._replace(factors=(others.factors or {}) | (self.factors or {}))


class IdSource(NamedTuple):
    """Where the ids of the sites, or of the clients, come from, and what else could name them in a second table."""

    heading: str = ""  # none for a matrix's labels, and for places that are only counted
    is_named: bool = False  # by the user
    is_point_table: bool = False
    other_columns: Sequence[Column] = ()  # of that table, with no role
    row_labels: Any = None  # its index, if it came from pandas


@dataclass(frozen=True)
class Parsed:
    kind: str  # in words, such as "a point table"
    distances: Distances
    weights: Floats | None = None
    site_ids: Sequence[str] | None = None
    client_ids: Sequence[str] | None = None
    positions: Points | None = None  # for maps, beside distances that do not come from them
    lists_pairs: bool = False  # and so has no trace of a client that no site reaches
    gap_advice: str = ""  # what else pairs without a distance could mean here
    distance_heading: str = ""  # which may name the unit
    streets: Floats | None = None  # as in ProblemData
    num_twins: int = 0  # as in ProblemData
    stores: Stores = field(default_factory=Stores)
    site_source: IdSource = field(default_factory=IdSource)
    client_source: IdSource = field(default_factory=IdSource)

    @property
    def sites(self) -> Sequence[str]:
        """Their ids, which count from 1 where the file has none."""
        return self.site_ids or numbered(self.distances.shape[0])

    @property
    def clients(self) -> Sequence[str]:
        return self.client_ids or numbered(self.distances.shape[1])


def numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def check_file_size(path: Path, num_sites: int, num_clients: int, *, makes_matrix: bool = True) -> None:
    """`makes_matrix` says whether reading will hold all the distances, and not just points or roads."""
    check = check_matrix_size if makes_matrix else check_size
    with naming_file(path):
        check(num_sites, num_clients)


@contextlib.contextmanager
def naming_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
