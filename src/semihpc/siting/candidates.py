"""The sites or layouts that a plan chooses among: the front's, the proposal, and those that represent its areas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from semihpc.model.instance import Instance
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.scaling import Scale, extremes
from semihpc.siting.areas import choose_sites
from semihpc.siting.refinement import Refiner
from semihpc.siting.score import GINIS, Preferences, Scoring
from semihpc.solvers.front import Front

TIE_BREAK = 1e-9  # of two sites with the same score, the one that is better in the other objectives wins


def shown_objectives(instance: Instance, objectives: Sequence[str]) -> tuple[str, ...]:
    """List what a plan shows: its objectives, the repulsion, and the Gini index if suitability has replaced it."""
    fairness = ["gini-people"] if instance.suitability and set(objectives).isdisjoint(GINIS) else []
    return tuple(dict.fromkeys([*objectives, "repulsion", *fairness]))


def shown_values(instance: Instance, shown: Sequence[str], plane: Floats, f: Floats) -> Floats:
    """Extend `f`, whose columns are the first of the `shown` objectives, by the others."""
    further = shown[f.shape[1] :]
    if not further:
        return f
    both = ("repulsion", "gini-people" if "gini-people" in further else "cost")
    return np.column_stack([f, Problem(replace(instance, roads=None), both).only(further).evaluate(plane)])


class Candidates(NamedTuple):
    """The front's sites, and then one that was refined for each area. Values are exact, and lists hold rows."""

    x: Floats  # in the user's coordinates
    plane: Floats
    f: Floats
    of_front: list[int]  # the sites of `Front.x`
    of_areas: list[int]  # by score, so the first is the proposal
    scoring: Scoring
    gap: float  # no allowed site has a score that is lower than the proposal's by more
    refiner: Refiner  # for the objectives that have a weight

    @classmethod
    def of(cls, instance: Instance, front: Front, given: Preferences, *, with_areas: bool = True) -> "Candidates":
        """Score a front and choose from it. Raises InputError if `given` does not fit its objectives."""
        problem, frame = Problem(instance, front.objectives), instance.frame
        x, f = _with_exact_values(problem, front)
        plane, scoring = frame.to_plane(x), Scoring.of(instance, front.objectives, f, given)
        weighted = scoring.weighted
        subset = problem.only([front.objectives[k] for k in weighted])
        refiner = Refiner(subset, plane, f[:, weighted], is_certified=front.certificate is not None)
        best, gap = refiner.best(scoring.slopes[weighted])
        # A heuristic may find a better layout while it looks for alternatives, so it always looks.
        found = choose_sites(refiner, scoring, best) if with_areas or not front.certificate else best[None]

        of_front, of_areas = KDTree(x).query(front.x)[1].tolist(), np.arange(len(found)) + len(x)
        found_x = frame.from_plane(found)
        found = frame.to_plane(found_x)  # so that the values are those of the coordinates that are written
        x, plane, f = np.vstack([x, found_x]), np.vstack([plane, found]), np.vstack([f, problem.evaluate(found)])
        scoring = scoring._replace(best=f.min(axis=0))
        ranking = scoring.score(f) + TIE_BREAK * Scale.of(f).apply(f).sum(axis=1)
        of_areas = of_areas[np.argsort(ranking[of_areas], kind="stable")]
        of_areas[0] = ranking.argmin()
        return cls(x, plane, f, of_front, of_areas.tolist(), scoring, gap, refiner)


def _with_exact_values(problem: Problem, front: Front) -> tuple[Floats, Floats]:
    """Return the dense front, unless it has only upper bounds. Then it adds just its best in each objective."""
    proof = front.certificate
    if proof is None or not proof.upper_bounds:
        return (proof.dense_x, proof.dense_f) if proof else (front.x, front.f)
    x = proof.dense_x[np.unique(extremes(proof.dense_f))]
    x = x[KDTree(front.x).query(x)[0] > 0]
    return np.vstack([front.x, x]), np.vstack([front.f, problem.evaluate(problem.instance.frame.to_plane(x))])
