"""The solver `discrete`, for a choice among candidates. docs/discrete.md describes it, and proves its bounds."""

import math
from typing import Any

import numpy as np

from semihpc.errors import NoLayoutError
from semihpc.model.discrete.causes import cause_after_search, evident_cause
from semihpc.model.discrete.of_instance import CandidateProblem
from semihpc.pareto.thinning import farthest_first
from semihpc.solvers.discrete.pareto import find_front
from semihpc.solvers.discrete.search import DiscreteSettings, LayoutSearch
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Run, Solver


def _search(problem: Any, settings: DiscreteSettings, run: Run) -> Front:
    """Return the front, with its layouts in the user's coordinates. Raises NoLayoutError if none is feasible."""
    assert isinstance(problem, CandidateProblem)
    counts = problem.instance.facility_counts
    if cause := evident_cause(problem, counts):
        raise NoLayoutError(f"no layout is feasible: {cause}")

    def report(done: float, nodes: int, gap: float) -> None:
        run.detail = f"gap {gap:.2%}" if math.isfinite(gap) else ""
        run.report(done, nodes)

    found = find_front(LayoutSearch(problem, settings, run.comm), report)
    if not found.layouts:
        is_proved = found.least_cost == math.inf
        cause = cause_after_search(problem, counts, is_proved)
        raise NoLayoutError(f"no layout is feasible: {cause}" if is_proved else f"{cause}; raise `effort`")
    is_thinned = len(found.layouts) > settings.size
    rows = np.sort(farthest_first(found.values, settings.size)) if is_thinned else np.arange(len(found.layouts))
    layouts = [found.layouts[row] for row in rows]
    return Front(
        problem.coordinates(layouts),
        found.values[rows],
        found.evaluations,
        stop_reason="proved" if found.is_complete else "budget",
        layouts=tuple(map(problem.names_of, layouts)),
        lower_bound=found.least_cost if "cost" in problem.objectives else None,
        is_complete=found.is_complete and not is_thinned,
    )


DISCRETE = Solver(_search, DiscreteSettings, label="Branch and bound", parallel=True, budgeted=False, refinable=False)
