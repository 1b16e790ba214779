"""Sensitivity analysis: does the short list hold if objections reach less far, or farther, than was assumed?"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError
from semihpc.model.instance import Instance
from semihpc.model.points import Points
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.scaling import Scale
from semihpc.siting.candidates import shown_values
from semihpc.solvers.front import Front

HEURISTIC_MARGIN = 0.003
log = logging.getLogger(__name__)


def with_reach(instance: Instance, factor: float) -> Instance:
    """The instance with objections reaching `factor` times as far.

    Where neighbours beyond the border count, a longer reach takes in more of them. They come from what was loaded.
    """
    loaded = {1.0: instance.points, **(instance.provenance.points_by_reach if instance.provenance else {})}
    nearest = min((own for own in loaded if own >= factor), default=max(loaded))
    if isinstance(points := loaded[nearest], InputError):
        raise points
    if nearest < factor and instance.provenance and instance.provenance.has_neighbours:
        log.warning(
            f"Neighbours were loaded for objections reaching {nearest:g} times as far, and {factor:g} may take in "
            "more. Give `vary` to load_instance."
        )
    if nearest != factor:
        points = Points.of(**points.columns() | {"beta": points.beta / (factor / nearest)})
    return replace(instance, points=points)


class Case(NamedTuple):
    """The short list when objections reach `factor` times as far. Shares are of the ranges of that case's front."""

    factor: float
    values: Floats  # those that a plan shows
    behind: Floats  # the greatest margin by which one site of the front dominates it
    from_the_best: Floats  # in the worst of its objectives
    margin: float  # within which `behind` means nothing

    @classmethod
    def of(cls, factor: float, instance: Instance, front: Front, sites: Floats) -> "Case":
        proof = front.certificate
        best = proof.dense_f if proof else front.f
        low, span = best.min(axis=0), proof.scale if proof else Scale.of(best).span
        f = Problem(instance, front.objectives).evaluate(sites)
        behind = np.array([((own - best) / span).min(axis=1).max() for own in f]).clip(min=0)
        values = shown_values(instance, front.objectives, sites, f)
        return cls(factor, values, behind, ((f - low) / span).max(axis=1), proof.epsilon if proof else HEURISTIC_MARGIN)


def most_robust(cases: Sequence[Case]) -> list[int]:
    """The sites whose worst case is least bad, as far as can be told. The most balanced comes first."""
    worst = np.max([case.behind for case in cases], axis=0)
    tied = np.flatnonzero(worst <= worst.min() + max(case.margin for case in cases))
    imbalance = np.max([case.from_the_best for case in cases], axis=0)
    return tied[np.argsort(imbalance[tied], kind="stable")].tolist()
