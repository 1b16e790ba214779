"""Hypervolume subset selection: greedy insertion, then exchanges.

Every candidate's hypervolume gain is maintained exactly. When a point is added or removed, the space that it alone
dominates is cut into a few boxes, and each candidate's overlap with them is subtracted from its gain, or added back.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, inline, kernel, lanes, routine
from semihpc.native.lanes import load, maximum, splat, store, where
from semihpc.pareto.scaling import Scale, extremes, in_blocks, in_rows, three_columns, z_order
from semihpc.pareto.thinning import OnProgress, in_batches, row_of_greatest

REFERENCE = 1.1
CHOSEN = 10.0  # subtracted from the gain of a chosen point: more than any gain
ITERATION_COST = 4  # an iteration takes about as long as this many plain passes over the rows


class Selection(NamedTuple):
    values: Floats  # normalised candidates
    blocks: Floats  # the same, in lanes
    gains: Floats
    by_height: Ints  # the chosen rows, ascending in the third objective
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
    room = REFERENCE - normalised
    selection = Selection(
        values=normalised,
        blocks=in_blocks(values, REFERENCE, scale),
        gains=in_rows(room[:, 0] * room[:, 1] * room[:, 2], len(room), -np.inf),
        by_height=np.empty(size, dtype=np.int64),
        steps=np.empty((size + 3, 2)),
        boxes=np.empty((3 * size + 3, 5)),
    )
    for iterations in in_batches(0, size * (1 + exchange_passes), ITERATION_COST * len(values), progress):
        _choose(selection, picks, len(best), len(given), *iterations)
    return order[picks]


@inline
def _exclusive_boxes(selection: Selection, row: int, chosen: int) -> int:
    """Cut the space that only `row` dominates into boxes, by sweeping up the third axis. Returns their number."""
    values, steps, boxes = selection.values, selection.steps, selection.boxes
    px, py, pz = values[row, 0], values[row, 1], values[row, 2]
    steps[0, 0], steps[0, 1], steps[1, 0], steps[1, 1] = px, REFERENCE, REFERENCE, -math.inf
    strips, count = 1, 0
    for k in range(chosen + 1):
        x, y, z = px, py, REFERENCE  # the last step closes all remaining strips at the reference point
        if k < chosen:
            other = selection.by_height[k]
            x, y, z = max(values[other, 0], px), max(values[other, 1], py), values[other, 2]
        start = strips - 1
        while steps[start, 0] > x:
            start -= 1
        end = start
        while steps[end, 1] > y:
            if z > pz:
                boxes[count, 0], boxes[count, 1] = max(steps[end, 0], x), y
                boxes[count, 2], boxes[count, 3], boxes[count, 4] = steps[end + 1, 0], steps[end, 1], z
                count += 1
            end += 1
        if x == px and y == py:
            break
        if end > start:
            strips = _replace_strips(steps, strips, start + (steps[start, 0] < x), end, x, y)
    return count


@inline
def _replace_strips(steps: Floats, strips: int, start: int, end: int, x: float, y: float) -> int:
    """Replace the strips from `start` to before `end` by the one strip (x, y). Returns the new number of strips."""
    shift = start + 1 - end
    for k in range(strips + 1 - end):
        source = strips - k if shift > 0 else end + k
        steps[source + shift, 0], steps[source + shift, 1] = steps[source, 0], steps[source, 1]
    steps[start, 0], steps[start, 1] = x, y
    return strips + shift


@routine
def _update_gains(selection: Selection, row: int, chosen: int, sign: float) -> int:
    """Add to each gain `sign` times its overlap with what only `row` dominates. Returns the best row."""
    blocks, gains, boxes = selection.blocks, selection.gains, selection.boxes
    count = _exclusive_boxes(selection, row, chosen)
    gains[row >> 3, row & 7] += sign * CHOSEN
    far_x = far_y = far_z = 0.0
    for k in range(count):
        far_x, far_y, far_z = max(far_x, boxes[k, 2]), max(far_y, boxes[k, 3]), max(far_z, boxes[k, 4])
    best, best_block = splat(-math.inf), splat(0.0)
    for block in range(len(blocks)):
        x, y, z = load(blocks, (block, 0)), load(blocks, (block, 1)), load(blocks, (block, 2))
        gain = load(gains, block)
        if lanes.bits((x < far_x) & (y < far_y) & (z < far_z)):
            z = maximum(z, selection.values[row, 2])
            for k in range(count):
                width = maximum(boxes[k, 2] - maximum(x, boxes[k, 0]), 0.0)
                depth = maximum(boxes[k, 3] - maximum(y, boxes[k, 1]), 0.0)
                gain += sign * width * depth * maximum(boxes[k, 4] - z, 0.0)
            store(gains, block, gain)
        best_block = where(best < gain, float(block), best_block)
        best = maximum(gain, best)
    return row_of_greatest(best, best_block)[0]


@inline
def _add(selection: Selection, row: int, chosen: int) -> int:
    best = _update_gains(selection, row, chosen, -1.0)
    order, heights = selection.by_height, selection.values
    while chosen > 0 and heights[order[chosen - 1], 2] > heights[row, 2]:
        order[chosen] = order[chosen - 1]
        chosen -= 1
    order[chosen] = row
    return best


@inline
def _remove(selection: Selection, row: int, chosen: int) -> int:
    order, passed = selection.by_height, False
    for k in range(chosen - 1):
        passed |= order[k] == row
        order[k] = order[k + passed]
    return _update_gains(selection, row, chosen - 1, 1.0)


@kernel
def _choose(selection: Selection, picks: Ints, fixed: int, given: int, first: int, end: int) -> None:
    """Run iterations `first` to `end`. Each of the first `size` adds a point, and each later one exchanges one."""
    size = len(picks)
    for iteration in range(first, end):
        k = iteration % size
        if iteration < size:
            best = _add(selection, picks[k], k)
            if given <= k + 1 < size:
                picks[k + 1] = best
        elif k >= fixed:
            picks[k] = _remove(selection, picks[k], size)
            _add(selection, picks[k], size - 1)
