"""The market map."""

import itertools
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from rpray.problem.arrays import Floats
from rpray.problem.distances import OSM_METRICS
from rpray.reports.figures.scene import ColourBy, Kind, Scale, Scene
from rpray.reports.figures.style import GREY, LIGHT_GREY, OWNER_COLOURS, literal, new_axes
from rpray.results.explanation import market_in_words
from rpray.results.plans import counts_in_words, money_in_brief
from rpray.results.schema import UNREACHED


class _SiteStyle(NamedTuple):
    marker: str
    area: float


_SIDES = {"leader": _SiteStyle("s", 85), "follower": _SiteStyle("^", 115), "other": _SiteStyle("D", 55)}
_CHANGES = {
    "conversion": _SiteStyle("P", 125),
    "closed": _SiteStyle("X", 110),
}  # a converted store lies under the first
_TITLE_WIDTH = 75  # characters
# The square points that all clients' markers may cover together. Larger ones show weights better, but overlap.
_INK = 22_000
_MAX_MEAN_AREA = 160  # so that a few clients are not drawn as large discs
_MAX_AREA = 1500
_MIN_AREA = 2.5  # still visible
_MANY_CLIENTS = 3000  # beyond which they are drawn as an image, and without outlines
_MANY_STORES = 100  # that are open already. Beyond this they are tiny, so that the new ones stand out
_MAX_DRAWN_OPEN = 1500  # more would hide the clients
_OPEN_STORE, _TINY_STORE = 0.5, 0.1  # of a new store's area
_MAX_NAMED_OPEN = 12  # stores. Of more, only the leader's are named, or none
_FEW_LABELS, _MANY_LABELS = 40, 300  # among many stores, and otherwise: more would hide the map


def draw_market(scene: Scene, axes: Axes | None, colour_by: ColourBy = "share") -> Axes:
    space, points = scene.space, scene.points()
    aspect = _aspect_on_globe(points[:, 1]) if space == "geographic" else 1.0
    if axes is None:
        axes = _axes_to_fit(points, aspect)
    if scene.roads is not None:
        axes.add_collection(
            LineCollection(list(scene.road_lines()), colors=GREY, linewidths=0.7, alpha=0.7, zorder=0.5)
        )
    of_clients = _draw_clients(axes, points[-len(scene.winners) :], scene, colour_by)
    of_stores, labels = _draw_stores(axes, points[scene.store_sites()], scene)
    _frame(axes, scene, aspect)
    blanks = [Line2D([], [], linestyle="", label=" ")] * abs(len(of_stores) - len(of_clients))  # so each has a column
    legend = axes.legend(
        handles=[*of_stores, *blanks, *of_clients]
        if len(of_stores) < len(of_clients)
        else [*of_stores, *of_clients, *blanks],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=1 if space == "embedding" else 4,
        ncols=2,
        frameon=False,
        fontsize=9,
        title_fontsize=9,
    )
    if np.ptp(scene.weights):
        legend.set_title("A circle's area shows the client's weight.")
    if labels:
        place_labels(axes, labels)
    return axes


def _aspect_on_globe(latitudes: Floats) -> float:
    """How much longer a degree of latitude is than one of longitude, in the middle of the map."""
    middle = (latitudes.min() + latitudes.max()) / 2
    return 1 / max(math.cos(math.radians(middle)), 0.1)


def _axes_to_fit(points: Floats, aspect: float) -> Axes:
    width, height = np.ptp(points, axis=0) * (1, aspect)
    ratio = float(np.clip(height / width if width else 1, 0.45, 1.3))
    return new_axes(8.5, 8.5 * ratio + 1.2) if ratio < 0.8 else new_axes(7, 7 * ratio + 0.7)


def _draw_stores(axes: Axes, points: Floats, scene: Scene) -> tuple[list[Any], list[tuple[str, Floats, str]]]:
    """What changes is large, and what stays small and hollow. Returns the legend's entries, and the labels."""
    num_open = sum(not store["is_new"] for store in scene.stores)
    is_crowded = num_open > _MANY_STORES
    handles: list[Any] = []
    labels = []
    kinds = list(map(Kind.of, scene.stores))
    for kind in map(Kind._make, itertools.product(_SIDES, (True, False), (None, *_CHANGES))):
        side, style = kind.side, _CHANGES[kind.change] if kind.change else _SIDES[kind.side]
        rows, is_new = [row for row, own in enumerate(kinds) if own == kind], kind.is_new or bool(kind.change)
        if not rows or (not is_new and num_open > _MAX_DRAWN_OPEN):
            continue
        colour, is_tiny = OWNER_COLOURS[side], is_crowded and not is_new
        look: dict[str, Any] = {
            "marker": style.marker,
            "c": colour if kind.is_new else "white",
            "edgecolors": "black" if is_new else colour,
        }
        area, width = (style.area, 0.9) if is_new else (style.area * _OPEN_STORE, 1.7)
        sizes: dict[str, Any] = (
            {"s": style.area * _TINY_STORE, "linewidths": 0.4} if is_tiny else {"s": area, "linewidths": width}
        )
        halo = [withStroke(linewidth=3, foreground="white")] if is_new else []
        layer = 2 if not is_new else 3.5 if side == "leader" else 3
        axes.scatter(points[rows, 0], points[rows, 1], zorder=layer, path_effects=halo, **look, **sizes)
        handles.append(
            axes.scatter([], [], s=area, linewidths=width, label=literal(kind.in_words(scene.names)), **look)
        )
        if is_new or num_open <= _MAX_NAMED_OPEN or (side == "leader" and len(rows) <= _MAX_NAMED_OPEN):
            labels += [(literal(scene.stores[row]["site"], limit=24), points[row], colour) for row in rows]
    if num_open > _MAX_DRAWN_OPEN:
        handles.append(Line2D([], [], linestyle="", label=f"{num_open:,} open stores are not shown"))
    return handles, labels if len(labels) <= (_FEW_LABELS if is_crowded else _MANY_LABELS) else []


def _client_areas(weights: Floats) -> Floats:
    if not weights.any():
        return np.full(len(weights), _MIN_AREA)
    scale = min(_INK / weights.sum(), _MAX_MEAN_AREA / weights.mean(), _MAX_AREA / weights.max())
    if np.ptp(weights) == 0:  # the areas say nothing, so they can be small
        scale *= 0.45
    return np.maximum(weights * scale, _MIN_AREA)


def _draw_clients(axes: Axes, points: Floats, scene: Scene, colour_by: ColourBy) -> list[Any]:
    """Returns the legend's entries, which say where the weight goes."""
    colours, order, scale = scene.colouring(colour_by)
    alpha = 0.42 if scale is None else 0.85  # shades must be strong enough to tell apart
    axes.scatter(
        points[order, 0],
        points[order, 1],
        s=_client_areas(scene.weights)[order],
        c=colours[order],
        alpha=alpha,
        edgecolors=GREY,
        linewidths=0.3 if scale and len(points) <= _MANY_CLIENTS else 0,
        rasterized=len(points) > _MANY_CLIENTS,
    )
    if scale:
        _add_scale(axes, scale, alpha)
    what = "clients" if scene.split is None else "share"
    names = {side: literal(f"{name}'s {what}") for side, name in scene.names.items()} | {
        "other": f"other chains' {what}"
    }
    names |= {"outside": "outside pull", "nobody": "out of reach"}
    entries = [
        (f"{names[name]}: {words}", None if scale else OWNER_COLOURS.get(name))
        for name, words in scene.shares().items()
    ]
    if colour_by == "share" and UNREACHED in scene.winners:
        text = entries.pop()[0] if "nobody" in scene.shares() else "no store within reach"
        entries.append((text, LIGHT_GREY))
    return [
        Line2D(
            [],
            [],
            linestyle="",
            marker="o" if colour else "",
            markersize=9,
            color=colour,
            alpha=alpha,
            markeredgewidth=0,
            label=text,
        )
        for text, colour in entries
    ]


def _add_scale(axes: Axes, scale: Scale, alpha: float) -> None:
    shades = ScalarMappable(Normalize(scale.low, scale.high), scale.colours)
    extend = "both" if scale.is_open_ended else "neither"
    bar = axes.figure.colorbar(
        shades, ax=axes, shrink=0.6, alpha=alpha, extend=extend, format=PercentFormatter(1, decimals=0)
    )
    bar.set_label(literal(scale.title, 90), fontsize=9)
    bar.ax.tick_params(labelsize=8)


def _frame(axes: Axes, scene: Scene, aspect: float) -> None:
    row, space = scene.row, scene.space
    title = f"{literal(row['instance'], 32)}: {counts_in_words(row)} ({scene.proof()})"
    origin = "given placement" if row["solver"] == "evaluate" else f"{literal(row['algorithm'])}, seed {row['seed']}"
    axes.text(0.01, 0.01, origin, transform=axes.transAxes, va="bottom", fontsize=7, color="#555555")
    if market := market_in_words(row):
        title += "\n" + textwrap.fill(", ".join(market), _TITLE_WIDTH)
    if money := money_in_brief(row):
        title += f"\n{money}"
    if row["metric"] in OSM_METRICS:
        credit = f"Minutes of {row['metric']}, on roads © OpenStreetMap contributors"
        axes.text(0.99, 0.01, credit, transform=axes.transAxes, ha="right", va="bottom", fontsize=7, color="#555555")
    axes.margins(0.06)
    axes.set_aspect(aspect, adjustable="datalim")
    axes.tick_params(labelsize=8, colors="#555555")
    axes.spines[:].set_color("#bbbbbb")
    if space == "embedding":
        title += "\nNot a map: an embedding of the distances, so positions are approximate"
        axes.set(xticks=[], yticks=[])
    else:
        names = ("longitude", "latitude") if space == "geographic" else ("x", "y")
        axes.set_xlabel(names[0], fontsize=9)
        axes.set_ylabel(names[1], fontsize=9)
        axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))
    axes.set_title(title, fontsize=11)


# Puts labels beside their points so that they cover neither each other nor the points.

_ANGLES = np.radians([30, 150, 330, 210, 0, 180, 90, 270, 60, 120, 240, 300])
_GAPS = (6, 14, 26, 42, 60)  # points between the marker and the label; beyond the first, a line joins them
_MARKER = 6  # points from its centre that a marker keeps clear


def place_labels(axes: Axes, labels: Sequence[tuple[str, Floats, str]]) -> None:
    """`labels` are (text, point, colour)."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    size = 8.5 if len(labels) <= 50 else 6.5
    with warnings.catch_warnings(action="ignore"):
        figure.draw_without_rendering()
    to_points = 72 / figure.dpi
    anchors = axes.transData.transform([point for _, point, _ in labels]) * to_points
    frame = axes.get_window_extent().get_points() * to_points
    taken = np.hstack([anchors - _MARKER, anchors + _MARKER])
    for (text, point, colour), anchor in zip(labels, anchors, strict=True):
        half_size = np.array([0.34 * size * len(text) + 1, 0.6 * size])
        offsets = _offsets_to_try(half_size)
        boxes = np.hstack([anchor + offsets - half_size, anchor + offsets + half_size])
        choice = _least_crowded(boxes, taken, frame)
        taken = np.vstack([taken, boxes[choice]])
        line = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 4}
        axes.annotate(
            text,
            tuple(point),
            tuple(offsets[choice]),
            textcoords="offset points",
            ha="center",
            va="center",
            size=size,
            weight="bold",
            color=colour,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=4,
            arrowprops=line if choice >= len(_ANGLES) else None,
        ).set_in_layout(False)


def _offsets_to_try(half_size: Floats) -> Floats:
    """From a marker to a label's centre: in each direction, at each gap, the nearest first."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    touching = directions / np.abs(directions / (half_size + _MARKER / 2)).max(axis=1, keepdims=True)
    return np.vstack([touching + directions * (gap - _MARKER / 2) for gap in _GAPS])


def _least_crowded(boxes: Floats, taken: Floats, frame: Floats) -> int:
    """Boxes are rows of (left, bottom, right, top). Leaving the frame is worst, and an earlier box wins a near tie."""
    low, high = boxes[:, :2], boxes[:, 2:]
    sides = np.minimum(high[:, None], taken[:, 2:]) - np.maximum(low[:, None], taken[:, :2])
    overlap = np.maximum(sides, 0).prod(axis=2).sum(axis=1)
    outside = (np.maximum(frame[0] - low, 0) + np.maximum(high - frame[1], 0)).sum(axis=1)
    return int(np.argmin(overlap + 10 * outside + 0.2 * np.arange(len(boxes))))
