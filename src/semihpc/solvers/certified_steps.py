"""The certified solver's compiled step: bound each cell, and try one site in it."""

from semihpc.model.evaluation import Model, Workspace, bounds_over, values_at
from semihpc.model.feasibility import Shape, is_empty, place
from semihpc.native import Floats, inline, kernel
from semihpc.pareto.dominance import Tree, is_dominated

# A cell is a row: its rectangle, then its three lower bounds. A site is a row: three values, then x and y.
RECTANGLE, BOUNDS, CELL_COLUMNS = slice(0, 4), slice(4, 7), 7
VALUES, SITE, SITE_COLUMNS = slice(0, 3), slice(3, 5), 5


@inline
def _middle_or_rim(low: float, high: float, region_low: float, region_high: float) -> float:
    """Efficient sites often lie on the rim of the region, which no centre ever reaches."""
    if (low == region_low) == (high == region_high):
        return 0.5 * (low + high)
    return low if low == region_low else high


@kernel
def examine(
    model: Model, work: Workspace, shape: Shape, front: Tree, rectangles: Floats, cells: Floats, sites: Floats
) -> tuple[int, int, int]:
    """Write the cells and sites that `front` does not dominate. Returns their counts, and the cells bounded."""
    cell = site = bounded = 0
    left, bottom, right, top = shape.bounds
    for i in range(len(rectangles)):
        x0, y0, x1, y1 = rectangles[i, 0], rectangles[i, 1], rectangles[i, 2], rectangles[i, 3]
        if is_empty(shape, x0, y0, x1, y1):
            continue
        bounded += 1
        bounds = bounds_over(model, work, x0, y0, x1, y1)
        if is_dominated(front, bounds, False):
            continue
        cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3] = x0, y0, x1, y1
        cells[cell, 4], cells[cell, 5], cells[cell, 6] = bounds
        cell += 1
        x, y, feasible = place(shape, _middle_or_rim(x0, x1, left, right), _middle_or_rim(y0, y1, bottom, top))
        if feasible:
            values = values_at(model, x, y)
            sites[site, 0], sites[site, 1], sites[site, 2] = values
            sites[site, 3], sites[site, 4] = x, y
            site += not is_dominated(front, values, False)
    return cell, site, bounded
