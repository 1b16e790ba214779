"""FEMOEA: species with shrinking radii, a local search, and an external list (the archive).

The paper gives only an outline, and for one facility. docs/algorithms.md says which parts are ours. `level` distributes
the steps in `kernels` over the ranks. `multi_facility` extends it to several facilities, with `moves` and two iterated
local `searches`: `local_search` for one objective, and `swap_search` for the cost at `targets` along the front.
"""

from semihpc.model.problem import Problem
from semihpc.pareto.thinning import modified_hausdorff
from semihpc.solvers.femoea.kernels import SITE, VALUES
from semihpc.solvers.femoea.level import FemoeaSettings, Steps
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Run, Solver

QUIET_LEVELS = 3  # consecutive levels in which the archive hardly changes, after which the search has converged


def search(problem: Problem, settings: FemoeaSettings, run: Run) -> Front:
    if problem.instance.is_single_facility:
        steps = Steps(problem, settings, run)
    else:
        # Imported late: defining its compiled functions would delay the start of every run.
        from semihpc.solvers.femoea.multi_facility import LayoutSteps

        steps = LayoutSteps(problem, settings, run)
    lists = state = run.resumed or steps.start()
    level, quiet, steps.evaluations = int(state["level"]), int(state["quiet"]), int(state["evaluations"])

    while level < settings.levels and quiet < QUIET_LEVELS and steps.allowance(len(lists["population"])) >= 2:
        previous, lists = lists["archive"][:, VALUES], steps.next_level(level, lists)
        values = lists["archive"][:, VALUES]
        quiet = quiet + 1 if modified_hausdorff(previous, values) < settings.tolerance else 0
        level += 1
        state = dict(lists, level=level, quiet=quiet, evaluations=steps.evaluations)
        run.report(level / settings.levels, steps.evaluations, values, state)

    archive = lists["archive"]
    reason = "levels" if level == settings.levels else "budget"
    if quiet >= QUIET_LEVELS:
        reason = "converged"
    shares = tuple(map(int, steps.by_rank))
    return Front(archive[:, SITE], archive[:, VALUES], steps.evaluations, reason, rank_evaluations=shares)


FEMOEA = Solver(search, FemoeaSettings, label="FEMOEA", parallel=True, budgeted=False, resumable=True)
