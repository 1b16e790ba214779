"""Compiled queries of the feasible region: test a site, repair an infeasible one, and rule out a cell."""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from semihpc.model.segments import (
    RADIUS,
    X0,
    X1,
    Y0,
    Y1,
    Forest,
    Segments,
    any_within,
    closest_point,
    encloses,
    gap_to,
    nearest,
    nearest_of_all,
    tree_of,
)
from semihpc.native import Floats, by_reference, inline, kernel, routine

REPAIR_STEPS = 8
# In units of the clearance:
ROUNDING = 1e-3  # a site this far over a boundary is on it
NARROWEST = 4.0  # a gap between two buffers has no room for a site if it is narrower
SHALLOW = 400.0  # an overlap of two buffers that plain splitting is slow to find


@by_reference
class CompiledRegion(NamedTuple):
    """The sites within `bounds`, inside `edges` if there are any, outside every buffer, and on all required land."""

    bounds: tuple[float, float, float, float]
    edges: Segments
    buffers: Segments
    required: Forest  # two trees for each rule: a site must be inside the first's edges or the second's buffers
    clearance: float  # solvers stay this far from edges and buffers, so that rounding never crosses one


@inline
def _outside_polygon(shape: CompiledRegion, x: float, y: float) -> bool:
    return len(shape.edges.rows) > 0 and not encloses(shape.edges, x, y)


@routine
def _unmet_rule(required: Forest, x: float, y: float, leeway: float) -> int:
    """Return the first rule whose required land is more than `leeway` away, or −1 if there is none.

    With a negative `leeway`, the site must be at least that far inside the land.
    """
    for rule in range(len(required.starts) // 2):
        edges, buffers = tree_of(required, 2 * rule), tree_of(required, 2 * rule + 1)
        if any_within(buffers, x, y, leeway):
            continue
        inside, by_an_edge = encloses(edges, x, y), any_within(edges, x, y, abs(leeway))
        if not (inside or by_an_edge if leeway >= 0.0 else inside and not by_an_edge):
            return rule
    return -1


@routine
def _is_forbidden_within(shape: CompiledRegion, x: float, y: float, distance: float) -> bool:
    """Return True only if edges, buffers or required land forbid every site within `distance` of (x, y)."""
    if any_within(shape.buffers, x, y, -distance):
        return True
    if _outside_polygon(shape, x, y) and not any_within(shape.edges, x, y, distance):
        return True
    return _unmet_rule(shape.required, x, y, distance) >= 0


@inline
def _step_from(segments: Segments, i: int, x: float, y: float, reach: float) -> tuple[float, float]:
    """Return the point at distance `reach` from segment i: towards (x, y), or away from it if `reach` is negative."""
    px, py = closest_point(segments.rows, i, x, y)
    dx, dy = x - px, y - py
    if dx == 0.0 and dy == 0.0:
        rows = segments.rows
        dx, dy = rows[i, Y0] - rows[i, Y1], rows[i, X1] - rows[i, X0] + 1e-100  # a circle has no normal
    factor = reach / math.sqrt(dx * dx + dy * dy)
    return px + factor * dx, py + factor * dy


@inline
def _clip(shape: CompiledRegion, x: float, y: float) -> tuple[float, float]:
    x0, y0, x1, y1 = shape.bounds
    return min(max(x, x0), x1), min(max(y, y0), y1)


@inline
def _repair_step(shape: CompiledRegion, x: float, y: float) -> tuple[float, float, bool]:
    """Move a site just inside the first constraint that it violates. Also returns whether it violated none."""
    step, first_search = 2.0 * shape.clearance, 1e3 * shape.clearance
    buffer = nearest(shape.buffers, x, y, shape.clearance)[0]
    if buffer >= 0:
        return (*_step_from(shape.buffers, buffer, x, y, shape.buffers.rows[buffer, RADIUS] + step), False)
    if _outside_polygon(shape, x, y):
        return (*_step_from(shape.edges, nearest_of_all(shape.edges, x, y, first_search)[0], x, y, -step), False)
    edge = nearest(shape.edges, x, y, shape.clearance)[0]
    if edge >= 0:
        return (*_step_from(shape.edges, edge, x, y, step), False)
    rule = _unmet_rule(shape.required, x, y, -shape.clearance)
    if rule < 0:
        return x, y, True
    wanted = tree_of(shape.required, 2 * rule + 1)
    if len(wanted.rows) == 0:
        return x, y, False
    closest = nearest_of_all(wanted, x, y, first_search)[0]
    return (*_step_from(wanted, closest, x, y, wanted.rows[closest, RADIUS] - step), False)


@routine
def _repair(shape: CompiledRegion, x: float, y: float) -> tuple[float, float, bool]:
    for _ in range(REPAIR_STEPS):
        x, y, is_feasible = _repair_step(shape, x, y)
        if is_feasible:
            return x, y, True
        x, y = _clip(shape, x, y)
    return x, y, False


@inline
def place(shape: CompiledRegion, x: float, y: float) -> tuple[float, float, bool]:
    """Return the site if it is feasible, else a nearby one on the boundary; and whether one was found."""
    x, y = _clip(shape, x, y)
    if len(shape.edges.rows) + len(shape.buffers.rows) + len(shape.required.rows) == 0:
        return x, y, True
    return _repair(shape, x, y)


@inline
def place_or(shape: CompiledRegion, x: float, y: float, fallback_x: float, fallback_y: float) -> tuple[float, float]:
    x, y, found = place(shape, x, y)
    return (x, y) if found else (fallback_x, fallback_y)


@routine
def _in_sliver(shape: CompiledRegion, x0: float, y0: float, x1: float, y1: float, width: float) -> bool:
    """Test whether the rectangle lies in a sliver, narrower than `width`, between two buffers that face each other.

    A raster's cells make that common: two are 600 m apart, and each has a buffer of 300 m.
    """
    buffers, x, y = shape.buffers, 0.5 * (x0 + x1), 0.5 * (y0 + y1)
    first = nearest(buffers, x, y, width)[0]
    if first < 0:
        return False
    across_x, across_y = _step_from(buffers, first, x, y, buffers.rows[first, RADIUS] + width)
    second = nearest(buffers, across_x, across_y, 0.0)[0]
    if (
        second < 0
        or gap_to(buffers.rows, first, x, y) + gap_to(buffers.rows, second, x, y) < -SHALLOW * shape.clearance
    ):
        return False
    (ax, ay), (bx, by) = closest_point(buffers.rows, first, x, y), closest_point(buffers.rows, second, x, y)
    if math.hypot(ax - bx, ay - by) < (1 - 1e-5) * (math.hypot(x - ax, y - ay) + math.hypot(x - bx, y - by)):
        return False  # they meet at an angle
    # A sum of distances is convex, so it is greatest at a corner.
    for corner_x, corner_y in ((x0, y0), (x0, y1), (x1, y0), (x1, y1)):
        if gap_to(buffers.rows, first, corner_x, corner_y) + gap_to(buffers.rows, second, corner_x, corner_y) >= width:
            return False
    return True


@inline
def is_empty(shape: CompiledRegion, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Return True only if the rectangle holds no feasible site, not counting slivers between buffers."""
    reach = 0.5 * math.hypot(x1 - x0, y1 - y0) + shape.clearance
    if _is_forbidden_within(shape, 0.5 * (x0 + x1), 0.5 * (y0 + y1), reach):
        return True
    return len(shape.buffers.rows) > 1 and _in_sliver(shape, x0, y0, x1, y1, NARROWEST * shape.clearance)


@kernel
def mark_feasible(shape: CompiledRegion, sites: Floats, feasible: NDArray) -> None:
    """Test each site. The boundary is feasible, even after a round trip through the user's coordinates."""
    rounding = ROUNDING * shape.clearance
    for i in range(len(sites)):
        x, y = sites[i, 0], sites[i, 1]
        inner_x, inner_y = _clip(shape, x, y)
        in_bounds = abs(x - inner_x) <= rounding and abs(y - inner_y) <= rounding
        allowed = in_bounds and not _is_forbidden_within(shape, x, y, rounding)
        feasible[i] = allowed and not _in_sliver(shape, x, y, x, y, shape.clearance)


@kernel
def place_sites(shape: CompiledRegion, sites: Floats, found: NDArray) -> None:
    for i in range(len(sites)):
        sites[i, 0], sites[i, 1], found[i] = place(shape, sites[i, 0], sites[i, 1])


@kernel
def mark_empty(shape: CompiledRegion, cells: Floats, empty: NDArray) -> None:
    for i in range(len(cells)):
        empty[i] = is_empty(shape, cells[i, 0], cells[i, 1], cells[i, 2], cells[i, 3])
