"""The best-first branch and bound. It expands a fixed number of nodes at a time, however many ranks share them."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.problem import DiscreteProblem, Layout
from semihpc.native import Floats
from semihpc.solvers.discrete.branching import Node
from semihpc.solvers.discrete.goal import Goal, Restriction
from semihpc.solvers.discrete.nodes import Incumbent, NodeSolver
from semihpc.solvers.discrete.relaxation import BoundWorkspace
from semihpc.solvers.mpi import Communicator

BATCH = 16
SEPARATE_UP_TO = 8  # numbers of facilities, if objectors count: their bound is tighter for a smaller number
MOST_STORED_BYTES = 400_000_000  # of the open nodes


class Limits(NamedTuple):
    tolerance: float  # the relative gap that is accepted
    steps: float
    nodes: float


class TreeResult(NamedTuple):
    """Values are the goal's, in units of cost."""

    layout: Layout | None
    bound: float  # infinite if it is proved that there is none
    nodes: int
    multipliers: Floats  # of the root, from which a similar search may start
    incumbents: list[Layout]


Report = Callable[[float, int, float], None]  # the share of the limits that is spent, the nodes, and the relative gap


def branch_and_bound(
    goal: Goal,
    restriction: Restriction,
    limits: Limits,
    work: BoundWorkspace,
    starts: list[Layout],
    multipliers: Floats | None,
    comm: Communicator,
    report: Report,
) -> TreeResult:
    """Minimise a bounded goal.

    `starts` obey the rules and the restriction, and any that is known to be feasible is first.
    """
    problem, counts = goal.problem, restriction.counts
    solver = NodeSolver(goal, restriction, work, limits.tolerance, limits.steps / 8)
    multipliers = _first_multipliers(problem, counts) if multipliers is None else multipliers
    root = Node(-math.inf, restriction.status(problem), counts, multipliers, 0)
    _, best, unresolved, multipliers, steps = solver.first_incumbent(root, starts)
    incumbents, nodes, serial = [best.layout], 0, itertools.count()

    is_separate = goal.needs_one_count or (goal.per_objector > 0 and len(counts) <= min(SEPARATE_UP_TO, limits.nodes))
    ranges = [range(count, count + 1) for count in counts] if is_separate else [counts]
    heap = [(-math.inf, next(serial), root._replace(counts=part, multipliers=multipliers)) for part in ranges]
    most_stored = MOST_STORED_BYTES / (multipliers.nbytes / 2 + problem.size + 500)
    while heap and heap[0][0] < (cutoff := solver.cutoff(best.value)):
        is_root = heap[0][0] == -math.inf
        if nodes >= limits.nodes or (not is_root and (steps >= limits.steps or len(heap) > most_stored)):
            break
        batch: list[tuple[Node, Incumbent, int]] = []
        while heap and heap[0][0] < cutoff and len(batch) < min(BATCH, 1 + nodes, limits.nodes - nodes):
            batch.append((heapq.heappop(heap)[2], best, nodes + len(batch)))
        for expansion in comm.map(lambda task: solver.expand(*task), batch):
            multipliers = multipliers if nodes else expansion.multipliers
            nodes, steps, unresolved = nodes + 1, steps + expansion.steps, min(unresolved, expansion.unresolved)
            if expansion.incumbent.value < best.value:
                best = expansion.incumbent
                incumbents.append(best.layout)
            for child in expansion.children:
                heapq.heappush(heap, (child.bound, next(serial), child))
        gap = max(0.0, best.value - heap[0][0]) / (abs(best.value) or 1.0) if heap else 0.0
        report(min(1.0, max(steps / limits.steps, nodes / limits.nodes)), nodes, gap if best.layout else math.inf)

    bound = _proved_bound(goal, solver, best, max(goal.floor, min(unresolved, heap[0][0] if heap else math.inf)))
    return TreeResult(best.layout, bound, nodes, multipliers, list(filter(None, incumbents)))


def _proved_bound(goal: Goal, solver: NodeSolver, best: Incumbent, least_open: float) -> float:
    """Combine the bound of what is still open with the cutoff, which bounds all that was discarded."""
    cutoff = solver.cutoff(best.value)
    if best.layout is None:
        return math.inf if least_open >= cutoff else least_open
    bound = min(least_open, cutoff)
    return min(best.value, math.ceil(bound - 1e-4)) if goal.is_integer and math.isfinite(bound) else bound


def _first_multipliers(problem: DiscreteProblem, counts: range) -> Floats:
    """Let each point offer what it would pay if the open candidates were spread evenly."""
    network = problem.network
    by_capacity = problem.total / (network.capacities[: problem.size].mean() or 1.0)
    likely_count = min(max(counts[0], by_capacity, math.sqrt(problem.size)), counts[-1])
    rank = int(problem.allowed.sum() / (likely_count + len(problem.existing) + 1))
    costs = network.unit_costs[np.append(np.flatnonzero(problem.allowed), problem.existing)]
    costs.partition(rank, axis=0)
    return np.minimum(costs[rank], problem.dearest)
