"""Families of searches around a best layout: for each number, with each candidate, and without each that it opens."""

import math

import numpy as np

from semihpc.model.discrete.problem import Layout
from semihpc.pareto.thinning import OnProgress
from semihpc.progress import stop_if_cancelled
from semihpc.solvers.discrete.goal import Goal, Restriction
from semihpc.solvers.discrete.interchange import NONE, Interchange, Neighbours, Standing
from semihpc.solvers.discrete.search import LayoutSearch, Optimum

LEAST_STEPS_FOR_A_PAIR = 40  # a search that gets less than this for each pair is not started
REPLACED = 2  # of the best layout's candidates, for each one that is tried in their place
ROUND = 16  # searches between two reports of progress


def best_for_each_count(
    search: LayoutSearch, goal: Goal, best: Optimum, share: float, progress: OnProgress
) -> dict[int, Optimum]:
    """Search each number of facilities, from the best one outwards. Nearer numbers get more of the effort."""
    assert best.layout
    counts, middle = search.problem.counts, len(best.layout)
    optima, by_distance = {middle: best}, sorted(counts, key=lambda count: abs(count - middle))[1:]
    parts = np.array([1 / abs(count - middle) for count in by_distance])
    for done, (count, part) in enumerate(zip(by_distance, parts / parts.sum(), strict=True)):
        progress(done / len(by_distance))
        nearer, restriction = optima[count - 1 if count > middle else count + 1], Restriction(range(count, count + 1))
        starts = _resized(search, goal, nearer.layout, restriction) if nearer.layout else []
        optimum = search.minimise(goal, restriction, share=share * part, starts=starts, multipliers=nearer.multipliers)
        optima[count] = optimum._replace(bound=max(optimum.bound, best.bound))
    return dict(sorted(optima.items()))


def _resized(search: LayoutSearch, goal: Goal, layout: Layout, restriction: Restriction) -> list[Layout]:
    """Return good layouts with one candidate more, or all those with one fewer."""
    if restriction.counts[0] < len(layout):
        return [layout[:position] + layout[position + 1 :] for position in range(len(layout))]
    return list(Neighbours(goal, search.work.market, layout).promising(NONE, restriction, Standing(0.0, math.inf)))[:1]


def best_with_each(
    search: LayoutSearch, goal: Goal, best: Optimum, share: float, progress: OnProgress
) -> dict[int, Optimum]:
    """Search the layouts that open each allowed candidate. Among very many, only exchanges with `best` are tried."""
    problem, layout = search.problem, best.layout
    assert layout
    others = [number for number in np.flatnonzero(problem.allowed).tolist() if number not in layout]
    exchanges, each = _exchanges(search, goal, layout), share / max(len(others), 1)
    is_searched = search.steps(each) >= LEAST_STEPS_FOR_A_PAIR * problem.network.unit_costs.size

    def with_open(number: int) -> Optimum:
        stop_if_cancelled()
        restriction = Restriction(problem.counts, opened=(number,))
        starts = [*search.best_found(goal.slopes, restriction), *exchanges[number]]
        if is_searched:
            optimum = search.minimise_alone(goal, restriction, each, starts, best.multipliers)
            return optimum._replace(bound=max(optimum.bound, best.bound), incumbents=())
        start = min(starts, key=Interchange(goal, search.work.market).standing, default=None)
        value = search.sum_of(goal, start) if start else math.inf
        return Optimum(start if value < math.inf else None, value, best.bound)

    optima: list[Optimum] = []
    for first in range(0, len(others), ROUND):
        progress(first / len(others))
        optima += search.comm.map(with_open, others[first : first + ROUND])
    search.remember(optimum.layout for optimum in optima)
    return dict.fromkeys(layout, best) | dict(zip(others, optima, strict=True))


def _exchanges(search: LayoutSearch, goal: Goal, layout: Layout) -> list[list[Layout]]:
    """List, for each candidate, the most promising layouts in which it joins this one or replaces one of its own."""
    neighbours = Neighbours(goal, search.work.market, layout)
    leaving = neighbours.leaving
    bounds = np.array([np.add(*neighbours.bounds(number)[:2]) for number in leaving])
    return [
        [tuple(sorted({*layout, number} - {leaving[row]})) for row in rows if bounds[row, number] < math.inf]
        for number, rows in enumerate(np.argsort(bounds, axis=0, kind="stable")[:REPLACED].T.tolist())
    ]


def best_without_each(search: LayoutSearch, goal: Goal, best: Optimum, share: float) -> dict[int, Optimum]:
    """Search the layouts that do without each of the best layout's candidates."""
    layout = best.layout
    assert layout
    neighbours = Neighbours(goal, search.work.market, layout)

    def without(number: int) -> Optimum:
        restriction = Restriction(search.problem.counts, closed=(number,))
        starts = [*search.best_found(goal.slopes, restriction)]
        starts += neighbours.promising(number, restriction, Standing(0.0, math.inf))
        optimum = search.minimise_alone(goal, restriction, share / len(layout), starts, best.multipliers)
        return optimum._replace(bound=max(optimum.bound, best.bound))

    optima = search.comm.map(without, layout)
    search.remember(optimum.layout for optimum in optima)
    return dict(zip(layout, optima, strict=True))
