"""Normalise objective values, order them, and lay them out for the kernels."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, inline, kernel
from semihpc.native.lanes import WIDTH, aligned

LEAST, GREATEST, SPAN = range(3)


class Scale(NamedTuple):
    """Min-max normalisation (equation 7): the least value of each objective maps to 0 and the greatest to 1.

    >>> Scale.of(np.array([[1.0, 5.0], [3.0, 5.0]])).apply(np.array([[2.0, 5.0]])).tolist()
    [[0.5, 0.0]]
    """

    low: Floats
    span: Floats  # 1 for a constant objective, which then maps to 0

    @classmethod
    def of(cls, values: Floats) -> "Scale":
        limits = limits_of(values, values.shape[1])
        return cls(limits[LEAST], limits[SPAN])

    def apply(self, values: Floats) -> Floats:
        return (values - self.low) / self.span


def limits_of(rows: Floats, columns: int) -> Floats:
    """Return LEAST, GREATEST and SPAN of the first columns. NumPy is ten times slower to reduce across short rows."""
    limits = np.empty((3, columns))
    _find_limits(np.ascontiguousarray(rows, dtype=float), limits)
    return limits


@inline
def _write_limits(values: Floats, limits: Floats) -> None:
    for column in range(limits.shape[1]):
        low, high = math.inf, -math.inf
        for row in range(len(values)):
            value = values[row, column]
            low, high = value if value < low else low, value if value > high else high  # faster than min and max
        limits[LEAST, column], limits[GREATEST, column] = low, high
        limits[SPAN, column] = high - low if high > low else 1.0


@kernel
def _find_limits(values: Floats, limits: Floats) -> None:
    _write_limits(values, limits)


def three_columns(values: Floats) -> Floats:
    """Pad two objectives to the three that kernels take. A constant changes neither dominance nor distances."""
    if values.shape[1] == 3:
        return np.ascontiguousarray(values, dtype=float)
    return np.column_stack([values, np.zeros(len(values))])


def in_blocks(values: Floats, filler: float, scale: Scale) -> Floats:
    """Normalise into the shape (blocks, 3, WIDTH): row i becomes lane i % WIDTH of block i // WIDTH."""
    blocks = aligned(-(-len(values) // WIDTH), 3)
    _fill_blocks(values, float(filler), scale.low, scale.span, blocks)
    return blocks


@kernel
def _fill_blocks(values: Floats, filler: float, low: Floats, span: Floats, blocks: Floats) -> None:
    for i in range(len(blocks) * WIDTH):
        for column in range(3):
            value = (values[i, column] - low[column]) / span[column] if i < len(values) else filler
            blocks[i >> 3, column, i & 7] = value


def in_rows(values: Floats | float, count: int, filler: float) -> Floats:
    """Lay out one number for each of `count` points in the shape (blocks, WIDTH), padded with `filler`."""
    rows = aligned(-(-count // WIDTH))
    flat = rows.reshape(-1)
    flat[:count], flat[count:] = values, filler
    return rows


def z_order(values: Floats) -> Ints:
    """Order the rows along a Z-order curve, projected along the diagonal, so that consecutive rows are close."""
    keys = np.empty(len(values), dtype=np.int64)
    _z_curve(values, np.empty((3, 3)), keys)
    keys.sort()  # sorting keys that carry their index is faster than argsort
    keys &= 0xFFFFFFFF
    return keys


@inline
def _spread_bits(share: float) -> int:
    bits = int(min(max(share, 0.0), 1.0) * 0x7FFF)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        bits = (bits | bits << shift) & mask
    return bits


@kernel
def _z_curve(values: Floats, limits: Floats, keys: Ints) -> None:
    _write_limits(values, limits)
    low_a, low_b, low_c = limits[LEAST, 0], limits[LEAST, 1], limits[LEAST, 2]
    span_a, span_b, span_c = limits[SPAN, 0], limits[SPAN, 1], limits[SPAN, 2]
    for i in range(len(values)):
        a, b, c = (values[i, 0] - low_a) / span_a, (values[i, 1] - low_b) / span_b, (values[i, 2] - low_c) / span_c
        keys[i] = (_spread_bits(0.5 * (1 + a - c)) << 1 | _spread_bits(0.5 * (1 + b - c))) << 32 | i


def extremes(values: Floats) -> Ints:
    """Return the row that minimises each objective. The other objectives break ties, so none is dominated."""
    best = np.zeros(3, dtype=np.int64)
    _find_extremes(three_columns(values), best)
    return best[: values.shape[1]]


@kernel
def _find_extremes(values: Floats, best: Ints) -> None:
    for first, second, third in ((0, 1, 2), (1, 0, 2), (2, 0, 1)):
        leader = values[0, first], values[0, second], values[0, third]
        for i in range(1, len(values)):
            if values[i, first] <= leader[0]:
                challenger = values[i, first], values[i, second], values[i, third]
                if challenger < leader:
                    best[first], leader = i, challenger


def distinct_in_order(rows: Floats) -> Ints:
    """Return the indices of the distinct rows, in lexicographic order of the rows."""
    order = rows[:, 0].argsort()
    leading = rows[order, 0]
    tied = np.flatnonzero(leading[1:] == leading[:-1])
    if not len(tied):  # the usual case, and ten times as fast as sorting by every column
        return order
    places = np.union1d(tied, tied + 1)
    order[places] = order[places][np.lexsort(rows[order[places]].T[::-1])]
    return np.delete(order, tied[(rows[order[tied]] == rows[order[tied + 1]]).all(axis=1)])
