"""The figures of a study's report."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator

from semihpc.pareto.dominance import DominanceTree
from semihpc.phrases import plural
from semihpc.report.drawing import colour
from semihpc.study.comparison.report.tables import INDICATORS, PAPER_INDICATORS
from semihpc.study.comparison.statistics import Ranking
from semihpc.study.comparison.stored import InstanceResults, Results

MISSED_BY = 0.03  # a reference site is missed if the front falls short of it by this fraction of an objective's range
MAX_REFERENCE_SITES = 8000
REPULSION_PARAMETERS = ((-5, 1), (-5, 3), (-5, 6), (-2, 1), (1, 1))  # alpha and beta


def box_plots(results: Results) -> Figure:
    """Plot the indicators of all runs, grouped by the number of demand points or of facilities."""
    figure = Figure((10, 3.4), layout="constrained")
    runs, count = results.runs, len(results.labels)
    by, title = ("facilities", "facilities") if results.has_layouts else ("points", "demand points")
    sizes = sorted(runs[by].unique())
    for axes, key in zip(figure.subplots(1, 3), PAPER_INDICATORS, strict=True):
        for i, (algorithm, label) in enumerate(results.labels.items()):
            algorithm_runs = runs[runs["algorithm"] == algorithm]
            axes.boxplot(
                [algorithm_runs.loc[algorithm_runs[by] == size, key] for size in sizes],
                positions=np.arange(len(sizes)) + 0.8 * (i + 0.5) / count - 0.4,
                widths=0.65 / count,
                patch_artist=True,
                boxprops={"facecolor": colour(i), "linewidth": 0.6},
                medianprops={"color": "black"},
                flierprops={"markersize": 2.5},
                label=label,
            )
        axes.set_xticks(range(len(sizes)), list(map(str, sizes)))
        axes.set(xlabel=title, title=f"{INDICATORS[key].title} ({INDICATORS[key].direction})")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=count)
    return figure


def convergence(results: Results) -> Figure:
    """Plot the missing hypervolume against evaluations, with a panel for each number of facilities."""
    history = results.convergence
    counts = results.runs.groupby("instance")["facilities"].first() if results.has_layouts else None
    panels = [(1, history)] if counts is None else list(history.groupby(history["instance"].map(counts)))
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure((max(7, 1.6 + 3.4 * columns), 3.8 * rows), layout="constrained")
    for number, (count, panel_runs) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, number)
        _plot_convergence(axes, panel_runs, results.labels)
        axes.set_title("" if counts is None else plural(count, "facility"))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure


def _plot_convergence(axes: Axes, history: pd.DataFrame, labels: Mapping[str, str]) -> None:
    """Plot the median and quartiles over all runs: against the certified fronts, or else the best that were found."""
    is_certified = history["certified_share"].notna().all()
    column, against = ("certified_share", "certified front") if is_certified else ("reference_share", "reference set")
    for i, (algorithm, label) in enumerate(labels.items()):
        runs = history[history["algorithm"] == algorithm].groupby(["instance", "run"])
        grid = np.geomspace(runs["evaluations"].min().max(), runs["evaluations"].max().max(), 60)
        shares = [np.interp(np.log(grid), np.log(run["evaluations"]), run[column]) for _, run in runs]
        low, middle, high = np.quantile(np.maximum(1 - np.array(shares), 1e-4), [0.25, 0.5, 0.75], axis=0)
        axes.fill_between(grid, low, high, color=colour(i), alpha=0.15, linewidth=0)
        axes.plot(grid, middle, color=colour(i), label=label, marker="o", markevery=[-1], markersize=4)
    axes.set(xscale="log", yscale="log", xlabel="evaluations", ylabel=f"missing hypervolume of the {against}")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.minorticks_off()
    axes.grid(alpha=0.3)


def critical_differences(rankings: Mapping[str, Ranking], labels: Mapping[str, str]) -> Figure:
    """Draw critical difference diagrams. A bar joins algorithms whose mean ranks Nemenyi's test cannot tell apart."""
    figure = Figure((10, 1.4 + 0.3 * len(labels)), layout="constrained")
    for axes, (key, ranking) in zip(figure.subplots(1, len(rankings)), rankings.items(), strict=True):
        ranks = ranking.mean_ranks.sort_values(kind="stable")
        rows = np.arange(len(ranks))
        axes.hlines(rows, 0.8, ranks, color="#ccc", linewidth=0.8)
        axes.scatter(ranks, rows, c=[colour(list(labels).index(name)) for name in ranks.index], zorder=3)
        ends = np.searchsorted(ranks, ranks + ranking.critical_difference) - 1
        groups = [(start, end) for start, end in enumerate(ends) if end > start and end not in ends[:start]]
        for level, (start, end) in enumerate(groups):
            height = len(ranks) - 0.4 + 0.25 * level
            axes.plot(ranks.iloc[[start, end]] + np.array([-0.04, 0.04]), [height] * 2, color="black", linewidth=2.5)
        axes.vlines(ranks, rows, len(ranks) + 0.4, color="#ccc", linewidth=0.8, zorder=1)
        axes.set_yticks(rows, [labels[name] for name in ranks.index])
        axes.set(xlim=(0.8, len(ranks) + 0.2), ylim=(len(ranks) + 0.4, -0.5), xticks=rows + 1)
        axes.set(title=INDICATORS[key].title, xlabel=f"mean rank (CD = {ranking.critical_difference:.2f})")
    return figure


def repulsion_curves() -> Figure:
    """Draw the counterpart of the paper's Figure 1, over the ranges of the generated instances."""
    figure = Figure((6, 3), layout="constrained")
    axes, distance = figure.subplots(), np.linspace(0, 10, 300)
    for i, (alpha, beta) in enumerate(REPULSION_PARAMETERS):
        repulsion = 1 / (1 + np.exp(alpha + beta * distance))
        axes.plot(distance, repulsion, color=colour(i), label=f"α = {alpha}, β = {beta}")
    axes.set(xlabel="distance", ylabel="repulsion of a point of weight 1", xlim=(0, 10), ylim=(0, 1.02))
    axes.legend()
    return figure


def instance_figure(instance: InstanceResults, labels: Mapping[str, str], objectives: list[str]) -> Figure:
    """Plot a row for each algorithm: its sites on the map, then its front projected on each pair of objectives.

    All rows have the same axes.
    """
    any_front = next(iter(instance.median_runs.values()))
    pairs = list(itertools.combinations(range(len(any_front.objectives)), 2))
    width, height = 2.9 * (1 + len(pairs)), 2.5 * len(labels) + 0.35
    figure = Figure((width, height))
    # Fixed margins: a layout engine would double the time of a report.
    margins = {"left": 0.7 / width, "right": 1 - 0.15 / width, "bottom": 0.45 / height, "top": 1 - 0.3 / height}
    spacing = {"wspace": 0.32, "hspace": 0.36, **margins}
    grid = figure.subplots(len(labels), 1 + len(pairs), sharex="col", sharey="col", squeeze=False, gridspec_kw=spacing)
    dots = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}
    for i, (row, (algorithm, front)) in enumerate(zip(grid, instance.median_runs.items(), strict=True)):
        layers = [(front.x, front.f, colour(i), 2.6)]
        if certificate := instance.certificate:
            step = -(-len(certificate.dense_f) // MAX_REFERENCE_SITES)
            x, f = certificate.dense_x[::step], certificate.dense_f[::step]
            missed = DominanceTree.of(front.f / certificate.scale).shortfalls(f / certificate.scale) > MISSED_BY
            layers[:0] = [(x[~missed], f[~missed], "#c8c8c8", 2.2), (x[missed], f[missed], "#e8696b", 2.2)]
        for x, f, shade, size in layers:
            row[0].plot(*x.reshape(-1, 2).T, color=shade, markersize=size, **dots)
            for axes, pair in zip(row[1:], pairs, strict=True):
                axes.plot(*f[:, pair].T, color=shade, markersize=size, **dots)
        row[0].plot(*instance.points[:5000, :2].T, "+", color="#444", markersize=2.5, markeredgewidth=0.4, zorder=1)
        across, up = (name.removesuffix("1") for name in front.coordinates[:2])
        aspect = 1 / np.cos(np.radians(any_front.x[0, 1])) if across == "lon" else 1
        row[0].set(aspect=aspect, title=labels[algorithm], xlabel=across, ylabel=up)
        for axes, (a, b) in zip(row[1:], pairs, strict=True):
            axes.set(xlabel=objectives[a], ylabel=objectives[b])
        for axis in (axis for axes in row for axis in (axes.xaxis, axes.yaxis)):
            axis.set_major_locator(MaxNLocator(3))
            axis.set_tick_params(label1On=True)
            axis.offsetText.set_visible(True)
    return figure
