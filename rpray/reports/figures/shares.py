"""How many stores? The leader's share against p, with a line for each r."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rpray.reports.figures.style import line_style, literal, new_axes, plain_frame
from rpray.reports.summary import Cell, surest_cells


def draw_shares(cells: Sequence[Cell], axes: Axes | None) -> Axes:
    """`cells` belong to one instance. A point is the best guarantee of any run there."""
    axes = axes or new_axes(7, 4.4)
    surest = sorted(surest_cells(cells), key=lambda cell: cell.problem.p)
    for index, r in enumerate(sorted({cell.problem.r for cell in surest})):
        line = [cell for cell in surest if cell.problem.r == r]
        label = f"r = {r}" if r else "r = 0: the follower stands still"
        shares = [cell.guaranteed_share for cell in line]
        axes.plot([cell.problem.p for cell in line], shares, marker="o", label=label, **line_style(index))
    proved = "proved optimal" if all(cell.optimal for cell in surest) else "the best found"
    axes.set_title(f"The leader's share on {literal(cells[0].problem.instance)} ({proved})", fontsize=11)
    axes.set(xlabel="p: sites that the leader opens", ylabel="guaranteed share of the total weight")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, fontsize=9)
    plain_frame(axes)
    return axes
