"""pymoo's NSGA-II and SMS-EMOA with their default operators, calling our kernel. Needs the extra `pymoo`."""

import functools
from typing import Any

import numpy as np
from pydantic import Field

from semihpc.errors import InputError
from semihpc.model.problem import Problem
from semihpc.solvers.front import Front
from semihpc.solvers.interface import PopulationSettings, Run, Solver

try:
    from pymoo.algorithms.moo import nsga2, sms
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.core.termination import NoTermination
except ImportError:
    raise InputError('nsga2 and sms-emoa need pymoo: install that extra, as in pip install ".[pymoo]"') from None


class PymooSettings(PopulationSettings):
    SECONDS_PER_EVALUATION = 2e-3

    max_evaluations: int = Field(
        30_000, ge=1, le=2**62, description="The budget of evaluations, which is never exceeded."
    )

    def bytes_needed(self) -> int:
        """Estimate the memory. pymoo compares all pairs of parents and children."""
        return 50 * self.size**2


def search(method: Any, problem: Problem, settings: PymooSettings, run: Run) -> Front:
    region, budget = problem.region, settings.max_evaluations
    low, high = np.tile(np.reshape(region.bounds, (2, 2)), problem.instance.facilities)
    box = PymooProblem(n_var=problem.variables, n_obj=len(problem.objectives), xl=low, xu=high)
    start = region.sample(settings.size, np.random.default_rng(run.seed))
    algorithm = method(pop_size=settings.size, sampling=start)
    algorithm.setup(box, termination=NoTermination(), seed=run.seed)
    evaluations = 0
    while evaluations < budget and (children := algorithm.ask()) is not None:
        children = children[: budget - evaluations]
        sites = region.repair(children.get("X"))
        children.set("X", sites, "F", problem.evaluate(sites))
        algorithm.tell(infills=children)
        evaluations += len(children)
        run.report(evaluations / budget, evaluations, algorithm.pop.get("F"))
    x, f = algorithm.pop.get("X", "F")
    return Front(x, f, evaluations, "budget" if evaluations == budget else "stalled")


NSGA2 = Solver(functools.partial(search, nsga2.NSGA2), PymooSettings, "NSGA-II")
SMS_EMOA = Solver(functools.partial(search, sms.SMSEMOA), PymooSettings, "SMS-EMOA")
