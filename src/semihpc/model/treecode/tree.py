"""A k-d tree of points that share one norm, with each cluster's weight, centroid and moments.

A cut is a set of the tree's blocks that partitions the points: small clusters where accuracy needs them, and large ones
elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model import packing
from semihpc.model.terms import offset
from semihpc.native import Floats, Ints, by_reference, inline, kernel, lanes, routine, spliced
from semihpc.native.lanes import WIDTH, Lanes, aligned, load, maximum, store

# Of a cluster. With ξ a member's offset from the centroid, in axes where the norm is Euclidean, and means by weight:
# UU, UV and VV are the covariances of ξ, SIGMA² the mean of |ξ|², CUBE that of |ξ|³, and RADIUS the greatest |ξ|.
CENTRE_X, CENTRE_Y, WEIGHT, UU, UV, VV, SIGMA, CUBE, RADIUS = range(9)
COLUMNS = 9
LEVELS_IN_A_BLOCK = 3

Norm = tuple[float, float, float]  # XX, XY and YY

MOST_BLOCKS = 1 << 15
KINDS_OF_ERROR = 3
# The third derivative of a distance d, in any direction, is at most this over d². It is 2 / √3, rounded up.
THIRD_DERIVATIVE = 1.1548
ErrorWeights = tuple[float, float, float]  # the weight of each kind of error


class ClusterTree(NamedTuple):
    """Block 1 is all the points, as eight clusters. Blocks 2b and 2b + 1 are the halves of block b, as eight each.

    In the last half of the blocks, each cluster is one point or none.
    """

    blocks: Floats
    norm: Norm

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats, norm: Norm) -> "ClusterTree":
        """Build the tree in O(n log n). The weights must be positive."""
        depth = max(LEVELS_IN_A_BLOCK, (len(x) - 1).bit_length())
        tree = cls(aligned(2 ** (depth + 1) // WIDTH, COLUMNS), norm)
        rows = np.column_stack([x, y, weights])
        for level in range(depth + 1):  # one call each, since Ctrl-C cannot interrupt compiled code
            _grow(tree, rows, level)
        return tree


@kernel
def _grow(tree: ClusterTree, rows: Floats, level: int) -> None:
    """Compute the moments of one level's clusters, and partition the rows of each into its two halves."""
    for number in range(1 << level):
        first, end = (number * len(rows)) >> level, ((number + 1) * len(rows)) >> level
        block, lane = divmod((1 << level) + number, WIDTH)
        wider_axis = _store_moments(tree, block, lane, rows, first, end)
        if end - first > 1:
            _select(rows, wider_axis, first, end - 1, ((2 * number + 1) * len(rows)) >> (level + 1))


@inline
def _store_moments(tree: ClusterTree, block: int, lane: int, rows: Floats, first: int, end: int) -> int:
    """Store a cluster's moments and return the axis to split it on. An empty cluster takes a neighbour's position."""
    blocks, (xx, xy, yy) = tree.blocks, tree.norm
    x, y = rows[first, 0], rows[first, 1]
    if end - first < 2:
        blocks[block, CENTRE_X, lane], blocks[block, CENTRE_Y, lane] = x, y
        blocks[block, WEIGHT, lane] = rows[first, 2] * (end - first)
        return 0
    weight = moment_x = moment_y = left = right = bottom = top = 0.0
    for row in range(first, end):
        dx, dy, w = rows[row, 0] - x, rows[row, 1] - y, rows[row, 2]
        weight, moment_x, moment_y = weight + w, moment_x + w * dx, moment_y + w * dy
        left, right, bottom, top = min(left, dx), max(right, dx), min(bottom, dy), max(top, dy)
    x, y = x + moment_x / weight, y + moment_y / weight
    uu = uv = vv = cube = radius = 0.0
    for row in range(first, end):
        dx, dy, w = rows[row, 0] - x, rows[row, 1] - y, rows[row, 2]
        u, v = xx * dx + xy * dy, yy * dy
        length = math.sqrt(u * u + v * v)
        uu, uv, vv, cube = uu + w * u * u, uv + w * u * v, vv + w * v * v, cube + w * length * length * length
        radius = max(radius, length)
    blocks[block, CENTRE_X, lane], blocks[block, CENTRE_Y, lane], blocks[block, WEIGHT, lane] = x, y, weight
    blocks[block, UU, lane], blocks[block, UV, lane], blocks[block, VV, lane] = uu / weight, uv / weight, vv / weight
    blocks[block, SIGMA, lane], blocks[block, CUBE, lane] = math.sqrt((uu + vv) / weight), cube / weight
    blocks[block, RADIUS, lane] = radius
    return 0 if (right - left) * xx >= (top - bottom) * math.hypot(xy, yy) else 1


@inline
def _select(rows: Floats, axis: int, low: int, high: int, middle: int) -> None:
    """Partition by quickselect, so that no row before `middle` is greater than any from there on."""
    while low < high:
        a, b, c = rows[low, axis], rows[middle, axis], rows[high, axis]
        pivot, i, j = max(min(a, b), min(max(a, b), c)), low, high
        while i <= j:
            while rows[i, axis] < pivot:
                i += 1
            while pivot < rows[j, axis]:
                j -= 1
            if i <= j:
                for column in range(3):
                    rows[i, column], rows[j, column] = rows[j, column], rows[i, column]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@by_reference
class Cut(NamedTuple):
    """The blocks that currently represent all points. Each has a slot in these arrays."""

    tree: ClusterTree
    sizes: Ints  # how many slots are in use, and how many of them are stale
    blocks: Ints
    points: Floats  # the centroids, laid out as `Packed.repelled`
    growth: Floats  # exp(β × radius), and its inverse
    at_most: Floats  # an upper bound of the block's cost, as last measured
    errors: Floats  # the block's error of each kind, as last measured
    stale: Ints  # slots that are yet to be measured
    rounding: float  # the rounding error of a centroid's position

    @classmethod
    def of(cls, tree: ClusterTree, alpha: float = 0.0, beta: float = 0.0) -> "Cut":
        slots = min(len(tree.blocks) // 2, MOST_BLOCKS)
        points = aligned(slots, packing.BETA + 1)
        points[0, [packing.XX, packing.XY, packing.YY, packing.ALPHA, packing.BETA]] = np.c_[[*tree.norm, alpha, beta]]
        rounding = 1e-13 * float(np.abs(tree.blocks[1, :WEIGHT]).max() + tree.blocks[1, RADIUS].max())
        sizes, blocks, stale = (np.zeros(count, dtype=np.int64) for count in (2, slots, slots))
        growth, at_most, errors = aligned(slots, 2), np.zeros(slots), np.zeros((slots, KINDS_OF_ERROR))
        return cls(tree, sizes, blocks, points, growth, at_most, errors, stale, rounding)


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
    """Return the variances of the clusters' members along the line to the site, and across it."""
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
def reset_to_root(cut: Cut) -> None:
    cut.sizes[0], cut.sizes[1] = 1, 0
    _put(cut, 0, 1)


@routine
def mark_all_stale(cut: Cut) -> None:
    for slot in range(slots(cut)):
        cut.stale[slot] = slot
    cut.sizes[1] = slots(cut)


@inline
def _score(cut: Cut, slot: int, weights: ErrorWeights) -> float:
    return weights[0] * cut.errors[slot, 0] + weights[1] * cut.errors[slot, 1] + weights[2] * cut.errors[slot, 2]


@inline
def _is_divisible(cut: Cut, slot: int) -> bool:
    return 2 * cut.blocks[slot] < len(cut.tree.blocks)


@routine
def score(cut: Cut, weights: ErrorWeights) -> float:
    """Return the weighted error of the blocks that can still be split."""
    summed = 0.0
    for slot in range(slots(cut)):
        summed += _score(cut, slot, weights) * _is_divisible(cut, slot)
    return summed


@routine
def refine_cut(cut: Cut, weights: ErrorWeights, target: float) -> bool:
    """Split blocks of above-average error until the total is likely to meet `target`. Returns whether any was split."""
    left, count = score(cut, weights), slots(cut)
    mean = 0.99 * left / count  # so that rounding cannot put every block below it
    cut.sizes[1] = 0
    for slot in range(count):
        if left <= target or slots(cut) == len(cut.blocks):
            break
        slot_score = _score(cut, slot, weights)
        if slot_score > mean and _is_divisible(cut, slot):
            block = cut.blocks[slot]
            cut.sizes[0] += 1
            _put(cut, slot, 2 * block)
            _put(cut, slots(cut) - 1, 2 * block + 1)
            left -= 0.5 * slot_score
    return cut.sizes[1] > 0
