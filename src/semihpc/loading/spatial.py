"""The feasible region, the suitability and the road network of an instance, which are prepared once and then cached."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from semihpc.account import collecting, note, reading_for
from semihpc.errors import InputError, NoLandError, requires_gis
from semihpc.formats import DEGREES, LONLAT, PLANE
from semihpc.formats.selection import Source
from semihpc.gis.schema import criterion_names
from semihpc.loading.demand import Demand, search_area
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.prepared import Arrays, as_json, context_key, from_json, load_or_compute, rule_context
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Frame
from semihpc.model.land_shares import explain_no_land
from semihpc.model.metadata import AROUND_TOWNS, SMALL_PATCHES, Metadata
from semihpc.model.network.roads import RoadNetwork, served_rows
from semihpc.model.points import Points
from semihpc.model.region import Region, Rule
from semihpc.model.suitability import Suitability
from semihpc.native import Floats
from semihpc.parallel import run_in_background
from semihpc.progress import step

if TYPE_CHECKING:
    from semihpc.gis.land import Land

NO_SITES = np.empty((0, 2))


class SpatialData(NamedTuple):
    """The part of an instance that does not need its people. The fields are named as in `Instance`."""

    frame: Frame
    region: Region
    roads: RoadNetwork | None
    suitability: Suitability | None
    metadata: Metadata


def read_spatial_data(
    keys: InstanceKeys, demand: Demand, existing: Floats, cache_dir: Path | None, candidates: Floats = NO_SITES
) -> SpatialData:
    """Prepare the land, the criteria and the roads for these demand points. Raises InputError.

    Without a region or bounds, the search area also holds the `candidates`, with room for their parcels.
    """
    points, frame = demand.points, demand.frame
    xy = points.xy if demand.is_neighbour is None else points.xy[~demand.is_neighbour]
    box = [*xy.min(axis=0), *xy.max(axis=0)]
    if len(candidates) and not keys.bounds and not keys.region:
        corners = np.vstack([np.reshape(box, (2, 2)), candidates])
        margin = 2 * keys.parcel_radius + 0.02 * (np.ptp(corners, axis=0).max() or 1.0)
        box = [*corners.min(axis=0) - margin, *corners.max(axis=0) + margin]
    elif not keys.bounds and not keys.region:
        if box[0] == box[2] or box[1] == box[3]:
            raise InputError("the points span no area, so give `bounds` or `region`")
        note("No bounds or region given: the search area is the bounding box of the points.")
    has_rules = keys.region or keys.forbidden or keys.required or keys.parcel_ha
    is_rectangle = not has_rules and not (frame.plane_crs and keys.bounds)
    rectangle = Region(keys.bounds or box, clearance=frame.clearance) if is_rectangle else None
    if rectangle and not (keys.roads or keys.criteria or keys.pairwise or keys.min_area_ha):
        region, metadata = _subtract_circles(rectangle, Metadata(area=rectangle), demand.circles)
        return SpatialData(frame, region, None, None, metadata)

    searched = demand.area or search_area(keys, "a region, a land rule, a criterion or a road network")
    outline = searched.in_plane(frame, np.reshape(box, (2, 2)))
    return _prepare(
        keys, frame, outline, searched.crs if frame.plane_crs else "", cache_dir, demand, rectangle, existing
    )


def read_land(keys: InstanceKeys, cache_dir: Path | None) -> SpatialData:
    """Prepare the land and the criteria of an instance that has no people. Raises InputError."""
    if keys.buffer_km or keys.buffer_km_per_weight:
        raise InputError("buffer_km is measured from `points`, and there are none; forbid a layer of towns instead")
    with collecting() as account:
        land = _prepare(keys, *read_outline(keys), cache_dir)
    return land._replace(metadata=land.metadata.with_account(account.entries))


def read_outline(keys: InstanceKeys) -> tuple[Frame, Any, str]:
    """Return a plane centred on the search area, its outline there, and the CRS of its file. Raises InputError."""
    if not keys.bounds and not keys.region:
        raise InputError("has neither `points` nor a `region` or `bounds`, so there is no land to screen")
    searched, crs = search_area(keys, "screening land"), keys.crs or LONLAT
    from semihpc.gis.projection import Projection

    frame = Projection(crs, PLANE if keys.crs else DEGREES, searched.centre(crs))
    return frame, searched.in_plane(frame, np.zeros((1, 2))), searched.crs


def _prepare(
    keys: InstanceKeys,
    frame: Frame,
    outline: Any,
    crs: str,
    cache_dir: Path | None,
    demand: Demand | None = None,
    rectangle: Region | None = None,
    existing: Floats = NO_SITES,
) -> SpatialData:
    """Prepare the land, the criteria and the roads side by side. `rectangle` is the region, if it is just that."""
    tasks: list[Callable[[], Any]] = [functools.partial(_land, keys, frame, outline, cache_dir)]
    if keys.criteria:
        with requires_gis("grading land"):
            from semihpc.loading import criteria
        weights, consistency_ratio = criteria.read_weights(keys)
        overlay = criteria.Overlay(keys, frame, outline, cache_dir)
        tasks.append(overlay.grade)
    elif keys.pairwise:
        raise InputError("pairwise compares `criteria`, and there are none")
    roads, road_report = None, ""
    if keys.roads and demand:
        with run_in_background(tasks) as results:
            roads, road_report = _roads(keys.roads, keys, frame, outline, demand.points, existing, cache_dir)
            with step("Preparing the land"):
                land, *graded = results()
    else:
        with run_in_background(tasks[1:]) as results:
            land, *graded = tasks[0](), *results()
    metadata = Metadata(
        area=land.area, rules=tuple(land.rules), parcel_radius=keys.parcel_radius, crs=crs, road_report=road_report
    )
    circles = demand.circles if demand else np.empty((0, 3))
    region, metadata = _subtract_circles(rectangle or land.usable, metadata, circles)
    if keys.min_area_ha:
        region, metadata = _drop_small_patches(region, metadata, frame, keys.min_area_ha, cache_dir)
    if not graded:
        return SpatialData(frame, region, roads, None, metadata)
    metadata = metadata._replace(criteria=criterion_names(keys.criteria), consistency_ratio=consistency_ratio)
    return SpatialData(frame, region, roads, overlay.suitability(graded[0], region, weights), metadata)


def land_outline(region: Region, border: Any, cache_dir: Path | None) -> Any:
    """Return the polygons of a region's land within `border`, from the cache if they are there."""
    import shapely

    from semihpc.gis.outlines import outline

    def compute() -> Arrays:
        return {"wkb": np.frombuffer(outline(region, border).wkb, np.uint8)}

    key = [region.as_arrays(), np.frombuffer(border.wkb, np.uint8)]
    return shapely.from_wkb(load_or_compute("outline", key, compute, cache_dir)["wkb"].tobytes())


def _drop_small_patches(
    region: Region, metadata: Metadata, frame: Frame, least_ha: float, cache_dir: Path | None
) -> tuple[Region, Metadata]:
    """Apply `min_area_ha`, as a last rule. Raises InputError if no patch is large enough."""
    from semihpc.gis.land import patches_of, without_patches
    from semihpc.gis.outlines import outline

    area = metadata.area
    assert area is not None
    with step("Measuring the patches of eligible land"):
        land = land_outline(region, outline(area), cache_dir)
        patches, areas = patches_of(land, frame)
    largest = 100 * areas.max(initial=0)
    if largest < least_ha:
        raise NoLandError(
            f"the feasible region is empty: min_area_ha is {least_ha:g}, but the largest patch of eligible land has "
            f"{largest:,.1f} ha"
        )
    required = list(filter(None, [without_patches(land, patches[areas < least_ha / 100])]))
    rule = Rule(SMALL_PATCHES, Region(area.bounds, required=required, clearance=area.clearance))
    shapes: dict[str, Any] = {
        "rings": region.rings,
        "buffers": region.buffers,
        "required": [*region.required, *required],
    }
    return Region(region.bounds, clearance=region.clearance, **shapes), metadata._replace(rules=(*metadata.rules, rule))


def _subtract_circles(usable: Region | None, metadata: Metadata, circles: Floats) -> tuple[Region, Metadata]:
    """Subtract the buffers around towns. Raises InputError, naming the rules responsible, if no land is left."""
    area = metadata.area
    assert area is not None
    segments = np.column_stack([circles[:, :2], circles[:, :2], circles[:, 2] + metadata.parcel_radius])
    if len(segments):
        rule = Rule(AROUND_TOWNS, Region(area.bounds, buffers=segments, clearance=area.clearance))
        metadata = metadata._replace(rules=(*metadata.rules, rule))
    region = usable and usable.with_buffers(segments)
    if region is None or region.is_empty:
        by_weight = len(np.unique(circles[:, 2])) > 1
        advice = ". buffer_km_per_weight counts weights: see people_per_weight" if by_weight else ""
        raise NoLandError(f"the feasible region is empty: {explain_no_land(area, metadata.rules)}{advice}")
    return region, metadata


def _land(keys: InstanceKeys, frame: Frame, area: Any, cache_dir: Path | None) -> "Land":
    from semihpc.gis.land import Land, RoadClearance, prepare_land

    clearance = (
        None if keys.roads is None or keys.clearance_km is None else RoadClearance(keys.roads, keys.clearance_km)
    )

    def overlay() -> Land:
        context = rule_context(frame, area, keys)
        return prepare_land(
            keys.forbidden, keys.required, keys.forbidden_buffer_km, keys.parcel_radius, context, clearance
        )

    if not keys.forbidden and not keys.required and not clearance:
        return overlay()  # reads no file, so it is not worth caching

    def prepare() -> Arrays:
        land = overlay()
        arrays = as_json(rules=[(r.name, r.is_required, r.is_border) for r in land.rules])
        by_rule = [(f"rule {i}", rule.allowed) for i, rule in enumerate(land.rules)]
        for name, region in [("area", land.area), ("usable", land.usable), *by_rule]:
            if region:
                arrays |= {f"{name}/{part}": array for part, array in region.as_arrays().items()}
        return arrays

    rules = [fingerprint_of(forbidden=keys.forbidden, required=keys.required), keys.forbidden_buffer_km, keys.parcel_ha]
    rules += [fingerprint_of(roads=clearance.roads), clearance.km] if clearance else []
    stored = load_or_compute("land", [*context_key(frame, area, keys), rules], prepare, cache_dir)

    def region(name: str) -> Region:
        prefix = f"{name}/"
        return Region.from_arrays({key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)})

    about = from_json(stored)
    named = [Rule(name, region(f"rule {i}"), *rest) for i, (name, *rest) in enumerate(about["rules"])]
    return Land(region("area"), region("usable") if "usable/bounds" in stored else None, named)


def _roads(
    source: Source,
    keys: InstanceKeys,
    frame: Frame,
    area: Any,
    points: Points,
    existing: Floats,
    cache_dir: Path | None,
) -> tuple[RoadNetwork, str]:
    """Return the road network, and a summary of it."""

    def prepare() -> Arrays:
        from semihpc.gis.roads import prepare_roads  # SciPy is slow to import

        with reading_for("Roads"):
            context = rule_context(frame, area, keys)
            network, report = prepare_roads(source, context, points, existing, keys.vehicle_tonnes)
        return network.as_arrays() | as_json(report=report)

    key = [*context_key(frame, area, keys), fingerprint_of(roads=source), served_rows(points), existing]
    stored = load_or_compute("roads", [*key, keys.vehicle_tonnes], prepare, cache_dir)
    return RoadNetwork.from_arrays(stored), from_json(stored)["report"]
