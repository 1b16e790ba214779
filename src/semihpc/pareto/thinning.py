"""Select a few well-spread points out of many, in normalised objective space."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from semihpc.native import Floats, Ints, Mask, inline, kernel, lanes
from semihpc.native.lanes import WIDTH, Lanes, load, maximum, minimum, splat, store, where
from semihpc.pareto.dominance import non_dominated
from semihpc.pareto.scaling import Scale, distinct_in_order, extremes, in_blocks, in_rows, three_columns

LANE_NUMBERS = np.arange(float(WIDTH)).reshape(1, WIDTH)
VISITS_PER_CALL = 200_000_000  # row visits in one kernel call: about a tenth of a second
OnProgress = Callable[[float], None]  # called with the fraction that is done
FirstFront = Callable[[Floats], Mask]  # marks the non-dominated rows
GRID_REACH = 1 << 19  # cells on either side of the origin; three such numbers fit one key


@inline
def row_of_greatest(greatest: Lanes, block: Lanes) -> tuple[int, float]:
    """Return the row and value of the maximum, given each lane's maximum and its block. Ties go to the first row."""
    value = -lanes.least(0.0 - greatest)
    rows = where(splat(value) <= greatest, block * 8.0 + load(LANE_NUMBERS, 0), math.inf)
    return int(lanes.least(rows)), value


def in_batches(first: int, end: int, rows: int, progress: OnProgress | None) -> Iterator[tuple[int, int]]:
    """Yield short ranges of iterations that each visit `rows` rows, since Ctrl-C cannot interrupt compiled code."""
    iterations = max(1, VISITS_PER_CALL // rows)
    for start in range(first, end, iterations):
        if progress:
            progress(start / end)
        yield start, min(start + iterations, end)


def farthest_first(
    values: Floats, size: int, *, start: Ints | None = None, coverage: bool = False, progress: OnProgress | None = None
) -> Ints:
    """Select up to `size` rows by farthest-point sampling, from `start` (by default each objective's best).

    Distance is Euclidean, or with `coverage` the additive ε by which the chosen rows fail to dominate a row. A
    duplicate of a chosen row is never taken. O(size · k).

    >>> farthest_first(np.array([[0, 1], [0.1, 0.9], [0.5, 0.5], [1, 0]]), 3).tolist()
    [0, 3, 2]
    """
    start = extremes(values) if start is None else start
    first = list(dict.fromkeys(start.tolist()))[:size]
    picks = np.zeros(min(size, len(values)), dtype=np.int64)
    picks[: len(first)] = first
    values = three_columns(values)
    points, gaps = in_blocks(values, 0.0, Scale.of(values)), in_rows(np.inf, len(values), 0.0)
    for iteration, end in in_batches(1, len(picks), max(1, len(values)), progress):
        count = _pick_farthest(points, gaps, picks[:end], iteration, len(first), coverage)
        if count < end:
            return picks[:count]
    return picks


@kernel
def _pick_farthest(points: Floats, gaps: Floats, picks: Ints, iteration: int, given: int, coverage: bool) -> int:
    for count in range(iteration, len(picks)):
        block, lane = picks[count - 1] >> 3, picks[count - 1] & 7
        pa, pb, pc = points[block, 0, lane], points[block, 1, lane], points[block, 2, lane]
        widest, widest_block = splat(0.0), splat(0.0)
        for block in range(len(points)):
            a, b, c = pa - load(points, (block, 0)), pb - load(points, (block, 1)), pc - load(points, (block, 2))
            gap = maximum(maximum(a, b), c) if coverage else a * a + b * b + c * c
            gap = minimum(gap, load(gaps, block))
            store(gaps, block, gap)
            widest_block = where(widest < gap, float(block), widest_block)
            widest = maximum(gap, widest)
        if count >= given:
            picks[count], width = row_of_greatest(widest, widest_block)
            if width <= 0.0:
                return count
    return len(picks)


def crowding_distances(values: Floats) -> Floats:
    """Return NSGA-II's crowding distance of each row: the sum over objectives of the gap between its two neighbours.

    Gaps are shares of the objective's range, and the distance of an extreme row is infinite. O(k log k).

    >>> crowding_distances(np.array([[0, 4], [1, 3], [2, 1], [4, 0]])).tolist()
    [inf, 1.25, 1.5, inf]
    """
    distances = np.zeros(len(values))
    for column in values.T[np.ptp(values, axis=0) > 0]:
        order = np.argsort(column, kind="stable")
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / np.ptp(column)
        distances[order[[0, -1]]] = np.inf
    return distances


def best_by_crowding(values: Floats, size: int, first_front: FirstFront = non_dominated) -> Ints:
    """Select up to `size` distinct rows as NSGA-II does: by non-domination rank, and then by crowding distance."""
    rest, selected = distinct_in_order(values), np.empty(0, dtype=np.int64)
    while len(rest) and len(selected) < size:
        leading = first_front(values.take(rest, axis=0))
        order = np.argsort(-crowding_distances(values[rest[leading]]), kind="stable")
        selected, rest = np.concatenate([selected, rest[leading][order]]), rest[~leading]
    return selected[:size]


def best_by_rank(values: Floats, size: int, first_front: FirstFront = non_dominated) -> Ints:
    """Select up to `size` rows by non-dominated sorting. The last front is thinned by `farthest_first`."""
    rest, selected = np.arange(len(values)), np.empty(0, dtype=np.int64)
    while len(rest):
        leading = first_front(values.take(rest, axis=0))
        joined = np.concatenate([selected, rest[leading]])
        if len(joined) >= size:
            start = np.arange(len(selected)) if len(selected) else None
            return joined[farthest_first(values.take(joined, axis=0), size, start=start)]
        selected, rest = joined, rest[~leading]
    return selected


def grid_winners(values: Floats, scale: Scale, side: float) -> Ints:
    """Select the row with the least normalised sum in each cube of a grid, and each objective's best, in O(k).

    A row is three values, followed by columns that break ties. The result is in the order of the cubes. Thinning any
    parts and then their union gives the same result as thinning the whole, so each rank can thin its own part first.
    """
    slots = 1 << (2 * len(values) + 8).bit_length()
    table = np.full(slots, -1, dtype=np.int32)
    keys, rows = np.empty((2, len(values) + 3), dtype=np.int64)
    scores = np.empty(len(values) + 3)
    count = _find_winners(values, scale, float(side), table, keys, rows, scores)
    return rows[:count][keys[:count].argsort()]


@inline
def _cube(coordinate: float, side: float) -> int:
    return int(min(max(coordinate / side + GRID_REACH, 0.0), 2.0 * GRID_REACH - 1))


@inline
def _replace_if_better(rows: Ints, scores: Floats, entry: int, values: Floats, row: int, score: float) -> None:
    """Put `row` in `entry` if it scores lower. Ties go by content, since row numbers depend on the partition."""
    wins = score < scores[entry]
    if score == scores[entry]:
        for column in range(values.shape[1]):
            if values[row, column] != values[rows[entry], column]:
                wins = values[row, column] < values[rows[entry], column]
                break
    if wins:
        rows[entry], scores[entry] = row, score


@kernel
def _find_winners(
    values: Floats, scale: Scale, side: float, table: np.ndarray, keys: Ints, rows: Ints, scores: Floats
) -> int:
    """Fill a hash table with each cube's best row, after three entries for the objectives. Returns the entry count."""
    for objective in range(3):
        keys[objective], rows[objective], scores[objective] = objective - 3, 0, math.inf
    count = 3 if len(values) else 0
    for row in range(len(values)):
        key, score = 0, 0.0
        for objective in range(3):
            _replace_if_better(rows, scores, objective, values, row, values[row, objective])
            coordinate = (values[row, objective] - scale.low[objective]) / scale.span[objective]
            key, score = key << 20 | _cube(coordinate, side), score + coordinate
        slot = (key * 0x2545F4914F6CDD1D >> 32) & (len(table) - 1)
        while table[slot] >= 0 and keys[table[slot]] != key:
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot], keys[count], rows[count], scores[count] = count, key, row, score
            count += 1
        else:
            _replace_if_better(rows, scores, table[slot], values, row, score)
    return count


@inline
def nearest_row(blocks: Floats, a: float, b: float, c: float) -> tuple[int, float]:
    """Return the row of `blocks` nearest to (a, b, c), and its squared distance."""
    nearest, nearest_block = splat(math.inf), splat(0.0)
    for block in range(len(blocks)):
        da, db, dc = a - load(blocks, (block, 0)), b - load(blocks, (block, 1)), c - load(blocks, (block, 2))
        gap = da * da + db * db + dc * dc
        nearest_block = where(gap < nearest, float(block), nearest_block)
        nearest = minimum(gap, nearest)
    row, value = row_of_greatest(0.0 - nearest, nearest_block)
    return row, -value


@kernel
def _mean_distance(points: Floats, count: int, others: Floats) -> float:
    summed = 0.0
    for i in range(count):
        block, lane = i >> 3, i & 7
        summed += math.sqrt(
            nearest_row(others, points[block, 0, lane], points[block, 1, lane], points[block, 2, lane])[1]
        )
    return summed / count


def modified_hausdorff(first: Floats, second: Floats) -> float:
    """Return the mean of the two directed mean nearest-neighbour distances, normalised by the range of both sets."""
    both = three_columns(np.concatenate([first, second]))
    scale = Scale.of(both)
    a, b = in_blocks(both[: len(first)], np.inf, scale), in_blocks(both[len(first) :], np.inf, scale)
    return (_mean_distance(a, len(first), b) + _mean_distance(b, len(second), a)) / 2
