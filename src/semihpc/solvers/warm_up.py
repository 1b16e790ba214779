"""Calling every kernel once, which compiles it or loads it from the cache."""

import contextlib
import itertools
import logging
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from semihpc import progress
from semihpc.cores import allowed_cores, become_a_helper
from semihpc.model.bitonic import rows_for
from semihpc.model.clusters.estimate import obstacle
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES, checked_objectives
from semihpc.model.points import Points
from semihpc.model.region import Region
from semihpc.model.sorting import DEALT_FROM
from semihpc.native.cache import mark_of
from semihpc.native.lanes import WIDTH
from semihpc.solvers.certified_settings import CLUSTERED_FROM
from semihpc.solvers.driver import run_solver

# Two halves that take about as long to compile.
SMALL_RUNS: tuple[dict[str, dict], ...] = (
    {"femoea": {"size": 20, "levels": 1}, "moead": {"size": 20, "max_evaluations": 40}},
    {"certified": {"size": 3, "epsilon": 0.05, "max_evaluations": 2000}},
)


def warm_up(
    cores: int = 1, objectives: str | Sequence[str] | None = None, *, roads: bool = False, points: int = 0
) -> None:
    """Roads, the later objectives and many `points` have code of their own, compiled only if it is asked for."""
    instances = [_small(objectives, roads)]
    if rows_for(points) >= DEALT_FROM:
        instances.append(_small(objectives, roads, WIDTH * DEALT_FROM))
    work = list(itertools.product(instances, SMALL_RUNS))
    if points >= CLUSTERED_FROM and not obstacle(
        instances[-1].points, instances[-1].objectives or PAPER_OBJECTIVES, roads
    ):
        work.append((instances[-1], {"certified": SMALL_RUNS[1]["certified"] | {"sums": "clustered"}}))
    with ProcessPoolExecutor(min(cores, len(work)), multiprocessing.get_context("fork")) as pool:
        finished = pool.map(_run, *zip(*work, strict=True))
        with progress.step("Compiling"):
            list(finished)


@contextlib.contextmanager
def compiling_ahead(objectives: Sequence[str], *, roads: bool) -> Iterator[bool]:
    """While the block runs, another process compiles the certified solver for such an instance. Yields if it must."""
    mark = mark_of([sorted(objectives), roads])
    if mark is None or mark.exists() or allowed_cores() == 1 or multiprocessing.current_process().daemon:
        yield False
        return
    arguments = _small(objectives, roads), SMALL_RUNS[1]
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


def _small(objectives: str | Sequence[str] | None, roads: bool, points: int = 5) -> Instance:
    x, y = np.random.default_rng(0).uniform(0, 10, (2, points))
    return Instance(
        Points.of(x=x, y=y, w_plus=1, w_minus=1, alpha=-3, beta=1),
        Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 3)]),
        roads=np.array([[0.0, 0, 10, 0, 0, 1, 2]]) if roads else None,
        objectives=checked_objectives(objectives) if objectives else (),
    )


def _run(instance: Instance, runs: dict[str, dict]) -> None:
    become_a_helper()
    if "certified" in runs:
        logging.disable(logging.INFO)  # the other half says that it is compiling
    for algorithm, settings in runs.items():
        run_solver(instance, algorithm, settings)
