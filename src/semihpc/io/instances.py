"""Instances from files: a small YAML file that names the people, the land and the roads, or a table alone."""

import functools
import logging
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from semihpc.cores import allowed_cores, meanwhile, with_threads_on_all_cores
from semihpc.errors import InputError, naming, needs_gis
from semihpc.ground.store import content_hash
from semihpc.io.atomic import write_text
from semihpc.io.cautions import kept_warnings
from semihpc.io.demand import Demand, read_demand
from semihpc.io.existing import read_existing
from semihpc.io.frames import is_frame, with_files
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.places import read_places
from semihpc.io.text import as_unicode
from semihpc.model.generator import RANGES
from semihpc.model.ground import Ground
from semihpc.model.instance import Instance, circles_around
from semihpc.model.objectives import checked_objectives
from semihpc.model.points import Points, once_if_repeated
from semihpc.model.region import Region
from semihpc.model.rules import AROUND_EXISTING, AROUND_TOWNS, Rule, why_nothing_is_left
from semihpc.native import Floats
from semihpc.progress import step

if TYPE_CHECKING:
    import pandas as pd

# β times the extent of the data. Outside this, feelings do not change across the map, or change in a step.
SENSIBLE_STEEPNESS = (0.5, 3000)
log = logging.getLogger(__name__)


def load_instance(
    path: "str | os.PathLike[str] | pd.DataFrame", *, ground_cache: str | os.PathLike[str] | None = None, **keys: Any
) -> Instance:
    """Read an instance file, or a table, layer or raster of people alone.

    Any key of an instance file may be given, and overrides the file's. A DataFrame or GeoDataFrame may stand in for
    any table or layer. Prepared land and roads are kept in the folder `ground_cache`, or else in the user's cache.
    Raises InputError, which names the file and the cause.
    """
    with with_threads_on_all_cores():
        return build_instance(*read_keys(path, keys), ground_cache)


def read_keys(source: Any, given: Mapping[str, Any]) -> tuple[Path, InstanceKeys]:
    """The file, which for a frame is a passing one, and its keys."""
    given = with_files({"points": source, **given} if is_frame(source) else given)
    path = Path(given["points"] if is_frame(source) else source)
    return path, InstanceKeys.read(path, given)


def build_instance(path: Path, keys: InstanceKeys, ground_cache: str | os.PathLike[str] | None = None) -> Instance:
    """The same, from keys that are already read."""
    folder = Path(ground_cache) if ground_cache else None
    if len(keys.counts) > 1:
        raise InputError(f"{path}: facilities is {keys.facilities}, but only site takes a range; give one number")
    _warn_of_changed_inputs(path, keys)
    objectives = checked_objectives(keys.objectives) if keys.objectives else ()
    with kept_warnings([path, *keys.files()]) as cautions:
        demand = read_demand(keys)
        existing, existing_names = read_existing(keys, demand.frame)
        with naming(path):
            usable, ground, roads = _ground(keys, demand, folder)
            region, ground = _less_circles(usable, ground, demand.circles, circles_around(existing, keys.separation_km))
        _warn_of_far_facilities(keys, existing, existing_names, demand.points, region)
        _check_steepness(demand.points, region, path)
        places = read_places(keys, demand.frame, folder) if keys.places else None
    ground = ground._replace(places=places, existing_names=existing_names, groups=demand.groups, cell=demand.cell)
    instance = Instance(
        demand.points,
        region,
        name=keys.title or as_unicode(path.stem),
        point_names=demand.names,
        frame=demand.frame,
        exponent=keys.exponent,
        people_per_weight=keys.people_per_weight if demand.counts_people else None,
        sources=tuple(map(str, [path, *keys.files()])),
        roads=roads,
        aversion=keys.aversion,
        objectives=objectives,
        ground=ground._replace(cautions=tuple(cautions)),
        facilities=keys.counts[0],
        separation_km=keys.separation_km,
        existing=existing,
    )
    if instance.facilities > 1:
        with naming(path):
            instance.layouts.any_layout()
    object.__setattr__(instance, "keys", keys)
    return instance


def _warn_of_changed_inputs(path: Path, keys: InstanceKeys) -> None:
    recorded = keys.record.inputs if keys.record else {}
    by_place = {(path.parent / name).resolve(): digest for name, digest in recorded.items()}
    for file in dict.fromkeys(keys.files()):
        if file.resolve() in by_place and by_place[file.resolve()] != content_hash(file):
            log.warning(f"{file} has changed since {path} was saved, so the plan may differ.")


def _ground(keys: InstanceKeys, demand: Demand, folder: Path | None) -> tuple[Region | None, Ground, Floats | None]:
    """The land that the rules leave, if any; what is known of it; and the pieces of road."""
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


def _less_circles(
    usable: Region | None, ground: Ground, circles: Floats, around_existing: Floats
) -> tuple[Region, Ground]:
    """Raises InputError if no land is left, and says which rules took it."""
    area = ground.area
    assert area is not None
    segments = np.column_stack([circles[:, :2], circles[:, :2], circles[:, 2] + ground.parcel_radius])
    for name, buffers in ((AROUND_TOWNS, segments), (AROUND_EXISTING, around_existing)):
        if len(buffers):
            rule = Rule(name, Region(area.bounds, buffers=buffers, clearance=area.clearance))
            ground = ground._replace(rules=(*ground.rules, rule))
    region = usable and usable.with_buffers(np.vstack([around_existing, segments]))
    if region is None or region.is_empty:
        by_weight = len(np.unique(circles[:, 2])) > 1
        advice = ". buffer_km_per_weight counts weights: see people_per_weight" if by_weight else ""
        raise InputError(f"the feasible region is empty: {why_nothing_is_left(area, ground.rules)}{advice}")
    return region, ground


def _warn_of_far_facilities(
    keys: InstanceKeys, existing: Floats, names: tuple[str, ...], points: Points, region: Region
) -> None:
    """A national list has far ones too, but it also has some that are near."""
    if keys.existing is None:
        return
    corners = np.vstack([points.xy.min(axis=0), points.xy.max(axis=0), np.reshape(region.bounds, (2, 2))])
    low, high = corners.min(axis=0), corners.max(axis=0)
    beyond = np.maximum(low - existing, existing - high).max(axis=1)
    if beyond.min() > math.dist(low, high):
        log.warning(
            f"{keys.existing.file}: even the nearest, {names[beyond.argmin()]}, lies far from the people and the "
            "region, so it changes nothing. Are its coordinates swapped, or in another system?"
        )


def _check_steepness(points: Points, region: Region, path: Path) -> None:
    betas = once_if_repeated(points.beta)
    beta = float(betas[0] if len(betas) == 1 else np.median(betas[points.w_minus > 0]))
    extent = max(region.diagonal, math.hypot(np.ptp(points.x), np.ptp(points.y)))
    if not SENSIBLE_STEEPNESS[0] <= beta * extent <= SENSIBLE_STEEPNESS[1]:
        log.warning(
            f"{path}: with beta = {beta:.3g}, objections fade over about {6 / beta:.3g} units, but the data span "
            f"{extent:.3g}. Are both in the same unit? A table in metres needs its `crs`; one in degrees, lon and lat."
        )


def save_generated(instance: Instance, path: Path) -> None:
    """Write an instance of the generator as `path` (YAML) and a table beside it. Nothing different is overwritten."""
    columns = instance.points.columns()
    rows = (",".join(f"{value:.6f}" for value in row) for row in np.column_stack([columns[name] for name in RANGES]))
    table = path.with_suffix(".csv")
    texts = {
        table: "\n".join([",".join(RANGES), *rows, ""]),
        path: yaml.safe_dump({"points": table.name}) + "bounds: [0, 0, 10, 10]\n",
    }
    for file, text in texts.items():
        if file.exists() and file.read_bytes() != text.encode():
            raise InputError(f"{file} exists and differs; remove it or choose another name")
    for file, text in texts.items():
        write_text(file, text)
