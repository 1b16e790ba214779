"""Judging the sites, layouts or parcels that others have proposed."""

from typing import Any, NamedTuple

import numpy as np

from semihpc.model.instance import Instance
from semihpc.model.metadata import Proposals
from semihpc.model.problem import Problem
from semihpc.native import Floats, Ints
from semihpc.pareto.choosing import best_improvement
from semihpc.pareto.dominance import DominanceTree
from semihpc.pareto.scaling import Scale
from semihpc.siting.candidates import Candidates
from semihpc.siting.parcels import best_in_polygons

OUTSIDE, TOO_CLOSE = "Outside the region", "Separation"
NO_ROW = -1
SEARCHED_IN_FULL = 100  # with more proposals, a site that dominates one is sought first among those that are shown


class Judged(NamedTuple):
    """The evaluated proposals, with a row for each in every array. A parcel is represented by its best allowed site."""

    x: Floats
    plane: Floats
    f: Floats
    feasible: Any
    allowed_area: Floats  # NaN for a point
    ranks: Ints  # by score, among those that are allowed; 0 for the others
    broken: list[list[str]]  # the rules, by name
    better: Ints  # the row of a candidate that dominates it, or NO_ROW


def judge(problem: Problem, candidates: Candidates, shown: list[int], proposals: Proposals, eligible: Any) -> Judged:
    instance, x = problem.instance, proposals.x
    plane, allowed = instance.frame.to_plane(x), np.full(len(x), np.nan)
    if proposals.polygons is not None:
        moved, allowed = best_in_polygons(candidates, plane, proposals.polygons, eligible)
        x = np.where(moved == plane, x, instance.frame.from_plane(moved))
        plane = instance.frame.to_plane(x)
    f, feasible = problem.evaluate(plane), instance.feasible.contains(plane)
    scores = candidates.scoring.score(f)
    ranks = np.where(feasible, np.sort(scores[feasible]).searchsorted(scores) + 1, 0)
    broken = [list[str]() for _ in x]
    for row, names in zip(np.flatnonzero(~feasible), _broken_rules(instance, plane[~feasible]), strict=True):
        broken[row] = names
    allowed[~feasible & (allowed > 0) & (instance.facilities == 1)] = 0  # it only meets the outline's rounding
    return Judged(x, plane, f, feasible, allowed, ranks, broken, _dominating_rows(candidates.f, shown, f))


def _broken_rules(instance: Instance, layouts: Floats) -> list[list[str]]:
    def break_(allowed: Any) -> Any:
        return ~allowed.contains(layouts).reshape(len(layouts), instance.facilities).all(axis=1)

    area, rules = instance.metadata.area, instance.metadata.rules
    names = np.array([*(rule.name for rule in rules), TOO_CLOSE], dtype=object)
    broken = np.column_stack([*(break_(rule.allowed) for rule in rules), ~instance.layouts.are_apart(layouts)])
    outside = break_(area) if area else np.zeros(len(layouts), dtype=bool)
    return [[OUTSIDE] if is_outside else names[own].tolist() for is_outside, own in zip(outside, broken, strict=True)]


def _dominating_rows(front: Floats, shown: list[int], proposed: Floats) -> Ints:
    span, rows = Scale.of(front).span, np.full(len(proposed), NO_ROW)
    padding = [(0, 0), (0, 3 - front.shape[1])]
    is_left = DominanceTree.of(np.pad(front, padding)).dominates(np.pad(proposed, padding))
    if len(proposed) > SEARCHED_IN_FULL:
        least_gains = np.zeros(len(proposed))
        for row in shown:
            gains = ((proposed - front[row]) / span).T
            gains = np.minimum.reduce(list(gains))
            rows[gains > least_gains], least_gains = row, np.maximum(gains, least_gains)
    for k in np.flatnonzero(is_left & (rows == NO_ROW)):
        found = best_improvement(front, proposed[k], span)
        rows[k] = NO_ROW if found is None else found
    return rows
