"""The repulsion of sets of candidates, and a linear lower bound on it. A person who objects to several counts once."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, kernel

CLOSED, FREE, OPEN = range(3)  # the status of a candidate in a subproblem
NEGLIGIBLE = 1e-15  # of the greatest repulsion that a candidate causes at any point


class Objectors(NamedTuple):
    """The share of each point that objects to each candidate, as a sparse matrix in both orders."""

    weights: Floats  # of those at each point who do not object to an existing facility
    already: float  # the weight of those who do
    starts: Ints  # of each candidate's entries
    points: np.ndarray
    shares: Floats
    point_starts: Ints  # of each point's entries, which have the greatest share first
    candidates: np.ndarray
    sorted_shares: Floats
    covered: Floats  # scratch: the share of each point that objects to an open candidate
    counted: Floats  # scratch: the weight at each point for which a further candidate is charged

    @classmethod
    def of(cls, weights: Floats, already: Floats, shares_by_candidate: Iterable[Floats]) -> "Objectors":
        """`already` is the share of each point that objects to the existing facilities."""
        remaining, rows, values = weights * (1 - already), [], []
        for shares in shares_by_candidate:
            repulsions = remaining * shares
            rows.append(np.flatnonzero(repulsions > NEGLIGIBLE * repulsions.max()).astype(np.int32))
            values.append(shares[rows[-1]])
        sizes, points, shares = list(map(len, rows)), np.concatenate(rows), np.concatenate(values)
        by_point = np.lexsort((-shares, points))
        return cls(
            weights=remaining,
            already=float((weights * already).sum()),
            starts=np.cumsum([0, *sizes]),
            points=points,
            shares=shares,
            point_starts=np.append(0, np.bincount(points, minlength=len(weights)).cumsum()),
            candidates=np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[by_point],
            sorted_shares=shares[by_point],
            covered=np.zeros(len(weights)),
            counted=np.zeros(len(weights)),
        )

    @classmethod
    def nobody(cls, candidates: int) -> "Objectors":
        return cls.of(np.zeros(1), np.zeros(1), np.zeros((candidates, 1)))


@kernel
def repulsions(objectors: Objectors, layouts: Ints, found: Floats) -> None:
    """Write the repulsion of each row of candidates. A negative number is no candidate."""
    covered = objectors.covered
    for row in range(len(layouts)):
        found[row] = objectors.already
        for is_clearing in (False, True):
            for candidate in layouts[row]:
                for entry in range(
                    objectors.starts[candidate], objectors.starts[candidate + 1] if candidate >= 0 else 0
                ):
                    point = objectors.points[entry]
                    if is_clearing:
                        covered[point] = 0.0
                    else:
                        further = objectors.shares[entry] * (1 - covered[point])
                        covered[point] += further
                        found[row] += objectors.weights[point] * further


@kernel
def linear_bound(objectors: Objectors, status: np.ndarray, further: int, charges: Floats) -> float:
    """Return the repulsion of the open candidates, and write a charge for each free one.

    Opening any set of up to `further` free candidates adds at least the sum of their charges, and exactly that if
    `further` is 1. At each point, the share who object to a set, divided by the sum of its single shares, is least for
    the `further` greatest shares. Every charge is discounted by that ratio.
    """
    repulsion = objectors.already
    for point in range(len(objectors.weights)):
        objectors.counted[point] = objectors.weights[point]
    for candidate in range(len(status)):
        if status[candidate] == OPEN:
            for entry in range(objectors.starts[candidate], objectors.starts[candidate + 1]):
                newly = objectors.counted[objectors.points[entry]] * objectors.shares[entry]
                objectors.counted[objectors.points[entry]] -= newly
                repulsion += newly
    for point in range(len(objectors.weights) if further > 1 else 0):
        union, summed, taken = 0.0, 0.0, 0
        for entry in range(objectors.point_starts[point], objectors.point_starts[point + 1]):
            if status[objectors.candidates[entry]] == FREE:
                union += objectors.sorted_shares[entry] * (1 - union)
                summed += objectors.sorted_shares[entry]
                taken += 1
                if taken == further:
                    break
        if summed > 0:
            objectors.counted[point] *= union / summed
    for candidate in range(len(status)):
        charge = 0.0
        if status[candidate] == FREE:
            for entry in range(objectors.starts[candidate], objectors.starts[candidate + 1]):
                charge += objectors.counted[objectors.points[entry]] * objectors.shares[entry]
        charges[candidate] = charge
    return repulsion
