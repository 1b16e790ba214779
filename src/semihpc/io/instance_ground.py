"""The ground of an instance: the land that its rules and circles leave, and its roads."""

import functools
import logging
from pathlib import Path

import numpy as np

from semihpc.cores import allowed_cores, meanwhile
from semihpc.errors import InputError, needs_gis
from semihpc.io.demand import Demand
from semihpc.io.instance_keys import InstanceKeys
from semihpc.model.ground import Ground
from semihpc.model.region import Region
from semihpc.model.rules import AROUND_TOWNS, Rule, why_nothing_is_left
from semihpc.native import Floats
from semihpc.progress import step

log = logging.getLogger(__name__)


def read_ground(keys: InstanceKeys, demand: Demand, folder: Path | None) -> tuple[Region, Ground, Floats | None]:
    """The feasible region, what is known of it, and the pieces of road. Raises InputError."""
    usable, ground, roads = _land_and_roads(keys, demand, folder)
    return *_less_circles(usable, ground, demand.circles), roads


def _land_and_roads(
    keys: InstanceKeys, demand: Demand, folder: Path | None
) -> tuple[Region | None, Ground, Floats | None]:
    """The first is None if the rules leave no land."""
    points, frame = demand.points, demand.frame
    box = [points.x.min(), points.y.min(), points.x.max(), points.y.max()]
    if not keys.bounds and not keys.region:
        if box[0] == box[2] or box[1] == box[3]:
            raise InputError("the points span no area, so give `bounds` or `region`")
        log.info("No bounds or region given: the site is sought in the rectangle that holds the points.")
    has_rules = keys.region or keys.forbidden or keys.required or keys.parcel_ha
    is_rectangle = not has_rules and not (frame.plane_crs and keys.bounds)
    if is_rectangle and not keys.roads:
        area = Region(keys.bounds or box, clearance=frame.clearance)
        return area, Ground(area), None

    with needs_gis("a region, a land rule or a road network"):
        from semihpc.ground.area import Area
        from semihpc.ground.land import parcel_radius
        from semihpc.ground.prepared import land_of, roads_of
    searched = demand.area or Area(keys)
    outline = searched.in_plane(frame, points.xy)
    prepare_land, network = functools.partial(land_of, keys, frame, outline, folder), None
    if keys.roads and allowed_cores() > 1:
        with meanwhile([prepare_land]) as lands:
            network = roads_of(keys.roads, keys, frame, outline, points, folder)
            with step("Preparing the land"):
                (land,) = lands()
    else:
        land = prepare_land()
    for note in land.notes:
        log.warning(note)
    usable = Region(keys.bounds or box, clearance=frame.clearance) if is_rectangle else land.usable
    ground = Ground(land.area, tuple(land.rules), parcel_radius(keys), searched.crs if frame.plane_crs else "")
    if not keys.roads or usable is None:
        return usable, ground, None
    roads, road_map, report, notes = network or roads_of(keys.roads, keys, frame, outline, points, folder)
    for note in notes:
        log.warning(note)
    return usable, ground._replace(road_report=report, road_map=road_map), roads


def _less_circles(usable: Region | None, ground: Ground, circles: Floats) -> tuple[Region, Ground]:
    """Raises InputError if no land is left, and says which rules took it."""
    area = ground.area
    assert area is not None
    segments = np.column_stack([circles[:, :2], circles[:, :2], circles[:, 2] + ground.parcel_radius])
    if len(segments):
        rule = Rule(AROUND_TOWNS, Region(area.bounds, buffers=segments, clearance=area.clearance))
        ground = ground._replace(rules=(*ground.rules, rule))
    region = usable and usable.with_buffers(segments)
    if region is None or region.is_empty:
        by_weight = len(np.unique(circles[:, 2])) > 1
        advice = ". buffer_km_per_weight counts weights: see people_per_weight" if by_weight else ""
        raise InputError(f"the feasible region is empty: {why_nothing_is_left(area, ground.rules)}{advice}")
    return region, ground
