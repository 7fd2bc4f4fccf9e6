"""The market map."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rpray.problem.arrays import Floats
from rpray.reports.figures.labels import place_labels
from rpray.reports.figures.style import BLUE, GREY, VERMILION, literal, new_axes
from rpray.results.explanation import share
from rpray.results.schema import FOLLOWER, LEADER, UNREACHED

_SIDES = {"leader": (BLUE, "s", 70), "follower": (VERMILION, "^", 95)}
_INK = 22_000  # square points that all clients together may cover


def draw_market(places: pa.Table, winners: bytes, row: Mapping[str, Any], axes: Axes | None) -> Axes:
    points = np.column_stack([places["x"].to_numpy(), places["y"].to_numpy()])
    is_site, space = places["is_site"].to_numpy(), places["space"][0].as_py()
    if space == "geographic" and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
        points[:, 0] %= 360  # the places straddle the date line
    aspect = (
        1 / max(math.cos(math.radians((points[:, 1].min() + points[:, 1].max()) / 2)), 0.1)
        if space == "geographic"
        else 1
    )
    if axes is None:
        width, height = np.ptp(points, axis=0) * (1, aspect)
        ratio = float(np.clip(height / width if width else 1, 0.45, 1.3))
        axes = new_axes(8.5, 8.5 * ratio + 1.2) if ratio < 0.8 else new_axes(7, 7 * ratio + 0.7)
    handles = _draw_clients(axes, points[~is_site], places["weight"].to_numpy()[~is_site], winners, row)
    sites = dict(zip(places["id"].filter(is_site).to_pylist(), points[is_site], strict=True))
    labels = []
    for side, (colour, marker, size) in _SIDES.items():
        for column, face, edge, text in (
            (f"{side}_sites", colour, "black", f"{side}'s site"),
            (f"{side}_open", "white", colour, f"{side}'s site, already open"),
        ):
            if row[column]:
                spots = np.array([sites[site] for site in row[column]])
                rim = 2.2 if face == "white" else 0.9
                handles.append(
                    axes.scatter(
                        spots[:, 0],
                        spots[:, 1],
                        s=size,
                        marker=marker,
                        c=face,
                        edgecolors=edge,
                        linewidths=rim,
                        zorder=3,
                        label=text,
                    )
                )
                labels += [(literal(site, 24), sites[site], colour) for site in row[column]]
    _frame(axes, space, aspect, row)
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
    place_labels(axes, labels)
    return axes


def _draw_clients(axes: Axes, points: Floats, weights: Floats, winners: bytes, row: Mapping[str, Any]) -> list[Any]:
    sides = np.frombuffer(winners, np.uint8)
    scale = min(_INK / weights.sum(), 160 * len(weights) / weights.sum(), 1500 / weights.max()) if weights.any() else 0
    areas = np.maximum(weights * scale * (0.45 if np.ptp(weights) == 0 else 1), 2.5)
    served = row["leader_value"]
    if row["rpray_version"] == "0.1.0":  # which counted clients out of reach as the leader's
        served -= row["unreached_weight"]
    groups = {
        LEADER: (BLUE, f"leader's clients: {share(served, row)}"),
        FOLLOWER: (VERMILION, f"follower's clients: {share(row['follower_value'], row)}"),
        UNREACHED: (GREY, f"out of reach: {share(row['unreached_weight'], row)}"),
    }
    order = np.argsort(-areas)
    colours = np.array([colour for colour, _ in groups.values()])[sides[order]]
    axes.scatter(
        points[order, 0],
        points[order, 1],
        s=areas[order],
        c=colours,
        alpha=0.42,
        linewidths=0,
        rasterized=len(points) > 3000,
    )
    return [
        Line2D([], [], linestyle="", marker="o", markersize=9, color=colour, alpha=0.42, markeredgewidth=0, label=text)
        for side, (colour, text) in groups.items()
        if side != UNREACHED or (sides == side).any()
    ]


def _frame(axes: Axes, space: str, aspect: float, row: Mapping[str, Any]) -> None:
    proof = "proved optimal" if row["optimal"] else "reply proved best" if row["certified"] else "reply NOT proved best"
    origin = "given placement" if row["solver"] == "evaluate" else f"{literal(row['algorithm'])}, seed {row['seed']}"
    title = f"{literal(row['instance'], 32)}: p = {row['p']}, r = {row['r']} ({origin}; {proof})"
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
