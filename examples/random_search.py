"""A solver of your own: uniform samples, of which the best and most spread out are kept."""

import numpy as np
from pydantic import Field

import semihpc
from semihpc.pareto.thinning import best_by_rank


class Settings(semihpc.SolverSettings):  # brings `size` and `max_evaluations`
    batch: int = Field(1000, ge=1)


def search(problem: semihpc.Problem, settings: Settings, run: semihpc.Run) -> semihpc.Front:
    rng = np.random.default_rng(run.seed)
    budget = settings.max_evaluations or 100_000
    x, f = np.empty((0, problem.variables)), np.empty((0, len(problem.objectives)))
    for spent in range(0, budget, settings.batch):
        sites = problem.region.sample(min(settings.batch, budget - spent), rng)
        x, f = np.vstack([x, sites]), np.vstack([f, problem.evaluate(sites)])
        kept = best_by_rank(f, settings.size)
        x, f = x[kept], f[kept]
        run.report((spent + len(sites)) / budget, spent + len(sites), f)
    return semihpc.Front(x, f, evaluations=budget)


semihpc.register_solver("random-search", semihpc.Solver(search, Settings, label="Random search"))
