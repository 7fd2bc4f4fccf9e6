"""The market map."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from rpray.problem.arrays import Floats
from rpray.reports.figures.scene import Scene
from rpray.reports.figures.style import BLUE, GREY, VERMILION, literal, new_axes, share_colours
from rpray.results.explanation import market_in_words
from rpray.results.schema import FOLLOWER, LEADER, UNREACHED


class _SiteStyle(NamedTuple):
    colour: str
    marker: str
    area: float


_SIDES = {"leader": _SiteStyle(BLUE, "s", 70), "follower": _SiteStyle(VERMILION, "^", 95)}
_INK = 22_000  # square points that all clients together may cover: more shows weights better, and overlaps more
_MAX_MEAN_AREA = 160  # so that a few clients are not drawn as large discs
_MAX_AREA = 1500
_MIN_AREA = 2.5  # still visible
_MANY_STORES = 100  # that are open already. Beyond this they are small and unnamed, so that the new ones stand out
_SMALL_STORE = 0.1  # of a marker's area
_FEW_LABELS, _MANY_LABELS = 40, 300  # among that many stores, and otherwise: more would hide the map


def draw_market(scene: Scene, axes: Axes | None) -> Axes:
    places, row, space, points = scene.places, scene.row, scene.space, scene.points()
    is_site = places["is_site"].to_numpy()
    aspect = _aspect_on_globe(points[:, 1]) if space == "geographic" else 1.0
    if axes is None:
        axes = _axes_to_fit(points, aspect)
    handles = _draw_clients(axes, points[~is_site], places["weight"].to_numpy()[~is_site], scene)
    sites = dict(zip(places["id"].filter(is_site).to_pylist(), points[is_site], strict=True))
    labels = []
    is_crowded = len(row["leader_open"]) + len(row["follower_open"]) > _MANY_STORES
    for side, style in _SIDES.items():
        for ids, already_open in ((row[f"{side}_sites"], False), (row[f"{side}_open"], True)):
            if ids:
                is_small = is_crowded and already_open
                handles.append(_draw_sites(axes, np.array([sites[site] for site in ids]), side, already_open, is_small))
                labels += [] if is_small else [(literal(site, limit=24), sites[site], style.colour) for site in ids]
    _frame(axes, scene, aspect)
    legend = axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=1 if space == "embedding" else 4,
        ncols=2,
        frameon=False,
        fontsize=9,
        title_fontsize=9,
    )
    if places["weight"].filter(~is_site).unique().to_numpy().size > 1:
        legend.set_title("A circle's area shows the client's weight.")
    if 0 < len(labels) <= (_FEW_LABELS if is_crowded else _MANY_LABELS):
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


def _draw_sites(axes: Axes, points: Floats, side: str, already_open: bool, is_small: bool) -> Any:
    """Those that were open already are hollow."""
    style = _SIDES[side]
    return axes.scatter(
        points[:, 0],
        points[:, 1],
        s=style.area * (_SMALL_STORE if is_small else 1),
        marker=style.marker,
        c="white" if already_open else style.colour,
        edgecolors=style.colour if already_open else "black",
        linewidths=0.5 if is_small else 2.2 if already_open else 0.9,
        zorder=2 if is_small else 3,
        label=f"{side}'s site, already open" if already_open else f"{side}'s site",
    )


def _client_areas(weights: Floats) -> Floats:
    if not weights.any():
        return np.full(len(weights), _MIN_AREA)
    scale = min(_INK / weights.sum(), _MAX_MEAN_AREA / weights.mean(), _MAX_AREA / weights.max())
    if np.ptp(weights) == 0:  # the areas say nothing, so they can be small
        scale *= 0.45
    return np.maximum(weights * scale, _MIN_AREA)


def _draw_clients(axes: Axes, points: Floats, weights: Floats, scene: Scene) -> list[Any]:
    sides = np.frombuffer(scene.winners, np.uint8)
    areas = _client_areas(weights)
    of_leader, of_follower, of_nobody = scene.shares()
    what = "clients" if scene.split is None else "share"
    groups = {
        LEADER: (BLUE, f"leader's {what}: {of_leader}"),
        FOLLOWER: (VERMILION, f"follower's {what}: {of_follower}"),
        UNREACHED: (GREY, f"out of reach: {of_nobody}"),
    }
    order = np.argsort(-areas)
    colours = share_colours()(scene.leader_shares())
    colours[sides == UNREACHED] = to_rgba(GREY)
    is_split = scene.split is not None
    alpha = 0.85 if is_split else 0.42  # shades must be strong enough to tell apart
    axes.scatter(
        points[order, 0],
        points[order, 1],
        s=areas[order],
        c=colours[order],
        alpha=alpha,
        edgecolors=GREY,
        linewidths=0.3 if is_split else 0,
        rasterized=len(points) > 3000,
    )
    if is_split:
        _add_share_scale(axes, alpha)
    return [
        Line2D([], [], linestyle="", marker="o", markersize=9, color=colour, alpha=alpha, markeredgewidth=0, label=text)
        for side, (colour, text) in groups.items()
        if side != UNREACHED or (sides == side).any()
    ]


def _add_share_scale(axes: Axes, alpha: float) -> None:
    scale = axes.figure.colorbar(
        ScalarMappable(Normalize(0, 1), share_colours()), ax=axes, shrink=0.6, alpha=alpha, format=PercentFormatter(1)
    )
    scale.set_label("the leader's share of a client", fontsize=9)
    scale.ax.tick_params(labelsize=8)


def _frame(axes: Axes, scene: Scene, aspect: float) -> None:
    row, space = scene.row, scene.space
    origin = "given placement" if row["solver"] == "evaluate" else f"{literal(row['algorithm'])}, seed {row['seed']}"
    title = f"{literal(row['instance'], 32)}: p = {row['p']}, r = {row['r']} ({origin}; {scene.proof()})"
    if market := market_in_words(row):
        title += f"\n{', '.join(market)}"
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
