"""Made-up populations of a 30 × 50 km rectangle: homes in towns of very different sizes, and a grid of them."""

import numpy as np

import semihpc
from semihpc.model.objection import from_distances
from semihpc.native import Floats

WIDTH, HEIGHT = 30.0, 50.0
BOUNDS = (0, 0, WIDTH, HEIGHT)
TOWNS, SCATTERED = 60, 0.1
ALPHA, BETA = from_distances(1, 6)


def homes(count: int, seed: int = 1) -> Floats:
    """The towns are the same for any count. Their sizes follow Zipf's law."""
    rng = np.random.default_rng(seed)
    centres, shares = rng.uniform((0, 0), (WIDTH, HEIGHT), (TOWNS, 2)), 1 / np.arange(1, TOWNS + 1)
    town = rng.choice(TOWNS, count, p=shares / shares.sum())
    xy = centres[town] + rng.normal(size=(count, 2)) * 2 * np.sqrt(shares[town, None])
    scattered = (rng.random(count) < SCATTERED) | ((xy < 0) | (xy >= (WIDTH, HEIGHT))).any(axis=1)
    xy[scattered] = rng.uniform((0, 0), (WIDTH, HEIGHT), (scattered.sum(), 2))
    return xy


def instance_of_homes(xy: Floats, people: Floats | float = 1.0) -> semihpc.Instance:
    points = semihpc.Points.of(x=xy[:, 0], y=xy[:, 1], w_plus=people, w_minus=people, alpha=ALPHA, beta=BETA)
    return semihpc.Instance(points, semihpc.Region(BOUNDS))


def grid(count: int, side: float) -> Floats:
    """So many homes, counted in square cells: a row for each x."""
    return np.histogram2d(*homes(count).T, (round(WIDTH / side), round(HEIGHT / side)), [(0, WIDTH), (0, HEIGHT)])[0]


def instance_of_grid(people: Floats, side: float) -> semihpc.Instance:
    return instance_of_homes((np.argwhere(people) + 0.5) * side, people[people > 0])
