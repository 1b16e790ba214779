"""Tiny problems that call the same kernels, with the same types, as real ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihpc.model.candidates import Candidates, Terms
from semihpc.model.instance import Instance
from semihpc.model.network.graph import MINOR, Graph, JunctionGraph
from semihpc.model.network.roads import RoadNetwork, served_rows
from semihpc.model.objectives import OBJECTIVES, REGISTERED
from semihpc.model.points import Points
from semihpc.model.problem import Problem
from semihpc.model.region import Region
from semihpc.model.registered import RegisteredObjective
from semihpc.model.suitability import Grid, Suitability
from semihpc.native import Floats
from semihpc.native.lanes import WIDTH
from semihpc.native.sorting import BUCKETED_FROM, rows_for
from semihpc.pareto.dominance import DominanceTree, non_dominated
from semihpc.pareto.subset import hypervolume_subset
from semihpc.pareto.thinning import farthest_first
from semihpc.solvers.certified.cells import CELL_COLUMNS, SITE_COLUMNS, ExactSums, Tolerances
from semihpc.solvers.driver import run_solver
from semihpc.solvers.femoea.kernels import SITE
from semihpc.solvers.femoea.level import IMPROVE_ARCHIVE, FemoeaSettings, Steps
from semihpc.solvers.interface import Run

SMALL_RUNS: dict[str, dict] = {
    "femoea": {"size": 20, "levels": 1},
    "moead": {"size": 20, "max_evaluations": 40},
    "certified": {"size": 3, "epsilon": 0.05, "max_evaluations": 2000},
}
FEW_POINTS = 5


def points_like(points: int) -> int:
    """Return a small number of points whose kernels serve this many. Only the sort's type depends on that."""
    return WIDTH * BUCKETED_FROM if rows_for(points) >= BUCKETED_FROM else FEW_POINTS


class TinyCase(NamedTuple):
    """A kind of problem, and one of the `PARTS` of its code. It can be sent to another process as JSON."""

    objectives: Sequence[str]
    roads: bool
    several: bool
    points: int = FEW_POINTS
    part: str = "evaluation"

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

    def parts_of(self, algorithms: Sequence[str]) -> list["TinyCase"]:
        """List the parts that these algorithms need, in the order of `PARTS`."""
        needed = {"evaluation", "selection", *algorithms}
        if "femoea" in algorithms:
            needed |= {"creation", "improvement", *(["swaps", "chains"] if self.several else [])}
        if "certified" in algorithms:
            needed.add("bounds")
        return [self._replace(part=part) for part in PARTS if part in needed]

    def compile(self) -> None:
        PARTS[self.part](Problem(self.instance()))

    def solve(self, algorithm: str) -> None:
        run_solver(self.instance(), algorithm, SMALL_RUNS[algorithm])


def _femoea(problem: Problem) -> tuple[Steps, Floats]:
    """Return FEMOEA's steps, and some species. Their values are made up, since evaluating them is another part."""
    from semihpc.solvers.femoea.multi_facility import LayoutSteps

    settings, rng = FemoeaSettings(**SMALL_RUNS["femoea"]), np.random.default_rng(0)
    steps = (Steps if problem.instance.is_single_facility else LayoutSteps)(problem, settings, Run(0))
    return steps, rng.uniform(1, 2, (settings.size, steps.offers.shape[1]))


def _swaps(problem: Problem) -> None:
    from semihpc.solvers.femoea.multi_facility import LayoutSteps
    from semihpc.solvers.femoea.swap_search import search_targets
    from semihpc.solvers.femoea.targets import cost_targets

    steps, species = _femoea(problem)
    if isinstance(steps, LayoutSteps) and "cost" in problem.objectives:
        search, none = steps.searcher.swap_search("cost", species[:, SITE]), np.empty((0, problem.variables))
        search_targets(search, (0, 0, 0), np.arange(0), 0, cost_targets(0), none, none)


def _chains(problem: Problem) -> None:
    from semihpc.solvers.femoea.multi_facility import LayoutSteps

    steps, species = _femoea(problem)
    assert isinstance(steps, LayoutSteps)
    layouts = np.ascontiguousarray(species[:, SITE])
    steps.searcher.chains(0, layouts, layouts).run(np.arange(1))  # not by swaps, for the separation


def _bounds(problem: Problem) -> None:
    nothing = Tolerances.even(DominanceTree.empty(), np.zeros(3))
    cells, sites = np.empty((0, CELL_COLUMNS)), np.empty((0, SITE_COLUMNS))
    ExactSums(problem).examine(nothing, np.empty((0, 4)), np.empty(0), cells, sites)


def _creation(problem: Problem) -> None:
    steps, species = _femoea(problem)
    steps.create(0, species, species)


def _improvement(problem: Problem) -> None:
    steps, species = _femoea(problem)
    steps.improve(0, IMPROVE_ARCHIVE, species, species)


def _moead(problem: Problem) -> None:
    run_solver(problem.instance, "moead", SMALL_RUNS["moead"])


def _clusters(problem: Problem) -> None:
    run_solver(problem.instance, "certified", SMALL_RUNS["certified"] | {"sums": "clustered"})


def _evaluation(problem: Problem) -> None:
    problem.evaluate(np.ones(problem.variables))


def _selection(problem: Problem) -> None:
    rng = np.random.default_rng(0)
    problem.region.sample(20, rng)
    values = rng.uniform(size=(20, 3))
    non_dominated(values)
    hypervolume_subset(values, 3)
    farthest_first(values, 3)


# Most parts compile one large kernel and call no other. Helpers take them from the top, and their parent from the end.
PARTS: dict[str, Callable[[Problem], None]] = {
    "swaps": _swaps,
    "bounds": _bounds,
    "chains": _chains,
    "improvement": _improvement,
    "creation": _creation,
    "clusters": _clusters,
    "moead": _moead,
    "evaluation": _evaluation,
    "selection": _selection,
}


def solve_among_candidates() -> None:
    planar, terms = TinyCase(("cost", "repulsion"), True, False).instance(), np.full((4, 3), 4.0)
    candidates = Candidates(("a", "b", "c"), np.array([[0.0, 0], [0, 10], [10, 0]]), ("",) * 3, Terms(*terms))
    for roads, settings in ((planar.roads, {}), (None, {"max_evaluations": 2})):  # enumerated, and then not
        run_solver(replace(planar, roads=roads, candidates=candidates, facilities=2), "discrete", settings)
    farthest_first(np.eye(3), 2)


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
