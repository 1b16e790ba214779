"""Compiling a first plan's kernels in other processes, while its land and roads are prepared."""

from semihpc.model.instance import Instance
from semihpc.parallel import allowed_cores
from semihpc.siting.analysis.scored_front import objectives_around, shown_objectives
from semihpc.siting.request import PlanRequest
from semihpc.solvers.precompile import Compilation, not_yet_compiled
from semihpc.solvers.tiny_cases import FEW_POINTS, TinyCase, points_like


def compilation_for(request: PlanRequest, points: int = FEW_POINTS) -> Compilation:
    """Return the queue of what the plan still has to compile. It is empty if no other core could help."""
    keys, cases, only_shown = request.keys, [], []
    if keys.is_among_candidates or isinstance(request.source, Instance) or allowed_cores() == 1:
        return Compilation([], 1)
    for solve in request.solves:
        if solve.search.is_default_for(solve.facilities):
            objectives, several = solve.search.objectives, not keys.is_single_facility(solve.facilities)
            kind = TinyCase(objectives, bool(keys.roads), several, points_like(points))
            cases += kind.parts_of([solve.search.algorithm])
            if further := shown_objectives(objectives, bool(keys.criteria))[len(objectives) :]:
                only_shown.append(kind._replace(objectives=objectives_around(further), roads=False))
    return Compilation(not_yet_compiled(cases), allowed_cores(), later=not_yet_compiled(only_shown))


def compile_the_solvers(started: Compilation, request: PlanRequest, instance: Instance) -> None:
    """Work on the queue that was started before the points were counted, or replace it if they need other kernels."""
    points = int((instance.points.w_minus > 0).sum())
    if points_like(points) == FEW_POINTS:
        started.finish(only_urgent=True)
        return
    started.close()
    with compilation_for(request, points) as compilation:
        compilation.finish()
