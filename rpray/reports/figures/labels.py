"""Puts labels beside their points so that they cover neither each other nor the points."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from rpray.problem.arrays import Floats

_ANGLES = np.radians([30, 150, 330, 210, 0, 180, 90, 270, 60, 120, 240, 300])
_GAPS = (6, 14, 26, 42, 60)  # points between the marker and the label; beyond the first, a line joins them
_MARKER = 6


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
        half = np.array([0.34 * size * len(text) + 1, 0.6 * size])
        directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        reach = directions / np.abs(directions / (half + _MARKER / 2)).max(axis=1, keepdims=True)
        offsets = np.vstack([reach + directions * (gap - _MARKER / 2) for gap in _GAPS])
        low, high = anchor + offsets - half, anchor + offsets + half
        overlap = np.minimum(high[:, None], taken[:, 2:]) - np.maximum(low[:, None], taken[:, :2])
        outside = (np.maximum(frame[0] - low, 0) + np.maximum(high - frame[1], 0)).sum(axis=1)
        choice = int(
            np.argmin(np.maximum(overlap, 0).prod(axis=2).sum(axis=1) + 10 * outside + 0.2 * np.arange(len(offsets)))
        )
        taken = np.vstack([taken, [*low[choice], *high[choice]]])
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
