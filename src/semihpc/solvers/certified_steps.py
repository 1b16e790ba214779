"""The certified solver's compiled step: bound each cell, and try one site in it."""

from numpy.typing import NDArray

from semihpc.model.clusters.estimate import Accuracy, Clusters, at_least, at_most, start_afresh
from semihpc.model.distances import cell_of
from semihpc.model.evaluation import Model, Values, Workspace, bounds_over, values_at
from semihpc.model.feasibility import Shape, is_empty, place
from semihpc.model.layouts.beside import bounds_beside
from semihpc.model.layouts.columns import Columns, move_column, values_of_columns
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


@inline
def _site_in(shape: Shape, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, bool]:
    left, bottom, right, top = shape.bounds
    return place(shape, _middle_or_rim(x0, x1, left, right), _middle_or_rim(y0, y1, bottom, top))


@inline
def _write_cell(cells: Floats, row: int, x0: float, y0: float, x1: float, y1: float, bounds: Values) -> None:
    cells[row, 0], cells[row, 1], cells[row, 2], cells[row, 3] = x0, y0, x1, y1
    cells[row, 4], cells[row, 5], cells[row, 6] = bounds


@inline
def _write_site(sites: Floats, row: int, x: float, y: float, values: Values) -> None:
    sites[row, 0], sites[row, 1], sites[row, 2] = values
    sites[row, 3], sites[row, 4] = x, y


@kernel
def examine(
    model: Model,
    work: Workspace,
    beside: Columns | None,
    shape: Shape,
    front: Tree,
    rectangles: Floats,
    cells: Floats,
    sites: Floats,
) -> tuple[int, int, int]:
    """Write the cells and sites that `front` does not dominate. Returns their counts, and the cells bounded.

    `beside` is None unless there are existing facilities.
    """
    cell = site = bounded = 0
    for i in range(len(rectangles)):
        x0, y0, x1, y1 = rectangles[i, 0], rectangles[i, 1], rectangles[i, 2], rectangles[i, 3]
        if is_empty(shape, x0, y0, x1, y1):
            continue
        bounded += 1
        if beside is None:
            bounds = bounds_over(model, work, x0, y0, x1, y1)
        else:
            bounds = bounds_beside(model, work, beside, x0, y0, x1, y1)
        if is_dominated(front, bounds, False):
            continue
        _write_cell(cells, cell, x0, y0, x1, y1, bounds)
        cell += 1
        x, y, feasible = _site_in(shape, x0, y0, x1, y1)
        if feasible:
            if beside is None:
                values = values_at(model, x, y)
            else:
                move_column(model, beside, 0, x, y)
                values = values_of_columns(model, beside)
            _write_site(sites, site, x, y, values)
            site += not is_dominated(front, values, False)
    return cell, site, bounded


@kernel
def examine_by_clusters(
    clusters: Clusters,
    accuracy: Accuracy,
    shape: Shape,
    front: Tree,
    rectangles: Floats,
    afresh: NDArray,
    too_rough: NDArray,
    cells: Floats,
    sites: Floats,
) -> tuple[int, int, int]:
    """As `examine`, but the site comes first, and decides the clusters. Cells that need exact sums are only marked."""
    cell = site = bounded = 0
    for i in range(len(rectangles)):
        x0, y0, x1, y1 = rectangles[i, 0], rectangles[i, 1], rectangles[i, 2], rectangles[i, 3]
        if afresh[i]:
            start_afresh(clusters)
        if is_empty(shape, x0, y0, x1, y1):
            continue
        whole = cell_of(x0, y0, x1, y1)
        x, y, feasible = _site_in(shape, x0, y0, x1, y1)
        x, y = (x, y) if feasible else (whole.x, whole.y)
        values, is_close = at_most(clusters, accuracy, x, y)
        bounds = at_least(clusters, whole)
        if is_dominated(front, bounds, False):
            bounded += 1
        elif not is_close:
            too_rough[i] = True
        else:
            _write_cell(cells, cell, x0, y0, x1, y1, bounds)
            _write_site(sites, site, x, y, values)
            bounded, cell = bounded + 1, cell + 1
            site += feasible and not is_dominated(front, values, False)
    return cell, site, bounded
