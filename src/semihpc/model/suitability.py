"""Land suitability: the weighted mean of the criteria's scores on a square grid, interpolated bilinearly.

Interpolation makes it continuous, so that branch and bound converges where two classes of land meet.
docs/certificate.md proves the bound.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.errors import RegionError
from semihpc.limits import MAX_GRID_NODES, USUAL_GRID_NODES
from semihpc.model.enclosure import MARGIN
from semihpc.model.terms import Cell
from semihpc.native import Floats, Ints, Mask, by_reference, inline, routine

USUAL_CELL_M = 25
ROWS_IN_CACHE = 24  # of a usual grid
BLOCKS_ACROSS = 4  # a bound looks at about this many squares, or blocks of them, along each side of a cell


class Grid(NamedTuple):
    """Nodes at (x0 + column × step, y0 + row × step) in the plane."""

    x0: float
    y0: float
    step: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, bounds: tuple[float, float, float, float], step: float) -> "Grid":
        """Cover the bounds with one node to spare. Nodes lie on multiples of `step`, whatever the bounds are."""
        left, bottom = (math.floor(value / step) - 1 for value in bounds[:2])
        right, top = (math.ceil(value / step) + 1 for value in bounds[2:])
        return cls(left * step, bottom * step, step, top - bottom + 1, right - left + 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def nodes(self, mask: Mask) -> Floats:
        """Return the coordinates of the marked nodes, row by row."""
        rows, columns = mask.nonzero()
        return np.column_stack([self.x0 + columns * self.step, self.y0 + rows * self.step])

    def indices(self, sites: Floats) -> Floats:
        """Return the fractional row and column of each site, clipped to the grid."""
        return ((sites[:, ::-1] - (self.y0, self.x0)) / self.step).clip(0, np.array(self.shape) - 1)


def grid_for(bounds: tuple[float, float, float, float], cell_m: float | None) -> Grid:
    """Return the grid of this spacing, or by default the finest of 25, 50, 100, 250 m, … that is not too large."""
    usual = (USUAL_CELL_M * factor * 10**power for power in itertools.count() for factor in (1, 2, 4))
    grids = (Grid.covering(bounds, metres / 1000) for metres in ([cell_m] if cell_m else usual))
    grid = next(grid for grid in grids if cell_m or math.prod(grid.shape) <= USUAL_GRID_NODES)
    if math.prod(grid.shape) > MAX_GRID_NODES:
        raise RegionError(
            f"suitability_cell_m is {cell_m:g}, which gives {math.prod(grid.shape):,} cells; "
            f"at most {MAX_GRID_NODES:,} are allowed"
        )
    return grid


@by_reference
class UnsuitabilityTable(NamedTuple):
    """1 − suitability, as compiled code takes it."""

    x0: float
    y0: float
    step: float
    nodes: Floats
    minima: Floats  # the levels of a pyramid, flattened; level k has the least value in each block of 2^(k+1) squares
    levels: Ints  # for each level, its start in `minima` and its number of columns


@dataclass(frozen=True, eq=False)
class Suitability:
    """Each criterion's score from 0 to 1 at each node, already averaged over the parcel, and the criteria's weights."""

    grid: Grid
    scores: NDArray[np.float32]  # criterion, row, column
    weights: Floats  # summing to 1

    @property
    def values(self) -> Floats:
        """The suitability at each node. It is not kept, since every scenario holds it in its `table` already.

        Rounding removes the noise of single precision.
        """
        weighted = (weight * scores.astype(float) for weight, scores in zip(self.weights, self.scores, strict=True))
        return sum(weighted, np.zeros(self.grid.shape)).round(6)

    @cached_property
    def table(self) -> UnsuitabilityTable:
        nodes = 1.0 - self.values
        level = np.minimum(nodes[:-1], nodes[1:])
        level, levels = np.minimum(level[:, :-1], level[:, 1:]), list[Floats]()
        while level.size > 1:
            padded = np.pad(level, [(0, size % 2) for size in level.shape], mode="edge")
            level = np.minimum(padded[::2], padded[1::2])
            levels.append(level := np.minimum(level[:, ::2], level[:, 1::2]))
        starts = np.cumsum([0, *(level.size for level in levels[:-1])])
        layout = np.column_stack([starts, [level.shape[1] for level in levels]])
        return UnsuitabilityTable(*self.grid[:3], nodes, np.concatenate([level.ravel() for level in levels]), layout)

    def scores_at(self, sites: Floats) -> Floats:
        """Return each criterion's score at each site: (k, 2) -> (k, criteria)."""
        from scipy.ndimage import map_coordinates

        indices = self.grid.indices(sites).T
        return np.column_stack([map_coordinates(scores, indices, float, order=1) for scores in self.scores]).round(6)


def disc_sums(values: NDArray, radius: float) -> Floats:
    """Sum, for each node, the values of the nodes within `radius` steps of it.

    >>> disc_sums(np.ones((3, 3)), 1.2)[1].tolist()
    [4.0, 5.0, 4.0]
    """
    reach, (rows, columns) = int(radius), values.shape
    running = np.pad(values, [(reach, reach), (reach + 1, reach)]).cumsum(axis=1, dtype=float)
    sums = np.zeros(values.shape)
    for first in range(0, rows, ROWS_IN_CACHE):
        strip = sums[first : first + ROWS_IN_CACHE]
        for offset in range(-reach, reach + 1):
            half, band = int(math.sqrt(radius**2 - offset**2)), running[first + reach + offset :][: len(strip)]
            strip += band[:, reach + half + 1 :][:, :columns]
            strip -= band[:, reach - half :][:, :columns]
    return sums


@inline
def _index(value: float, origin: float, step: float, count: int) -> float:
    return min(max((value - origin) / step, 0.0), count - 1.0)


@routine
def _interpolated(nodes: Floats, row: float, column: float) -> float:
    i, j = min(int(row), nodes.shape[0] - 2), min(int(column), nodes.shape[1] - 2)
    below = nodes[i, j] + (column - j) * (nodes[i, j + 1] - nodes[i, j])
    above = nodes[i + 1, j] + (column - j) * (nodes[i + 1, j + 1] - nodes[i + 1, j])
    return max(below + (row - i) * (above - below), 0.0)


@inline
def unsuitability_at(table: UnsuitabilityTable, x: float, y: float) -> float:
    rows, columns = table.nodes.shape
    return _interpolated(table.nodes, _index(y, table.y0, table.step, rows), _index(x, table.x0, table.step, columns))


@routine
def least_unsuitability(table: UnsuitabilityTable, cell: Cell) -> float:
    """Bound the unsuitability over a cell from below: exactly for a small cell, and else by the pyramid of minima."""
    rows, columns = table.nodes.shape
    low = _index(cell.y - cell.half_height, table.y0, table.step, rows)
    high = _index(cell.y + cell.half_height, table.y0, table.step, rows)
    left = _index(cell.x - cell.half_width, table.x0, table.step, columns)
    right = _index(cell.x + cell.half_width, table.x0, table.step, columns)
    i0, i1 = min(int(low), rows - 2), min(int(high), rows - 2)
    j0, j1 = min(int(left), columns - 2), min(int(right), columns - 2)
    shift, least = 0, math.inf
    while max((i1 >> shift) - (i0 >> shift), (j1 >> shift) - (j0 >> shift)) > BLOCKS_ACROSS:
        shift += 1
    if shift:
        start, width = table.levels[shift - 1, 0], table.levels[shift - 1, 1]
        for i in range(i0 >> shift, (i1 >> shift) + 1):
            for j in range(j0 >> shift, (j1 >> shift) + 1):
                least = min(least, table.minima[start + i * width + j])
    else:  # a bilinear function is least at a corner of each rectangle in which the cell meets a square
        for i in range(i0, i1 + 2):
            for j in range(j0, j1 + 2):
                least = min(least, _interpolated(table.nodes, min(max(i, low), high), min(max(j, left), right)))
    return max(least - MARGIN, 0.0)
