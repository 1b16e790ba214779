"""What solvers ask of the feasible region, compiled: is a site in it, and where is one nearby that is."""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from semihpc.model.segments import RADIUS, X0, X1, Y0, Y1, Segments, closest_point, encloses, nearest
from semihpc.native import Floats, inline, kernel, routine

REPAIR_STEPS = 8


class Shape(NamedTuple):
    """The sites within `bounds`, inside `edges` if there are any, and outside every buffer."""

    bounds: tuple[float, float, float, float]
    edges: Segments
    buffers: Segments
    clearance: float  # kept from edges and buffers by the sites of solvers, so that rounding never crosses one


@inline
def _nearest_edge(shape: Shape, x: float, y: float) -> tuple[int, float]:
    """Widen the search by steps: a narrow one visits few nodes."""
    within = shape.clearance * 1e3
    while True:
        edge, gap = nearest(shape.edges, x, y, within)
        if edge >= 0 or within == math.inf:
            return edge, gap
        within *= 8.0


@inline
def _outside_polygon(shape: Shape, x: float, y: float) -> bool:
    return len(shape.edges.rows) > 0 and not encloses(shape.edges, x, y)


@routine
def is_beyond(shape: Shape, x: float, y: float, distance: float) -> bool:
    """True only if edges or buffers forbid every site within `distance` of (x, y)."""
    if nearest(shape.buffers, x, y, -distance)[0] >= 0:
        return True
    return _outside_polygon(shape, x, y) and nearest(shape.edges, x, y, distance)[0] < 0


@inline
def _step_from(segments: Segments, i: int, x: float, y: float, reach: float) -> tuple[float, float]:
    """The place at `reach` from segment i: towards (x, y), or away from it if `reach` is negative."""
    px, py = closest_point(segments.rows, i, x, y)
    dx, dy = x - px, y - py
    if dx == 0.0 and dy == 0.0:
        rows = segments.rows
        dx, dy = rows[i, Y0] - rows[i, Y1], rows[i, X1] - rows[i, X0] + 1e-100  # a circle has no normal
    stretch = reach / math.sqrt(dx * dx + dy * dy)
    return px + stretch * dx, py + stretch * dy


@inline
def _clip(shape: Shape, x: float, y: float) -> tuple[float, float]:
    x0, y0, x1, y1 = shape.bounds
    return min(max(x, x0), x1), min(max(y, y0), y1)


@routine
def _repair(shape: Shape, x: float, y: float) -> tuple[float, float, bool]:
    step = 2.0 * shape.clearance
    for _ in range(REPAIR_STEPS):
        buffer = nearest(shape.buffers, x, y, shape.clearance)[0]
        if buffer >= 0:
            x, y = _step_from(shape.buffers, buffer, x, y, shape.buffers.rows[buffer, RADIUS] + step)
        elif _outside_polygon(shape, x, y):
            x, y = _step_from(shape.edges, _nearest_edge(shape, x, y)[0], x, y, -step)
        else:
            edge = nearest(shape.edges, x, y, shape.clearance)[0]
            if edge < 0:
                return x, y, True
            x, y = _step_from(shape.edges, edge, x, y, step)
        x, y = _clip(shape, x, y)
    return x, y, False


@inline
def place(shape: Shape, x: float, y: float) -> tuple[float, float, bool]:
    """The site itself if it is feasible, else one on the boundary nearby; and whether one was found."""
    x, y = _clip(shape, x, y)
    if len(shape.edges.rows) + len(shape.buffers.rows) == 0:
        return x, y, True
    return _repair(shape, x, y)


@inline
def place_or(shape: Shape, x: float, y: float, fallback_x: float, fallback_y: float) -> tuple[float, float]:
    x, y, found = place(shape, x, y)
    return (x, y) if found else (fallback_x, fallback_y)


@inline
def is_empty(shape: Shape, x0: float, y0: float, x1: float, y1: float) -> bool:
    """True only if the rectangle holds no feasible site."""
    reach = 0.5 * math.hypot(x1 - x0, y1 - y0) + shape.clearance
    return is_beyond(shape, 0.5 * (x0 + x1), 0.5 * (y0 + y1), reach)


@kernel
def mark_feasible(shape: Shape, sites: Floats, feasible: NDArray) -> None:
    """The boundary is feasible, to within a thousandth of the clearance."""
    for i in range(len(sites)):
        x, y = sites[i, 0], sites[i, 1]
        feasible[i] = _clip(shape, x, y) == (x, y) and not is_beyond(shape, x, y, 1e-3 * shape.clearance)


@kernel
def place_sites(shape: Shape, sites: Floats, found: NDArray) -> None:
    for i in range(len(sites)):
        sites[i, 0], sites[i, 1], found[i] = place(shape, sites[i, 0], sites[i, 1])


@kernel
def mark_empty(shape: Shape, cells: Floats, empty: NDArray) -> None:
    for i in range(len(cells)):
        empty[i] = is_empty(shape, cells[i, 0], cells[i, 1], cells[i, 2], cells[i, 3])
