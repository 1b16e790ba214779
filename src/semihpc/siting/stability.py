"""Does the short list hold if objections reach less far, or farther, than was assumed?"""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semihpc.cores import meanwhile
from semihpc.io.demand import read_demand, serves_a_region
from semihpc.io.instance_keys import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.points import Points
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.scaling import Scale
from semihpc.progress import step
from semihpc.siting.shortlist import Siting, with_objectors
from semihpc.solvers.front import Front

HEURISTIC_MARGIN = 0.003


class Varied(NamedTuple):
    factor: float
    instance: Instance
    front: Front


@contextlib.contextmanager
def varying(
    instance: Instance, factors: Sequence[float], solve: Callable[[Instance], Front]
) -> Iterator[Callable[[], list[Varied]]]:
    """Other cores solve the cases while the block runs. It gets a function that waits for them."""
    factors = sorted(set(factors) - {1.0})

    def solve_case(factor: float) -> tuple[Points, Front]:
        varied = with_reach(instance, factor)
        return varied.points, solve(varied)

    def cases() -> list[Varied]:
        with step("Solving with objections reaching less far, and farther"):
            found = zip(factors, results(), strict=True)
        return [Varied(factor, instance.with_objectors(points), front) for factor, (points, front) in found]

    with meanwhile([functools.partial(solve_case, factor) for factor in factors]) as results:
        yield cases


class Case(NamedTuple):
    """The short list when objections reach `factor` times as far. Shares are of the ranges of that case's front."""

    factor: float
    values: Floats  # those that a plan shows
    behind: Floats  # the greatest margin by which one site of the front is better on every count
    from_the_best: Floats  # in the worst of its objectives
    margin: float  # within which `behind` means nothing


class Stability(NamedTuple):
    cases: list[Case]  # by factor, with the assumed case among them

    @classmethod
    def of(cls, siting: Siting, varied: Sequence[Varied]) -> "Stability | None":
        sites = siting.plane[list(siting.shortlist)]
        cases = [_case(*case, sites) for case in (Varied(1.0, siting.instance, siting.front), *varied)]
        return cls(sorted(cases, key=lambda case: case.factor)) if varied else None

    @property
    def worst(self) -> Floats:
        return np.max([case.behind for case in self.cases], axis=0)

    @property
    def steadiest(self) -> list[int]:
        """The sites whose worst case is least bad, as far as can be told. The most balanced comes first."""
        tied = np.flatnonzero(self.worst <= self.worst.min() + max(case.margin for case in self.cases))
        imbalance = np.max([case.from_the_best for case in self.cases], axis=0)
        return tied[np.argsort(imbalance[tied], kind="stable")].tolist()


def with_reach(instance: Instance, factor: float) -> Instance:
    """Where neighbours beyond the border count, a longer reach takes in more of them."""
    keys = instance.keys
    if isinstance(keys, InstanceKeys) and serves_a_region(keys):
        with _quietly():
            points = read_demand(keys.model_copy(update={"reach": keys.reach * factor})).points
    else:
        points = Points.of(**instance.points.columns() | {"beta": instance.points.beta / factor})
    return instance.with_objectors(points)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """All that reading has to say, it said the first time."""
    logs = [logging.getLogger(name) for name in ("semihpc.io", "semihpc.ground")]
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


def _case(factor: float, instance: Instance, front: Front, sites: Floats) -> Case:
    proof = front.certificate
    best = proof.dense_f if proof else front.f
    low, span = best.min(axis=0), proof.scale if proof else Scale.of(best).span
    f = Problem(instance, front.objectives).evaluate(sites)
    behind = np.array([((own - best) / span).min(axis=1).max() for own in f]).clip(min=0)
    margin = proof.epsilon if proof else HEURISTIC_MARGIN
    values = with_objectors(instance, front.objectives, sites, f)
    return Case(factor, values, behind, ((f - low) / span).max(axis=1), margin)
