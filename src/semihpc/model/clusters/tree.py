"""A k-d tree of points that share one norm, with each cluster's weight, centroid and moments."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, inline, kernel
from semihpc.native.lanes import WIDTH, aligned

# Of a cluster. With ξ a member's offset from the centroid, in axes where the norm is Euclidean, and means by weight:
# UU, UV and VV are the covariances of ξ, SIGMA² the mean of |ξ|², CUBE that of |ξ|³, and RADIUS the greatest |ξ|.
CENTRE_X, CENTRE_Y, WEIGHT, UU, UV, VV, SIGMA, CUBE, RADIUS = range(9)
COLUMNS = 9
LEVELS_IN_A_BLOCK = 3

Norm = tuple[float, float, float]  # XX, XY and YY


class ClusterTree(NamedTuple):
    """Block 1 is all the points, as eight clusters. Blocks 2b and 2b + 1 are the halves of block b, as eight each.

    In the last half of the blocks, each cluster is one point or none.
    """

    blocks: Floats
    norm: Norm

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats, norm: Norm) -> "ClusterTree":
        """O(n log n). The weights must be positive."""
        depth = max(LEVELS_IN_A_BLOCK, (len(x) - 1).bit_length())
        tree = cls(aligned(2 ** (depth + 1) // WIDTH, COLUMNS), norm)
        rows = np.column_stack([x, y, weights])
        for level in range(depth + 1):  # one call each, since compiled code is deaf to Ctrl-C
            _grow(tree, rows, level)
        return tree


@kernel
def _grow(tree: ClusterTree, rows: Floats, level: int) -> None:
    """Describe the clusters of this level, and order the rows of each so that its halves are the next level's."""
    for number in range(1 << level):
        first, end = (number * len(rows)) >> level, ((number + 1) * len(rows)) >> level
        block, lane = divmod((1 << level) + number, WIDTH)
        wider_axis = _describe(tree, block, lane, rows, first, end)
        if end - first > 1:
            _select(rows, wider_axis, first, end - 1, ((2 * number + 1) * len(rows)) >> (level + 1))


@inline
def _describe(tree: ClusterTree, block: int, lane: int, rows: Floats, first: int, end: int) -> int:
    """Returns the axis along which the cluster is to be halved. One of no points has a neighbour's place."""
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
    """Hoare's selection: no row before `middle` is greater than one from there on."""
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
