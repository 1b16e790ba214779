"""Slope from elevations, by Horn's method (1981), with true distances on the ground."""

from collections.abc import Callable
from typing import Any

import numpy as np

from semihpc.native import Floats

KNOTS = 33  # sample points along each side, at which the size of a cell is measured
ROWS_AT_ONCE = 256


def slope(heights: Floats, to_plane: Callable[[Any, Any], Floats]) -> Floats:
    """Compute the slope of each cell in degrees, or NaN where the height is NaN.

    `to_plane` maps columns and rows to horizontal coordinates in the same unit as the heights.

    >>> slope(np.tile([0.0, 2, 4], (3, 1)), lambda column, row: 2.0 * np.column_stack([column, row])).round(6)[1]
    array([45., 45., 45.])
    """
    padded = np.pad(heights, 1, constant_values=np.nan)
    steps = _CellSteps(heights.shape, to_plane)
    degrees = np.empty(heights.shape)
    for first in range(0, len(heights), ROWS_AT_ONCE):
        rows = np.arange(first, min(first + ROWS_AT_ONCE, len(heights)))
        block = padded[first : rows[-1] + 3]
        across, down = _rise_across(block), _rise_across(block.T).T
        # One column is the vector (a, c) in the plane and one row is (b, d). They need not be equal or perpendicular.
        a, c, b, d = steps.at(rows)
        area = a * d - b * c
        degrees[rows] = np.degrees(np.arctan(np.hypot(d * across - c * down, a * down - b * across) / np.abs(area)))
    return np.where(np.isnan(heights), np.nan, degrees)


def _rise_across(padded: Floats) -> Floats:
    """Return the rise per column as Horn's 1-2-1 mean over three rows, one-sided at edges and next to no-data."""
    left, middle, right = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    rise = (right - left) / 2
    for one_sided in (right - middle, middle - left):
        rise = np.where(np.isnan(rise), one_sided, rise)
    known, rise = ~np.isnan(rise), np.nan_to_num(rise)
    weight = known[:-2] + 2.0 * known[1:-1] + known[2:]
    return (rise[:-2] + 2 * rise[1:-1] + rise[2:]) / np.maximum(weight, 1)


class _CellSteps:
    """The side vectors of the cells in the plane. They vary slowly, so they are sampled and interpolated."""

    def __init__(self, shape: tuple[int, ...], to_plane: Callable[[Any, Any], Floats]) -> None:
        self._rows, knots = (np.linspace(0, count, KNOTS) for count in shape)
        column, row = (axis.ravel() for axis in np.meshgrid(knots, self._rows))
        across = to_plane(column + 0.5, row) - to_plane(column - 0.5, row)
        down = to_plane(column, row + 0.5) - to_plane(column, row - 0.5)
        measured = np.hstack([across, down]).T.reshape(4, KNOTS, KNOTS)
        centres = np.arange(shape[1]) + 0.5
        self._by_column = np.array([[np.interp(centres, knots, line) for line in part] for part in measured])

    def at(self, rows: Any) -> Floats:
        position = np.interp(rows + 0.5, self._rows, np.arange(KNOTS))
        above, share = position.astype(int), (position % 1)[:, None]
        return self._by_column[:, above] * (1 - share) + self._by_column[:, above + 1] * share
