"""Many points: clusters against exact sums and against an FFT, and reading against pandas."""

import logging
import sys
import tempfile
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from scipy import fft

import semihpc
from benchmarks.common import median_seconds, table
from benchmarks.homes import ALPHA, BETA, grid, homes, instance_of_grid, instance_of_homes
from benchmarks.processes import run
from semihpc.native import Floats

THREE = "cost,repulsion,gini-people"
SIDE = 0.1  # km
A_MILLION = f"""
import semihpc
from benchmarks.homes import homes, instance_of_homes
semihpc.solve(instance_of_homes(homes(1_000_000)), objectives={THREE!r})
"""


def homes_against_exact_sums() -> str:
    """Exact sums take minutes, so they are timed once."""
    rows = []
    for count in (25_000, 250_000, 1_000_000):
        solve = partial(semihpc.solve, instance_of_homes(homes(count)), objectives=THREE)
        before = solve()
        exact = solve(sums="exact").seconds if count < 1_000_000 else ""
        clustered = (before.seconds + solve().seconds) / 2
        rows.append([f"{count:,}", f"{before.evaluations:,}", exact, clustered, exact and exact / clustered, ""])
    rows[-1][-1] = run(sys.executable, "-c", A_MILLION).megabytes
    heads = ("Homes", "Cells", "Exact sums, s", "Clusters, s", "Ratio", "Peak MB")
    return table("Certifying three objectives to 0.003", heads, rows)


def front_by_fft(people: Floats) -> Floats:
    """The Pareto-optimal ones among the cells' centres. Each kernel is computed for one quadrant, and mirrored."""
    shape = [fft.next_fast_len(2 * length - 1, real=True) for length in people.shape]
    offsets = [np.minimum(np.arange(length), length - np.arange(length)) for length in shape]
    x, y = (np.arange(length // 2 + 1) * SIDE for length in shape)
    distance, spectrum = np.sqrt(x[:, None] ** 2 + y**2), fft.rfft2(people, shape)
    sums = []
    for kernel in (distance, 1 / (1 + np.exp(ALPHA + BETA * distance))):
        # An even kernel's transform is real, and is the cosine transform of its quadrant.
        sums.append(fft.irfft2(spectrum * fft.dctn(kernel, type=1)[offsets[0]], shape)[: len(people), : len(people.T)])
    values = np.column_stack([each.ravel() for each in sums])
    return values[moocore.is_nondominated(values)]


def against_fft() -> str:
    people = grid(218_000, SIDE)
    instance = instance_of_grid(people, SIDE)
    solve = partial(semihpc.solve, instance, objectives="cost,repulsion")
    np.testing.assert_allclose(front_by_fft(people).min(axis=0)[0], solve().f.min(axis=0)[0], rtol=1e-3)
    theirs, ours = median_seconds(partial(front_by_fft, people), solve, repeats=15)
    rows = [(f"{len(instance.points):,}", 1000 * theirs, 1000 * ours, ours / theirs)]
    return table("Cost and repulsion on a grid of 100 m", ("Cells", "FFT, ms", "Certified, ms", "Ratio"), rows)


def against_pandas() -> str:
    xy, rows = homes(1_000_000), []
    plane = pd.DataFrame({"x": xy[:, 0].round(4), "y": xy[:, 1].round(4)})
    plane["population"] = np.random.default_rng(1).integers(1, 7, len(xy))
    tables = {
        "`x,y,population`": plane,
        "The same with names": plane.assign(name=[f"Home {row}" for row in range(len(xy))]),
        "`lon,lat,population`, which we also project": pd.DataFrame(
            {"lon": (6 + plane.x / 70).round(6), "lat": (50 + plane.y / 111).round(6), "population": plane.population}
        ),
    }
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in tables.items():
            frame.to_csv(path := Path(folder, "homes.csv"), index=False)
            load = partial(semihpc.load_instance, path, objection_km=(1, 6))
            theirs, ours = median_seconds(partial(pd.read_csv, path), load)
            rows.append((name, theirs, ours, ours / theirs))
    logging.disable(logging.NOTSET)
    return table("Reading 1,000,000 rows", ("Columns", "`pandas.read_csv`, s", "`load_instance`, s", "Ratio"), rows)
