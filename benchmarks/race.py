"""Beside the peers: MOEA/D for each evaluation, and the time to 99% of the certified hypervolume."""

import math
import statistics
import time
from collections.abc import Iterator
from functools import partial

import pygmo
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

import semihpc
from benchmarks.common import OUT, SIZES, instance_of, median_seconds, table
from benchmarks.kernel import tuned_numpy
from benchmarks.peers import PEERS, SIZE, Evaluate, batched, pygmo_population
from semihpc.native import Floats
from semihpc.pareto.indicators import ReferenceFront
from semihpc.report.drawing import colour, save, styled

TARGET = 0.99
PATIENCE_SECONDS = 2.0
NUMBERS, SEEDS = (1, 2, 3), (1, 2, 3)
EPSILONS = (0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.035, 0.025, 0.017, 0.012, 0.008, 0.005, 0.003)
Curve = list[tuple[float, float]]  # seconds, share


def _evolve(evaluate: Evaluate, generations: int, in_batches: bool) -> None:
    algorithm = (
        batched(pygmo.moead_gen(generations, seed=1))
        if in_batches
        else pygmo.algorithm(pygmo.moead(generations, seed=1))
    )
    algorithm.evolve(pygmo_population(evaluate, 1))


def moead_against_pygmo() -> str:
    generations, budget, rows = 50, 300_000, []
    for points in SIZES:
        instance = instance_of(points)
        numpy_model, kernel = tuned_numpy(instance).evaluate, semihpc.Problem(instance).evaluate
        ours, *theirs = median_seconds(
            partial(semihpc.solve, instance, "moead", max_evaluations=budget),
            partial(_evolve, numpy_model, generations, in_batches=False),
            partial(_evolve, kernel, generations, in_batches=False),
            partial(_evolve, numpy_model, generations, in_batches=True),
            repeats=5,
        )
        ours, theirs = 1e6 * ours / budget, [1e6 * spent / (SIZE * (generations + 1)) for spent in theirs]
        rows.append((points, ours, *(f"{spent:.3g} ({spent / ours:.1f}×)" for spent in theirs)))
    heads = ("Points", "Ours", "pygmo `moead`, NumPy", "pygmo `moead`, our kernel", "pygmo `moead_gen`, batched NumPy")
    return table("MOEA/D, µs for each evaluation", heads, rows)


def _peer_curve(generations: Iterator[Floats], yardstick: ReferenceFront, patience: float) -> Curve:
    """The clock stands still while a generation is judged, and the peer stops the moment it arrives."""
    curve: Curve = [(0.0, 0.0)]
    while curve[-1][0] < patience and curve[-1][1] < TARGET:
        started = time.perf_counter()
        normalised = next(generations)
        spent = curve[-1][0] + time.perf_counter() - started
        curve.append((spent, yardstick.share(normalised * yardstick.scale.span + yardstick.scale.low)))
    return curve[1:]


def _our_curve(instance: semihpc.Instance, yardstick: ReferenceFront) -> Curve:
    """A whole run for each ε. One that gives fewer than 300 sites does not count."""
    curve: Curve = []
    for epsilon in EPSILONS:
        solve = partial(semihpc.solve, instance, "certified", epsilon=epsilon)
        if len((front := solve()).f) == SIZE:
            curve.append((median_seconds(solve)[0], yardstick.share(front.f)))
            if curve[-1][1] >= TARGET:
                break
    return curve


def _race(instance: semihpc.Instance) -> dict[tuple[str, str], Curve]:
    truth = semihpc.solve(instance, "certified").certificate
    assert truth is not None
    yardstick = ReferenceFront(truth.dense_f, truth.scale)
    curves = {("certified", "ours"): _our_curve(instance, yardstick)}
    for model, evaluate in (
        ("NumPy", tuned_numpy(instance).evaluate),
        ("our kernel", semihpc.Problem(instance).evaluate),
    ):
        patience = PATIENCE_SECONDS
        for name, peer in PEERS.items():

            def normalised(sites: Floats, evaluate: Evaluate = evaluate) -> Floats:
                return yardstick.scale.apply(evaluate(sites))

            next(peer(normalised, 0))
            runs = [_peer_curve(peer(normalised, seed), yardstick, patience) for seed in SEEDS]
            curves[name, model] = sorted(runs, key=_arrival)[len(runs) // 2]
            patience = min(patience, max(0.3, _arrival(curves[name, model])))  # a slower peer cannot be the best
    return curves


def _arrival(curve: Curve) -> float:
    return curve[-1][0] if curve and curve[-1][1] >= TARGET else math.inf


def time_to_quality() -> str:
    races = {points: [_race(instance_of(points, number)) for number in NUMBERS] for points in SIZES}
    rows = []
    for points, races_of_size in races.items():
        ours = [_arrival(race["certified", "ours"]) for race in races_of_size]
        row: list[object] = [points, 1e3 * statistics.median(ours)]
        for model in ("NumPy", "our kernel"):
            # A peer that never arrives is credited with arriving just as we stop waiting.
            best = [min(PATIENCE_SECONDS, *(_arrival(race[name, model]) for name in PEERS)) for race in races_of_size]
            ratios = [theirs / mine for theirs, mine in zip(best, ours, strict=True)]
            row += [
                1e3 * statistics.median(best),
                f"{statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.0f})",
            ]
        rows.append(row)
    with styled():
        save(_plot({points: races_of_size[0] for points, races_of_size in races.items()}), OUT / "time-to-quality.png")
    heads = (
        "Points",
        "Ours, ms",
        "Best peer on NumPy, ms",
        "Ratio (range)",
        "Best peer on our kernel, ms",
        "Ratio (range)",
    )
    return table("Time to 300 sites with 99% of the certified hypervolume", heads, rows)


def _plot(races: dict[int, dict[tuple[str, str], Curve]]) -> Figure:
    figure = Figure((10, 3.4), layout="constrained")
    for axes, (points, race) in zip(figure.subplots(1, 3, sharey=True), races.items(), strict=True):
        shown = {name: curve for (name, model), curve in race.items() if model != "our kernel"}
        for i, (name, curve) in enumerate(shown.items()):
            spent, shares = zip(*curve, strict=True)
            axes.plot(spent, shares, color=colour(i), label=name, marker="o", markevery=[-1])
        axes.axhline(TARGET, color="#999", linewidth=0.8, zorder=0)
        axes.set(xscale="log", xlim=(5e-4, 3), ylim=(0.94, 1), xlabel="seconds", title=f"n{points:03}-01")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    figure.supylabel("share of certified hypervolume", fontsize=9)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure
