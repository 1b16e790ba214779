"""The demand points of an instance, in the plane: who is served, who only objects, and who is too far to matter."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from semihpc.errors import InputError, naming, needs_gis
from semihpc.ground.file_kinds import rasters_in
from semihpc.io.census import Census, TableCensus
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.text import File, split_part
from semihpc.limits import MAX_POINTS
from semihpc.model.instance import Frame
from semihpc.model.points import Points
from semihpc.native import Floats

if TYPE_CHECKING:
    from semihpc.ground.area import Area
    from semihpc.ground.serving import Standing


class Demand(NamedTuple):
    points: Points
    frame: Frame
    circles: Floats  # x, y and radius around towns, also around some that are too far to object
    names: tuple[str, ...]
    groups: dict[str, Floats]
    counts_people: bool
    cell: Floats | None
    area: "Area | None"  # if it had to be read


def is_raster(keys: InstanceKeys) -> bool:
    return bool(rasters_in(File(split_part(keys.points)[0])))


def serves_a_region(keys: InstanceKeys) -> bool:
    return bool(keys.bounds or keys.region) and (keys.served or ("region" if is_raster(keys) else "all")) == "region"


def read_demand(keys: InstanceKeys) -> Demand:
    """Raises InputError."""
    gridded = is_raster(keys)
    has_area = bool(keys.bounds or keys.region)
    clips = serves_a_region(keys)
    area = None
    if has_area and (clips or gridded):
        with needs_gis("serving a region"):
            from semihpc.ground.area import Area
        area = Area(keys)
    census = _raster_census(keys, area, clips) if gridded else TableCensus(keys)

    count = len(census.xy)
    served, matters = np.ones((2, count), dtype=bool)
    radii = _radii(keys, census)
    if area and clips:
        served, matters, near = _standing(census, area, keys, radii)
        census.keep(near)
        served, matters, radii = served[near], matters[near], radii[near]
    if np.count_nonzero(matters) > MAX_POINTS:
        advice = "a smaller region or a coarser grid" if clips else "bounds or a region and --served region, or --where"
        raise InputError(
            f"{census.name}: has {matters.sum():,} places; at most {MAX_POINTS:,} are allowed. Give {advice}"
        )
    frame, xy = _in_plane(census, served)
    circles = np.column_stack([xy[radii > 0], radii[radii > 0]])
    census.keep(matters)
    if not matters.all():
        xy, served = xy[matters], served[matters]

    values = census.parameters(checked=True)
    if not served.all():
        values["w_plus"] = values["w_plus"] * served
    with naming(census.name):
        points = Points.of(x=xy[:, 0], y=xy[:, 1], **values)
    demand = Demand(
        points, frame, circles, census.names(), census.groups(), census.counts_people, census.cell(frame), area
    )
    census.say_what_was_understood(*_summary(demand, keys, served, dropped=0 if gridded else count - len(points)))
    return demand


def _raster_census(keys: InstanceKeys, area: "Area | None", clips: bool) -> Census:
    with needs_gis(f"reading {keys.points}"):
        from semihpc.io.raster_census import RasterCensus
    return RasterCensus(keys, area, everyone=not clips)


def _radii(keys: InstanceKeys, census: Census) -> Floats:
    if not keys.buffer_km_per_weight:
        return np.full(len(census.xy), float(keys.buffer_km))
    values = census.parameters(checked=False)
    weights = np.maximum(values["w_plus"], values["w_minus"])
    return keys.buffer_km + keys.buffer_km_per_weight * np.nan_to_num(weights, posinf=0)


def _standing(census: Census, area: "Area", keys: InstanceKeys, radii: Floats) -> "Standing":
    """Judged in a plane around the region, since the points may be those of a whole country."""
    from semihpc.ground.land import parcel_radius
    from semihpc.ground.serving import standing

    frame, xy = Frame(), census.xy
    if census.on_earth:
        frame = projection = census.on_earth.frame_at(area.centre(census.on_earth.users_crs))
        xy = census.on_earth.in_plane(projection)
    outline = area.in_plane(frame, np.zeros((1, 2)) if census.on_earth else xy)
    circles = np.where(radii > 0, radii + parcel_radius(keys), 0)
    found = standing(outline, xy, census.parameters(checked=False), circles)
    if not found.inside.any():
        raise InputError(
            f"{census.name}: nobody lives in the region, so nobody is served. Check that both are in the same "
            "coordinate system and that none is swapped, or give --served all"
        )
    return found


def _in_plane(census: Census, served: Any) -> tuple[Frame, Floats]:
    """The plane is centred on those who are served, so it stays the same however far objections reach."""
    if census.on_earth is None:
        return Frame(), census.xy
    from semihpc.ground.coordinates import check_reach

    rows = np.flatnonzero(served)
    centre = census.on_earth.only(served).centre(lambda row, complaint: census.error(rows[row], complaint))
    frame = census.on_earth.frame_at(centre)
    xy = census.on_earth.in_plane(frame)
    check_reach(xy, frame, census.name, census.error)
    return frame, xy


def _summary(demand: Demand, keys: InstanceKeys, served: Any, dropped: int) -> tuple[str, str]:
    """How many were found, and a remark if not all of them are served."""

    def counted(rows: Any) -> str:
        count = np.count_nonzero(rows)
        places = f"{count:,} {'cell' if is_raster(keys) else 'place'}{'' if count == 1 else 's'}"
        people = demand.points.w_minus.sum(where=rows) * keys.people_per_weight
        return f"{places} with {people:,.0f} people" if demand.counts_people else places

    if served.all() and not dropped:
        return counted(served), ""
    remarks = [] if served.all() else [f"{counted(~served)} are neighbours, who object but are not served"]
    if dropped:
        remarks.append(f"{dropped:,} farther away are left out")
    return f"{counted(served)} in the region", "; ".join(remarks)
