"""The board's maps. Clients, roads and open stores are painted on an image, and all that must be read lies above it.

Lengths on a map are in its own units, of which the main map is WIDTH wide.
"""

import base64
import io
import itertools
import math
import string
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image
from rich.cells import cell_len
from scipy.sparse.csgraph import connected_components

from rpray.problem.arrays import Floats, Ints
from rpray.reports.board.briefing import CORE_SHARES, Briefing, TradeArea
from rpray.reports.board.geography import Geography
from rpray.reports.figures.style import BLUE, VERMILION
from rpray.results.text import amount, printable

WIDTH, INSET_WIDTH, AREA_WIDTH = 620, 240, 190
RADIUS = 10  # of a marker
SHADES = LinearSegmentedColormap.from_list("board", ["#d5d9dd", "#93c5e6", "#3f97cc", BLUE])
_PADDING = 26  # around what a map must show
_MAX_INSETS = 9
_MAX_AREA_MAPS = 60
_MAX_DRAWN_OPEN = 1500  # stores. More would hide the clients
_INK = 0.14  # of a map's area, that its clients cover together
_WIDEST_CLIENT = 52
_PIXELS_A_UNIT = 2
_LETTER_WIDTH, _LINE_HEIGHT = 7.0, 15  # of a town's name, generously
_AREA_A_TOWN = 22_000  # on a map
_AREA_A_ROAD = 80  # for a segment, below which roads are drawn thin
_LEAST_IN_AREA = 6  # clients on the map of a trade area
_LONGEST_NAME = 22


class Marker(NamedTuple):
    kind: str  # "new", "closed" or "rival"
    label: str
    name: str
    at: Floats  # its store's true place
    drawn_at: Floats


class Frame(NamedTuple):
    """Where an inset lies on a larger map."""

    letter: str
    box: Floats  # left, top, right and bottom
    tag_at: Floats


@dataclass
class Map:
    width: float
    height: float
    caption: str = ""
    image: str = ""
    markers: list[Marker] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    towns: list[tuple[str, Floats, Floats]] = field(default_factory=list)  # the name, its dot, and its middle
    scale: tuple[float, str] | None = None  # the bar's length, and what that stands for


class _Canvas:
    """A map under way: its projection, and the boxes that are taken."""

    def __init__(self, geography: Geography, spots: Floats, width: float, ratios: tuple[float, float]) -> None:
        """It shows these spots, and its height lies within those ratios to its width."""
        self.geography, self.centre = geography, (spots.min(axis=0) + spots.max(axis=0)) / 2
        stretch = geography.stretch_at(self.centre)
        extent = np.ptp(spots, axis=0) * stretch
        extent = np.maximum(extent, extent.max() / 100 or (np.ptp(geography.clients, axis=0) * stretch).max() / 20 or 1)
        height = float(np.clip(extent[1] / extent[0], *ratios)) * width
        self.size = np.array([width, round(height)], np.float64)
        self.zoom = float(((self.size - 2 * _PADDING) / extent).min())  # units for a km
        self._factors = self.zoom * stretch * (1, -1)
        self.map = Map(*self.size)
        self.waiting: list[Marker] = []  # to be placed
        self._taken = np.empty((0, 4))
        self._add_scale()

    def project(self, spots: Floats) -> Floats:
        return (spots - self.centre) * self._factors + self.size / 2

    def unproject(self, points: Floats) -> Floats:
        return (points - self.size / 2) / self._factors + self.centre

    def shows(self, points: Floats, margin: float = 0) -> Any:
        return ((points >= -margin) & (points <= self.size + margin)).all(axis=-1)

    def _add_scale(self) -> None:
        if self.geography.space == "embedding":
            return
        most = self.size[0] / 4 / self.zoom
        length = max(own for step in (1, 2, 5) if (own := step * 10 ** math.floor(math.log10(most))) <= most)
        self.map.scale = length * self.zoom, amount(length) + " km" * self.geography.is_on_globe
        self._taken = np.array([[0, self.size[1] - 32, max(length * self.zoom, 60) + 16, self.size[1]]])

    def take(self, middles: Floats, half_size: Floats | float) -> Floats | None:
        """The first of these places whose box is free and on the map."""
        boxes = np.hstack([middles - half_size, middles + half_size])
        overlaps = (boxes[:, None, :2] < self._taken[:, 2:]) & (boxes[:, None, 2:] > self._taken[:, :2])
        is_free = ~np.any(np.all(overlaps, axis=2), axis=1) & self.shows(boxes[:, :2]) & self.shows(boxes[:, 2:])
        if not is_free.any():
            return None
        self.reserve(boxes[is_free.argmax()])
        return middles[is_free.argmax()]

    def reserve(self, box: Floats) -> None:
        self._taken = np.vstack([self._taken, box])

    def nearest_free(self, point: Floats) -> Floats:
        """For a marker. On a map that is full, the point itself."""
        for reach in (4 * RADIUS, 16 * RADIUS):
            steps = np.array(list(itertools.product(np.linspace(-reach, reach, 33), repeat=2)))
            nearest_first = np.linalg.norm(steps, axis=1).argsort(kind="stable")
            found = self.take(point + steps[nearest_first], RADIUS + 1)
            if found is not None:
                return found
        return point

    def place_labels(self) -> None:
        """Each marker at its store's place if there is room, or else beside it. Towns' names get what is left."""
        for frame in self.map.frames:
            self.reserve(frame.box)
        for marker in self.waiting:
            point = self.project(marker.at)
            self.map.markers.append(marker._replace(at=point, drawn_at=self.nearest_free(point)))
        self.map.frames = [frame._replace(tag_at=self.nearest_free(frame.tag_at)) for frame in self.map.frames]
        self._add_towns()

    def towns_shown(self) -> Ints:
        return np.flatnonzero(self.shows(self.project(self.geography.towns.spots)))

    def _add_towns(self) -> None:
        points, most = self.project(self.geography.towns.spots), max(round(self.size.prod() / _AREA_A_TOWN), 2)
        for town in self.towns_shown()[: 3 * most]:
            name = _town_name(self.geography, town)
            half_size = np.array([_LETTER_WIDTH * cell_len(name), _LINE_HEIGHT]) / 2
            sides = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
            places = np.vstack([points[town] + sides * (half_size + gap) for gap in (3, RADIUS + 4)])
            if len(self.map.towns) < most and (middle := self.take(places, half_size)) is not None:
                self.map.towns.append((name, points[town], middle))

    def paint(self, shares: Floats, weights: Floats, stores: dict[str, Floats]) -> None:
        """Clients in the shade of their share, above the roads. `stores` are the spots of open ones, by colour."""
        axes = Figure(tuple(self.size / 72), dpi=72 * _PIXELS_A_UNIT, facecolor="#fbfbfa").add_axes((0, 0, 1, 1))
        roads = self.project(self.geography.roads)
        roads = roads[(roads.max(axis=1) >= 0).all(axis=1) & (roads.min(axis=1) <= self.size).all(axis=1)]
        is_dense = len(roads) > self.size.prod() / _AREA_A_ROAD
        axes.add_collection(
            LineCollection(list(roads), colors="#9aa0a6", linewidths=0.25 if is_dense else 0.9, zorder=2)
        )
        self._paint_clients(axes, shares, weights)
        num_shown = sum(self.shows(self.project(spots)).sum() for spots in stores.values())
        size = 22 if num_shown < 150 else 7
        for colour, spots in stores.items():
            x, y = self.project(spots).T
            axes.scatter(x, y, s=size, marker="s", c="white", edgecolors=colour, linewidths=0.3 * size**0.5, zorder=3)
        axes.set(xlim=(0, self.size[0]), ylim=(self.size[1], 0))
        axes.set_axis_off()
        self.map.image = _as_data_address(axes)

    def _paint_clients(self, axes: Axes, shares: Floats, weights: Floats) -> None:
        points = self.project(self.geography.clients)
        shown = np.flatnonzero(self.shows(points, margin=RADIUS) & (weights > 0))
        if len(shown):
            shown = shown[np.lexsort((-weights[shown], shares[shown] > 0.05))]
            own = weights[shown]
            areas = np.maximum(own * min(_INK * self.size.prod() / own.sum(), _WIDEST_CLIENT**2 / own.max()), 1.5)
            x, y = points[shown].T
            axes.scatter(x, y, s=areas, c=SHADES(shares[shown]), alpha=0.8, linewidths=0, zorder=1)


def _town_name(geography: Geography, town: int) -> str:
    name = printable(geography.towns.names[town])
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _as_data_address(axes: Axes) -> str:
    """With a palette, which takes a third of the bytes."""
    raw, packed, drawing = io.BytesIO(), io.BytesIO(), axes.get_figure(root=True)
    assert drawing is not None
    drawing.savefig(raw, format="png", pil_kwargs={"compress_level": 0})
    Image.open(raw).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(packed, "png")
    return f"data:image/png;base64,{base64.b64encode(packed.getvalue()).decode()}"


def _markers_of(briefing: Briefing) -> list[Marker]:
    """The plan's first, which so keep their places."""
    labelled = [("new", str(number), store["site"]) for number, store in enumerate(briefing.new_stores, 1)]
    labelled += [("closed", "×", site) for site in briefing.row["leader_closed"]]
    labelled += [("rival", "", site) for site in briefing.row["follower_sites"]]
    spots = [briefing.geography.sites[briefing.site_numbers[site]] for _, _, site in labelled]
    return [
        Marker(kind, label, printable(site), at, at) for (kind, label, site), at in zip(labelled, spots, strict=True)
    ]


def open_stores(briefing: Briefing) -> dict[str, Floats]:
    """The spots of those that stay, by colour. None of very many."""
    instance = briefing.instance
    sites = {
        "#6b7075": instance.other_open,
        VERMILION: instance.follower_open,
        BLUE: np.setdiff1d(instance.leader_open, briefing.plan.gone),
    }
    is_too_many = sum(map(len, sites.values())) > _MAX_DRAWN_OPEN
    return {} if is_too_many else {colour: briefing.geography.sites[own] for colour, own in sites.items() if len(own)}


def _largest_crowd(canvas: _Canvas) -> Floats:
    """The points of the most markers that hide each other, among those that an inset would part."""
    points = canvas.project(np.reshape([marker.at for marker in canvas.waiting], (-1, 2)))
    _, groups = connected_components(np.abs(points[:, None] - points).max(axis=2, initial=0) < 2 * RADIUS + 2)
    crowds = [points[groups == group] for group in np.unique(groups)]
    widest = min(canvas.size[0] / 3, INSET_WIDTH / 2)
    return max((own for own in crowds if 0 < np.ptp(own, axis=0).max() <= widest), key=len, default=points[:0])


def _inset(parent: _Canvas, crowd: Floats, letter: str) -> _Canvas:
    """It takes over all the parent's markers within its frame."""
    inset = _Canvas(parent.geography, parent.unproject(crowd), INSET_WIDTH, (1, 1))
    inset.waiting = [marker for marker in parent.waiting if inset.shows(inset.project(marker.at))]
    parent.waiting = [marker for marker in parent.waiting if not inset.shows(inset.project(marker.at))]
    box = parent.project(inset.unproject(np.array([(0, 0), inset.size]))).ravel()
    parent.map.frames.append(Frame(letter, box, tag_at=np.array([box[2] + RADIUS + 2, box[1]])))
    towns = inset.towns_shown()
    inset.map.caption = f"{letter}: around {_town_name(parent.geography, towns[0])}" if len(towns) else letter
    return inset


def market_maps(briefing: Briefing) -> list[Map]:
    """The whole market, and then an inset for each crowd of three or more markers. Two can step aside."""
    geography, markers = briefing.geography, _markers_of(briefing)
    spots = np.vstack([_bulk_of(geography.clients), *(marker.at for marker in markers)])
    canvases = [_Canvas(geography, spots, WIDTH, (0.5, 1.0))]
    canvases[0].waiting = markers
    for letter in string.ascii_uppercase[:_MAX_INSETS]:
        parent, crowd = max(((own, _largest_crowd(own)) for own in canvases), key=lambda pair: len(pair[1]))
        if len(crowd) < 3:
            break
        canvases.append(_inset(parent, crowd, letter))
    for canvas in canvases:
        canvas.place_labels()
        canvas.paint(briefing.stages.after_reply.leader.shares, briefing.instance.weights, open_stores(briefing))
    return [canvas.map for canvas in canvases]


def _bulk_of(spots: Floats) -> Floats:
    """Two corners. A few remote clients, as on islands, must not make the rest small."""
    low, high = np.quantile(spots, [0.01, 0.99], axis=0)
    is_near = ((spots >= low - (high - low) / 8) & (spots <= high + (high - low) / 8)).all(axis=1)
    kept = spots[is_near] if len(spots) > 1000 else spots
    return np.array([kept.min(axis=0), kept.max(axis=0)])


def top_share(briefing: Briefing) -> float:
    """The darkest shade on the maps of trade areas: the usual store's median share, by demand, up to a whole tenth.

    In a city a store gets a small share of all but its next neighbours.
    """
    medians = [
        np.quantile(area.shares, 0.5, weights=area.demands, method="inverted_cdf")
        for area in briefing.trade_areas
        if area.demands.any()
    ]
    usual = np.median(medians) if medians else 1
    return min(max(math.ceil(10 * usual), 1), 10) / 10


def trade_area_maps(briefing: Briefing, darkest_share: float) -> list[Map]:
    """For the first new stores. An embedding would show nothing true."""
    if briefing.geography.space == "embedding":
        return []
    pairs = zip(_markers_of(briefing), briefing.trade_areas[:_MAX_AREA_MAPS], strict=False)
    return [_trade_area_map(briefing, marker, area, darkest_share) for marker, area in pairs]


def _trade_area_map(briefing: Briefing, marker: Marker, area: TradeArea, darkest_share: float) -> Map:
    geography, shares = briefing.geography, np.zeros(briefing.instance.num_clients)
    core = geography.clients[area.clients[: max(area.count_for(CORE_SHARES[-1]), _LEAST_IN_AREA)]]
    reach = np.abs(core - marker.at).max(axis=0, initial=0)
    canvas = _Canvas(geography, np.array([marker.at - reach, marker.at + reach]), AREA_WIDTH, (1, 1))
    canvas.waiting = [marker]
    canvas.place_labels()
    shares[area.clients] = area.shares / darkest_share
    canvas.paint(shares, briefing.instance.weights, {})
    canvas.map.caption = marker.name
    return canvas.map
