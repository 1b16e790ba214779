"""Compile the kernels ahead of their use, by solving tiny instances.

numba compiles one function at a time in a process, so further cores need further processes. They fill the disk cache.
"""

import contextlib
import gc
import itertools
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semihpc import progress
from semihpc.model.candidates import Candidates, Terms
from semihpc.model.instance import Instance
from semihpc.model.network.graph import MINOR, Graph, JunctionGraph
from semihpc.model.network.roads import RoadNetwork, served_rows
from semihpc.model.objectives import OBJECTIVES, REGISTERED, checked_objectives, default_objectives
from semihpc.model.points import Points
from semihpc.model.problem import Problem
from semihpc.model.region import Region
from semihpc.model.registered import RegisteredObjective
from semihpc.model.suitability import Grid, Suitability
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.native.cache import marker_path
from semihpc.native.lanes import WIDTH
from semihpc.native.sorting import BUCKETED_FROM, rows_for
from semihpc.parallel import allowed_cores
from semihpc.pareto.dominance import DominanceTree
from semihpc.pareto.subset import hypervolume_subset
from semihpc.pareto.thinning import farthest_first
from semihpc.solvers.certified import CLUSTERED_FROM
from semihpc.solvers.certified.cells import CELL_COLUMNS, SITE_COLUMNS, ExactSums, Tolerances
from semihpc.solvers.driver import run_solver

SMALL_RUNS: dict[str, dict] = {
    "femoea": {"size": 20, "levels": 1},
    "moead": {"size": 20, "max_evaluations": 40},
    "certified": {"size": 3, "epsilon": 0.05, "max_evaluations": 2000},
}
# Two halves that take about as long to compile: for one facility alone, and for several.
HALVES = {False: (("femoea", "moead"), ("certified",)), True: (("femoea",), ("moead", "certified"))}
FEW_POINTS = 5


class TinyCase(NamedTuple):
    """Tiny runs that call the same kernels as real ones. They can be sent to another process as JSON."""

    objectives: Sequence[str]
    roads: bool
    several: bool
    points: int
    runs: dict[str, dict]  # the settings of each algorithm

    def instance(self) -> Instance:
        x, y = np.random.default_rng(0).uniform(0, 10, (2, self.points))
        points = Points.of(x=x, y=y, w_plus=1, w_minus=1, alpha=-3, beta=1)
        return Instance(
            points,
            Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 3)]),
            roads=_one_road(points) if self.roads else None,
            objectives=tuple(name if name in OBJECTIVES else _stand_in(k) for k, name in enumerate(self.objectives)),
            facilities=2 if self.several else 1,
            separation_km=1.0,
            existing=np.ones((int(self.several), 2)),
            suitability=Suitability(Grid(0.0, 0.0, 10.0, 3, 3), np.eye(3, dtype=np.float32)[None], np.ones(1)),
        )

    def solve(self) -> None:
        instance, is_bounded = self.instance(), OBJECTIVES.keys() >= set(self.objectives)
        runs = {name: settings for name, settings in self.runs.items() if is_bounded or name != "certified"}
        if "certified" in runs:  # its largest kernel first, so that `compile_shared` need not wait for it
            sums = ExactSums(Problem(replace(instance, facilities=1)))
            nothing = Tolerances.even(DominanceTree.of(np.full((1, 3), np.inf)), np.zeros(3))
            sums.examine(
                nothing, np.empty((0, 4)), np.empty(0), np.empty((0, CELL_COLUMNS)), np.empty((0, SITE_COLUMNS))
            )
        for algorithm, settings in runs.items():
            run_solver(replace(instance, facilities=1) if algorithm == "certified" else instance, algorithm, settings)

    def compile_shared(self) -> None:
        """Compile what every solver and plan calls: evaluation, and the selection of sites."""
        problem = Problem(self.instance())
        values = problem.evaluate(problem.region.sample(20, np.random.default_rng(0)))
        hypervolume_subset(values, 3)
        farthest_first(values, 3)


def precompile(
    cores: int = 1,
    objectives: str | Sequence[str] | None = None,
    *,
    roads: bool = False,
    points: int = 0,
    several: bool = False,
) -> None:
    """Compile the kernels once, before the workers start.

    Roads, objectives outside COMPILED_TOGETHER, many `points` and `several` facilities have code of their own, which
    is compiled only if it is asked for.
    """
    chosen = checked_objectives(objectives or default_objectives())
    sizes = [FEW_POINTS, WIDTH * BUCKETED_FROM] if rows_for(points) >= BUCKETED_FROM else [FEW_POINTS]
    halves = [{name: SMALL_RUNS[name] for name in half} for half in HALVES[several]]
    cases = [TinyCase(chosen, roads, several, size, runs) for size, runs in itertools.product(sizes, halves)]
    if points >= CLUSTERED_FROM and not why_unsupported(cases[-1].instance().points, chosen, roads, several):
        cases.append(cases[-1]._replace(runs={"certified": SMALL_RUNS["certified"] | {"sums": "clustered"}}))
    count = min(cores, len(cases)) if _can_start_python() else 1
    with progress.step("Compiling", hides_inner=True), contextlib.ExitStack() as stack:
        helpers = {k: stack.enter_context(_helper(cases[k::count])) for k in range(1, count)}
        for case in cases[::count]:
            case.solve()
        for k, helper in helpers.items():
            for case in cases[k::count] if helper.wait() else []:  # if it failed, show why
                case.solve()


def precompile_discrete() -> None:
    """Compile the kernels of a choice among candidates, with and without roads."""
    planar, terms = TinyCase(("cost", "repulsion"), True, False, FEW_POINTS, {}).instance(), np.full((4, 3), 4.0)
    candidates = Candidates(("a", "b", "c"), np.array([[0.0, 0], [0, 10], [10, 0]]), ("",) * 3, Terms(*terms))
    with progress.step("Compiling", hides_inner=True):
        for roads, settings in ((planar.roads, {}), (None, {"max_evaluations": 2})):  # enumerated, and then not
            run_solver(replace(planar, roads=roads, candidates=candidates, facilities=2), "discrete", settings)
        farthest_first(np.eye(3), 2)


@contextlib.contextmanager
def compiling_ahead(algorithm: str, objectives: Sequence[str], *, roads: bool, several: bool) -> Iterator[bool]:
    """Compile a solver in another process while the block runs, if needed. Yields whether that was started."""
    mark = marker_path([algorithm, sorted(objectives), roads, several])
    if mark is None or mark.exists() or allowed_cores() == 1 or not _can_start_python():
        yield False
        return
    case = TinyCase(objectives, roads, several, FEW_POINTS, {algorithm: SMALL_RUNS[algorithm]})
    with _helper([case]) as helper:
        yield True
        with progress.step("Compiling"), contextlib.suppress(OSError):
            case.compile_shared()
            if helper.wait() == 0:
                mark.touch()


def _stand_in(position: int) -> str:
    """Register a trivial objective in place of a user's. Kernels are the same for both, and it needs no plug-in."""
    name = f"(stand-in {position})"
    REGISTERED.setdefault(name, RegisteredObjective(name, lambda d_plus, d_minus, share, w_plus, w_minus: share[0], ""))
    return name


def _one_road(points: Points) -> RoadNetwork:
    xy, ends, kinds = np.array([[0.0, 0], [10, 0]]), np.array([[0, 1]]), np.array([MINOR])
    entries, approaches = np.zeros(len(points), dtype=int), np.hypot(points.x, points.y)
    junctions = JunctionGraph(xy, np.array([0, 0]), ends, np.array([10.0]), kinds, entries, approaches)
    return RoadNetwork(Graph(xy, ends, kinds), served_rows(points), np.array([[0.0, 0, 10, 0, 0, 1, 2]]), junctions)


def _can_start_python() -> bool:
    """Test whether `sys.executable` is Python. In a program that embeds Python, such as QGIS, it is that program."""
    return Path(sys.executable or "").name.lower().startswith("python")


@contextlib.contextmanager
def _helper(cases: Sequence[TinyCase]) -> Iterator[subprocess.Popen]:
    command = [sys.executable, "-P", "-m", __name__, json.dumps(cases)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment) as helper:
        try:
            yield helper
        finally:
            helper.kill()


def _end_with_the_parent() -> None:
    os.read(0, 1)  # returns once the parent's end of the pipe is closed, however that process died
    os._exit(1)


if __name__ == "__main__":
    gc.disable()  # compiling makes many objects, and this process ends soon
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    for fields in json.loads(sys.argv[1]):
        TinyCase(*fields).solve()
    os._exit(0)  # all is on disk, and freeing the compiler's objects would take a second
