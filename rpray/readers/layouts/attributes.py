"""The columns that describe a table's places: the clients' weights, and the stores' sizes, owners, costs and plots."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from rpray.options import flag_of
from rpray.problem.arrays import Floats, first_true
from rpray.problem.doubts import Doubt
from rpray.problem.errors import InputError
from rpray.problem.ids import as_seen
from rpray.problem.markets.stores import SIDE_ADVICE, side_of
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import is_bookkeeping, matching, names_a_size, names_ids, usual
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import MISSING, SAVE_FORMULAS, UNSAVED_FORMULA, Table, is_missing
from rpray.readers.layouts.brands import sides_by_brand
from rpray.readers.options import STORE_ROLES, InputOptions
from rpray.readers.parsed import Remarks, Stores

# The column of an instance's own table that holds the clients' weights.

_NUM_SAMPLED = 5000  # rows


def weight_column(
    table: Table, used: Collection[int | None], options: InputOptions, remarks: Remarks, owners: Sequence[int] = ()
) -> dict[str, list[int]]:
    """The weight's group for `read_numbers`, or no group. An unused column that could be it is a doubt.

    Where a place has several rows, `owners` are the columns that may name whose weight a row holds.
    """
    if options.weights or options.unit_weights:
        return {}
    column = table.find("weight", options.columns)
    if column is not None and column not in used:
        return {"weight": [column]}
    taken = {*used, *table.extras, *described_columns(table, options).values()}
    spare = [
        heading
        for column, heading in enumerate(table.header)
        if column not in taken and _could_weigh(heading) and table.is_numeric(column)
        if not owners or any(_depends_on(table, column, owner) for owner in owners)
    ]
    if spare:
        remarks.doubt(
            "weights",
            f"{table.path.name}: every client has weight 1, and these numeric columns are not used: "
            f"{', '.join(map(repr, spare[:12]))}. Choose one with --column weight=NAME, or give --unit-weights.",
        )
    return {}


def _depends_on(table: Table, column: int, owner: int) -> bool:
    """Whether each of the first rows' places has one number there, and not all have the same."""
    places, cells = (table.cells[at][:_NUM_SAMPLED].to_pylist() for at in (owner, column))
    return len(set(zip(places, cells, strict=True))) == len(set(places)) and len(set(cells)) > 1


def _could_weigh(heading: str) -> bool:
    return not (is_bookkeeping(heading) or names_ids(heading) or usual([heading], "distance"))


# The columns of a sites' table that describe stores. They count only where they are named.

_OVERTURES_BRAND = "brand.names.primary"
_CURRENCY, _SPACES = r"\p{Sc}", r"\p{Zs}*"
_MAX_SPELLINGS = 20  # in a column of sides. One with more holds names, of which one may be Leader


def store_columns(table: Table, options: InputOptions) -> dict[str, int]:
    named = dict(options.columns)
    if named.get("brand") == "brand" and _OVERTURES_BRAND in table.header:
        named["brand"] = _OVERTURES_BRAND
    return {role: table.require(role, named) for role in STORE_ROLES if role in named}


def factor_columns(table: Table, options: InputOptions) -> dict[str, int]:
    """Those that this table has."""
    found = {name: matching(table.header, name) for name in options.factors}
    for name, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"{table.path}: {len(columns)} columns could each be the factor {name!r}. Rename one.")
    return {name: columns[0] for name, columns in found.items() if columns}


def described_columns(table: Table, options: InputOptions) -> dict[str, int]:
    """All that describe stores, by their roles or as factors."""
    return factor_columns(table, options) | store_columns(table, options)


def read_stores(table: Table, options: InputOptions, remarks: Remarks, option: str | None = None) -> Stores:
    """An entry for each row. `option` names a second table. All but --sites have told whose the stores are."""
    columns = store_columns(table, options)
    if option in (None, "sites") and not columns.keys() & {"side", "brand"}:
        _doubt_unnamed_sides(table, remarks)
    if "attractiveness" not in columns:
        _doubt_unnamed_sizes(table, option, options, remarks)
    sides = _read_sides(table, columns["side"]) if "side" in columns else None
    brands = None
    if "brand" in columns:
        brands = ["" if is_missing(cell) else cell for cell in table.cells[columns["brand"]].to_pylist()]
        sides = sides_by_brand(table, brands, sides, options)
    factors = {
        name: _read_factor(table, name, column, options, remarks)
        for name, column in factor_columns(table, options).items()
    }
    if brands is not None:
        factors[options.columns["brand"]] = list(brands)
    return Stores(
        attractiveness=_read_sizes(table, columns["attractiveness"], options, remarks)
        if "attractiveness" in columns
        else None,
        sides=sides,
        brands=brands,
        sales=read_filled(table, "sales", columns["sales"], options, remarks) if "sales" in columns else None,
        size_heading=table.header[columns["attractiveness"]] if "attractiveness" in columns else None,
        costs=_read_money(table, "opening cost", columns.get("cost"), options, remarks),
        running_costs=_read_money(table, "running cost", columns.get("running_cost"), options, remarks),
        plots=_read_names(table, columns["plot"]) if "plot" in columns else None,
        regions=_read_regions(table, columns["region"], remarks) if "region" in columns else None,
        factors=factors,
    )


def _read_factor(table: Table, name: str, column: int, options: InputOptions, remarks: Remarks) -> list[str | float]:
    """Brands are text, and so are zeros and ones, which stand for no and yes."""
    cells = _read_names(table, column)
    if name == options.brand_heading or not table.is_numeric(column):
        return [*cells]
    if all(cell in ("", "0", "1") for cell in map(as_seen, cells)):
        return [*map(as_seen, cells)]
    numbers = read_filled(table, name, column, options, remarks)
    if (row := first_true(numbers <= 0)) is not None:
        raise table.error(
            row,
            f"{name} is {cells[row]!r}, and a factor of numbers gets a power, so it must be above zero. "
            "Add one to all, or put them in classes with names.",
        )
    return ["" if math.isnan(number) else number for number in numbers.tolist()]


def _read_money(table: Table, what: str, column: int | None, options: InputOptions, remarks: Remarks) -> Floats | None:
    """As an accountant's sheet shows it too: with the sign of a currency, and a negative amount in brackets."""
    if column is None:
        return None
    cells = table.cells[column]
    signs = pc.unique(pc.struct_field(pc.extract_regex(cells, rf"(?P<sign>{_CURRENCY})"), 0).drop_null()).to_pylist()
    if len(signs) > 1:
        raise InputError(
            f"{table.path.name}: column {table.header[column]!r} has amounts in {signs[0]} and in {signs[1]}. "
            "Convert them to one currency."
        )
    amounts = pc.replace_substring_regex(cells, rf"{_SPACES}{_CURRENCY}{_SPACES}", "")
    amounts = pc.replace_substring_regex(amounts, r"^\((.+)\)$", r"-\1")
    plain = replace(table, cells=[amounts if at == column else own for at, own in enumerate(table.cells)])
    return read_filled(plain, what, column, options, remarks)


def _read_names(table: Table, column: int) -> list[str]:
    names = table.cells[column].to_pylist()
    if UNSAVED_FORMULA in names:
        raise table.error(names.index(UNSAVED_FORMULA), f"{table.header[column]} is {UNSAVED_FORMULA}. {SAVE_FORMULAS}")
    return ["" if is_missing(name) else name for name in names]


def _read_regions(table: Table, column: int, remarks: Remarks) -> list[str]:
    cells = table.cells[column].to_pylist()
    if "NA" in cells:
        remarks.doubt(
            "regions", f"{table.where(cells.index('NA'))}: the region is 'NA'. If it has none, leave it blank."
        )
    return [cell if cell == "NA" else name for cell, name in zip(cells, _read_names(table, column), strict=True)]


def _doubt_unnamed_sides(table: Table, remarks: Remarks) -> None:
    for column, heading in enumerate(table.header):
        if _holds_sides(table, column):
            remarks.doubt(
                "sides",
                f"{table.path.name}: column {heading!r} says who may open each site or has, but is not used unless it "
                f"is named. Give --column side={heading}",
            )


def _doubt_unnamed_sizes(table: Table, option: str | None, options: InputOptions, remarks: Remarks) -> None:
    named = {
        column for name in [*options.columns.values(), *options.factors] for column in matching(table.header, name)
    }
    is_of_stores = option is not None or "site" in options.columns or bool(usual(table.header, "distance"))
    for column, heading in enumerate(table.header):
        if column not in named and names_a_size(heading, is_of_stores) and table.is_numeric(column):
            own = f", or for this table alone --column {flag_of(option)[2:]}.attractiveness={heading}" if option else ""
            question = (
                f"{table.path.name}: column {heading!r} may hold the stores' sizes, but is not used unless it is "
                f"named. Give --column attractiveness={heading}{own}"
            )
            remarks.size_doubts.append(Doubt("sizes", question))
            return


def _holds_sides(table: Table, column: int) -> bool:
    words = pc.unique(table.cells[column]) if not table.is_numeric(column) else []
    if len(words) > _MAX_SPELLINGS:
        return False
    sides = [side_of(word.as_py()) for word in words]
    return any(side not in (None, "both") for side in sides)


def read_filled(table: Table, what: str, column: int, options: InputOptions, remarks: Remarks) -> Floats:
    """NaN for a blank."""
    is_filled, numbers = (
        ~np.asarray(pc.match_substring_regex(table.cells[column], MISSING)),
        np.full(len(table), np.nan),
    )
    if is_filled.any():
        numbers[is_filled] = read_numbers(table.only(is_filled), {what: [column]}, options, remarks)[what][:, 0]
    return numbers


def _read_sizes(table: Table, column: int, options: InputOptions, remarks: Remarks) -> Floats:
    sizes = read_filled(table, "attractiveness", column, options, remarks)
    if (row := first_true(sizes == 0)) is not None:
        raise table.error(row, f"attractiveness is {table.cells[column][row].as_py()!r}; it must be above zero.")
    is_blank = np.isnan(sizes)
    if not is_blank.any():
        return sizes
    if options.default_attractiveness is None:
        raise table.error(
            int(is_blank.argmax()),
            f"attractiveness is blank (column {table.header[column]!r}), for {is_blank.sum():,} of the "
            f"{len(table):,} sites. Fill it in, or give blanks a size with --default-attractiveness A.",
        )
    if not math.isnan(options.default_attractiveness):
        remarks.notes.append(
            f"{table.path.name}: {is_blank.sum():,} blank sizes count as {options.default_attractiveness:g}."
        )
    return np.where(is_blank, options.default_attractiveness, sizes)


def _read_sides(table: Table, column: int) -> list[str]:
    sides = []
    for row, cell in enumerate(table.cells[column].to_pylist()):
        # "None" could mean that nobody may open the site, so it is not taken for a blank.
        side = "both" if is_missing(cell) and cell.casefold() != "none" else side_of(cell)
        if side is None:
            raise table.error(row, f"side is {cell!r:.60}; {SIDE_ADVICE}")
        sides.append(side)
    return sides
