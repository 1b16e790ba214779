"""Calling every kernel once, which compiles it or loads it from the cache."""

import contextlib
import logging
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from semihpc import progress
from semihpc.machine import usable_cores
from semihpc.model.generator import generate
from semihpc.model.instance import Instance
from semihpc.model.objectives import checked_objectives
from semihpc.model.region import Region
from semihpc.native.cache import mark_of
from semihpc.solvers.driver import run_solver

# Two halves that take about as long to compile.
SMALL_RUNS = (
    {"femoea": {"size": 20, "levels": 1}, "moead": {"size": 20, "max_evaluations": 40}},
    {"certified": {"size": 3, "epsilon": 0.05}},
)


def warm_up(cores: int = 1, objectives: str | Sequence[str] | None = None, *, roads: bool = False) -> None:
    """Roads and the later objectives have code of their own, which is compiled only if it is asked for."""
    small = _small(objectives, roads)
    with ProcessPoolExecutor(min(cores, len(SMALL_RUNS)), multiprocessing.get_context("fork")) as pool:
        finished = pool.map(_run, [small] * len(SMALL_RUNS), SMALL_RUNS)
        with progress.step("Compiling"):
            list(finished)


@contextlib.contextmanager
def compiling_ahead(objectives: Sequence[str], *, roads: bool) -> Iterator[None]:
    """While the block runs, another process compiles the certified solver for such an instance, if that is due."""
    mark = mark_of([sorted(objectives), roads])
    if mark is None or mark.exists() or usable_cores() == 1 or multiprocessing.current_process().daemon:
        yield
        return
    arguments = _small(objectives, roads), SMALL_RUNS[1]
    helper = multiprocessing.get_context("fork").Process(target=_run, args=arguments, daemon=True)
    helper.start()
    try:
        yield
        with progress.step("Compiling"):
            helper.join()
        with contextlib.suppress(OSError):
            mark.touch()
    finally:
        helper.terminate()


def _small(objectives: str | Sequence[str] | None, roads: bool) -> Instance:
    return replace(
        generate(5),
        region=Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 3)]),
        roads=np.array([[0.0, 0, 10, 0, 0, 1, 2]]) if roads else None,
        objectives=checked_objectives(objectives) if objectives else (),
    )


def _run(instance: Instance, runs: dict[str, dict]) -> None:
    progress.watchers.clear()
    if "certified" in runs:
        logging.disable(logging.INFO)  # the other half says that it is compiling
    for algorithm, settings in runs.items():
        run_solver(instance, algorithm, settings)
