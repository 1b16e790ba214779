"""The blocks of a tree that stand for all its points just now: small clusters where that matters, large elsewhere."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model import packing
from semihpc.model.clusters.tree import CENTRE_X, CENTRE_Y, RADIUS, UU, UV, VV, WEIGHT, ClusterTree
from semihpc.model.distances import offset
from semihpc.native import Floats, Ints, inline, lanes, routine, spliced
from semihpc.native.lanes import Lanes, aligned, load, maximum, store

MOST_BLOCKS = 1 << 15
KINDS_OF_ERROR = 3
# The third derivative of a distance d, in any direction, is at most this over d². It is 2 / √3, rounded up.
THIRD_DERIVATIVE = 1.1548
Urgency = tuple[float, float, float]  # what a unit of each kind of error counts for


class Cut(NamedTuple):
    """Each block in use has a slot in these arrays."""

    tree: ClusterTree
    sizes: Ints  # how many slots are in use, and how many of them are stale
    blocks: Ints
    points: Floats  # the centroids, laid out as `Packed.repelled`
    growth: Floats  # exp(β × radius), and its inverse
    at_most: Floats  # a sum over the block, as last measured
    errors: Floats  # likewise, of each kind
    stale: Ints  # slots that are yet to be measured
    rounding: float  # of a centroid's place

    @classmethod
    def of(cls, tree: ClusterTree, alpha: float = 0.0, beta: float = 0.0) -> "Cut":
        slots = min(len(tree.blocks) // 2, MOST_BLOCKS)
        points = aligned(slots, packing.BETA + 1)
        points[0, [packing.XX, packing.XY, packing.YY, packing.ALPHA, packing.BETA]] = np.c_[[*tree.norm, alpha, beta]]
        rounding = 1e-13 * float(np.abs(tree.blocks[1, :WEIGHT]).max() + tree.blocks[1, RADIUS].max())
        sizes, blocks, stale = (np.zeros(count, dtype=np.int64) for count in (2, slots, slots))
        return cls(
            tree,
            sizes,
            blocks,
            points,
            aligned(slots, 2),
            np.zeros(slots),
            np.zeros((slots, KINDS_OF_ERROR)),
            stale,
            rounding,
        )


@inline
def slots(cut: Cut) -> int:
    return cut.sizes[0]


@spliced
def stale_slots(cut: Cut) -> Ints:
    return cut.stale[: cut.sizes[1]]


@inline
def column(cut: Cut, slot: int, name: int) -> Lanes:
    return load(cut.tree.blocks, (cut.blocks[slot], name))


@inline
def variances(cut: Cut, slot: int, x: float, y: float, inverse_distance: Lanes) -> tuple[Lanes, Lanes]:
    """Of the clusters' members, along the line to the site and across it."""
    u, v = offset(cut.points, slot, x, y)
    u, v = u * inverse_distance, v * inverse_distance
    uu, vv = column(cut, slot, UU), column(cut, slot, VV)
    along = uu * u * u + 2.0 * column(cut, slot, UV) * u * v + vv * v * v
    along = lanes.minimum(maximum(along, 0.0), uu + vv)
    return along, uu + vv - along


@inline
def _put(cut: Cut, slot: int, block: int) -> None:
    cut.blocks[slot] = block
    for shared in (packing.XX, packing.XY, packing.YY, packing.ALPHA, packing.BETA):
        store(cut.points, (slot, shared), load(cut.points, (0, shared)))
    store(cut.points, (slot, packing.X), column(cut, slot, CENTRE_X))
    store(cut.points, (slot, packing.Y), column(cut, slot, CENTRE_Y))
    store(cut.points, (slot, packing.W_MINUS), column(cut, slot, WEIGHT))
    swing = load(cut.points, (slot, packing.BETA)) * column(cut, slot, RADIUS)
    growth = lanes.where(swing < lanes.EXP_LIMIT, lanes.expm1(swing) + 1.0, math.inf)
    store(cut.growth, (slot, 0), growth)
    store(cut.growth, (slot, 1), 1.0 / growth)
    cut.stale[cut.sizes[1]] = slot
    cut.sizes[1] += 1


@routine
def to_root(cut: Cut) -> None:
    cut.sizes[0], cut.sizes[1] = 1, 0
    _put(cut, 0, 1)


@routine
def all_stale(cut: Cut) -> None:
    for slot in range(slots(cut)):
        cut.stale[slot] = slot
    cut.sizes[1] = slots(cut)


@inline
def _score(cut: Cut, slot: int, urgency: Urgency) -> float:
    return urgency[0] * cut.errors[slot, 0] + urgency[1] * cut.errors[slot, 1] + urgency[2] * cut.errors[slot, 2]


@inline
def _is_divisible(cut: Cut, slot: int) -> bool:
    return 2 * cut.blocks[slot] < len(cut.tree.blocks)


@routine
def score(cut: Cut, urgency: Urgency) -> float:
    """The error that halving blocks could still remove."""
    summed = 0.0
    for slot in range(slots(cut)):
        summed += _score(cut, slot, urgency) * _is_divisible(cut, slot)
    return summed


@routine
def halve_worst(cut: Cut, urgency: Urgency, target: float) -> bool:
    """Halve blocks whose score is above the mean, until the sum is likely to meet the target. Returns if any was."""
    left, count = score(cut, urgency), slots(cut)
    mean = 0.99 * left / count  # so that rounding cannot put every block below it
    cut.sizes[1] = 0
    for slot in range(count):
        if left <= target or slots(cut) == len(cut.blocks):
            break
        own = _score(cut, slot, urgency)
        if own > mean and _is_divisible(cut, slot):
            block = cut.blocks[slot]
            cut.sizes[0] += 1
            _put(cut, slot, 2 * block)
            _put(cut, slots(cut) - 1, 2 * block + 1)
            left -= 0.5 * own
    return cut.sizes[1] > 0
