"""Transport cost, as in the Weber problem: Σ w⁺ d⁺ over A+. With roads, d⁺ is the shortest path by road."""

from semihpc.model import units
from semihpc.model.enclosure import MARGIN, Enclosure
from semihpc.model.instance import Instance
from semihpc.model.network.cost import RoadCosts, cost_by_road, least_by_road
from semihpc.model.objective import BY_TRIPS, Objective
from semihpc.model.packing import W_PLUS, Packed
from semihpc.model.terms import Cell, SiteTerms, tangent
from semihpc.native import inline
from semihpc.native.lanes import load, splat, total


def _roads(instance: Instance, points: Packed) -> tuple[RoadCosts | None]:
    return (instance.road_costs,)


# These are separate functions because numba prunes a branch on None only when it tests an argument.
@inline
def _at_site(roads: RoadCosts | None, terms: SiteTerms) -> float:
    if roads is None:
        return terms.trips
    return cost_by_road(roads, terms.x, terms.y)


@inline
def _over_cell(roads: RoadCosts | None, points: Packed, cell: Cell) -> float:
    if roads is None:
        return _least_straight(points, cell)
    return least_by_road(roads, cell)


@inline
def _least_straight(points: Packed, cell: Cell) -> float:
    """Bound the cost without roads. A sum of distances is convex, so it lies above its tangent plane."""
    centre, slope_x, slope_y = splat(0.0), splat(0.0), splat(0.0)
    for table in (points.repelled, points.attracted):
        for block in range(len(table)):
            d, _, rise_x, rise_y = tangent(table, block, cell)
            weight = load(table, (block, W_PLUS))
            centre += weight * d
            slope_x += weight * rise_x
            slope_y += weight * rise_y
    drop = abs(total(slope_x)) + abs(total(slope_y))
    return max(0.0, total(centre) * (1 - MARGIN) - drop * (1 + MARGIN))


@inline
def value(constants: tuple[RoadCosts | None], points: Packed, terms: SiteTerms) -> float:
    return _at_site(constants[0], terms)


@inline
def bound(constants: tuple[RoadCosts | None], points: Packed, enclosure: Enclosure) -> float:
    return _over_cell(constants[0], points, enclosure.cell)


OBJECTIVE = Objective(value, bound, for_value=_roads, for_bound=_roads, with_several=BY_TRIPS, unit=units.cost)
