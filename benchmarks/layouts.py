"""Several facilities: against published optima, and against pymoo."""

import statistics
from dataclasses import replace

import numpy as np

import semihpc
from benchmarks.common import SIZES, instance_of, table

# From the results of Kuznetsov and Sahinidis, Journal of Global Optimization (2025), doi 10.1007/s10898-025-01464-x.
# For so many points and facilities, at least 1 / √(2p) apart and then 1 / √p: the best least distance to a point.
MAXIMIN = {
    (100, 2): (0.154282, 0.154282),
    (100, 3): (0.151738, 0.151738),
    (100, 4): (0.150887, 0.124591),
    (100, 5): (0.119133, 0.111488),
    (100, 6): (0.111488, 0.110668),
    (100, 7): (0.110668, 0.108818),
    (100, 8): (0.108818, 0.108381),
    (100, 9): (0.106636, 0.102189),
    (1000, 2): (0.060413, 0.060413),
    (1000, 3): (0.05016, 0.048099),
    (1000, 4): (0.048334, 0.048099),
}
PEERS, PEERS_BUDGET = ("nsga2", "sms-emoa"), 100_000
SEEDS = (1, 2, 3)
FIRST_BUDGET, GROWTH, LAST_BUDGET = 5000, 1.25, 2_000_000


def maximin_instance(points: int) -> semihpc.Instance:
    """The unit square of Drezner, Kalczynski and Salhi, whose points follow r ← 12219 r mod 100000."""
    x, y = ([first * pow(12219, k, 100_000) % 100_000 / 100_000 for k in range(points)] for first in (97, 367))
    demand = semihpc.Points.of(x=x, y=y, w_plus=1, w_minus=1, alpha=-3, beta=10)
    return semihpc.Instance(demand, semihpc.Region((0, 0, 1, 1)))


def against_published_maximin() -> str:
    rows = []
    for (points, count), published in MAXIMIN.items():
        for separation, theirs in zip(((2 * count) ** -0.5, count**-0.5), published, strict=True):
            instance = replace(maximin_instance(points), facilities=count, separation_km=separation)
            front = semihpc.solve(instance, objectives="cost,maximin")
            ours = -front.f[:, 1].min()
            rows.append((points, count, separation, theirs, ours, f"{1 - ours / theirs:.3%}", front.seconds))
    heads = ("Points", "Facilities", "Separation", "Published", "Ours", "Short by", "Seconds")
    return table("The best maximin of a default run", heads, rows)


def _volumes(*fronts: semihpc.Front) -> list[float]:
    return [row["hypervolume"] for row in semihpc.compare_fronts([front.f for front in fronts])]


def _seconds_to_reach(instance: semihpc.Instance, peer: semihpc.Front, seed: int) -> float:
    """Of the shortest whole run, on a ladder of budgets, whose hypervolume is at least the peer's."""
    budget = FIRST_BUDGET
    while budget < LAST_BUDGET:
        front = semihpc.solve(instance, seed=seed, max_evaluations=budget)
        ours, theirs = _volumes(front, peer)
        if ours >= theirs:
            return front.seconds
        budget = round(GROWTH * budget)
    return np.inf


def against_pymoo() -> str:
    rows = []
    for points in SIZES:
        for count in (2, 5):
            instance = replace(instance_of(points), facilities=count)
            ours = semihpc.solve(instance)
            peers = [semihpc.solve(instance, name, max_evaluations=PEERS_BUDGET) for name in PEERS]
            sooner = [
                peer.seconds / statistics.median(_seconds_to_reach(instance, peer, seed) for seed in SEEDS)
                for peer in peers
            ]
            volumes = [f"{volume:.3f}" for volume in _volumes(ours, *peers)]
            rows.append((points, count, *volumes, ours.seconds, *(peer.seconds for peer in peers), *sooner))
    names = ("FEMOEA", "NSGA-II", "SMS-EMOA")
    heads = (
        "Points",
        "Facilities",
        *names,
        *(f"{name}, s" for name in names),
        *(f"Sooner than {name}" for name in names[1:]),
    )
    return table("Hypervolume of layouts, and the time to reach a peer's", heads, rows)
