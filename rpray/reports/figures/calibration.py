"""Observed against predicted visits or sales."""

import numpy as np
from matplotlib.axes import Axes

from rpray.problem.arrays import Floats
from rpray.reports.figures.style import BLUE, GREY, new_axes, plain_frame

_MAX_POINTS = 1500  # more are pooled, since single visits would only form stripes
_NUM_POOLS = 60


def draw_calibration(observed: Floats, predictions: dict[str, Floats], source: str, axes: Axes | None) -> Axes:
    """`predictions` go by their labels: the calibrated model's, and then the default's."""
    axes = axes or new_axes(6.2, 6.2)
    is_pooled = source == "visits" and len(observed) > _MAX_POINTS
    styles = [{"c": BLUE, "marker": "o", "zorder": 3, "linewidths": 0}, {"c": GREY, "marker": "x", "linewidths": 0.8}]
    highest = 0.0
    for (label, predicted), style in zip(predictions.items(), styles, strict=True):
        x, y = _pooled(predicted, observed) if is_pooled else (predicted, observed)
        axes.scatter(x, y, s=22, alpha=0.65, label=label, **style)  # type: ignore[arg-type]
        highest = max(highest, x.max(), y.max())
    limits = 0, 1.08 * highest
    axes.plot(limits, limits, color="black", linewidth=0.8, label="a perfect fit")
    for set_scale in (axes.set_xscale, axes.set_yscale):  # on which counts scatter alike, whether small or large
        set_scale("function", functions=(lambda values: np.sqrt(np.maximum(values, 0)), np.square))
    ticks = [0, *(float(f"{highest * fraction:.1g}") for fraction in (0.02, 0.1, 0.25, 0.5, 0.8))]
    axes.set(
        xticks=ticks, yticks=ticks, xlim=limits, ylim=limits, xlabel=f"predicted {source}", ylabel=f"observed {source}"
    )
    axes.set_box_aspect(1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    what = (
        "a store"
        if source == "sales"
        else "the mean of pairs with like predictions"
        if is_pooled
        else "a client and a store"
    )
    axes.set_title(f"Observed against predicted {source}\nA point is {what}", fontsize=11)
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    plain_frame(axes)
    return axes


def _pooled(predicted: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Each pool has about the same number of predicted visits."""
    order = np.argsort(predicted)
    totals = np.cumsum(predicted[order])
    starts = np.unique(np.searchsorted(totals, np.arange(_NUM_POOLS) * totals[-1] / _NUM_POOLS))
    sizes = np.diff(starts, append=len(order))
    return np.add.reduceat(predicted[order], starts) / sizes, np.add.reduceat(observed[order], starts) / sizes
