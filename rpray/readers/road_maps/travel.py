"""`--roads`: replaces the straight lines between sites and clients by the trips from each client to each site."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, first_true
from rpray.problem.distances import Distances, Matrix, Points
from rpray.problem.errors import InputError, suggest
from rpray.problem.large.limits import MAX_MATRIX_PAIRS
from rpray.problem.nearby import pairs_within
from rpray.problem.network import Network
from rpray.readers.cells.headings import plain
from rpray.readers.cells.table import looks_numeric
from rpray.readers.containers.source import on_disk, split_sheet
from rpray.readers.layouts.attributes import read_filled
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks
from rpray.readers.road_maps.lines import read_layer
from rpray.readers.road_maps.osm import osm_format, read_osm
from rpray.readers.road_maps.profiles import CLASSES, KM_A_MILE, PROFILES
from rpray.readers.road_maps.road_map import RoadMap, lengths_between
from rpray.readers.road_maps.snapping import SegmentIndex, can_be_joined
from rpray.readers.side_tables.tables import open_table

_FAR_KM = 2.0  # from a road
_FAR_SHARE = 0.05  # of the map's width, in a plane, whose unit is not known
_SLOW_QUANTILE = 0.9  # of a layer's roads, whose pace the way between a place and its road has
_MAX_VISITS = 300_000_000  # of vertices, to measure all pairs at once. Beyond that, those that matter are found later
_MAX_DRAWN = 150_000  # segments, which travel with the instance
_DRAWN_MARGIN = 0.25  # of the places' extent
_MAX_SPEED = 300  # km/h
_READING_OPTIONS = ("travel", "directed", "crs", "sheet", "skip_hidden", "encoding", "delimiter", "decimal")


class _Roads(NamedTuple):
    """All that is worked out once for a file."""

    map: RoadMap
    segments: SegmentIndex
    off_road_pace: float  # the cost of a unit of length
    metric: str  # of the trips
    remarks: Remarks


class _Request:
    """Two are equal if they give the same roads."""

    def __init__(
        self, path: Path, options: InputOptions, speeds: dict[str, float], tell: Callable[[str], None]
    ) -> None:
        columns = {key[6:]: name for key, name in options.columns.items() if key.startswith("roads.")}
        self.path, self.speeds, self.tell = path, speeds, tell
        self.options = options.model_copy(update={"columns": columns})
        self.source = on_disk(split_sheet(path)[0])
        version = path.absolute(), self.source.size, self.source.path.stat().st_mtime_ns
        self._key = (
            *version,
            *speeds.items(),
            *columns.items(),
            *(getattr(options, name) for name in _READING_OPTIONS),
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: Any) -> bool:
        return self._key == other._key


@functools.lru_cache(maxsize=2)
def _load(request: _Request) -> _Roads:
    options, remarks = request.options, Remarks()
    if osm_format(request.source):
        if options.columns or options.directed is not None:
            raise InputError(
                f"{request.path}: its tags say all about its roads. Leave out their columns and --directed."
            )
        profile = PROFILES[options.travel or "car"]._replace(given_speeds=request.speeds)
        roads, pace = read_osm(request.source, profile, request.tell), 60 / profile.off_road_speed
        metric = "driving" if profile.is_driving else "walking"
        remarks.notes.append(f"distances are free-flowing minutes of {metric}, on roads © OpenStreetMap contributors.")
    elif request.speeds:
        raise InputError(f"--speeds goes by OpenStreetMap's classes of road. Give {request.path} a column of speeds.")
    else:
        roads, is_in_minutes, _ = read_layer(open_table(request.path, options, remarks), options, remarks)
        is_in_km = roads.metric == "great-circle" and "distance" not in options.columns
        pace, metric = _slow_pace(roads), "road-time" if is_in_minutes else "road-km" if is_in_km else "road"
    request.tell("joining the roads")
    segments = np.flatnonzero(can_be_joined(roads))
    if not len(segments):
        raise InputError(f"{request.path} has no road from which a place could come and go. Give a larger area.")
    return _Roads(roads, SegmentIndex(roads, segments), pace, metric, remarks)


def _slow_pace(roads: RoadMap) -> float:
    lengths = lengths_between(roads.points, roads.metric, roads.tails, roads.heads)
    costs = np.minimum(roads.forward, roads.backward)
    is_known = np.isfinite(costs) & (lengths > 0)
    return float(np.quantile(costs[is_known] / lengths[is_known], _SLOW_QUANTILE)) if is_known.any() else 0.0


def _read_speeds(path: Path, options: InputOptions, remarks: Remarks) -> dict[str, float]:
    """In km/h, by class of road."""
    table = open_table(path, options, remarks, of_weights=True)
    table = table.with_header(bool(table.header) or not any(map(looks_numeric, table.row(0))))
    numeric = [column for column in range(len(table.cells)) if table.is_numeric(column)]
    texts = [cells.to_pylist() for column, cells in enumerate(table.cells) if column not in numeric]
    if len(numeric) != 1 or not texts:
        raise InputError(f"{path}: speeds need a column with OpenStreetMap's class of road, and just one of numbers.")
    is_in_mph = "mph" in plain(table.header[numeric[0]])
    values = read_filled(table, "speed", numeric[0], options, remarks) * (KM_A_MILE if is_in_mph else 1)
    names = max(texts, key=lambda cells: sum(cell in CLASSES for cell in cells))
    if (row := first_true(~((values >= 0) & (values <= _MAX_SPEED)))) is not None:
        raise table.error(row, f"a speed must be from 0, which closes such roads, to {_MAX_SPEED} km/h.")
    speeds: dict[str, float] = {}
    for row, (cell, speed) in enumerate(zip(names, values.tolist(), strict=True)):
        if (name := cell.lower().replace(" ", "_")) not in CLASSES:
            raise table.error(row, f"there is no class of road {cell[:40]!r}. {suggest(name, CLASSES)}")
        if speeds.setdefault(name, speed) != speed:
            raise table.error(row, f"{name} has two speeds. Give it one.")
    return speeds


def along_roads(path: Path, parsed: Parsed, options: InputOptions, remarks: Remarks) -> Parsed:
    """Its distances are a `Network`, in which each place has a vertex."""
    assert options.roads
    places = parsed.distances
    if not isinstance(places, Points) or places.metric not in ("great-circle", "euclidean"):
        raise InputError(
            f"--roads is for places with coordinates, but {path} is {parsed.kind}, with distances of its own."
        )
    speeds = _read_speeds(options.speeds, options, remarks) if options.speeds else {}
    roads = _load(_Request(options.roads, options, speeds, remarks.tell))
    remarks.notes += roads.remarks.notes
    remarks.doubts += roads.remarks.doubts
    remarks.was_crs_used |= roads.remarks.was_crs_used
    if places.metric != roads.map.metric:
        planar = path if places.metric == "euclidean" else options.roads
        raise InputError(
            f"{planar} has plain x and y, but the other file lies on the globe. Name its system with --crs."
        )

    spots, numbers = np.unique(np.vstack([places.sites, places.clients]) + 0.0, axis=0, return_inverse=True)
    snapped = roads.segments.snap(spots)
    _judge_gaps(options.roads, roads.map, parsed, snapped.gaps[numbers.ravel()], remarks)
    pieces, joints = roads.map.split(snapped.segments, snapped.fractions)
    edges, joints = pieces.contracted(joints)
    ends = np.split(len(edges.points) + numbers.ravel(), [len(places.sites)])
    edges = edges.with_spurs(joints, spots, snapped.gaps * roads.off_road_pace)
    towards_sites = replace(edges, forward=edges.backward, backward=edges.forward)  # since searches start at sites
    network = replace(towards_sites.network(), metric=roads.metric, ends=(ends[0], ends[1]))
    advice = f"The roads of {options.roads.name} are in parts, and no road leads from one to the other."
    return replace(
        parsed, distances=network, positions=places, gap_advice=advice, streets=_streets_among(roads.map, spots)
    )


def _streets_among(roads: RoadMap, spots: Floats) -> Floats:
    """Of very many, the fastest."""
    margin = _DRAWN_MARGIN * np.ptp(spots, axis=0).max()
    is_inside = ((roads.points >= spots.min(axis=0) - margin) & (roads.points <= spots.max(axis=0) + margin)).all(
        axis=1
    )
    segments = np.flatnonzero(is_inside[roads.tails] | is_inside[roads.heads])
    if len(segments) > _MAX_DRAWN:
        lengths = lengths_between(roads.points, roads.metric, roads.tails[segments], roads.heads[segments])
        paces = np.minimum(roads.forward, roads.backward)[segments] / np.maximum(lengths, 1e-12)
        segments = segments[np.argpartition(paces, _MAX_DRAWN)[:_MAX_DRAWN]]
    return roads.points[np.column_stack([roads.tails[segments], roads.heads[segments]])]


def _judge_gaps(path: Path, roads: RoadMap, parsed: Parsed, gaps: Floats, remarks: Remarks) -> None:
    """`gaps` are those of the sites, and then of the clients."""
    is_geographic = roads.metric == "great-circle"

    def in_words(gap: float) -> str:
        return f"{gap:.3g}" if not is_geographic else f"{1000 * gap:,.0f} m" if gap < 1 else f"{gap:,.1f} km"

    remarks.notes.append(
        f"places lie a median of {in_words(np.median(gaps))} from their roads, and at most {in_words(gaps.max())}. "
        "The way there counts."
    )
    far = _FAR_KM if is_geographic else _FAR_SHARE * np.ptp(roads.points, axis=0).max()
    if gaps.max() > far:
        farthest = [*parsed.sites, *parsed.clients][int(gaps.argmax())]
        counts = [np.sum(own > far) for own in np.split(gaps, [len(parsed.sites)])]
        remarks.doubt(
            "snapped",
            f"{path.name}: {counts[0]:,} of the sites and {counts[1]:,} of the clients lie over {in_words(far)} from "
            f"any road that leads on. {farthest!r} is {in_words(gaps.max())} away. If they are outside the map, give a "
            "larger one, or remove them.",
        )


def measured(network: Network, limit: float | None, remarks: Remarks) -> Distances:
    """The trips as a table, so that no later step needs the roads."""
    num_sites, num_clients = network.shape
    remarks.tell("measuring the trips")
    if limit is not None:
        return replace(pairs_within(network, np.arange(num_sites), np.full(num_clients, limit)), limit=limit)
    if min(network.shape) * network.graph.shape[0] > _MAX_VISITS or num_sites * num_clients > MAX_MATRIX_PAIRS:
        return network
    return Matrix(network.all_pairs(), network.metric)
