"""Slow and obvious twins, written from the paper's formulas. They share no code with the package."""

import collections
import heapq
import itertools
import math

import mpmath
import numpy as np


def objectives(instance, layout):
    """All at 50 digits, with the double sums for Gini. A site is a layout of one facility."""
    new = np.reshape(layout, (-1, 2)).tolist()
    sites = new + instance.existing.tolist()
    with mpmath.workdps(50):
        columns = instance.points.columns()
        points = [{key: mpmath.mpf(float(columns[key][i])) for key in columns} for i in range(len(instance.points))]

        def distance(p, site, suffix="_minus"):
            dx, dy, angle = float(site[0]) - p["x"], float(site[1]) - p["y"], mpmath.radians(p["theta" + suffix])
            u = dx * mpmath.cos(angle) + dy * mpmath.sin(angle)
            v = -dx * mpmath.sin(angle) + dy * mpmath.cos(angle)
            return mpmath.sqrt(p["b1" + suffix] * u**2 + p["b2" + suffix] * v**2)

        def share(p):
            """1 − Π (1 − s), through logarithms, since 50 digits cannot tell 1 − s from 1."""
            exponents = [p["alpha"] + p["beta"] * distance(p, site) for site in sites]
            return -mpmath.expm1(-sum(mpmath.log1p(mpmath.exp(-z)) for z in exponents))

        repelled = [p for p in points if p["w_minus"] > 0]
        t = [p["w_minus"] * share(p) for p in repelled]
        people = [(p["w_minus"], repulsion / p["w_minus"]) for p, repulsion in zip(repelled, t, strict=True)]
        everyone, kappa = sum(w for w, _ in people), instance.aversion
        values = {
            "gini-people": sum(w * v * abs(r - s) for w, r in people for v, s in people) / (2 * everyone * sum(t)),
            "kolm-pollak": mpmath.log1p(sum(w * mpmath.expm1(kappa * s) for w, s in people) / everyone) / kappa,
            "cost": sum(p["w_plus"] * min(distance(p, site, "") for site in sites) for p in points),
            "repulsion": sum(t),
            "gini": sum(abs(a - b) for a in t for b in t) / (2 * len(t) ** 2 * (sum(t) / len(t))),
            "inverse-power": sum(
                p["w_minus"] / max(distance(p, site), 1e-9) ** instance.exponent for p in repelled for site in sites
            ),
            "maximin": -min(distance(p, site) for p in repelled for site in new),
        }
        return {name: float(value) for name, value in values.items()}


def cost_by_road(lines, people, site):
    """Dijkstra from the site, over every vertex. Lines meet only at equal vertices; `people` are x, y and weight."""
    edges = [(tuple(a), tuple(b)) for line in lines for a, b in itertools.pairwise(line)]

    def nearest_road(place):
        def foot(a, b):
            a, b = np.array(a), np.array(b)
            return tuple(a + np.clip((place - a) @ (b - a) / ((b - a) @ (b - a)), 0, 1) * (b - a))

        return min((math.dist(foot(*edge), place), foot(*edge), edge) for edge in edges)

    last, start, home = nearest_road(np.array(site))
    neighbours = collections.defaultdict(list)
    for a, b in [*edges, (start, home[0]), (start, home[1])]:
        neighbours[a].append(b), neighbours[b].append(a)
    reached, queue = {}, [(0.0, start)]
    while queue:
        way, vertex = heapq.heappop(queue)
        if vertex not in reached:
            reached[vertex] = way
            for other in neighbours[vertex]:
                heapq.heappush(queue, (way + math.dist(vertex, other), other))
    cost = 0.0
    for *place, weight in people:
        first, entry, edge = nearest_road(np.array(place))
        ways = [reached[end] + math.dist(end, entry) for end in edge] + [math.dist(entry, start)] * (edge == home)
        cost += weight * (first + min(ways) + last)
    return cost


def distance_to_cells(sites, chosen, size, corner):
    """To the nearest of the chosen squares of a grid, whose north-west corner is given."""
    row, column = np.nonzero(chosen)
    centres = corner + size * np.column_stack([column + 0.5, -row - 0.5])
    beyond = (np.abs(sites[:, None] - centres) - size / 2).clip(min=0)
    return np.hypot(beyond[..., 0], beyond[..., 1]).min(axis=1)


def slope(heights, size):
    """Horn's, in degrees, for all but the outermost cells."""
    degrees = np.zeros(heights.shape)
    for row, column in itertools.product(*(range(1, count - 1) for count in heights.shape)):
        (a, b, c), (d, _, f), (g, h, i) = heights[row - 1 : row + 2, column - 1 : column + 2]
        rise = math.hypot(c + 2 * f + i - a - 2 * d - g, g + 2 * h + i - a - 2 * b - c) / 8
        degrees[row, column] = math.degrees(math.atan(rise / size))
    return degrees


def dominated(queries, by):
    return np.array([((by <= q).all(axis=1) & (by < q).any(axis=1)).any() for q in queries])


def hypervolume(front, reference):
    """Add up the boxes of the grid that the points span."""
    axes = [sorted({*column[column < reference], reference}) for column in front.T]
    return sum(
        math.prod(high - low for low, high in box)
        for box in itertools.product(*map(itertools.pairwise, axes))
        if (front <= [low for low, _ in box]).all(axis=1).any()
    )


def epsilon(front, reference):
    return max((front - z).max(axis=1).min() for z in reference)


def igd_plus(front, reference):
    return np.mean([min(math.hypot(*np.maximum(a - z, 0)) for a in front) for z in reference])


def spread(front, reference):
    ends = sum(min(math.dist(reference[column.argmin()], a) for a in front) for column in reference.T)
    gaps = [min(math.dist(a, b) for j, b in enumerate(front) if j != i) for i, a in enumerate(front)]
    mean = sum(gaps) / len(gaps)
    return (ends + sum(abs(gap - mean) for gap in gaps)) / (ends + len(gaps) * mean)


def moead(evaluate, weights, budget, seed):
    """jMetal's loop, step by step, on the 10 × 10 square."""
    rng, size = np.random.default_rng(seed), len(weights)
    near = np.argsort(((weights[:, None] - weights) ** 2).sum(axis=2), axis=1)[:, :20]
    weights = np.where(weights == 0, 1e-4, weights)
    x = rng.uniform(0, 10, (size, 2))
    f = evaluate(x)
    ideal = f.min(axis=0)
    for i in np.concatenate([rng.permutation(size) for _ in range(budget // size - 1)]):
        pool = near[i] if rng.random() < 0.9 else np.arange(size)
        a, b = rng.choice(pool, 2, replace=False)
        child = (x[i] + 0.5 * (x[a] - x[b])).clip(0, 10)
        for j in np.flatnonzero(rng.random(2) < 0.5):
            u = rng.random()
            if u <= 0.5:
                child[j] += 10 * ((2 * u + (1 - 2 * u) * (1 - child[j] / 10) ** 21) ** (1 / 21) - 1)
            else:
                child[j] += 10 * (1 - (2 * (1 - u) + 2 * (u - 0.5) * (child[j] / 10) ** 21) ** (1 / 21))
        values = evaluate(child[None].clip(0, 10))[0]
        ideal = np.minimum(ideal, values)
        pool = rng.permutation(pool)
        beaten = (weights[pool] * (values - ideal)).max(axis=1) < (weights[pool] * (f[pool] - ideal)).max(axis=1)
        x[pool[beaten][:2]], f[pool[beaten][:2]] = child.clip(0, 10), values
    return f


def suitability(criteria, radius, site):
    """The weighted mean of the scores over a disc. Each criterion is a weight and a function of x and y."""
    steps = np.linspace(-radius, radius, 21)
    disc = [(site[0] + dx, site[1] + dy) for dx in steps for dy in steps if math.hypot(dx, dy) <= radius]
    means = [weight * sum(score(x, y) for x, y in disc) / len(disc) for weight, score in criteria]
    return sum(means) / sum(weight for weight, _ in criteria)
