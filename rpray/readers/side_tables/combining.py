"""Adds several tables of sites up: no store counts twice, ids are told apart, and every site has a size or none has."""

from collections import Counter
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.options import flag_of
from rpray.problem.arrays import Flags, Floats
from rpray.problem.distances import Points
from rpray.problem.doubts import Doubt
from rpray.problem.errors import InputError
from rpray.problem.ids import without_case
from rpray.problem.nearby import nearest_site, to_nearest
from rpray.readers.cells.headings import area_unit
from rpray.readers.layouts.brands import check_brands, named_brands
from rpray.readers.options import SIDE_OF_STORES, InputOptions
from rpray.readers.parsed import Remarks, Stores

FIRST_TABLE = ""  # in place of an option
_SAME_STORE_KM = 0.1  # by which two geocoders may differ
_OTHER_UNIT = 5  # times another table's median size. A square metre is 10.8 square feet


class SiteList(NamedTuple):
    """The sites of one table."""

    path: Path
    option: str  # that names the table
    ids: list[str]
    spots: NDArray[Any]  # coordinates, or else positions among the first table's sites
    stores: Stores

    @property
    def sides(self) -> list[str]:
        """Where a table has no column of them, both may open its sites."""
        return self.stores.sides or ["both"] * len(self.ids)

    @property
    def holds_plots(self) -> bool:
        return self.option in ("sites", FIRST_TABLE)

    def factor(self, heading: str) -> list[str | float]:
        return (self.stores.factors or {}).get(heading) or [""] * len(self.ids)

    def only(self, is_kept: Flags) -> "SiteList":
        rows = np.flatnonzero(is_kept)
        return self._replace(ids=[self.ids[row] for row in rows], spots=self.spots[rows], stores=self.stores.only(rows))


def combine(
    lists: list[SiteList], has_room: Callable[[Any], bool], metric: str | None, options: InputOptions, remarks: Remarks
) -> SiteList:
    """`has_room` says whether a spot, such as a town, may hold several sites of its name.

    Only coordinates have a metric.
    """
    check_brands([listed.stores for listed in lists], options, remarks)
    lists = [_with_factors_of_twins(listed, lists, metric) for listed in lists]
    lists = [_without_twins(listed, lists, metric, options, remarks) for listed in lists]
    _refuse_repeats(lists, has_room)

    def numbers(name: str) -> Floats | None:
        column = _column_of_all(lists, name, blank=np.nan)
        return None if column is None else np.array(column, np.float64)

    stores = Stores(
        attractiveness=_sizes_of_all(lists, options, remarks),
        sides=[side for listed in lists for side in listed.sides],
        sales=numbers("sales"),
        costs=numbers("costs"),
        running_costs=numbers("running_costs"),
        plots=_column_of_all(lists, "plots", blank=""),
        regions=_column_of_all(lists, "regions", blank=""),
        factors={
            heading: [cell for listed in lists for cell in listed.factor(heading)]
            for heading in dict.fromkeys(heading for listed in lists for heading in listed.stores.factors or ())
        },
    )
    spots = np.concatenate([listed.spots for listed in lists])
    return lists[0]._replace(ids=_ids_of_all(lists, remarks), spots=spots, stores=stores)


def _column_of_all(lists: list[SiteList], name: str, blank: Any) -> list[Any] | None:
    """None if no table has it."""
    columns = [getattr(listed.stores, name) for listed in lists]
    if all(column is None for column in columns):
        return None
    return [
        cell
        for listed, own in zip(lists, columns, strict=True)
        for cell in ([blank] * len(listed.ids) if own is None else own)
    ]


def _with_factors_of_twins(listed: SiteList, lists: list[SiteList], metric: str | None) -> SiteList:
    """What a side's own table leaves out, such as the brand, the table of everybody's stores may say."""
    side = SIDE_OF_STORES.get(listed.option)
    for whole in (other for other in lists if other.option == "stores" and side != "other-open"):
        twins = whole.only(np.array(whole.sides) == side)
        if not twins.ids or not listed.ids:
            continue
        if metric is None:
            nearest = (listed.spots[:, None] == twins.spots).argmax(axis=1)
        else:
            nearest = nearest_site(Points(twins.spots, listed.spots, metric), np.arange(len(twins.ids)))[0]
        is_near, factors = _is_near(listed.spots, twins.spots, metric), dict(listed.stores.factors or {})
        for heading, theirs in (twins.stores.factors or {}).items():
            cells = zip(listed.factor(heading), nearest, is_near, strict=True)
            factors[heading] = [theirs[twin] if cell == "" and has_twin else cell for cell, twin, has_twin in cells]
        listed = listed._replace(stores=listed.stores._replace(factors=factors))
    return listed


def _without_twins(
    listed: SiteList, lists: list[SiteList], metric: str | None, options: InputOptions, remarks: Remarks
) -> SiteList:
    """A table of everybody's stores also holds those that a side's own table does. The latter's rows count."""
    for option, side in SIDE_OF_STORES.items():
        own = [other for other in lists if other.option == option]
        if listed.option != "stores" or not own or not listed.ids:
            continue
        owner, own_name = side.removesuffix("-open"), own[0].path.name
        own_spots = np.concatenate([other.spots for other in own])
        is_near, is_own = _is_near(listed.spots, own_spots, metric), np.array(listed.sides) == side
        if named_brands(options).get(owner) == []:
            _doubt_unnamed_brand(listed.only(is_near), len(own_spots), owner, own_name, remarks)
        is_lacking = ~_is_near(own_spots, listed.spots[is_own], metric)
        if owner != "other" and is_lacking.any() and (further := listed.only(is_own & ~is_near).ids):
            remarks.doubt(
                "same-stores",
                f"{listed.path.name}: {len(further):,} of the {owner}'s stores, such as {further[0]!r}, stand where "
                f"{own_name} has none, and {is_lacking.sum():,} of its own are not here. If they are the same "
                f"stores, leave out {flag_of(option)}.",
            )
        if owner == "other":
            is_near &= _is_one_chains(listed, own, is_own & is_near, metric, remarks)
        if (num_twins := int(np.sum(is_own & is_near))) > 0:
            remarks.notes.append(f"{num_twins:,} stores of {listed.path.name} are in {own_name} too, and count once.")
            listed = listed.only(~(is_own & is_near))
    return listed


def _is_one_chains(
    listed: SiteList, own: list[SiteList], is_near: Flags, metric: str | None, remarks: Remarks
) -> Flags:
    """Other stores are of many chains, and those stand side by side on a retail park. So nearness shows too little."""
    is_twin = np.zeros(len(listed.ids), np.bool_)
    for row, table in product(np.flatnonzero(is_near), own):
        neighbours = table.only(_is_near(table.spots, listed.spots[[row]], metric))
        name, brand = listed.ids[row], listed.stores.brands and listed.stores.brands[row]
        for at, other in enumerate(neighbours.ids):
            is_named_alike = other == name or bool(brand and without_case(brand) in without_case(other))
            sizes = listed.stores.attractiveness, neighbours.stores.attractiveness
            if is_named_alike or np.array_equal(neighbours.spots[at], listed.spots[row]):
                is_twin[row] = True
            elif sizes[0] is None or sizes[1] is None or sizes[0][row] == sizes[1][at]:
                remarks.doubt(
                    "same-stores",
                    f"{name!r} of {listed.path.name} and {other!r} of {table.path.name} are within "
                    f"{1000 * _SAME_STORE_KM:g} m. If they are one store, give both the same id.",
                )
    return is_twin


def _is_near(spots: NDArray[Any], others: NDArray[Any], metric: str | None) -> Flags:
    if metric is None:
        return np.isin(spots, others)
    if not len(others):
        return np.zeros(len(spots), np.bool_)
    distances = to_nearest(Points(others, spots, metric), np.arange(len(others)))
    return distances <= (_SAME_STORE_KM if metric == "great-circle" else 0)


def _doubt_unnamed_brand(near: SiteList, num_own: int, owner: str, own_name: str, remarks: Remarks) -> None:
    brands = zip(near.stores.brands or (), near.sides, strict=False)
    for brand, count in Counter(brand for brand, side in brands if brand and side == "other-open").most_common(1):
        if 2 * count >= num_own:
            remarks.doubt(
                "same-stores",
                f"{near.path.name}: {count:,} stores of the brand {brand!r} stand where those of {own_name} do. "
                f"If that is the {owner}'s brand, name it with --{owner}-brand, or its "
                "stores compete with themselves.",
            )


def _refuse_repeats(lists: list[SiteList], has_room: Callable[[Any], bool]) -> None:
    """One id at one spot, in two tables, is one site that is listed twice.

    Not if both have room, and differ in kind.
    """
    seen: dict[tuple[str, bytes], list[tuple[SiteList, str]]] = {}
    for listed in lists if len(lists) > 1 else ():
        for name, spot, side in zip(listed.ids, listed.spots, listed.sides, strict=True):
            namesakes = seen.setdefault((name, (spot + 0).tobytes()), [])
            for earlier, earlier_side in namesakes:
                if earlier_side == side or earlier.holds_plots or not has_room(spot):
                    advice = "If those are two stores at one place, put both in one table."
                    if listed.option == "stores" and earlier.option in SIDE_OF_STORES:
                        advice = "If it is a side's own, name its brand with --leader-brand or --follower-brand."
                    raise InputError(
                        f"site {name!r} is in both {earlier.path} and {listed.path}. List it once. {advice}"
                    )
            namesakes.append((listed, side))


def _ids_of_all(lists: list[SiteList], remarks: Remarks) -> list[str]:
    """An id that two tables have gets each table's name. A plot keeps its own, unless another plot has that too."""
    labels = [listed.path.name for listed in lists]
    if len(set(labels)) < len(labels):
        labels = [f"table {number}" for number in range(1, len(lists) + 1)]
    of_all = Counter(name for listed in lists for name in listed.ids)
    of_plots = Counter(name for listed in lists if listed.holds_plots for name in listed.ids)
    ids = [
        name if (of_plots if listed.holds_plots else of_all)[name] == 1 else f"{name} ({label})"
        for listed, label in zip(lists, labels, strict=True)
        for name in listed.ids
    ]
    if example := next((name for name in ids if name not in of_all), None):
        remarks.notes.append(f"the tables of sites share ids, which are told apart as in {example!r}.")
    return ids


def _sizes_of_all(lists: list[SiteList], options: InputOptions, remarks: Remarks) -> Floats | None:
    if all(listed.stores.attractiveness is None for listed in lists):
        return None
    sizes, default = [], options.default_attractiveness
    for listed in lists:
        if listed.stores.attractiveness is not None:
            sizes.append(listed.stores.attractiveness)
        elif listed.ids and default is None:
            raise _lack_of_sizes(listed, options)
        elif listed.ids and default is not None:
            if not np.isnan(default):
                remarks.notes.append(f"the sites of {listed.path.name} have no size, and count as {default:g} each.")
            sizes.append(np.full(len(listed.ids), default))
    filled = zip([listed for listed in lists if listed.ids], [own for own in sizes if len(own)], strict=True)
    if sized := [(listed, own[~np.isnan(own)]) for listed, own in filled if not np.isnan(own).all()]:
        _doubt_units([listed for listed, _ in sized], [own for _, own in sized], remarks)
    first = lists[-1]
    if first.option == FIRST_TABLE and first.stores.attractiveness is not None and first.spots.ndim > 1:
        question = (
            f"{first.path.name}: its places are the plots, so its column {options.columns['attractiveness']!r} would "
            f"be the size of a store there. If that is something else, name the stores' own, as in --column "
            f"{flag_of(lists[0].option)[2:]}.attractiveness=NAME, and give the plots --default-attractiveness."
        )
        remarks.size_doubts.append(Doubt("sizes", question))
    return np.concatenate(sizes)


def _doubt_units(lists: list[SiteList], sizes: list[Floats], remarks: Remarks) -> None:
    """Only the ratios of sizes count, so one table in square feet outweighs all others eleven times."""
    medians = [float(np.median(own)) for own in sizes]
    small, large = lists[np.argmin(medians)], lists[np.argmax(medians)]
    units = {unit: listed for listed in lists if (unit := area_unit(listed.stores.size_heading))}
    if len(units) > 1:
        seen = " but ".join(f"those of {listed.path.name} are headed as {unit}" for unit, listed in units.items())
    elif max(medians) > _OTHER_UNIT * min(medians):
        seen = f"their median is {max(medians):,.6g} in {large.path.name}, but {min(medians):,.6g} in {small.path.name}"
    else:
        return
    question = f"the tables' sizes may be in different units: {seen}. If so, convert them to one."
    remarks.size_doubts.append(Doubt("sizes", question))


def _lack_of_sizes(listed: SiteList, options: InputOptions) -> InputError:
    remedy = "a size with --default-attractiveness A"
    if listed.option == FIRST_TABLE and options.sites:
        return InputError(
            f"{options.sites[0]}: the open site {listed.ids[0]!r} is not listed, and so has no attractiveness. Add a "
            f"row for it, or give it {remedy}."
        )
    if listed.option == FIRST_TABLE:
        return InputError(
            f"{listed.path}: without --sites its places are the plots, and they have no attractiveness. Give them "
            f"{remedy}, or list plots with their sizes as --sites."
        )
    name = f" {options.columns['attractiveness']!r}" if "attractiveness" in options.columns else ""
    return InputError(
        f"{listed.path}: there is no column{name} for attractiveness. Name its own with --column "
        f"{flag_of(listed.option)[2:]}.attractiveness=NAME, or give all its sites {remedy}."
    )
