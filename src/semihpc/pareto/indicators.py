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
    """The volume that a normalised front dominates, up to the point, or (r, …, r). More is better. O(k log k).

    >>> hypervolume(np.array([[0.0, 0.5], [0.5, 0.0]]), reference_point=1)
    0.75
    """
    return float(moocore.hypervolume(front, ref=np.full(front.shape[1], reference_point)))


def additive_epsilon(front: Floats, reference: Floats) -> float:
    """Equation 8: the least shift after which `front` weakly dominates `reference`. Less is better. O(k r).

    >>> additive_epsilon(np.array([[1.5, 4], [2, 3], [3, 2]]), np.array([[1, 3], [1.5, 2], [2, 1.5]]))
    1.0
    """
    return float(moocore.epsilon_additive(front, ref=reference))


def closeness(front: Floats, reference: Floats) -> float:
    """The most by which a reference point beats a point of `front` in every objective. Ignores coverage. O(k r).

    >>> closeness(np.array([[2.0, 3.0], [0.0, 9.0]]), np.array([[1.0, 1.0]]))
    1.0
    """
    parts = np.array_split(front, -(-len(front) // 64))  # so that memory stays linear
    return float(max(functools.reduce(np.minimum, map(np.subtract.outer, part.T, reference.T)).max() for part in parts))


def igd_plus(front: Floats, reference: Floats) -> float:
    """The mean distance from a reference point to the region that `front` dominates. Less is better. O(k r)."""
    return float(moocore.igd_plus(front, ref=reference))


def spread(front: Floats, reference: Floats) -> float:
    """Equations 9 and 10: 0 for evenly spaced points that include the extremes. Less is better. O(k log k).

    An objective's extreme is the reference point that is least in it. A lone point has no neighbour,
    so it scores 0 if it is every extreme and 1 if not.
    """
    tree = KDTree(front)
    ends = [np.lexsort((*reference.T[::-1], objective))[0] for objective in reference.T]
    to_ends = tree.query(reference[ends])[0].sum()
    gaps = tree.query(front, k=2)[0][:, 1] if len(front) > 1 else np.zeros(1)
    whole = to_ends + gaps.sum()
    return float((to_ends + np.abs(gaps - gaps.mean()).sum()) / whole) if whole > 0 else 0.0


def reference_set(fronts: Sequence[Floats]) -> Floats:
    """The non-dominated union, without repeats."""
    union = np.vstack(fronts)
    return union[moocore.is_nondominated(union)]


def compare_fronts(
    fronts: Sequence[Floats], *, reference_point: float | Floats = REFERENCE_POINT, normalise: bool = True
) -> list[dict[str, float]]:
    """The paper's indicators for each front (k × m) of one problem, normalised by the range over all of them.

    Without `normalise`, values and `reference_point` are in the objectives' own units, as in moocore.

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
    """Measures fronts against a certified one, normalised by that front's own scale."""

    def __init__(self, dense: Floats, scale: Floats, *, reference_point: float | Floats = REFERENCE_POINT) -> None:
        self.scale = Scale(dense.min(axis=0), scale)
        self.dense = self.scale.apply(dense)
        self.reference_point = reference_point
        self.volume = hypervolume(self.dense, reference_point=reference_point)

    def share(self, front: Floats) -> float:
        return hypervolume(self.scale.apply(front), reference_point=self.reference_point) / self.volume

    def measure(self, front: Floats) -> dict[str, float]:
        normalised = self.scale.apply(front)
        return {
            "certified_share": self.share(front),
            "certified_epsilon": additive_epsilon(normalised, self.dense),
            "certified_igd_plus": igd_plus(normalised, self.dense),
        }
