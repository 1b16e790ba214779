"""Hypervolume subset selection: greedy insertion, then exchanges.

Every candidate's hypervolume gain is maintained exactly. When a point is added or removed, the space that it alone
dominates is cut into a few boxes, and each candidate's overlap with them is subtracted from its gain, or added back.
Both steps only involve the point's neighbours, which are found eight at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, by_reference, inline, kernel, lanes, routine
from semihpc.native.lanes import WIDTH, load, maximum, minimum, splat, store, where
from semihpc.pareto.scaling import Scale, extremes, in_blocks, in_rows, three_columns, z_order
from semihpc.pareto.thinning import OnProgress, in_batches, row_of_greatest

REFERENCE = 1.1
CHOSEN = 10.0  # subtracted from the gain of a chosen point: more than any gain
X, Y, Z, ROW = range(4)
ITERATION_COST = 4  # an iteration takes about as long as this many plain passes over the rows


@by_reference
class Selection(NamedTuple):
    values: Floats  # normalised candidates
    blocks: Floats  # the same, in lanes
    gains: Floats
    corners: Floats  # the ideal point of each block, in lanes
    best_gains: Floats  # of each block
    chosen: Floats  # X, Y, Z and ROW of the chosen points, each in lanes, ascending in Z; then infinities
    by_height: Floats  # the same memory, with one row for each of the four
    steps: Floats  # (x, top) of each strip that is still free, in the sweep
    boxes: Floats  # x0, y0, x1, y1, z1; all rise from the height of the point


def hypervolume_subset(
    values: Floats,
    size: int,
    *,
    start: Ints | None = None,
    exchange_passes: int = 1,
    progress: OnProgress | None = None,
) -> Ints:
    """Select `size` rows of a front for high hypervolume, in O(size · k).

    Each objective's best row is always included. The rows in `start` are taken next.

    >>> front = np.array([[0, 1], [0.1, 0.9], [0.4, 0.4], [1, 0]])
    >>> sorted(hypervolume_subset(front, 3).tolist())
    [0, 2, 3]
    """
    if len(values) <= size:
        return np.arange(len(values))
    count, values = values.shape[1], three_columns(values)
    order, scale = z_order(values), Scale.of(values)
    values = values.take(order, axis=0)
    normalised = scale.apply(values)
    best = list(dict.fromkeys(extremes(values)[:count].tolist()))
    given = best if start is None else list(dict.fromkeys([*best, *order.argsort()[start].tolist()]))[:size]
    picks = np.zeros(size, dtype=np.int64)
    picks[: len(given)] = given
    room, blocks = REFERENCE - normalised, in_blocks(values, REFERENCE, scale)
    groups, chosen = -(-len(blocks) // WIDTH), np.full((4, size // WIDTH + 1, WIDTH), np.inf)
    selection = Selection(
        values=normalised,
        blocks=blocks,
        gains=in_rows(room[:, 0] * room[:, 1] * room[:, 2], len(room), -np.inf),
        corners=np.full((groups, 3, WIDTH), np.inf),
        best_gains=np.full((groups, WIDTH), -np.inf),
        chosen=chosen,
        by_height=chosen.reshape(4, -1),
        steps=np.empty((size + 3, 2)),
        boxes=np.empty((3 * size + 3, 5)),
    )
    for iterations in in_batches(0, size * (1 + exchange_passes), ITERATION_COST * len(values), progress):
        _choose(selection, picks, len(best), len(given), *iterations)
    return order[picks]


@inline
def _free_extent(chosen: Floats, px: float, py: float, pz: float) -> tuple[float, float]:
    """Return how far along x and along y a point's exclusive space reaches, at its own height."""
    right, top = splat(REFERENCE), splat(REFERENCE)
    for block in range(chosen.shape[1]):
        x, y, is_lower = load(chosen, (X, block)), load(chosen, (Y, block)), load(chosen, (Z, block)) <= pz
        if not lanes.bits(is_lower):
            break
        right = minimum(right, where(is_lower & (y <= py), x, REFERENCE))
        top = minimum(top, where(is_lower & (x <= px), y, REFERENCE))
    return max(lanes.least(right), px), max(lanes.least(top), py)


@routine
def _exclusive_boxes(selection: Selection, row: int) -> int:
    """Cut the space that only `row` dominates into boxes, by sweeping up the third axis. Returns their number."""
    chosen, steps = selection.chosen, selection.steps
    px, py, pz = selection.values[row, X], selection.values[row, Y], selection.values[row, Z]
    right, top = _free_extent(chosen, px, py, pz)
    steps[0, 0], steps[0, 1], steps[1, 0], steps[1, 1] = px, REFERENCE, REFERENCE, -math.inf
    strips, count = 1, 0
    for block in range(chosen.shape[1]):
        near = lanes.bits((load(chosen, (X, block)) <= right) & (load(chosen, (Y, block)) <= top))
        while near:
            lane, near = lanes.first_lane(near), near & (near - 1)
            x, y, z = max(chosen[X, block, lane], px), max(chosen[Y, block, lane], py), chosen[Z, block, lane]
            strips, count = _cut_strips(selection, strips, count, x, y, z, z > pz)
            right, top = min(right, x) if y == py else right, min(top, y) if x == px else top
    return _cut_strips(selection, strips, count, px, py, REFERENCE, True)[1]


@inline
def _cut_strips(
    selection: Selection, strips: int, count: int, x: float, y: float, z: float, is_higher: bool
) -> tuple[int, int]:
    """Remove from the strips what (x, y) dominates. It makes boxes if `is_higher`. Returns the numbers of both."""
    steps, boxes = selection.steps, selection.boxes
    start = strips - 1
    while steps[start, 0] > x:
        start -= 1
    end = start
    while steps[end, 1] > y:
        if is_higher:
            boxes[count, 0], boxes[count, 1] = max(steps[end, 0], x), y
            boxes[count, 2], boxes[count, 3], boxes[count, 4] = steps[end + 1, 0], steps[end, 1], z
            count += 1
        end += 1
    if end > start:
        strips = _replace_strips(steps, strips, start + (steps[start, 0] < x), end, x, y)
    return strips, count


@inline
def _replace_strips(steps: Floats, strips: int, start: int, end: int, x: float, y: float) -> int:
    """Replace the strips from `start` to before `end` by the one strip (x, y). Returns the new number of strips."""
    shift = start + 1 - end
    for k in range(strips + 1 - end):
        source = strips - k if shift > 0 else end + k
        steps[source + shift, 0], steps[source + shift, 1] = steps[source, 0], steps[source, 1]
    steps[start, 0], steps[start, 1] = x, y
    return strips + shift


@inline
def _lanes_below(blocks: Floats, block: int, corner: tuple[float, float, float]) -> int:
    x, y, z = load(blocks, (block, X)), load(blocks, (block, Y)), load(blocks, (block, Z))
    return lanes.bits((x < corner[X]) & (y < corner[Y]) & (z < corner[Z]))


@inline
def _store_gains(selection: Selection, block: int, gains: lanes.Lanes) -> None:
    store(selection.gains, block, gains)
    selection.best_gains[block >> 3, block & 7] = -lanes.least(0.0 - gains)


@inline
def _add_overlaps(selection: Selection, block: int, box_count: int, height: float, sign: float) -> None:
    blocks, boxes, gains = selection.blocks, selection.boxes, load(selection.gains, block)
    x, y, z = load(blocks, (block, X)), load(blocks, (block, Y)), maximum(load(blocks, (block, Z)), height)
    for k in range(box_count):
        width = maximum(boxes[k, 2] - maximum(x, boxes[k, 0]), 0.0)
        depth = maximum(boxes[k, 3] - maximum(y, boxes[k, 1]), 0.0)
        gains += sign * width * depth * maximum(boxes[k, 4] - z, 0.0)
    _store_gains(selection, block, gains)


@routine
def _update_gains(selection: Selection, row: int, count: int, sign: float) -> int:
    """Add to each gain `sign` times its overlap with the `count` boxes of `row`. Returns the best row."""
    corners, gains, boxes = selection.corners, selection.gains, selection.boxes
    gains[row >> 3, row & 7] += sign * CHOSEN
    _store_gains(selection, row >> 3, load(gains, row >> 3))
    far = 0.0, 0.0, 0.0
    for k in range(count):
        far = max(far[X], boxes[k, 2]), max(far[Y], boxes[k, 3]), max(far[Z], boxes[k, 4])
    best, best_group = splat(-math.inf), splat(0.0)
    for group in range(len(corners)):
        near = _lanes_below(corners, group, far)
        while near:
            block, near = WIDTH * group + lanes.first_lane(near), near & (near - 1)
            if _lanes_below(selection.blocks, block, far):
                _add_overlaps(selection, block, count, selection.values[row, Z], sign)
        best_gains = load(selection.best_gains, group)
        best_group = where(best < best_gains, float(group), best_group)
        best = maximum(best_gains, best)
    block, gain = row_of_greatest(best, best_group)
    return WIDTH * block + lanes.first_lane(lanes.bits(gain <= load(gains, block)))


@inline
def _count_up_to(heights: Floats, z: float) -> int:
    """Count the ascending heights that are at most `z`, by bisection."""
    low, high = 0, len(heights)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if heights[middle] <= z else (low, middle)
    return low


@routine
def _insert(selection: Selection, row: int, chosen: int) -> None:
    by_height = selection.by_height
    place = _count_up_to(by_height[Z], selection.values[row, Z])
    for column in range(4):
        lanes.move(by_height[column], place, place + 1, chosen - place)
        by_height[column, place] = row if column == ROW else selection.values[row, column]


@inline
def _remove(selection: Selection, row: int, chosen: int) -> None:
    by_height = selection.by_height
    place = _count_up_to(by_height[Z], selection.values[row, Z]) - 1
    while by_height[ROW, place] != row:
        place -= 1
    for column in range(4):
        lanes.move(by_height[column], place + 1, place, chosen - place)


@kernel
def _choose(selection: Selection, picks: Ints, fixed: int, given: int, first: int, end: int) -> None:
    """Run iterations `first` to `end`. Each of the first `size` adds a point, and each later one exchanges one."""
    size = len(picks)
    for block in range(0 if first else len(selection.blocks)):
        _store_gains(selection, block, load(selection.gains, block))
        for axis in range(3):
            selection.corners[block >> 3, axis, block & 7] = lanes.least(load(selection.blocks, (block, axis)))
    for iteration in range(first, end):
        k = iteration % size
        if iteration < size:
            best = _update_gains(selection, picks[k], _exclusive_boxes(selection, picks[k]), -1.0)
            _insert(selection, picks[k], k)
            if given <= k + 1 < size:
                picks[k + 1] = best
        elif k >= fixed:
            removed = picks[k]
            _remove(selection, removed, size)
            boxes = _exclusive_boxes(selection, removed)
            picks[k] = _update_gains(selection, removed, boxes, 1.0)
            if picks[k] != removed:
                boxes = _exclusive_boxes(selection, picks[k])
            _update_gains(selection, picks[k], boxes, -1.0)
            _insert(selection, picks[k], size - 1)
