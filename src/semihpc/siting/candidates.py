"""The Pareto-optimal sites or layouts that a plan chooses among, and its short list of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from semihpc.model.instance import Instance
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.choosing import best_improvement, fair_compromise
from semihpc.pareto.scaling import Scale, extremes
from semihpc.pareto.thinning import farthest_first
from semihpc.report.measures import WORDS
from semihpc.siting.areas import choose_sites
from semihpc.solvers.front import Front

SITES_SHOWN = 1200


def shown_objectives(front: Front) -> tuple[str, ...]:
    """The front's objectives, and always the repulsion: no site is called fairest without how many object."""
    return tuple(dict.fromkeys([*front.objectives, "repulsion"]))


def shown_values(instance: Instance, objectives: Sequence[str], plane: Floats, f: Floats) -> Floats:
    """`f`, with a column for the repulsion if that is not among its objectives."""
    if "repulsion" in objectives:
        return f
    return np.column_stack([f, Problem(replace(instance, roads=None), "repulsion,cost").evaluate(plane)[:, 0]])


class Candidates(NamedTuple):
    """Their values are exact. The lists hold row numbers."""

    x: Floats
    plane: Floats
    f: Floats
    scale: Scale
    of_front: list[int]
    spread: list[int]  # evenly over the front, for the page
    of_areas: list[int]
    shortlist: dict[int, list[str]]  # and why each is listed; the areas' come first, so the numbers agree

    @classmethod
    def of(cls, problem: Problem, front: Front, proposals: Floats) -> "Candidates":
        instance = problem.instance
        x, f = _with_exact_values(problem, front, proposals)
        plane, scale, spread = instance.frame.to_plane(x), Scale.of(f), farthest_first(f, SITES_SHOWN).tolist()
        normalised = scale.apply(f)
        rows = [fair_compromise(normalised), *spread]
        of_areas = [rows[i] for i in choose_sites(plane[rows], normalised[rows], 0, instance.region.diagonal)]

        kind = "Best of area" if instance.facilities == 1 else "Candidate"
        picks = [(of_areas[0], "Best compromise"), *((row, f"{kind} {k}") for k, row in enumerate(of_areas, start=1))]
        picks += zip(extremes(f).tolist(), (WORDS[name].best for name in front.objectives), strict=True)
        shortlist: dict[int, list[str]] = {}
        for row, reason in picks:
            shortlist.setdefault(row, []).append(reason)
        return cls(x, plane, f, scale, KDTree(x).query(front.x)[1].tolist(), spread, of_areas, shortlist)


def _with_exact_values(problem: Problem, front: Front, proposals: Floats) -> tuple[Floats, Floats]:
    """The dense front, unless it has only upper bounds. Then it gives just the best answer to each proposal."""
    proof, to_plane = front.certificate, problem.instance.frame.to_plane
    if proof is None or not proof.upper_bounds:
        return (proof.dense_x, proof.dense_f) if proof else (front.x, front.f)
    answers = {best_improvement(proof.dense_f, f, proof.scale) for f in problem.evaluate(to_plane(proposals))}
    x = proof.dense_x[sorted(row for row in answers if row is not None)]
    x = x[KDTree(front.x).query(x)[0] > 0]
    return np.vstack([front.x, x]), np.vstack([front.f, problem.evaluate(to_plane(x))])
