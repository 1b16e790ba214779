"""Whole commands: start-up, compilation, and how time and memory grow."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semihpc
from benchmarks.common import SEMIHPC, instance_file, median_seconds, table


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def run(*command: object, **environment: str) -> Usage:
    """Wall time and peak memory. GNU time's method, from a small parent: a child's peak starts at its parent's."""
    watcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    started = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-S", "-c", watcher, *map(str, command)], env=os.environ | environment
    )
    return Usage(time.perf_counter() - started, int(peak) * 1024 / 1e6)


def start_up() -> str:
    quietly = partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        solve = [*SEMIHPC, "solve", instance_file(25), "--out", Path(folder, "front.h5"), "--max-evaluations", "300"]
        algorithms = ("femoea", "moead", "certified")
        floor, *solves = median_seconds(
            partial(quietly, [sys.executable, "-c", "import numba, h5py"]),
            *(partial(quietly, [*solve, "--algorithm", algorithm]) for algorithm in algorithms),
        )
        cold = run(*SEMIHPC, "compile", SEMIHPC_CACHE_DIR=folder).seconds
    rows = [
        (f"A trivial `solve`, {name}", spent, spent / floor) for name, spent in zip(algorithms, solves, strict=True)
    ]
    rows = [("`import numba, h5py`", floor, 1.0), *rows, ("Compiling everything from cold", cold, "")]
    return table("Start-up", ("What", "Seconds", "Ratio"), rows)


def _write_star(path: Path, vertices: int) -> None:
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radius = 4 + 0.8 * np.sin(7 * angle) + 0.05 * np.sin(201 * angle)
    ring = (5 + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])).tolist()
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))


def growth() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for points, vertices in ((500, 0), (5000, 0), (50_000, 0), (500, 1000), (500, 10_000), (500, 100_000)):
            instance, region = folder / f"n{points}.yaml", []
            run(*SEMIHPC, "generate", "--points", points, "--out", instance)
            if vertices:
                _write_star(folder / "star.geojson", vertices)
                region = ["--region", folder / "star.geojson"]
            row: list[object] = [f"{points:,}", f"{vertices:,}" if vertices else "none"]
            for algorithm in (["femoea", "--set", "levels=5"], ["certified", "--epsilon", "0.01"]):
                usage = run(*SEMIHPC, "solve", instance, *region, "--out", folder / "f.h5", "--algorithm", *algorithm)
                front = semihpc.load_front(folder / "f.h5")
                each = front.seconds / front.evaluations
                row += [usage.seconds, 1e9 * each / (points * math.log2(points)), usage.megabytes]
            rows.append(row)
    columns = ("s", "ns / n log₂ n", "MB")
    heads = (
        "Points",
        "Region's vertices",
        *(f"{name}, {column}" for name in ("FEMOEA", "Certified") for column in columns),
    )
    return table("Growth", heads, rows)


def memory() -> str:
    with tempfile.TemporaryDirectory() as folder:
        solve = [*SEMIHPC, "solve", "--out", Path(folder, "front.h5")]
        rows = [(name, *run(*solve, instance_file(500), "--algorithm", name)) for name in ("femoea", "moead")]
        for epsilon, numbers in ((0.003, range(1, 11)), (0.001, range(1, 11))):
            usages = [run(*solve, instance_file(500, number), "--epsilon", epsilon) for number in numbers]
            rows.append((f"certified to {epsilon}, the worst of ten", *np.max(usages, axis=0).tolist()))
    return table("A whole `solve` at 500 points", ("Solver", "Seconds", "Peak MB"), rows)
