"""The counterparts of the paper's Figures 2 and 3: maps of the Pareto sets under different objectives."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from semihpc.atomic import write_text
from semihpc.formats.output import as_csv
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES
from semihpc.model.region import Region
from semihpc.model.units import length_unit
from semihpc.native import Floats
from semihpc.report.drawing import colour, save, styled
from semihpc.study.comparison.contrast import PAIRS, RIVALS, Certificates, check_claims

PALE = "#c9c9c9"
PAIR_COLOURS = (0, 2, 5)  # avoids the yellow of the demand points


def write_contrast(instance: Instance, models: Certificates, folder: Path) -> str:
    """Write figure2.png, figure3.png and claims.csv into `folder`, and return the text of claims.csv."""
    with styled():
        save(_figure_2(instance, models), folder / "figure2.png")
        save(_figure_3(instance, models), folder / "figure3.png")
    claims = as_csv(check_claims(instance, models))
    write_text(folder / "claims.csv", claims)
    return claims


def _dots(axes: Axes, points: Floats, shade: Any, size: float = 5, **style: Any) -> None:
    axes.scatter(points[:, 0], points[:, 1], s=size, c=shade, linewidths=0, clip_on=False, zorder=3, **style)


def _base_map(axes: Axes, instance: Instance, title: str) -> None:
    region, unit = instance.region, length_unit(instance)
    axes.add_collection(PolyCollection(_region_rings(region), facecolors="none", edgecolors="#666", linewidths=0.6))
    axes.add_collection(PolyCollection(_buffer_rings(region), facecolors="#f0c75e", zorder=4))
    axes.plot(*instance.points.xy.T, "o", color="#b8860b", markersize=2, zorder=5)
    axes.set(aspect=1, title=title, xlabel=f"{unit} east", ylabel=f"{unit} north")


def _figure_2(instance: Instance, models: Certificates) -> Figure:
    figure = Figure((10.5, 14), layout="constrained")
    grid = figure.add_gridspec(4, 3, height_ratios=[1, 1, 1, 1.4])
    full, to_plane = models[PAPER_OBJECTIVES], instance.frame.to_plane
    for row, pair in enumerate(PAIRS):
        pair_front = models[pair]
        map_axes, front_axes, projection_axes = (figure.add_subplot(grid[row, column]) for column in range(3))
        _base_map(map_axes, instance, f"Pareto set: {' and '.join(pair)}")
        _dots(map_axes, to_plane(pair_front.dense_x), pair_front.dense_f[:, 0])
        _dots(front_axes, pair_front.dense_f, pair_front.dense_f[:, 0])
        _dots(projection_axes, full.dense_f[:, [PAPER_OBJECTIVES.index(name) for name in pair]], PALE, 2)
        _dots(projection_axes, pair_front.dense_f, pair_front.dense_f[:, 0])
        front_axes.set(title="Its front, in the same colours", xlabel=pair[0], ylabel=pair[1])
        projection_axes.set(title="With the three-objective front", xlabel=pair[0], ylabel=pair[1])
    axes = figure.add_subplot(grid[3, :])
    _base_map(axes, instance, "Pareto set: all three objectives")
    _dots(axes, to_plane(full.dense_x), PALE, 3, label="all three")
    for shade, pair in zip(PAIR_COLOURS, PAIRS, strict=True):
        _dots(axes, to_plane(models[pair].dense_x), colour(shade), label=" and ".join(pair))
    axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), markerscale=3)
    return figure


def _figure_3(instance: Instance, models: Certificates) -> Figure:
    figure = Figure((10, 5.8), layout="constrained")
    to_plane = instance.frame.to_plane
    for axes, rival in zip(figure.subplots(1, 2), RIVALS, strict=True):
        _base_map(axes, instance, f"Pareto set: {' and '.join(rival)}")
        _dots(axes, to_plane(models[PAPER_OBJECTIVES].dense_x), PALE, 3, label="cost, repulsion and gini")
        _dots(axes, to_plane(models[rival].dense_x), colour(0), 7, label="the rival model")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, markerscale=3)
    return figure


def _region_rings(region: Region) -> list[Floats]:
    x0, y0, x1, y1 = region.bounds
    return region.rings or [np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])]


def _buffer_rings(region: Region) -> list[Floats]:
    """Return a counter-clockwise outline of each buffered segment. The outlines may overlap."""
    rows = region.buffers[region.buffers[:, 4] > 1e-4 * region.diagonal]
    half_turn = np.linspace(-np.pi / 2, np.pi / 2, 24 if len(rows) < 2000 else 4)
    angles = np.arctan2(rows[:, 3] - rows[:, 1], rows[:, 2] - rows[:, 0])[:, None] + half_turn
    cap = rows[:, 4, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return list(np.hstack([rows[:, None, 2:4] + cap, rows[:, None, :2] - cap]))
