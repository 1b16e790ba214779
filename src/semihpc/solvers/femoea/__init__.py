"""FEMOEA: species with shrinking radii, a local search, and an external list (the archive).

The paper gives only an outline, and for one facility. docs/algorithms.md says which parts are ours. `level` shares the
compiled `steps` among the ranks. `layouts` adds what several facilities need: `moves` and `pursuit`.
"""

import functools

from semihpc.model.problem import Problem
from semihpc.pareto.thinning import modified_hausdorff
from semihpc.solvers.femoea.kernels import SITE, VALUES
from semihpc.solvers.femoea.level import IMPROVE_ARCHIVE, IMPROVE_POPULATION, FemoeaSettings, Lists, Steps, select
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Run, Solver

QUIET_LEVELS = 3


def level_for_a_site(steps: Steps, level: int, lists: Lists) -> Lists:
    population, archive = lists["population"], lists["archive"]
    population = select(population, steps.create(level, population, archive), steps.settings.size)
    population, found = steps.improve(level, IMPROVE_POPULATION, population, archive)
    archive = steps.keep_best(archive, population, found)
    archive, found = steps.improve(level, IMPROVE_ARCHIVE, archive, archive)
    return {"population": population, "archive": steps.keep_best(archive, found)}


def search(problem: Problem, settings: FemoeaSettings, run: Run) -> Front:
    if problem.instance.is_alone:
        steps = Steps(problem, settings, run)
        next_level = functools.partial(level_for_a_site, steps)
    else:
        # Only here: defining its compiled functions would delay the start of every run.
        from semihpc.solvers.femoea.multi_facility import LayoutSteps, level_for_layouts

        steps = layout_steps = LayoutSteps(problem, settings, run)
        next_level = functools.partial(level_for_layouts, layout_steps)
    lists = state = run.resumed or steps.start()
    level, quiet, steps.evaluations = int(state["level"]), int(state["quiet"]), int(state["evaluations"])

    while level < settings.levels and quiet < QUIET_LEVELS and steps.can_afford(lists["population"]):
        previous, lists = lists["archive"][:, VALUES], next_level(level, lists)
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
