"""Several facilities against two classical methods: swaps among candidate sites, and FasterPAM with Cooper's steps."""

import itertools
import statistics
import time
from collections.abc import Callable
from dataclasses import replace

import kmedoids
import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

import semihpc
from benchmarks.common import instance_of, table
from benchmarks.layouts import maximin_instance
from semihpc.native import Floats, Ints

FACILITIES = (5, 10, 20)
CLEARANCES = (0.5, 0.65, 0.8, 0.95, 1.1)  # in the unit square, times the root of the number of points
PLACES_ON_THE_FRONT = (0.1, 0.3, 0.5, 0.7, 0.9)  # as shares of our front's members, in the order of their cost
STARTS, ON_THE_CIRCLES, GRID = 5, 24_000, 41
WITHIN, SEEDS = 0.0005, range(1, 8)
MOST_RESTARTS = 30  # a peer that has not arrived by then is credited with that time
FIRST_BUDGET, GROWTH = 2000, 1.3


def _swap(merits: Callable[[Ints], Floats], candidates: int, count: int) -> Ints:
    """Return the best local optimum from a few starts. `merits` adds each candidate in turn to the given facilities."""
    rng, found = np.random.default_rng(0), []
    for _ in range(STARTS):
        layout, least, unchanged = rng.integers(candidates, size=count), np.inf, 0
        while unchanged < count:
            layout = np.roll(layout, 1)
            merit = merits(layout[1:])
            unchanged = 0 if merit.min() < least - 1e-9 * abs(merit.min()) else unchanged + 1
            layout[0], least = merit.argmin(), merit.min()
        found.append((least, layout.tolist()))
    return np.array(min(found)[1])


def least_cost_with_clearance(xy: Floats, count: int, clearance: float) -> float:
    """Swap among the crossings of the clearance circles and points on them, and polish the result with SLSQP."""
    z, radius = xy @ [1, 1j], clearance * (1 + 1e-9)
    a, b = (z[side] for side in np.nonzero((cdist(xy, xy) < 2 * radius) & (cdist(xy, xy) > 0)))
    crossings = (a + b) / 2 + 1j * (b - a) * np.sqrt((radius / abs(b - a)) ** 2 - 0.25)
    around = z[:, None] + radius * np.exp(
        2j * np.pi * np.linspace(0, 1, min(ON_THE_CIRCLES // len(z), 120), endpoint=False)
    )
    sites = np.append(crossings, around).view(float).reshape(-1, 2).clip(0, 1)
    sites = sites[cdist(sites, xy).min(axis=1) >= clearance]
    trips = cdist(sites, xy)
    layout = sites[_swap(lambda others: np.minimum(trips, trips[others].min(axis=0)).sum(axis=1), len(sites), count)]

    def cost(flat: Floats) -> float:
        return cdist(flat.reshape(-1, 2), xy).min(axis=0).sum()

    near = cdist(layout, xy) < 2 * clearance
    keeps_clear = {"type": "ineq", "fun": lambda flat: cdist(flat.reshape(-1, 2), xy)[near] - radius}
    polished = optimize.minimize(cost, layout.ravel(), bounds=[(0, 1)] * 2 * count, constraints=keeps_clear).x
    is_clear = cdist(polished.reshape(-1, 2), xy).min() >= clearance
    return min(cost(layout), cost(polished) if is_clear else np.inf)


def least_weighted_sum(instance: semihpc.Instance, weight: float) -> Floats:
    """Swap among the sites of a grid for the least cost + weight × repulsion, and polish with L-BFGS."""
    points, (x0, y0, x1, y1) = instance.points, instance.region.bounds
    sites = np.stack(np.meshgrid(np.linspace(x0, x1, GRID), np.linspace(y0, y1, GRID)), axis=2).reshape(-1, 2)
    trips = np.sqrt(points.b1 * (sites[:, :1] - points.x) ** 2 + points.b2 * (sites[:, 1:] - points.y) ** 2)
    spared = 1 - 1 / (1 + np.exp(points.alpha + points.beta * trips))

    def merits(others: Ints) -> Floats:
        quiet = spared @ (points.w_minus * spared[others].prod(axis=0))
        return np.minimum(trips, trips[others].min(axis=0)) @ points.w_plus - weight * quiet

    layout, evaluate = sites[_swap(merits, len(sites), instance.facilities)].ravel(), semihpc.Problem(instance).evaluate
    bounds = [(x0, x1), (y0, y1)] * instance.facilities
    return evaluate(optimize.minimize(lambda flat: evaluate(flat)[0] @ [1, weight], layout, bounds=bounds).x)[0]


def _excess(front: Floats, cost: float, partner: float) -> float:
    """Return by what share our cheapest layout that is as good in the partner costs more."""
    return front[front[:, 1] <= partner, 0].min(initial=np.inf) / cost - 1


def against_swaps() -> str:
    rows = []
    for points, count in itertools.product((100, 1000), FACILITIES):
        instance = replace(maximin_instance(points), facilities=count, objectives=("cost", "maximin"))
        front, clearances = semihpc.solve(instance), np.array(CLEARANCES) / np.sqrt(points)
        excess = [_excess(front.f, least_cost_with_clearance(instance.points.xy, count, r), -r) for r in clearances]
        rows.append(("`cost,maximin`", points, count, *(f"{share:+.2%}" for share in excess), front.seconds))
    for count in FACILITIES:
        instance = replace(instance_of(100), facilities=count, objectives=("cost", "repulsion"))
        front = semihpc.solve(instance)
        f, excess = front.f[front.f[:, 0].argsort()], []
        for member in (np.array(PLACES_ON_THE_FRONT) * len(f)).astype(int):
            more_cost, less_repulsion = f[member + 10] - f[member - 10]
            excess.append(_excess(f, *least_weighted_sum(instance, -more_cost / less_repulsion)))
        rows.append(("`cost,repulsion`", 100, count, *(f"{share:+.2%}" for share in excess), front.seconds))
    heads = ("Objectives", "Points", "Facilities", "Cheap end", "", "Middle", "", "Quiet end", "Seconds")
    return table("Our cost against that of swaps, at five places on the front", heads, rows)


def _pam_and_cooper(xy: Floats, distances: Floats, count: int, seed: int) -> float:
    """Run FasterPAM, and then Cooper's alternation of allocation and Weiszfeld's step until it gains little."""
    sites, cost = xy[kmedoids.fasterpam(distances, count, random_state=seed, n_cpu=1).medoids] + 1e-6, np.inf
    while True:
        all_trips = cdist(xy, sites)
        owner, trips = all_trips.argmin(axis=1), all_trips.min(axis=1)
        before, cost, pull = cost, trips.sum(), 1 / trips.clip(min=1e-12)
        if before - cost < 1e-5 * cost:
            return cost
        sites = np.column_stack([np.bincount(owner, pull * axis) for axis in xy.T]) / np.bincount(owner, pull)[:, None]


def _peers_seconds(xy: Floats, count: int, seed: int, goal: float) -> float:
    """Time restarts from a matrix of distances, which is computed once, until one reaches the goal."""
    started, distances = time.perf_counter(), cdist(xy, xy).astype(np.float32)
    for attempt in range(MOST_RESTARTS):
        if _pam_and_cooper(xy, distances, count, 10_000 * seed + attempt) <= goal:
            break
    return time.perf_counter() - started


def _our_seconds(instance: semihpc.Instance, seed: int, goal: float) -> float:
    """Time the shortest whole run, on a ladder of budgets, that reaches the goal."""
    budget = FIRST_BUDGET
    while (front := semihpc.solve(instance, seed=seed, max_evaluations=budget)).f[:, 0].min() > goal:
        if front.stop_reason != "budget":
            return np.inf
        budget = round(GROWTH * budget)
    return front.seconds


def against_fasterpam() -> str:
    rows, rng = [], np.random.default_rng(1)
    towns = rng.uniform(0.1, 0.9, (30, 2))
    clustered = (towns[rng.integers(30, size=1000)] + rng.normal(0, 0.04, (1000, 2))).clip(0, 1)
    for name, xy in (("Uniform", rng.random((1000, 2))), ("In towns", clustered)):
        points = semihpc.Points.of(x=xy[:, 0], y=xy[:, 1], w_plus=1, w_minus=1, alpha=-3, beta=30)
        for count in FACILITIES:
            region = semihpc.Region((0, 0, 1, 1))
            instance = semihpc.Instance(points, region, facilities=count, objectives=("cost", "repulsion"))
            ours, distances = semihpc.solve(instance).f[:, 0].min(), cdist(xy, xy)
            theirs = min(_pam_and_cooper(xy, distances, count, seed) for seed in range(100))
            goal = min(ours, theirs) * (1 + WITHIN)
            times = [(_peers_seconds(xy, count, seed, goal), _our_seconds(instance, seed, goal)) for seed in SEEDS]
            peer, our_ms = (1000 * statistics.median(column) for column in zip(*times, strict=True))
            rows.append((name, count, f"{ours / theirs - 1:+.3%}", peer, our_ms, our_ms / peer))
    heads = ("1,000 points", "Facilities", "Our least cost", "FasterPAM and Cooper, ms", "Ours, ms", "Ratio")
    return table("Time to within 0.05% of the least cost", heads, rows)
