"""Puts labels beside their points so that they cover neither each other nor the points."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from rpray.problem.arrays import Floats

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
