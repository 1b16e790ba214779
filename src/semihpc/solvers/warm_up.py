"""Calling every kernel once, which compiles it or loads it from the cache."""

import contextlib
import itertools
import logging
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from semihpc import progress
from semihpc.cores import allowed_cores, become_a_helper
from semihpc.model.bitonic import rows_for
from semihpc.model.clusters.estimate import obstacle
from semihpc.model.ground import MINOR, Ground, RoadMap
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES, checked_objectives
from semihpc.model.points import Points
from semihpc.model.region import Region
from semihpc.model.sorting import DEALT_FROM
from semihpc.native.cache import mark_of
from semihpc.native.lanes import WIDTH
from semihpc.solvers.certified_settings import CLUSTERED_FROM
from semihpc.solvers.driver import run_solver

SMALL_RUNS: dict[str, dict] = {
    "femoea": {"size": 20, "levels": 1},
    "moead": {"size": 20, "max_evaluations": 40},
    "certified": {"size": 3, "epsilon": 0.05, "max_evaluations": 2000},
}
# Two halves that take about as long to compile: for one facility alone, and for several.
HALVES = {False: (("femoea", "moead"), ("certified",)), True: (("femoea",), ("moead", "certified"))}


def warm_up(
    cores: int = 1,
    objectives: str | Sequence[str] | None = None,
    *,
    roads: bool = False,
    points: int = 0,
    several: bool = False,
) -> None:
    """Roads, the later objectives, many `points` and `several` facilities have code of their own.

    It is compiled only if it is asked for.
    """
    instances = [_small(objectives, roads, several)]
    if rows_for(points) >= DEALT_FROM:
        instances.append(_small(objectives, roads, several, WIDTH * DEALT_FROM))
    halves = [{name: SMALL_RUNS[name] for name in half} for half in HALVES[several]]
    work, largest = list(itertools.product(instances, halves)), instances[-1]
    if points >= CLUSTERED_FROM and not obstacle(
        largest.points, largest.objectives or PAPER_OBJECTIVES, roads, several
    ):
        work.append((largest, {"certified": SMALL_RUNS["certified"] | {"sums": "clustered"}}))
    with ProcessPoolExecutor(min(cores, len(work)), multiprocessing.get_context("fork")) as pool:
        finished = pool.map(_run, *zip(*work, strict=True))
        with progress.step("Compiling"):
            list(finished)


@contextlib.contextmanager
def compiling_ahead(algorithm: str, objectives: Sequence[str], *, roads: bool, several: bool) -> Iterator[bool]:
    """While the block runs, another process compiles a solver of ours for such an instance. Yields if it must."""
    mark = mark_of([algorithm, sorted(objectives), roads, several])
    if mark is None or mark.exists() or allowed_cores() == 1 or multiprocessing.current_process().daemon:
        yield False
        return
    arguments = _small(objectives, roads, several), {algorithm: SMALL_RUNS[algorithm]}
    helper = multiprocessing.get_context("fork").Process(target=_run, args=arguments, daemon=True)
    helper.start()
    try:
        yield True
        with progress.step("Compiling"):
            helper.join()
        with contextlib.suppress(OSError):
            mark.touch()
    finally:
        helper.terminate()


def _small(objectives: str | Sequence[str] | None, roads: bool, several: bool, points: int = 5) -> Instance:
    x, y = np.random.default_rng(0).uniform(0, 10, (2, points))
    one_road = RoadMap(
        xy=np.array([[0.0, 0], [10, 0]]),
        stretch=np.array([0, 0]),
        ends=np.array([[0, 1]]),
        lengths=np.array([10.0]),
        kinds=np.array([MINOR]),
        entries=np.zeros(points, dtype=int),
        approaches=np.hypot(x, y),
    )
    return Instance(
        Points.of(x=x, y=y, w_plus=1, w_minus=1, alpha=-3, beta=1),
        Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 3)]),
        roads=np.array([[0.0, 0, 10, 0, 0, 1, 2]]) if roads else None,
        objectives=checked_objectives(objectives) if objectives else (),
        ground=Ground(road_map=one_road),
        facilities=2 if several else 1,
        separation_km=1.0,
        existing=np.ones((int(several), 2)),
    )


def _run(instance: Instance, runs: dict[str, dict]) -> None:
    become_a_helper()
    if "certified" in runs:
        logging.disable(logging.INFO)  # the other half says that it is compiling
    for algorithm, settings in runs.items():
        run_solver(replace(instance, facilities=1) if algorithm == "certified" else instance, algorithm, settings)
