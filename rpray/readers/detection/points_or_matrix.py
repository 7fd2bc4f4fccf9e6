"""A column of names beside columns of numbers: places with their coordinates, or a matrix of distances?"""

import re
from itertools import combinations

import numpy as np

from rpray.options import Format
from rpray.problem.errors import InputError
from rpray.problem.ids import without_case
from rpray.readers.cells.headings import USUAL, count_roles, has_coordinates, names_clients, plain, usual
from rpray.readers.cells.numbers import rough_numbers
from rpray.readers.cells.table import UNSAVED_FORMULA, Table, is_missing, looks_numeric
from rpray.readers.layouts.margins import find_margins
from rpray.readers.options import InputOptions

_COORDINATE_WORDS = {"x", "y", "lat", "lon", "lng", "utm", "coord", "coords", "latitude", "longitude", "easting"}
_COORDINATE_WORDS |= {"northing", "rechts", "hoch", "rechtswert", "hochwert", "breite", "länge", "latitud", "longitud"}
_SITE_CORNERS = {"", "sites", *USUAL["site"]}
_NUM_SAMPLED = 200  # rows and columns that are looked at
_MIN_ROWS = 5  # in fewer, the ranges of columns show nothing
_MAX_ATTRIBUTES = 30  # columns that are compared pair by pair
_OTHER_SCALE = 100  # between columns of one matrix, typical distances differ less than this
_MIN_TALL = 10  # sites: so many for three clients or fewer are unlikely


def points_or_matrix(table: Table, options: InputOptions) -> Format:
    header = table.header or table.row(0)
    body = table if table.header else table.between(1, len(table))
    for_matrix = _reasons_for_matrix(header, body)
    if has_coordinates(header):
        if not for_matrix and not _could_be_compass_clients(header, body):
            return "points"
        raise _ambiguity_error(
            table, ["it has headings of coordinates, but " + (for_matrix or ["they could be places too"])[0]]
        )
    if for_matrix:
        return "matrix"
    reasons = reasons_against_matrix(table, options) or _reasons_from_shape(table, options)
    if reasons:
        raise _ambiguity_error(table, reasons)
    return "matrix"


def labels_its_columns_as_places(table: Table) -> bool:
    return bool(
        _reasons_for_matrix(table.header or table.row(0), table if table.header else table.between(1, len(table)))
    )


def _reasons_for_matrix(header: list[str], body: Table) -> list[str]:
    top = header[1:]
    side = set(map(without_case, body.cells[0][: max(_NUM_SAMPLED, len(header))].to_pylist()))
    words = [heading for heading in top if heading and not looks_numeric(heading)]
    stems = [re.sub(r"\d+", "#", heading) for heading in words]
    reasons = []
    if 2 * sum(without_case(heading) in side for heading in words) > max(2, min(len(top), len(body))):
        reasons.append("its rows and its columns name the same places")
    if len(words) > 1 and len(set(stems)) == 1 and "#" in stems[0]:
        reasons.append("its columns are numbered alike")
    if len(words) > 10 and all(len(word) == 1 for word in words):
        reasons.append("its columns are lettered")
    return reasons


def _could_be_compass_clients(header: list[str], body: Table) -> bool:
    """North and East are as likely parts of a town as coordinates. Then other columns hold numbers like theirs."""
    headings = list(map(plain, header))
    if not {"east", "north"} <= set(headings) or usual(header, "lat") or {"x", "y"} & set(headings):
        return False
    if {"south", "west"} & set(headings):
        return True
    if usual(header, "weight") or not len(body):
        return False
    typical = {
        heading: np.median(np.abs(np.nan_to_num(rough_numbers(body.cells[column][:_NUM_SAMPLED]))))
        for column, heading in enumerate(headings[:_NUM_SAMPLED])
        if column or heading in ("east", "north")
    }
    return len(typical) > 2 and max(typical.values()) < 4 * min(typical.values())


def _coordinate_headings(header: list[str]) -> list[str]:
    """Of those that differ only in a number, such as x1 and x2, the first."""
    found: dict[str, str] = {}
    for heading in header:
        words = re.split(r"[\W\d_]+", heading[:200].casefold())
        if _COORDINATE_WORDS.intersection(words):
            found.setdefault(" ".join(words), heading)
    return list(found.values())


def reasons_against_matrix(table: Table, options: InputOptions) -> list[str]:
    """What the headings and the numbers show, whatever the table's shape."""
    header = table.header or table.row(0)
    body = table if table.header else table.between(1, len(table))
    if not len(body):
        return []
    reasons = []
    if len(found := _coordinate_headings(header)) > 1:
        reasons.append(f"{found[0]!r} and {found[1]!r} sound like coordinates")
    margins = find_margins(header, options.columns)
    if margins.weights and not names_clients(header[0]):
        reasons.append(f"it has the column {header[margins.weights[0]]!r}")
    columns = [rough_numbers(body.cells[column][:_NUM_SAMPLED]) for column in margins.places[1:_NUM_SAMPLED]]
    texts = [column for column in margins.places[1:_NUM_SAMPLED] if holds_words(body, column)]
    if texts:
        reasons.append(f"column {texts[0] + 1} holds words")
    numbers = [column[np.isfinite(column)] for column in columns if np.isfinite(column).sum() >= _MIN_ROWS]
    if len(numbers) > 1 and not texts:
        typical = np.quantile([np.median(np.abs(column)) for column in numbers], [0.1, 0.9])
        pairs = combinations(numbers if len(numbers) <= min(len(body), _MAX_ATTRIBUTES) else (), 2)
        apart = [one.max() < other.min() or other.max() < one.min() for one, other in pairs]
        if typical[1] > _OTHER_SCALE * typical[0] > 0 or 2 * sum(apart) > len(apart):
            reasons.append("its columns hold numbers of different kinds")
    return reasons


def holds_words(body: Table, column: int) -> bool:
    cells = [cell for cell in body.cells[column][:_NUM_SAMPLED].to_pylist() if not is_missing(cell) and cell != "∞"]
    return 2 * sum(not looks_numeric(cell) and cell != UNSAVED_FORMULA for cell in cells) > len(cells)


def _reasons_from_shape(table: Table, options: InputOptions) -> list[str]:
    """Tables of other kinds are tall, and a matrix has a word for sites in its corner."""
    header = table.header or table.row(0)
    is_headed = not any(map(looks_numeric, header))
    width, height = len(header), len(table) - (is_headed and not table.header)
    corner = plain(header[0])
    if height <= width:
        return ["it has a usual heading"] if is_headed and (usual(header, "lat") or usual(header, "lon")) else []
    if is_headed and names_clients(header[0]):
        return []
    if is_headed and (count_roles(header[1:], options.columns) or corner not in _SITE_CORNERS):
        return ["it has more rows than columns, and no usual headings for coordinates"]
    is_narrow = width <= (4 if corner else 3)  # a blank corner is a matrix's own mark
    if is_narrow and (height >= _MIN_TALL if is_headed else corner not in _SITE_CORNERS):
        return [f"it has only {width} columns"]
    return []


def _ambiguity_error(table: Table, reasons: list[str]) -> InputError:
    headed = table.with_header() if len(table) > 1 else table.with_header(False)
    if headed.is_numbered:
        columns = f"There are no headings, so columns go by number.{_likely_degrees(headed)}"
    else:
        columns = f"The columns are: {', '.join(headed.header[:30])}.{_likely_degrees(headed)}"
    return InputError(
        f"{table.path}: this could be points or a matrix, since {' and '.join(reasons)}. For points, name the columns: "
        "--column lat=NAME --column lon=NAME, or --column x=NAME --column y=NAME, and --column weight=NAME. For a "
        "distance matrix give --format matrix, with --transpose if its rows are clients. For a row a pair or a road, "
        f"give --format pairs or --format edges. {columns}"
    )


def _likely_degrees(table: Table) -> str:
    """A hint, if just two columns could hold degrees."""
    found = []
    for heading, cells in zip(table.header[:_NUM_SAMPLED], table.cells, strict=False):
        numbers = rough_numbers(cells[:_NUM_SAMPLED])
        if (np.abs(numbers) <= 180).all() and (numbers % 1 > 0).mean() > 0.5:
            found.append(heading)
    if len(found) != 2:
        return ""
    return f" If the latitude comes first, that may be --column lat={found[0]} --column lon={found[1]}."
