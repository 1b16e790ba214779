"""Building the demand points in the plane: which are served, which only object, and which are too far to matter."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from semihpc.account import USED, reading_for
from semihpc.errors import NoPeopleError, RegionError, prefix_errors, requires_gis
from semihpc.formats import files
from semihpc.formats.files import split_part
from semihpc.limits import MAX_POINTS
from semihpc.loading.demand_tables import DemandSource, TableDemand
from semihpc.loading.neighbours import read_neighbours, warn_of_repeats
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.survey import MissingObjectionCurve
from semihpc.model.instance import Frame
from semihpc.model.points import Points
from semihpc.native import Floats, Mask
from semihpc.phrases import plural

if TYPE_CHECKING:
    from semihpc.gis.area import SearchArea
    from semihpc.gis.projection import Projection

NOBODY_OBJECTS = {"alpha": 700.0, "beta": 1.0}  # for the cost alone, which needs no curve


class Demand(NamedTuple):
    points: Points
    frame: Frame
    circles: Floats  # x, y and radius of the buffers around towns, including towns too far away to object
    names: tuple[str, ...]
    groups: dict[str, Floats]
    counts_people: bool
    cell: Floats | None
    area: "SearchArea | None"  # if it was needed to select the points
    all_names: Sequence[str] = ()  # as `DemandSource` has them
    has_curve: bool = True
    is_neighbour: Mask | None = None  # which points are from `neighbours`


def is_raster(keys: InstanceKeys) -> bool:
    return files.is_raster(*split_part(keys.people))


def serves_a_region(keys: InstanceKeys) -> bool:
    return bool(keys.bounds or keys.region) and (keys.served or ("region" if is_raster(keys) else "all")) == "region"


def read_demand(keys: InstanceKeys) -> Demand:
    """Read the demand points, drop those too far from the region, and project the rest. Raises InputError."""
    try:
        return _read(keys)
    except MissingObjectionCurve:
        if keys.objectives != ["cost"]:
            raise
    return _read(keys.model_copy(update=NOBODY_OBJECTS))._replace(has_curve=False)


def _read(keys: InstanceKeys) -> Demand:
    gridded = is_raster(keys)
    clips = serves_a_region(keys)
    area = _given_area(keys) if clips or gridded else None
    if gridded:
        with requires_gis(f"reading {keys.people}"):
            from semihpc.loading.demand_rasters import RasterDemand
    source = RasterDemand(keys, area, everyone=not clips) if gridded else TableDemand(keys)

    count = len(source.xy)
    served, objects = np.ones((2, count), dtype=bool)
    radii = source.buffer_radii(keys)
    if area and clips:
        served, objects, matters = _classify(source, area, keys, radii)
        source.keep(matters)
        served, objects, radii = served[matters], objects[matters], radii[matters]
    if np.count_nonzero(served if gridded else objects) > MAX_POINTS:
        advice = "a smaller region or a coarser grid" if clips else "bounds or a region and --served region, or --where"
        raise RegionError(
            f"{source.name}: has {objects.sum():,} places; at most {MAX_POINTS:,} are allowed. Give {advice}"
        )
    frame, xy = _in_plane(source, served)
    circles = np.column_stack([xy[radii > 0], radii[radii > 0]])
    source.keep(objects)
    if not objects.all():
        xy, served = xy[objects], served[objects]
    source.count(served, USED if served.all() else f"{USED}, and served")
    source.count(~served, "used as neighbours, who object but are not served")
    if len(xy) > MAX_POINTS:  # only a raster gets here
        assert isinstance(source, RasterDemand)
        served = source.coarsen(served, MAX_POINTS)
        xy = source.georeferenced.in_plane(cast("Projection", frame))

    values = source.parameters(checked=True)
    if not served.all():
        values["w_plus"] = values["w_plus"] * served
    if keys.tonnes_per_person or keys.tonnes_factor != 1:
        per_weight = keys.tonnes_per_person * keys.people_per_weight if keys.tonnes_per_person else 1.0
        values["w_plus"] = values["w_plus"] * (per_weight * keys.tonnes_factor)
    with prefix_errors(source.name):
        points = Points.of(x=xy[:, 0], y=xy[:, 1], **values)
    cell = source.cell(frame) if gridded else None
    demand = Demand(
        points, frame, circles, source.names(), source.groups(), source.counts_people, cell, area, source.all_names
    )
    source.log_summary(*_summary(demand, keys, served, dropped=0 if gridded else count - len(points)))
    return _with_neighbours(demand, keys) if keys.neighbours else demand


def _with_neighbours(demand: Demand, keys: InstanceKeys) -> Demand:
    """Append the people of `neighbours`. Nothing is known of their groups."""
    own_count, area = len(demand.points), demand.area or _given_area(keys)
    for source in keys.neighbours:
        with reading_for("Neighbours"):
            added = read_neighbours(source, keys, demand.frame, area, demand.counts_people)
        warn_of_repeats(added, demand.points, demand.cell, demand.frame)
        columns = {name: np.append(values, added.columns[name]) for name, values in demand.points.columns().items()}
        if len(columns["x"]) > MAX_POINTS:
            raise RegionError(
                f"{added.file}: with these neighbours there are {len(columns['x']):,} points; at most {MAX_POINTS:,} "
                "are allowed. Give a coarser grid"
            )
        with prefix_errors(added.file):
            points = Points.of(**columns)
        demand = demand._replace(
            points=points,
            circles=np.vstack([demand.circles, added.circles]),
            names=demand.names and (*demand.names, *added.names),
            groups={name: np.pad(people, (0, len(added.names))) for name, people in demand.groups.items()},
        )
    return demand._replace(area=area, is_neighbour=np.arange(len(demand.points)) >= own_count)


def search_area(keys: InstanceKeys, purpose: str) -> "SearchArea":
    """Read the region and the bounds. `purpose` is named in the error if the GIS libraries are missing."""
    with requires_gis(purpose):
        from semihpc.gis.area import SearchArea
    return SearchArea(keys.bounds, keys.search_region, keys.crs, keys.encoding)


def _given_area(keys: InstanceKeys) -> "SearchArea | None":
    return search_area(keys, "serving a region") if keys.bounds or keys.region else None


def _classify(source: DemandSource, area: "SearchArea", keys: InstanceKeys, radii: Floats) -> tuple[Mask, Mask, Mask]:
    """Return masks of the points that are served, that object, and that matter at all.

    They are classified in a plane centred on the region, since they may cover a whole country.
    """
    from semihpc.gis.area import classify_points
    from semihpc.gis.coast import SEA, SEA_KM, coastal_cells

    frame, xy = Frame(), source.xy
    if source.georeferenced:
        frame = projection = source.georeferenced.frame_at(area.centre(source.georeferenced.users_crs))
        xy = source.georeferenced.in_plane(projection)
    outline = area.in_plane(frame, np.zeros((1, 2)) if source.georeferenced else xy)
    circles = np.where(radii > 0, radii + keys.parcel_radius, 0)
    values, sides = source.parameters(checked=False), source.cell(frame)
    side = 0 if sides is None else float(np.linalg.norm(sides, axis=1).max())
    served, objects, matters, distances = classify_points(
        outline, xy, values, circles, side and SEA * side + SEA_KM + side
    )
    if sides is not None and keys.region:  # bounds alone are no coast
        coastal = coastal_cells(outline, xy, distances, values["w_plus"], sides)
        source.count(coastal, "served though their centres are outside the region, being cut by a coast")
        served, objects, matters = served | coastal, objects | coastal, matters | coastal
    if not served.any():
        advice = "Check that both are in the same coordinate system and that none is swapped"
        if side and distances.min() < side:
            advice = f"It holds the centre of no inhabited cell, and the cells are {side:.3g} km wide. Use a finer grid"
        raise NoPeopleError(
            f"{source.name}: nobody lives in the region, so nobody is served. {advice}, or give --served all"
        )
    source.count(~objects, "left out as too far away to object")
    return served, objects, matters


def _in_plane(source: DemandSource, served: Any) -> tuple[Frame, Floats]:
    """Project the points to a plane centred on those served, so that it does not depend on the objection range."""
    if source.georeferenced is None:
        return Frame(), source.xy
    from semihpc.gis.coordinates import check_extent

    rows = np.flatnonzero(served)
    centre = source.georeferenced.only(served).centre(lambda row, complaint: source.error(rows[row], complaint))
    frame = source.georeferenced.frame_at(centre)
    xy = source.georeferenced.in_plane(frame)
    check_extent(xy, frame, source.name, source.error)
    return frame, xy


def _summary(demand: Demand, keys: InstanceKeys, served: Any, dropped: int) -> tuple[str, str]:
    """Describe how many points were found, and how many of them are not served."""

    def counted(rows: Any) -> str:
        places = plural(int(np.count_nonzero(rows)), "cell" if is_raster(keys) else "place")
        people = demand.points.w_minus.sum(where=rows) * keys.people_per_weight
        return f"{places} with {people:,.0f} people" if demand.counts_people else places

    if served.all() and not dropped:
        return counted(served), ""
    remarks = [] if served.all() else [f"{counted(~served)} outside it object, but are not served"]
    if dropped:
        remarks.append(f"{dropped:,} farther away are left out")
    return f"{counted(served)} in the region", "; ".join(remarks)
