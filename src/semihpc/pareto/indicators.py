"""Quality indicators of fronts: section 3.3 of Fernández et al. (2015), and IGD+."""

import functools
from collections.abc import Sequence

import moocore
import numpy as np
from scipy.spatial import KDTree

from semihpc.native import Floats
from semihpc.pareto.scaling import Scale

REFERENCE_POINT = 1.1


def hypervolume(front: Floats, *, reference_point: float | Floats = REFERENCE_POINT) -> float:
    """Return the volume that a normalised front dominates, up to the reference point. More is better. O(k log k).

    A scalar reference point r stands for (r, …, r).

    >>> hypervolume(np.array([[0.0, 0.5], [0.5, 0.0]]), reference_point=1)
    0.75
    """
    return float(moocore.hypervolume(front, ref=np.full(front.shape[1], reference_point)))


def additive_epsilon(front: Floats, reference: Floats) -> float:
    """Return the least shift after which `front` weakly dominates `reference` (equation 8). Less is better. O(k r).

    >>> additive_epsilon(np.array([[1.5, 4], [2, 3], [3, 2]]), np.array([[1, 3], [1.5, 2], [2, 1.5]]))
    1.0
    """
    return float(moocore.epsilon_additive(front, ref=reference))


def closeness(front: Floats, reference: Floats) -> float:
    """Return the largest margin by which a reference point is better than a point of `front` in every objective.

    Unlike the ε-indicator, it ignores coverage. O(k r).

    >>> closeness(np.array([[2.0, 3.0], [0.0, 9.0]]), np.array([[1.0, 1.0]]))
    1.0
    """
    parts = np.array_split(front, -(-len(front) // 64))  # so that memory stays linear
    return float(max(functools.reduce(np.minimum, map(np.subtract.outer, part.T, reference.T)).max() for part in parts))


def igd_plus(front: Floats, reference: Floats) -> float:
    """Return the mean distance from a reference point to the region that `front` dominates. Less is better. O(k r)."""
    return float(moocore.igd_plus(front, ref=reference))


def spread(front: Floats, reference: Floats) -> float:
    """Return the spread (equations 9 and 10), which is 0 for evenly spaced points that include the extremes.

    Less is better. An objective's extreme is the reference point that minimises it. A single point has no neighbour, so
    it scores 0 if it is every extreme and 1 if not. O(k log k).
    """
    tree = KDTree(front)
    ends = [np.lexsort((*reference.T[::-1], objective))[0] for objective in reference.T]
    to_ends = tree.query(reference[ends])[0].sum()
    gaps = tree.query(front, k=2)[0][:, 1] if len(front) > 1 else np.zeros(1)
    whole = to_ends + gaps.sum()
    return float((to_ends + np.abs(gaps - gaps.mean()).sum()) / whole) if whole > 0 else 0.0


def reference_set(fronts: Sequence[Floats]) -> Floats:
    """Return the non-dominated points of the union of the fronts, without duplicates."""
    union = np.vstack(fronts)
    return union[moocore.is_nondominated(union)]


def compare_fronts(
    fronts: Sequence[Floats], *, reference_point: float | Floats = REFERENCE_POINT, normalise: bool = True
) -> list[dict[str, float]]:
    """Compute the paper's quality indicators for several fronts of one problem.

    Args:
        fronts: An array of objective values (k × m) for each front.
        reference_point: The reference point of the hypervolume: one number, or one for each objective.
        normalise: Whether to scale each objective to [0, 1] by its range over all the fronts. Otherwise the values and
            `reference_point` are in the objectives' own units, as in moocore.

    Returns:
        For each front: `hypervolume`, `epsilon`, `spread`, `hypervolume_nadir`, `epsilon_reversed` and
        `epsilon_closeness`. The reference set is the non-dominated union of the fronts.

    Examples:
        >>> compare_fronts([np.array([[1.0, 3], [2, 2]])], reference_point=4, normalise=False)[0]["hypervolume"]
        5.0
    """
    union = np.vstack(fronts)
    scale = Scale.of(union) if normalise else Scale(np.zeros(union.shape[1]), np.ones(union.shape[1]))
    nadir = 1.0 if normalise else union.max(axis=0)
    reference = scale.apply(reference_set(fronts))
    return [
        {
            "hypervolume": hypervolume(front, reference_point=reference_point),
            "epsilon": additive_epsilon(front, reference),
            "spread": spread(front, reference),
            "hypervolume_nadir": hypervolume(front, reference_point=nadir),
            "epsilon_reversed": additive_epsilon(reference, front),
            "epsilon_closeness": closeness(front, reference),
        }
        for front in map(scale.apply, fronts)
    ]


class ReferenceFront:
    """A certified Pareto front against which other fronts are measured, normalised by its own scale."""

    def __init__(self, dense: Floats, scale: Floats, *, reference_point: float | Floats = REFERENCE_POINT) -> None:
        self.scale = Scale(dense.min(axis=0), scale)
        self.dense = self.scale.apply(dense)
        self.reference_point = reference_point
        self.volume = hypervolume(self.dense, reference_point=reference_point)

    def share(self, front: Floats) -> float:
        """Return the hypervolume of `front` as a fraction of the reference front's."""
        return hypervolume(self.scale.apply(front), reference_point=self.reference_point) / self.volume

    def measure(self, front: Floats) -> dict[str, float]:
        normalised = self.scale.apply(front)
        return {
            "certified_share": self.share(front),
            "certified_epsilon": additive_epsilon(normalised, self.dense),
            "certified_igd_plus": igd_plus(normalised, self.dense),
        }
