"""Choosing the connected road network that serves the people, and saying whom it leaves cut off."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc import account
from semihpc.account import USED, count, warn
from semihpc.errors import InputError, NoRoadsError
from semihpc.formats.selection import Source
from semihpc.gis.road_graph import components
from semihpc.gis.road_lines import RoadReader
from semihpc.gis.vector_rules import RuleContext
from semihpc.model.network.graph import Graph
from semihpc.model.network.roads import RoadNetwork
from semihpc.model.points import Points
from semihpc.native import Floats

DETOUR_KM = 10  # roads this far beyond the region and its people are read, and farther for a large region
EXISTING_WITHIN_KM = 50  # or three diagonals of the region; an existing facility that is farther is nobody's nearest
FAR_KM = 1.0
CUT_OFF_KM = 0.25  # people are cut off if an unconnected road is nearer than the network by more than this
# Shares of the road length in the region. A main component with less gives a warning, or an error.
WARN_BELOW_SHARE, REFUSE_BELOW_SHARE = 0.9, 0.25
WARN_OF_FAR, WARN_OF_CUT_OFF = 0.1, 0.01  # shares of the people


class _Roads(NamedTuple):
    main: Graph
    others: Graph  # not connected to it
    reader: RoadReader


def prepare_roads(
    source: Source, context: RuleContext, points: Points, existing: Floats, tonnes: float
) -> tuple[RoadNetwork, str]:
    """Build the road network with its transport costs, and a summary of it. Raises InputError if it is unusable."""
    people, weights = points.xy[points.w_plus > 0], points.w_plus[points.w_plus > 0]
    around = shapely.union(
        context.area.envelope, shapely.multipoints([people.min(axis=0), people.max(axis=0)])
    ).envelope
    existing = existing[shapely.dwithin(around, shapely.points(existing), max(EXISTING_WITHIN_KM, around.length))]
    with_existing = shapely.GeometryCollection([around, *shapely.points(existing)]).envelope
    for widening in (1, 3):  # the road to an existing facility may make a long detour
        try:
            with account.collecting(quietly=True) as collected:
                reach = widening * max(DETOUR_KM, with_existing.length / 4)
                reader = RoadReader(source, context, tonnes, with_existing, reach)
                roads = _main_component(reader, source, context.area, around, people, weights)
        except InputError:
            account.replay(collected.entries, collected.messages)
            raise
        to_existing = roads.main.nearest_open_sided(existing)[1] if context.frame.plane_crs else np.zeros(0)
        if reader.has_read_all or not (to_existing > FAR_KM).any():
            break
    account.replay(collected.entries, collected.messages)
    if (to_existing > FAR_KM).any():
        warn(
            f"{source.file.name}: an existing facility is {to_existing.max():.1f} km from the nearest road, "
            "which is counted as a straight line. Does the file reach it?"
        )
    network = RoadNetwork.of(roads.main, points)
    return network, _summary(roads, source, people, weights, network.junctions.approaches)


def _main_component(
    reader: RoadReader, source: Source, area: Any, around: Any, people: Floats, weights: Floats
) -> _Roads:
    """Choose the component that is nearest to the most people, among those with much road in the region."""
    graph = reader.graph
    component = components(len(graph.xy), graph.edges)[graph.edges[:, 0]]
    in_region = shapely.intersects_xy(area, graph.xy[graph.edges].mean(axis=1))
    if graph.lengths()[in_region].sum() < 0.1 * area.envelope.length:  # too little to judge by
        in_region = shapely.intersects(around, graph.lines())
    if not in_region.any():
        raise NoRoadsError(f"{source.file}: has no road in the region; check its coordinate system and its extent")
    lengths = np.bincount(component, graph.lengths() * in_region)
    main, is_large = lengths.argmax(), (lengths >= REFUSE_BELOW_SHARE * lengths.max())[component]
    if (component[is_large] != main).any() and graph.open_sided[is_large].any():
        main = np.bincount(component[is_large][graph.only(is_large).nearest_open_sided(people)[0]], weights).argmax()

    parts = f"the network is in {np.count_nonzero(lengths):,} unconnected parts"
    cause = "Roads meet only where they share a vertex, or one ends within a metre of another"
    if (share := lengths.max() / lengths.sum()) < REFUSE_BELOW_SHARE:
        problem = f"{parts}, of which the largest has {share:.0%} of the length"
        raise NoRoadsError(f"{source.file}: {problem}. {cause}; split the lines at their junctions")
    if (share := lengths[main] / lengths.sum()) < WARN_BELOW_SHARE:
        warn(f"{source.file.name}: {parts}, and only one is used, which has {share:.0%} of the length. {cause}.")
    if not graph.open_sided[component == main].any():
        raise NoRoadsError(f"{source.file}: its main network has only motorways, which cannot be joined from the side")
    return _Roads(graph.only(component == main), graph.only(component != main), reader)


def _summary(roads: _Roads, source: Source, people: Floats, weights: Floats, approaches: Floats) -> str:
    """Describe the network, account for its length, and warn if many people are far from it."""
    name, unit = source.file.name, roads.reader.unit
    used, unconnected = roads.main.lengths().sum(), roads.others.lengths().sum()
    count(source.file, used, unit, USED)
    count(source.file, unconnected, unit, "left out as not connected to the rest")
    is_cut_off = approaches > CUT_OFF_KM
    is_cut_off[is_cut_off] = (
        roads.others.nearest_open_sided(people[is_cut_off])[1] < approaches[is_cut_off] - CUT_OFF_KM
    )
    cut_off, far = (weights[mask].sum() / weights.sum() for mask in (is_cut_off, approaches > FAR_KM))
    whom = f"{weights[is_cut_off].sum():,.0f} of {weights.sum():,.0f} ({cut_off:.1%})"
    if cut_off > WARN_OF_CUT_OFF:
        warn(
            f"{name}: of the demand, {whom} is cut off: its roads are not connected to the rest, as on an island with "
            "no car ferry. It reaches the network in a straight line."
        )
    if unit == "km" and far > WARN_OF_FAR:
        warn(
            f"{name}: {far:.0%} of the people are over {FAR_KM:g} km from a road, and reach it "
            "in a straight line. Does the file cover the region, with its minor roads?"
        )
    return (
        f"{name}: {used:,.0f} {unit} of road are used. Left out: {roads.reader.not_driven:,.0f} {unit} of paths, "
        f"tracks and closed roads, and {unconnected:,.1f} {unit} not connected to the rest. People are "
        f"{np.average(approaches, weights=weights):.2f} {unit} from a road on average and {approaches.max():.1f} at "
        f"most; {far:.1%} of them are over {FAR_KM:g} {unit} away."
    ) + f" Demand that is cut off, on unconnected roads: {whom}." * bool(is_cut_off.any())
