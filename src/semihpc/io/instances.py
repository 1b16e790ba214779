"""Instances from files: a small YAML file that names the people, the land and the roads, or a table alone."""

import logging
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from semihpc.cores import with_threads_on_all_cores
from semihpc.errors import InputError, naming
from semihpc.ground.store import content_hash
from semihpc.io.atomic import write_text
from semihpc.io.cautions import kept_warnings
from semihpc.io.demand import read_demand
from semihpc.io.existing import read_existing
from semihpc.io.frames import is_frame, with_files
from semihpc.io.instance_ground import read_ground
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.places import read_places
from semihpc.io.text import as_unicode
from semihpc.model.generator import RANGES
from semihpc.model.instance import Instance
from semihpc.model.objectives import checked_objectives
from semihpc.model.points import Points, once_if_repeated
from semihpc.model.region import Region
from semihpc.model.rules import why_nothing_is_left
from semihpc.native import Floats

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
            region, ground, roads = read_ground(keys, demand, folder)
        _warn_of_far_facilities(keys, existing, demand.points, region)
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
    with naming(path):
        _check_room(instance)
    object.__setattr__(instance, "keys", keys)
    return instance


def _warn_of_changed_inputs(path: Path, keys: InstanceKeys) -> None:
    recorded = keys.record.inputs if keys.record else {}
    by_place = {(path.parent / name).resolve(): digest for name, digest in recorded.items()}
    for file in dict.fromkeys(keys.files()):
        if file.resolve() in by_place and by_place[file.resolve()] != content_hash(file):
            log.warning(f"{file} has changed since {path} was saved, so the plan may differ.")


def _check_room(instance: Instance) -> None:
    """For the new facilities, apart from those that exist and from each other."""
    area, rules = instance.ground.area, instance.ground.rules
    if area and instance.region.is_empty:
        raise InputError(f"the feasible region is empty: {why_nothing_is_left(area, rules)}")
    if instance.facilities > 1:
        instance.layouts.any_layout()


def _warn_of_far_facilities(keys: InstanceKeys, existing: Floats, points: Points, region: Region) -> None:
    """A national list has far ones too, but it also has some that are near."""
    if keys.existing is None:
        return
    corners = np.vstack([points.xy.min(axis=0), points.xy.max(axis=0), np.reshape(region.bounds, (2, 2))])
    low, high = corners.min(axis=0), corners.max(axis=0)
    beyond = np.maximum(low - existing, existing - high).max(axis=1)
    if beyond.min() > math.dist(low, high):
        log.warning(
            f"{keys.existing.file}: even the nearest facility lies far from the people and the "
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
