"""Empirical attainment functions of two objectives: how often an algorithm's runs reach each point."""

from collections.abc import Mapping, Sequence

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from semihpc.native import Floats
from semihpc.report.drawing import colour

PERCENTILES = (0, 50, 100)  # of the runs that attain a surface: at least one, half, and all
COLUMNS = 3


def _stacked(runs: Sequence[Floats]) -> Floats:
    """Return the runs' points in one array, with the number of each one's run as a third column."""
    return np.vstack([np.column_stack([f, np.full(len(f), number)]) for number, f in enumerate(runs, start=1)])


def attainment_surfaces(runs: Sequence[Floats]) -> list[Floats]:
    """Return the corners of the best, the median and the worst attainment surface, by ascending first objective.

    >>> [own.tolist() for own in attainment_surfaces([np.array([[1.0, 3]]), np.array([[2.0, 1]])])][::2]
    [[[1.0, 3.0], [2.0, 1.0]], [[2.0, 3.0]]]
    """
    points = _stacked(runs)
    surfaces = (moocore.eaf(points[:, :2], points[:, 2], percentiles=[share])[:, :2] for share in PERCENTILES)
    return [surface[surface[:, 0].argsort()] for surface in surfaces]


def attainment_differences(first: Sequence[Floats], second: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return rectangles, and by what share of the runs `first` attains each one more often. Both have as many runs.

    >>> rectangles, lead = attainment_differences([np.array([[1.0, 1]])], [np.array([[2.0, 1]])])
    >>> rectangles.tolist(), lead.tolist()
    ([[1.0, 1.0, 2.0, inf]], [1.0])
    """
    found = moocore.eafdiff(_stacked(first), _stacked(second), intervals=len(first), rectangles=True)
    found = found[found[:, 4] != 0]
    return found[:, :4], found[:, 4] / len(first)


def attainment_figure(
    runs: Mapping[str, Sequence[Floats]], labels: Mapping[str, str], axis_labels: list[str]
) -> Figure:
    """Plot every algorithm's attainment surfaces, and then the first algorithm's differences from each other one."""
    first, *others = runs
    columns = min(len(runs), COLUMNS)
    rows = -(-len(runs) // columns)
    figure = Figure((max(3.7 * columns, 5.5), 3.3 * rows + 0.4), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    union = np.vstack([f for fronts in runs.values() for f in fronts])
    margin = 0.04 * np.where(np.ptp(union, axis=0) > 0, np.ptp(union, axis=0), 1)
    low, high = union.min(axis=0) - margin, union.max(axis=0) + margin
    for i, fronts in enumerate(runs.values()):
        _draw_surfaces(panels[0], attainment_surfaces(fronts), high, colour(i))
    panels[0].set(title="Median surface, and best to worst", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    for i, (axes, other) in enumerate(zip(panels[1:], others, strict=False), start=1):
        rectangles, leads = attainment_differences(runs[first], runs[other])
        corners = np.minimum(rectangles, np.tile(high, 2))[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)
        shades = [to_rgba(colour(0 if lead > 0 else i), abs(lead)) for lead in leads]
        axes.add_collection(PolyCollection(list(corners), facecolors=shades, edgecolors=shades, linewidths=0.3))
        axes.set(title=f"{labels[first]} against {labels[other]}")
    for k, axes in enumerate(panels):
        axes.set(visible=k < len(runs), xlabel=axis_labels[0], ylabel="" if k % columns else axis_labels[1])
        axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    handles = [Line2D([], [], color=colour(i), label=labels[name]) for i, name in enumerate(runs)]
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(runs), 2 * columns))
    return figure


def _draw_surfaces(axes: Axes, surfaces: list[Floats], high: Floats, shade: str) -> None:
    best, median, worst = (_staircase(surface, high) for surface in surfaces)
    axes.fill(*np.vstack([best, worst[::-1]]).T, color=shade, alpha=0.25, linewidth=0)
    axes.plot(*median.T, color=shade, linewidth=1)


def _staircase(corners: Floats, high: Floats) -> Floats:
    """Return the outline of the region that these corners dominate, from the top of the plot to its right edge."""
    return np.column_stack([np.append(corners[:, 0].repeat(2), high[0]), np.append(high[1], corners[:, 1].repeat(2))])
