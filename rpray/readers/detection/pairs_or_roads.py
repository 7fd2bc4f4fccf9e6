"""Rows of from, to and a number: whole trips, or roads that join up into trips?"""

import re
from typing import Any, NamedTuple

import numpy as np

from rpray.options import Format
from rpray.problem.arrays import Floats, Indices
from rpray.problem.errors import InputError
from rpray.readers.cells import compute as pc
from rpray.readers.cells.headings import ENDPOINT_WORDS, plain
from rpray.readers.cells.numbers import rough_numbers
from rpray.readers.cells.spellings import places_in
from rpray.readers.cells.table import Table
from rpray.readers.layouts.one_way import has_one_way_heading
from rpray.readers.layouts.roads import find_length_column
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks

_ROUTED = re.compile(r"traveltimep\d+|aggcost|totalcost")  # only routing tools write these
_MIN_COMPLETE = 5  # places: among fewer, roads may well join every pair
_MAX_CHAINED = 1000  # places: beyond this, comparing both readings takes more than a second
_NUM_SAMPLED = 300  # rows from which two-step trips are tried
# So many short two-step trips must all be listed for a table to look cut off. Some headings are evidence themselves.
_MIN_TWO_STEPS = {"traveltime": 1, "length": 50}
_USUAL_MIN_TWO_STEPS = 10


class _Links(NamedTuple):
    """The rows between two different places."""

    num_places: int
    tails: Indices
    heads: Indices
    lengths: Floats  # rough


def pairs_or_roads(table: Table, options: InputOptions) -> Format:
    named = options.columns
    ends = table.require("site", named), table.require("client", named)
    if options.directed is not None or has_one_way_heading(table.header):
        return "edges"
    if plain(table.header[ends[0]]) not in ENDPOINT_WORDS:
        return "pairs"
    num_tails, num_heads = (pc.count_distinct(table.cells[column]).as_py() for column in ends)
    length_column = find_length_column(table, named)
    if (len(table) >= num_tails * num_heads and num_tails > 1) or length_column is None:
        return "pairs"
    heading = plain(table.header[length_column])
    if _ROUTED.fullmatch(heading):
        return "pairs"

    ids, tails, heads = places_in(table, *ends, Remarks())
    lengths = rough_numbers(table.cells[length_column])
    is_own = tails == heads
    num_shared = len(np.intersect1d(tails, heads))
    if np.count_nonzero(is_own & (lengths == 0)) >= max(2, num_shared / 2):
        return "pairs"  # no road leads from each place to itself
    links = _Links(len(ids), tails[~is_own], heads[~is_own], lengths[~is_own])
    is_complete = _is_complete(links)
    is_called_length = heading.startswith("length") or length_column != table.find("distance", named)
    if not is_called_length and (is_complete or not num_shared):
        return "pairs"

    for_roads, for_trips = [], []
    if is_called_length:
        for_roads.append(f"its distance is headed {table.header[length_column]!r}")
    if 2 * len(table) < num_tails * num_heads:
        for_roads.append("few pairs are listed")
    elif not is_called_length:
        for_trips.append("most pairs are listed")
    if is_complete:
        if not _has_shortcuts(links):  # then both readings agree
            return "edges"
        for_trips.append("every pair is listed")
    if not num_shared and len(table) >= len(ids):
        for_trips.append("no place is in both columns")
    if is_own.sum() >= max(2, 0.9 * num_shared):
        for_trips.append("places have distances to themselves")
    if _has_client_weights(table, options, length_column, heads):
        for_trips.append("each destination has a weight")
    if not is_complete and (pattern := _pattern_of_a_table(links, heading)):
        for_trips.append(pattern)
    if not for_trips:
        return "edges"
    against = f", though {' and '.join(for_roads)}" if for_roads else ""
    raise InputError(
        f"{table.path}: this could be a table of whole trips, or roads that join up into longer trips: "
        f"{' and '.join(for_trips)}{against}. Say which with --format pairs or --format edges."
    )


def _is_complete(links: _Links) -> bool:
    """Whether every pair of places is listed, one way at least."""
    num_pairs = links.num_places * (links.num_places - 1) // 2
    if links.num_places < _MIN_COMPLETE or len(links.tails) < num_pairs:
        return False
    is_listed = np.zeros((links.num_places, links.num_places), np.bool_)
    is_listed[links.tails, links.heads] = is_listed[links.heads, links.tails] = True
    return int(is_listed.sum()) == 2 * num_pairs


def _has_shortcuts(links: _Links) -> bool:
    """Whether two rows may add up to less than the row that joins their ends."""
    if links.num_places > _MAX_CHAINED:
        return True
    direct = np.zeros((links.num_places, links.num_places))
    direct[links.heads, links.tails] = links.lengths
    direct[links.tails, links.heads] = links.lengths
    return any((direct[:, via, None] + direct[via] < direct * (1 - 1e-12)).any() for via in range(links.num_places))


def _has_client_weights(table: Table, options: InputOptions, length_column: int, heads: Indices) -> bool:
    column = table.find("weight", options.columns)
    if column is None or column == length_column:
        return False
    weights = rough_numbers(table.cells[column])
    of_head = np.zeros(heads.max() + 1)
    of_head[heads] = weights
    return len(np.unique(heads)) < len(heads) and bool(np.ptp(weights)) and np.array_equal(of_head[heads], weights)


def _pattern_of_a_table(links: _Links, heading: str) -> str | None:
    """Tools shorten a table by a cut-off, or to each origin's nearest few."""
    if not len(links.tails):
        return None
    as_tail, as_head = (np.bincount(end, minlength=links.num_places) for end in (links.tails, links.heads))
    if links.num_places >= _MIN_COMPLETE and as_tail.min() == as_tail.max() > 1 and np.ptp(as_head):
        return f"every place has {as_tail[0]} rows, as for its nearest few"
    num_listed, num_absent = _count_two_steps(links)
    if num_listed >= _MIN_TWO_STEPS.get(heading, _USUAL_MIN_TWO_STEPS) and num_absent <= num_listed // 50:
        return "every short trip is listed, as in a table with a cut-off"
    return None


def _count_two_steps(links: _Links) -> tuple[int, int]:
    """Of some trips over two rows that are shorter than the longest row, how many have a row too, and how many not."""
    starts, ends = np.concatenate([links.tails, links.heads]), np.concatenate([links.heads, links.tails])
    order = np.argsort(starts, kind="stable")
    ends, lengths = ends[order], np.tile(links.lengths, 2)[order]
    bounds = np.searchsorted(starts[order], np.arange(links.num_places + 1))
    longest = lengths.max(where=np.isfinite(lengths), initial=0)

    def rows_from(place: Any) -> slice:
        return slice(bounds[place], bounds[place + 1])

    num_listed = num_absent = 0
    for row in np.unique(np.linspace(0, len(links.tails) - 1, _NUM_SAMPLED).astype(np.int64)):
        start, onward = links.tails[row], rows_from(links.heads[row])
        is_short = (links.lengths[row] + lengths[onward] < longest) & (ends[onward] != start)
        is_listed = np.isin(np.unique(ends[onward][is_short]), ends[rows_from(start)])
        num_listed += int(is_listed.sum())
        num_absent += int((~is_listed).sum())
    return num_listed, num_absent
