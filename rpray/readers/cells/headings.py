"""Which column plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from rpray.readers.options import Role

# Ids are tried in this order. For the other roles two matches are an ambiguity, unless one is the first.
_ENDPOINTS = "from fromid fromnode source sourceid start u node1 tail"  # as likely an edge's as a site's
_HEADINGS: dict[Role, str] = {
    "id": "id name town city place location label node point code zip zipcode postcode tract site siteid sitename "
    "store storeid storename facility client clientid customer customerid townname cityname",
    "x": "x xcoord xcoordinate coordx pointx easting east",
    "y": "y ycoord ycoordinate coordy pointy northing north",
    "lat": "lat latitude latdeg",
    "lon": "lon long lng longitude londeg",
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
    if found and (role == "id" or found[0][0] == 0):  # the most usual heading settles it
        return [column for rank, column in found if rank == found[0][0]]
    return [column for _, column in found]


def count_roles(row: Sequence[str], named: Mapping[Role, str]) -> int:
    """How many cells of a row look like headings."""
    words = {word for words in USUAL.values() for word in words} | set(map(plain, named.values()))
    return sum(plain(cell) in words for cell in row[:500] if not plain(cell).isdigit() and plain(cell))
