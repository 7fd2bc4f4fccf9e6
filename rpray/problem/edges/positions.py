"""Points of a network as users see them: a position with `from`, `to` and `offset`, or an id like Ash~Bay@12.5."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints
from rpray.problem.checks import listed_ids
from rpray.problem.data import ProblemData
from rpray.problem.distances import Points
from rpray.problem.errors import InputError, suggest
from rpray.problem.ids import IdIndex

_KEYS = ("from", "to", "offset")
_MAX_EXPONENT = 400  # of an offset, beyond any float's


class Positions:
    def __init__(self, instance: ProblemData) -> None:
        self.instance = instance
        self.roads = instance.roads

    @cached_property
    def _index(self) -> IdIndex:
        return IdIndex(self.instance.site_ids)

    @cached_property
    def vertex_sites(self) -> Ints:
        """The site that stands for each vertex: the first vacant one there, or else the first."""
        by_vertex = np.lexsort((~self.instance.vacant, self.roads.site_vertices))
        return by_vertex[np.unique(self.roads.site_vertices[by_vertex], return_index=True)[1]]

    def _vertex_id(self, vertex: int) -> str:
        return self.instance.site_ids[self.vertex_sites[vertex]]

    def _length_text(self, ticks: int) -> str:
        return f"{(Decimal(int(ticks)) / self.roads.ticks_a_unit).normalize():f}"

    def of(self, points: Ints) -> list[dict[str, Any]]:
        tails, heads, offsets, _ = (column.tolist() for column in self.roads.locate(points))
        return [
            {"from": self._vertex_id(tail), "to": self._vertex_id(head), "offset": offset / self.roads.ticks_a_unit}
            for tail, head, offset in zip(tails, heads, offsets, strict=True)
        ]

    def ids_of(self, points: Ints) -> list[str]:
        return [
            f"{self._vertex_id(tail)}~{self._vertex_id(head)}@{self._length_text(offset)}"
            if offset
            else self._vertex_id(tail)
            for tail, head, offset, _ in zip(*self.roads.locate(points), strict=True)
        ]

    def find(self, wanted: Any, role: str) -> Ints:
        """The points of some ids or positions. `role` says in errors what they were for."""
        if isinstance(wanted, Mapping):
            wanted = [wanted]
        elif not isinstance(wanted, Iterable) or isinstance(wanted, str | bytes):
            wanted = listed_ids(wanted, role)
        try:
            points = [self._at(entry) if isinstance(entry, Mapping) else self._named(str(entry)) for entry in wanted]
        except InputError as error:
            raise InputError(f"{role}: {error}") from None
        for point, count in Counter(points).items():
            if count > 1:
                raise InputError(f"{role}: site {self.ids_of(np.array([point]))[0]!r} is named twice.")
        return np.array(points, np.int64)

    def find_placement(self, wanted: Any, role: str) -> Ints:
        """As `find`, in rising order, for new sites of the leader."""
        points = np.sort(self.find(wanted, role))
        for vertex in points[points < self.roads.num_vertices]:
            if not self.instance.vacant[self.vertex_sites[vertex]]:
                raise InputError(
                    f"{role}: site {self._vertex_id(vertex)!r} is open already, and cannot be chosen again."
                )
        if len(odd := points[self.roads.locate(points).offsets % 2 == 1]):
            raise InputError(
                f"{role}: the offset of {self.ids_of(odd)[0]!r} has too many digits to find the exact reply. Round it."
            )
        return points

    def _vertex(self, text: str) -> int | None:
        site = self._index.find(text)
        return None if site is None else int(self.roads.site_vertices[site])

    def _named(self, text: str) -> int:
        if (vertex := self._vertex(text)) is not None:
            return vertex
        ends, _, offset = text.rpartition("@")
        readings = [(ends[: mark.start()], ends[mark.end() :]) for mark in re.finditer("~", ends)]
        if not readings:
            raise InputError(
                f"there is no site {text!r}. Write a point on an edge as FROM~TO@OFFSET. "
                f"{suggest(text, self.instance.site_ids)}"
            )
        known = [pair for pair in readings if None not in map(self._vertex, pair)]
        if len(known) > 1:
            raise InputError(f"{text!r} could start from {known[0][0]!r} or from {known[1][0]!r}. Rename one of them.")
        return self._at(dict(zip(_KEYS, [*(known or readings)[0], offset], strict=True)))

    def _at(self, position: Mapping[str, Any]) -> int:
        if set(position) != set(_KEYS):
            raise InputError(f"found {position!r:.80}; a position has the keys from, to and offset.")
        names, ends = [str(position[key]) for key in _KEYS[:2]], []
        for name in names:
            if (vertex := self._vertex(name)) is None:
                raise InputError(f"there is no vertex {name!r}. {suggest(name, self.instance.site_ids)}")
            ends.append(vertex)
        (start, end), offset = ends, self._ticks_of(position["offset"])
        if start == end:
            if offset:
                raise InputError(
                    f"a position from {names[0]!r} to itself must have the offset 0. A loop holds no sites, since its "
                    "vertex is nearer to every client."
                )
            return start
        roads = self.roads
        if end not in roads.graph.indices[roads.graph.indptr[start] : roads.graph.indptr[start + 1]]:
            raise InputError(f"no edge joins {names[0]!r} and {names[1]!r}.")
        length = int(roads.graph[start, end])
        if not 0 <= offset <= length:
            raise InputError(
                f"the offset {position['offset']} is off the edge from {names[0]!r} to {names[1]!r}, which is "
                f"{self._length_text(length)} long."
            )
        if offset in (0, length):
            return end if offset else start
        edge = np.flatnonzero((roads.tails == min(ends)) & (roads.heads == max(ends)))[0]
        return int(roads.starts[edge]) + (offset if start < end else length - offset)

    def _ticks_of(self, offset: Any) -> int:
        """Digits that are finer than a tick are rounded to a tick on which the leader may stand."""
        try:
            number = Decimal(str(offset))
        except InvalidOperation:
            number = Decimal("NaN")
        if not number.is_finite() or abs(number.adjusted()) > _MAX_EXPONENT:
            raise InputError(f"the offset is {offset!r:.60}; it must be a number, with a point as its decimal mark.")
        ticks = self.roads.in_ticks(str(number))
        return int(ticks) if ticks.denominator == 1 else 2 * round(ticks / 2)


class WithPoints(NamedTuple):
    """An instance that has some points as sites too, so that what works for sites works for them."""

    instance: ProblemData
    sites: dict[int, int]  # by point

    def sites_of(self, points: Ints) -> Ints:
        return np.array([self.sites[point] for point in points.tolist()], np.int64)


def with_points(instance: ProblemData, points: Ints) -> WithPoints:
    """Those within edges follow the instance's own sites, in the order given."""
    roads, positions = instance.roads, Positions(instance)
    within = np.array(list(dict.fromkeys(points[points >= roads.num_vertices].tolist())), np.int64)
    places = instance.positions
    if places is not None:
        tails, heads, offsets, lengths = roads.locate(within)
        of_vertices = places.sites[positions.vertex_sites]
        spots = part_way(of_vertices[tails], of_vertices[heads], offsets / lengths, instance.is_geographic)
        places = Points(np.vstack([places.sites, spots]), places.clients, places.metric)
    others = set(instance.other_open.tolist())
    extended = ProblemData(
        roads.subdivided(within),
        instance.weights,
        site_ids=[*instance.site_ids, *positions.ids_of(within)],
        client_ids=instance.client_ids,
        leader_open=instance.name_sites(instance.leader_open),
        follower_open=instance.name_sites(instance.follower_open),
        name=instance.name,
        positions=places,
        sides=["other-open" if site in others else None for site in range(instance.num_sites + len(within))],
        max_distance=instance.market.max_distance,
        chains=instance.chains._replace(
            brands=instance.chains.brands and [*instance.chains.brands, *[""] * len(within)]
        ),
    )
    sites = dict(enumerate(positions.vertex_sites.tolist()))
    return WithPoints(extended, sites | {point: instance.num_sites + at for at, point in enumerate(within.tolist())})


def part_way(tails: Floats, heads: Floats, fractions: Floats, is_geographic: bool) -> Floats:
    """Coordinates on the straight lines between these. On the globe such a line takes the shorter way round."""
    moves = heads - tails
    if is_geographic:
        moves[:, 0] -= 360 * np.rint(moves[:, 0] / 360)
    return tails + fractions[:, None] * moves
