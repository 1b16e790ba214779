"""`evaluate` against NumPy, and our solvers against the bare kernel."""

from functools import partial

import numpy as np

import semihpc
from benchmarks.common import SIZES, instance_of, median_seconds, table
from benchmarks.numpy_model import NumpyModel


def tuned_numpy(instance: semihpc.Instance) -> NumpyModel:
    model = NumpyModel(instance)
    sites = np.random.default_rng(0).uniform(0, 10, (max(16, 400_000 // len(instance.points)), 2))
    np.testing.assert_allclose(model.evaluate(sites), semihpc.evaluate(instance, sites), rtol=1e-9)

    def evaluate_in(batch: int) -> None:
        model.batch = batch
        model.evaluate(sites)

    batches = [2**k for k in range(14) if len(sites) / 1000 < 2**k <= len(sites)]
    model.batch = batches[int(np.argmin(median_seconds(*(partial(evaluate_in, b) for b in batches), repeats=3)))]
    return model


def against_numpy() -> str:
    rows = []
    for points in (*SIZES, 5000, 50_000):
        sites, times = np.random.default_rng(1).uniform(0, 10, (2_000_000 // points, 2)), []
        for instance in (instance_of(points, number) for number in range(1, 11 if points in SIZES else 4)):
            calls = partial(tuned_numpy(instance).evaluate, sites), partial(semihpc.evaluate, instance, sites)
            times.append(median_seconds(*calls))
        theirs, ours = 1e6 * np.array(times).T / len(sites)
        ratios = f"{theirs.mean() / ours.mean():.1f} ({min(theirs / ours):.1f} to {max(theirs / ours):.1f})"
        rows.append((f"{points:,}", theirs.mean(), ours.mean(), ratios))
    return table("The kernel", ("Points", "NumPy, µs", "`evaluate`, µs", "Ratio (range)"), rows)


def solver_overheads() -> str:
    rows = []
    for points in SIZES:
        instance = instance_of(points)
        count = semihpc.solve(instance, "femoea").evaluations
        sites = np.random.default_rng(1).uniform(0, 10, (count, 2))
        bare, femoea, certified = median_seconds(
            partial(semihpc.evaluate, instance, sites),
            partial(semihpc.solve, instance, "femoea"),
            partial(semihpc.solve, instance, "certified"),
        )
        rows.append((points, femoea, femoea / bare, certified, certified / femoea))
    heads = ("Points", "FEMOEA, s", "Against the bare kernel", "Certifying to 0.003, s", "Against FEMOEA")
    return table("Our solvers", heads, rows)
