"""Line segments with a radius, in a bounding volume hierarchy.

A polygon's edge is a segment of radius 0, and a circle is a segment of length 0. The tree is complete
and binary: node k has the children 2k and 2k + 1, so it can be walked without a stack.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, by_reference, inline, kernel, routine

X0, Y0, X1, Y1, RADIUS = range(5)


class Segments(NamedTuple):
    rows: Floats  # x0, y0, x1, y1, radius, and any extra columns; in the order of the leaves
    boxes: Floats  # of each node: xmin, ymin, xmax, ymax of its segments, and their greatest radius

    @classmethod
    def of(cls, rows: Floats) -> "Segments":
        rows = rows[_kd_order((rows[:, :2] + rows[:, 2:4]) / 2)]
        leaves = 1 << max(0, len(rows) - 1).bit_length()
        boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf, 0.0], (2 * leaves, 1))
        start, end = rows[:, :2], rows[:, 2:4]
        boxes[leaves:][: len(rows)] = np.hstack([np.minimum(start, end), np.maximum(start, end), rows[:, 4:5]])
        while leaves > 1:
            pairs = boxes[leaves : 2 * leaves].reshape(-1, 2, 5)
            boxes[leaves // 2 : leaves] = np.hstack([pairs[:, :, :2].min(axis=1), pairs[:, :, 2:].max(axis=1)])
            leaves //= 2
        return cls(rows, boxes)


@by_reference
class Forest(NamedTuple):
    """Any number of `Segments` trees, concatenated so that compiled code sees one type."""

    rows: Floats
    boxes: Floats
    starts: Ints  # of each tree's rows and boxes, and then their ends

    @classmethod
    def of(cls, trees: Sequence[Segments]) -> "Forest":
        none = np.empty((0, 5))
        sizes = np.array([(0, 0), *((len(tree.rows), len(tree.boxes)) for tree in trees)])
        rows, boxes = (np.vstack([none, *(tree[part] for tree in trees)]) for part in (0, 1))
        return cls(rows, boxes, sizes.cumsum(axis=0))


@inline
def tree_of(forest: Forest, k: int) -> Segments:
    starts = forest.starts
    return Segments(forest.rows[starts[k, 0] : starts[k + 1, 0]], forest.boxes[starts[k, 1] : starts[k + 1, 1]])


def _kd_order(centres: Floats) -> Ints:
    """Return the leaf order of a k-d tree: each node's segments are split at the median, by x and by y in turn."""
    order = np.arange(len(centres))
    ranks = centres.argsort(axis=0, kind="stable").argsort(axis=0)
    for level in range(max(0, len(centres) - 1).bit_length(), 1, -1):
        node = np.arange(len(order)) >> level
        order = order[np.argsort(node * len(order) + ranks[order, level % 2])]
    return order


@inline
def _after(node: int) -> int:
    """Return the node that follows this one's subtree in depth-first order, or 0 at the end."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@inline
def closest_share(rows: Floats, i: int, x: float, y: float) -> float:
    """Return the position, from 0 to 1, of the point of segment i that is closest to (x, y)."""
    dx, dy = rows[i, X1] - rows[i, X0], rows[i, Y1] - rows[i, Y0]
    along = (x - rows[i, X0]) * dx + (y - rows[i, Y0]) * dy
    return min(along / (dx * dx + dy * dy), 1.0) if along > 0.0 else 0.0


@inline
def closest_point(rows: Floats, i: int, x: float, y: float) -> tuple[float, float]:
    share = closest_share(rows, i, x, y)
    return rows[i, X0] + share * (rows[i, X1] - rows[i, X0]), rows[i, Y0] + share * (rows[i, Y1] - rows[i, Y0])


@inline
def gap_to(rows: Floats, i: int, x: float, y: float) -> float:
    """Return the distance from (x, y) to segment i, minus its radius."""
    px, py = closest_point(rows, i, x, y)
    return math.sqrt((x - px) * (x - px) + (y - py) * (y - py)) - rows[i, RADIUS]


@inline
def _gap_to_box(boxes: Floats, node: int, x: float, y: float) -> float:
    dx = max(boxes[node, X0] - x, x - boxes[node, X1], 0.0)
    dy = max(boxes[node, Y0] - y, y - boxes[node, Y1], 0.0)
    return math.sqrt(dx * dx + dy * dy) - boxes[node, RADIUS]


@routine
def next_within(segments: Segments, x: float, y: float, within: float, node: int) -> tuple[int, int]:
    """Find the next segment with a gap under `within`. Returns it (or −1) and the node to resume at. The root is 1."""
    rows, boxes = segments
    leaves = len(boxes) >> 1
    while node:
        if _gap_to_box(boxes, node, x, y) >= within:
            node = _after(node)
        elif node < leaves:
            node *= 2
        elif gap_to(rows, node - leaves, x, y) < within:
            return node - leaves, _after(node)
        else:
            node = _after(node)
    return -1, 0


@inline
def any_within(segments: Segments, x: float, y: float, within: float) -> bool:
    return next_within(segments, x, y, within, 1)[0] >= 0


@routine
def nearest(segments: Segments, x: float, y: float, within: float) -> tuple[int, float]:
    """Return the segment with the least gap under `within` (or −1), and that gap."""
    found, node = -1, 1
    while node:
        nearer, node = next_within(segments, x, y, within, node)
        if nearer >= 0:
            found, within = nearer, gap_to(segments.rows, nearer, x, y)
    return found, within


@inline
def nearest_of_all(segments: Segments, x: float, y: float, within: float) -> tuple[int, float]:
    """Return the nearest segment and its gap. The search widens from `within`, since a narrow one visits few nodes."""
    while True:
        found, gap = nearest(segments, x, y, within)
        if found >= 0 or within == math.inf:
            return found, gap
        within *= 4.0


@routine
def encloses(edges: Segments, x: float, y: float) -> bool:
    """Test whether (x, y) is inside the polygons: a ray to the right crosses their edges an odd number of times."""
    rows, boxes = edges
    leaves = len(boxes) >> 1
    odd, node = False, 1
    while node:
        if not (boxes[node, Y0] <= y < boxes[node, Y1] and x <= boxes[node, X1]):
            node = _after(node)
        elif node < leaves:
            node *= 2
        else:
            i = node - leaves
            share = (y - rows[i, Y0]) / (rows[i, Y1] - rows[i, Y0])
            odd ^= x < rows[i, X0] + share * (rows[i, X1] - rows[i, X0])
            node = _after(node)
    return odd


@kernel
def measure_distances(segments: Segments, sites: Floats, limit: float, distances: Floats) -> None:
    """Write each site's distance to the nearest segment, or `limit` if that is less. Near sites should be adjacent."""
    last = 0
    for k in range(len(sites)):
        x, y = sites[k, 0], sites[k, 1]
        found, distances[k] = nearest(segments, x, y, min(gap_to(segments.rows, last, x, y), limit))
        last = last if found < 0 else found
