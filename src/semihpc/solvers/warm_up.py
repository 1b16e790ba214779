"""Calling every kernel once, which compiles it or loads it from the cache."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from semihpc import progress
from semihpc.model.generator import generate
from semihpc.model.region import Region
from semihpc.solvers.driver import run_solver

# Two halves that take about as long to compile.
SMALL_RUNS = (
    {"femoea": {"size": 20, "levels": 1}, "moead": {"size": 20, "max_evaluations": 40}},
    {"certified": {"size": 3, "epsilon": 0.05}},
)


def warm_up(cores: int = 1) -> None:
    with ProcessPoolExecutor(min(cores, len(SMALL_RUNS)), multiprocessing.get_context("fork")) as pool:
        finished = pool.map(_run, SMALL_RUNS)  # forks, which must come before the thread that shows progress
        with progress.step("Compiling"):
            list(finished)


def _run(runs: dict[str, dict]) -> None:
    progress.watchers.clear()
    instance = generate(5)
    if "certified" in runs:
        instance = replace(instance, region=Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 3)]))
        logging.disable(logging.INFO)  # the other half says that it is compiling
    for algorithm, settings in runs.items():
        run_solver(instance, algorithm, settings)
