"""Which column plays which role."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Floats
from rpray.readers.cells import compute as pc
from rpray.readers.options import Columns, Role

# Ids are tried in this order. For the other roles two matches are an ambiguity, unless one is the first.
_ENDPOINTS = "from fromid fromnode source sourceid start u node1 tail"  # as likely an edge's as a site's
_HEADINGS: dict[Role, str] = {
    "id": "id name town city place location label node point code zip zipcode postcode tract site siteid sitename "
    "store storeid storename facility client clientid customer customerid townname cityname",
    "x": "x xcoord xcoordinate coordx pointx easting east",
    "y": "y ycoord ycoordinate coordy pointy northing north",
    "lat": "lat latitude latdeg",
    "lon": "lon long lng longitude londeg",
    "geometry": "",  # it is told by its cells
    "attractiveness": "",  # these change the market or its fit, so they count only where they are named
    "side": "",
    "brand": "",
    "sales": "",
    "visits": "",
    "cost": "",
    "running_cost": "",
    "plot": "",
    "region": "",
    "weight": "weight weights population pop demand inhabitants residents w clientweight",
    "site": "site siteid sitename facility facilityid store storeid candidate origin originid originname inputid "
    + _ENDPOINTS,
    "client": "client clientid clientname customer customerid destination destinationid destinationname dest "
    "targetid to toid tonode target end v node2 head",
    "distance": "distance dist length cost duration time traveltime minutes km miles meters metres totalcost "
    "distancekm distancem lengthkm lengthm totallength d",
}
USUAL = {role: words.split() for role, words in _HEADINGS.items()}
ENDPOINT_WORDS = set(_ENDPOINTS.split())

# What r5r, ArcGIS, QGIS, pgRouting and the US Census write, as patterns. They count only in a table that has none of
# the headings above for the role, and then the first pattern that matches settles it.
_TOOLS: dict[Role, list[str]] = {
    "lat": [r"intptlat\d*"],
    "lon": [r"intptlong?\d*"],
    "weight": [r"pop(10|20|100)|p0010001|p1001n", r"b0100[13]001e", r"popestimate\d{4}|totpop|totalpop(ulation)?"],
    "site": [r"startvid|originoid|facilityoid|infid|(from|origin)index"],
    "client": [r"endvid|destinationoid|incidento?id|demando?id|nearfid|(to|destination)index"],
    "distance": [
        r"traveltimep0?50",
        r"traveltimep\d+|aggcost|neardist",
        r"total(\w*time|minutes)",
        r"total(distance|kilomet(er|re)s|miles|met(er|re)s)",
    ],
}
_ANY_TOOL = re.compile("|".join(pattern for patterns in _TOOLS.values() for pattern in patterns))
# Numbers that programs add to a table, and that nobody would take for weights.
_BOOKKEEPING = re.compile(
    r"|unnamed\d*|index|o?f?id|objectid|gid|osmid|key|seq|geoid\d*|\w*(rank|fp\d*)|shape(leng(th)?|area)|oneway|directed"
    r"|reverse\w+|(entry|network|exit)cost\w?"
)
_IDS = re.compile(r"\w*(id|no|nr|num|number|nummer|code|key|fips)\d*")
_SIZES = re.compile(r"(store|shop|gross|net)?(area|size)|fläche")
_AREA_UNITS = {"square feet": r"sq(uare)?f(ee)?t|squarefoot|ft2", "square metres": r"sq(uare)?m(et|$)|(?<!k)m2|qm$"}
_PEOPLE = re.compile(r"(total)?(pop(ulation)?|inhabitants|residents|households|people|einwohner)\d*")


@functools.lru_cache(maxsize=2**16)
def plain(heading: str) -> str:
    """A heading without case, spaces, punctuation or a bracketed unit."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", unicodedata.normalize("NFKC", heading[:200]).casefold())


def is_total(label: str) -> bool:
    return plain(label) in ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal")


def matching(header: Sequence[str], name: str) -> list[int]:
    """The columns that a user's name means: exact matches, else those alike but for case and spaces."""
    for fold in (str.strip, lambda text: "".join(text.casefold().split()), lambda text: plain(text) or text):
        if found := [column for column, heading in enumerate(header) if fold(heading) == fold(name)]:
            return found
    return []


def usual(header: Sequence[str], role: Role) -> list[int]:
    """The columns whose headings are usual for the role, the most usual first."""
    words = USUAL[role]
    found = [(words.index(word), column) for column, word in enumerate(map(plain, header)) if word in words]
    found.sort()
    if not found:
        return _from_tools(header, role)
    first = found[0][0]
    has_name_too = all(words[rank] in (words[first], words[first].removesuffix("id") + "name") for rank, _ in found)
    if role == "id" or first == 0 or has_name_too:  # the most usual heading settles it
        return [column for rank, column in found if rank == first]
    return [column for _, column in found]


def _from_tools(header: Sequence[str], role: Role) -> list[int]:
    for pattern in _TOOLS.get(role, ()):
        found = [column for column, heading in enumerate(header) if re.fullmatch(pattern, plain(heading))]
        if found:
            return [] if role == "weight" and len(found) > 1 else found  # weights are optional, so that is no error
    return []


def has_coordinates(header: Sequence[str]) -> bool:
    return bool((usual(header, "x") and usual(header, "y")) or (usual(header, "lat") and usual(header, "lon")))


def is_bookkeeping(heading: str) -> bool:
    return _BOOKKEEPING.fullmatch(plain(heading)) is not None


def names_ids(heading: str) -> bool:
    """Such as gid, store_no or GEOID20, and the usual headings of places."""
    return bool(_IDS.fullmatch(plain(heading))) or any(usual([heading], role) for role in ("id", "site", "client"))


def is_position(heading: str) -> bool:
    """Of a data frame's own index, or a rank. Either fits any places that are numbered, and so shows nothing."""
    return re.fullmatch(r"|unnamed\d*|index|\w*rank", plain(heading)) is not None


def names_clients(heading: str) -> bool:
    return (
        re.fullmatch(r"(client|customer|destination|demand(point|node|zone))s?(id|name|no)?", plain(heading))
        is not None
    )


def area_unit(heading: str | None) -> str | None:
    """The one that a heading names, as floor_m2 and "Size (sq ft)" do."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", (heading or "")[:200]).casefold())
    return next((unit for unit, pattern in _AREA_UNITS.items() if re.search(pattern, letters)), None)


def names_a_size(heading: str, is_of_stores: bool) -> bool:
    """Of a store. In a table of towns, a plain area or size is the town's."""
    words = plain(heading)
    if re.search("attractiveness|floor(area|space|size)|(sales|selling|retail)(area|space)|^gla$|verkaufsfl", words):
        return True
    is_an_area = area_unit(heading) is not None
    return (is_an_area and "floor" in words) or (is_of_stores and (is_an_area or bool(_SIZES.fullmatch(words))))


def counts_people(heading: str) -> bool:
    return _PEOPLE.fullmatch(plain(heading)) is not None


def count_roles(row: Sequence[str], named: Columns) -> int:
    """How many cells of a row look like headings."""
    words = {word for words in USUAL.values() for word in words} | set(map(plain, named.values()))
    cells = [cell for cell in map(plain, row[:500]) if cell and not cell.isdigit()]
    return sum(cell in words or _ANY_TOOL.fullmatch(cell) is not None for cell in cells)


# What a column's cells say about whether it could hold ids.

_NUM_SAMPLED = 1000  # rows, among which most columns already repeat themselves


def is_unique(cells: Any) -> bool:
    """Whether the cells all differ, and none is blank."""
    parts = (cells[:_NUM_SAMPLED], cells)
    return all(pc.count_distinct(part).as_py() == len(part) for part in parts) and pc.index(cells, "").as_py() < 0


def whole_numbers(cells: Any) -> Floats:
    """NaN for a cell that is none."""
    is_whole = pc.match_substring_regex(cells, r"^[0-9]{1,20}(\.0+)?$")
    return np.asarray(pc.cast(pc.if_else(is_whole, cells, "nan"), pa.float64()))


def counts_up(cells: Any) -> bool:
    """Whether the cells only number the rows, from 0 or from 1."""
    numbers = whole_numbers(cells)
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def could_pass_for_row_numbers(cells: Any) -> bool:
    """Whether some number in them is also that of another row, counted from 1."""
    numbers = whole_numbers(cells)
    rows = np.arange(1, len(numbers) + 1)
    return bool(((numbers >= 1) & (numbers <= len(numbers)) & (numbers != rows)).any())
