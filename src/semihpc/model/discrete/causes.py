"""Why a layout, or a number of facilities, cannot serve everyone."""

import math

import numpy as np

from semihpc.model.candidates import NO_DESTINATION
from semihpc.model.discrete.of_instance import CandidateProblem
from semihpc.model.discrete.problem import Layout
from semihpc.native import Ints
from semihpc.phrases import listed, plural, some


def why_not_allowed(problem: CandidateProblem, layout: Layout) -> str:
    """Return the first reason why a layout is infeasible, or "" if it is feasible."""
    for number in layout:
        if not problem.allowed[number]:
            return f"{problem.names[number]} is ruled out: {why_ruled_out(problem, number)}"
    if problem.conflicts is not None and (pairs := np.argwhere(problem.conflicts[np.ix_(layout, layout)])).size:
        first, second = (problem.names[layout[position]] for position in pairs[0])
        return f"{first} and {second} are less than {problem.instance.separation_km:g} km apart"
    if cause := _shortage(problem, layout, "this layout") or _unreached(problem, layout, "no open facility"):
        return cause
    if cause := _destination_is_too_small(problem):
        return cause
    costing = problem.costing(layout)
    if costing.unserved:
        return f"{_amount(problem, costing.unserved)} can reach no facility that has room"
    if costing.cost == math.inf:
        outcome = "there is no way" if costing.lower_bound == math.inf else "no way was found"
        return f"{outcome} to fit the amounts into its capacities without splitting one"
    if len(layout) not in problem.counts:
        return f"it has {plural(len(layout), 'new facility')}, but facilities is {problem.instance.facilities!r}"
    return ""


def why_ruled_out(problem: CandidateProblem, number: int) -> str:
    return problem.candidates.ruled_out[number] or ("" if problem.allowed[number] else "it is outside the allowed land")


def evident_cause(problem: CandidateProblem, counts: range) -> str:
    """Return why no layout with these numbers can be feasible, if that needs no search, or else ""."""
    allowed = np.flatnonzero(problem.allowed)
    if len(allowed) < counts.start:
        reasons = (
            f"{problem.names[k]} ({why_ruled_out(problem, k)})" for k in np.flatnonzero(~problem.allowed).tolist()
        )
        ruled_out = f". Ruled out: {some(reasons, 5)}" if len(allowed) < problem.size else ""
        available = plural(len(allowed), "allowed candidate")
        return f"{plural(counts.start, 'facility')} cannot be placed on {available}{ruled_out}"
    largest = allowed[np.argsort(-problem.network.capacities[allowed], kind="stable")[: counts[-1]]]
    subject = "all allowed candidates" if len(largest) == len(allowed) else f"the {len(largest)} largest candidates"
    subject = "the largest candidate" if len(largest) == 1 else subject
    everywhere = tuple(allowed.tolist())
    return (
        _shortage(problem, tuple(largest.tolist()), subject)
        or _unreached(problem, everywhere, "no candidate")
        or _too_large(problem, everywhere)
        or _destination_is_too_small(problem)
    )


def cause_after_search(problem: CandidateProblem, counts: range, is_proved: bool) -> str:
    """Explain a search that found no layout."""
    if cause := evident_cause(problem, counts):
        return cause
    candidates = problem.candidates
    rules = {
        "the capacities": (problem.network.capacities < problem.total).any(),
        f"the longest trip of {candidates.max_trip_km:g} km": candidates.max_trip_km < math.inf,
        "the pairs that `distances` allows": candidates.distances is not None and np.isinf(problem.km).any(),
        f"the separation of {problem.instance.separation_km:g} km": problem.conflicts is not None,
        "single sourcing": candidates.single_source,
    }
    most = min(counts[-1], problem.counts[-1])
    number = plural(most, "new facility") if most == counts[0] else f"{counts[0]} to {most} new facilities"
    given = listed([rule for rule, applies in rules.items() if applies] or ["the rules"])
    if is_proved:
        return f"{number} cannot serve everyone, given {given}"
    return f"the search reached its limit before it found {number} that serve everyone, given {given}"


def _amount(problem: CandidateProblem, amount: float) -> str:
    return f"{amount:,.{0 if amount >= 100 else 2}f}{' t' * problem.instance.prices.in_tonnes}"


def _shortage(problem: CandidateProblem, layout: Layout, subject: str) -> str:
    capacity = float(problem.network.capacities[problem.sites(layout)].sum())
    if capacity >= problem.total * (1 - 1e-12):
        return ""
    with_existing = " and the existing facilities" * bool(len(problem.existing))
    amounts = f"{_amount(problem, capacity)} of the {_amount(problem, problem.total)}"
    return f"there is too little capacity: {subject}{with_existing} can take only {amounts}"


def _unreached(problem: CandidateProblem, layout: Layout, nothing: str) -> str:
    points = problem.out_of_reach(layout)
    if not len(points):
        return ""
    shortest = problem.km[np.ix_(problem.sites(layout), points)].min(axis=0)
    places = f"{plural(len(points), 'place')} {'has' if len(points) == 1 else 'have'} {nothing}"
    if np.isinf(shortest).any():
        return f"{places} that `distances` lets them reach: {_places(problem, points[np.isinf(shortest)])}"
    limit, farthest_first = problem.candidates.max_trip_km, points[np.argsort(-shortest, kind="stable")]
    return (
        f"{places} within the longest trip of {limit:g} km: {_places(problem, farthest_first)}. "
        f"The farthest needs {math.ceil(10 * shortest.max()) / 10:g} km"
    )


def _too_large(problem: CandidateProblem, layout: Layout) -> str:
    largest = problem.network.capacities[problem.sites(layout)].max()
    points = np.flatnonzero(problem.amounts > largest * (1 + 1e-9))
    if not problem.candidates.single_source or not len(points):
        return ""
    return (
        f"with single_source, no capacity is enough for {_places(problem, points)}: the largest is "
        f"{_amount(problem, largest)}, and up to {_amount(problem, problem.amounts.max())} come from one place"
    )


def _destination_is_too_small(problem: CandidateProblem) -> str:
    if problem.candidates.destination == NO_DESTINATION:
        return ""
    number = problem.size + problem.candidates.destination
    capacity = problem.network.capacities[number]
    if capacity >= problem.total * (1 - 1e-12):
        return ""
    amounts = f"{_amount(problem, capacity)}, and all {_amount(problem, problem.total)} end there"
    return f"there is too little capacity: the destination {problem.names[number]} takes {amounts}"


def _places(problem: CandidateProblem, points: Ints) -> str:
    instance, rows = problem.instance, problem.served[points]
    coordinates = instance.frame.from_plane(instance.points.xy[rows]).tolist()
    names = [instance.point_names[row] if instance.point_names else "" for row in rows]
    return some((name or f"the one at ({x:.7g}, {y:.7g})" for name, (x, y) in zip(names, coordinates, strict=True)), 5)
