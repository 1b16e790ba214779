"""The feasible region and the road network of an instance, which are prepared once and then cached."""

import functools
import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from semihpc.errors import InputError, requires_gis
from semihpc.formats.selection import Source
from semihpc.loading.demand import Demand
from semihpc.loading.prepared import Arrays, by_content, load_or_compute
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Frame
from semihpc.model.land_shares import explain_no_land
from semihpc.model.metadata import AROUND_TOWNS, Metadata, Rule
from semihpc.model.network.roads import RoadNetwork, served_rows
from semihpc.model.points import Points
from semihpc.model.region import Region
from semihpc.native import Floats
from semihpc.parallel import run_in_background
from semihpc.progress import step

if TYPE_CHECKING:
    from semihpc.gis.land import Land

log = logging.getLogger(__name__)


def read_spatial_data(
    keys: InstanceKeys, demand: Demand, cache_dir: Path | None
) -> tuple[Region, RoadNetwork | None, Metadata]:
    """Return the feasible region, the road network, and the metadata that describes both. Raises InputError."""
    points, frame = demand.points, demand.frame
    box = [points.x.min(), points.y.min(), points.x.max(), points.y.max()]
    if not keys.bounds and not keys.region:
        if box[0] == box[2] or box[1] == box[3]:
            raise InputError("the points span no area, so give `bounds` or `region`")
        log.info("No bounds or region given: the search area is the bounding box of the points.")
    has_rules = keys.region or keys.forbidden or keys.required or keys.parcel_ha
    is_rectangle = not has_rules and not (frame.plane_crs and keys.bounds)
    if is_rectangle and not keys.roads:
        area = Region(keys.bounds or box, clearance=frame.clearance)
        region, metadata = _subtract_circles(area, Metadata(area=area), demand.circles)
        return region, None, metadata

    with requires_gis("a region, a land rule or a road network"):
        from semihpc.gis.area import SearchArea
    searched = demand.area or SearchArea(keys.bounds, keys.region, keys.crs, keys.encoding)
    outline, roads = searched.in_plane(frame, points.xy), None
    prepare_land = functools.partial(_land, keys, frame, outline, cache_dir)
    if keys.roads:
        with run_in_background([prepare_land]) as lands:
            roads, report, road_notes = _roads(keys.roads, keys, frame, outline, points, cache_dir)
            with step("Preparing the land"):
                (land,) = lands()
    else:
        land, report, road_notes = prepare_land(), "", []
    for note in (*land.notes, *road_notes):
        log.warning(note)
    usable = Region(keys.bounds or box, clearance=frame.clearance) if is_rectangle else land.usable
    crs = searched.crs if frame.plane_crs else ""
    metadata = Metadata(
        area=land.area, rules=tuple(land.rules), parcel_radius=keys.parcel_radius, crs=crs, road_report=report
    )
    region, metadata = _subtract_circles(usable, metadata, demand.circles)
    return region, roads, metadata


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
        raise InputError(f"the feasible region is empty: {explain_no_land(area, metadata.rules)}{advice}")
    return region, metadata


def _land(keys: InstanceKeys, frame: Frame, area: Any, cache_dir: Path | None) -> "Land":
    from semihpc.gis.land import Land, prepare_land
    from semihpc.gis.vector_rules import RuleContext

    def overlay() -> Land:
        context = RuleContext(frame, area, keys.encoding, notes=[])
        return prepare_land(keys.forbidden, keys.required, keys.forbidden_buffer_km, keys.parcel_radius, context)

    if not keys.forbidden and not keys.required:
        return overlay()  # reads no file, so it is not worth caching

    def prepare() -> Arrays:
        land = overlay()
        arrays = _as_json(rules=[(r.name, r.is_required, r.is_border) for r in land.rules], notes=land.notes)
        by_rule = [(f"rule {i}", rule.allowed) for i, rule in enumerate(land.rules)]
        for name, region in [("area", land.area), ("usable", land.usable), *by_rule]:
            if region:
                arrays |= {f"{name}/{part}": array for part, array in region.as_arrays().items()}
        return arrays

    rules = [by_content(keys.forbidden), by_content(keys.required), keys.forbidden_buffer_km, keys.parcel_ha]
    stored = load_or_compute("land", [*_common_key(keys, frame, area), rules], prepare, cache_dir)

    def region(name: str) -> Region:
        prefix = f"{name}/"
        return Region.from_arrays({key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)})

    about = json.loads(stored["about"].item())
    named = [Rule(name, region(f"rule {i}"), *rest) for i, (name, *rest) in enumerate(about["rules"])]
    return Land(region("area"), region("usable") if "usable/bounds" in stored else None, named, about["notes"])


def _roads(
    source: Source, keys: InstanceKeys, frame: Frame, area: Any, points: Points, cache_dir: Path | None
) -> tuple[RoadNetwork, str, list[str]]:
    """Return the road network, a summary of it, and warnings."""

    def prepare() -> Arrays:
        from semihpc.gis.roads import prepare_roads  # SciPy is slow to import

        network, report, notes = prepare_roads(source, frame, area, points, keys.encoding)
        return network.as_arrays() | _as_json(report=report, notes=notes)

    key = [*_common_key(keys, frame, area), by_content([source]), served_rows(points)]
    stored = load_or_compute("roads", key, prepare, cache_dir)
    about = json.loads(stored["about"].item())
    return RoadNetwork.from_arrays(stored), about["report"], about["notes"]


def _common_key(keys: InstanceKeys, frame: Frame, area: Any) -> list[Any]:
    return [frame.crs, frame.plane_crs, keys.encoding, np.frombuffer(area.wkb, np.uint8)]


def _as_json(**about: Any) -> Arrays:
    return {"about": np.array(json.dumps(about))}
