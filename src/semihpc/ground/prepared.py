"""An instance's land and roads, prepared once and then taken from the store."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from semihpc.ground.land import Land, prepare_land
from semihpc.ground.store import Arrays, by_content, kept
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.sources import Source
from semihpc.model.ground import RoadMap
from semihpc.model.instance import Frame
from semihpc.model.points import Points
from semihpc.model.region import Region
from semihpc.model.rules import Rule
from semihpc.native import Floats


def land_of(keys: InstanceKeys, frame: Frame, area: Any, folder: Path | None) -> Land:
    if not keys.forbidden and not keys.required:
        return prepare_land(keys, frame, area)  # that reads no file, and takes no time

    def prepare() -> Arrays:
        land = prepare_land(keys, frame, area)
        regions = {"area": land.area, "usable": land.usable} | {
            f"rule {i}": r.allowed for i, r in enumerate(land.rules)
        }
        arrays = {
            f"{name}/{part}": array
            for name, region in regions.items()
            if region
            for part, array in region.as_arrays().items()
        }
        return arrays | _as_json(rules=[(r.name, r.is_required, r.is_border) for r in land.rules], notes=land.notes)

    rules = [by_content(keys.forbidden), by_content(keys.required), keys.forbidden_buffer_km, keys.parcel_ha]
    stored = kept("land", [*_setting(keys, frame, area), rules], prepare, folder)

    def region(name: str) -> Region:
        prefix = f"{name}/"
        return Region.from_arrays({key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)})

    about = json.loads(stored["about"].item())
    named = [Rule(name, region(f"rule {i}"), *rest) for i, (name, *rest) in enumerate(about["rules"])]
    return Land(region("area"), region("usable") if "usable/bounds" in stored else None, named, about["notes"])


def roads_of(
    source: Source, keys: InstanceKeys, frame: Frame, area: Any, points: Points, folder: Path | None
) -> tuple[Floats, RoadMap, str, list[str]]:
    """The pieces of road with their costs, the map of them, a report on them, and warnings."""
    served = points.w_plus > 0
    people, weights = points.xy[served], points.w_plus[served]

    def prepare() -> Arrays:
        from semihpc.ground.network import prepare_roads  # SciPy is slow to import

        network = prepare_roads(source, frame, area, people, weights, keys.encoding)
        return {"pieces": network.pieces} | network.map._asdict() | _as_json(report=network.report, notes=network.notes)

    stored = kept("roads", [*_setting(keys, frame, area), by_content([source]), people, weights], prepare, folder)
    about = json.loads(stored["about"].item())
    return stored["pieces"], RoadMap(*(stored[name] for name in RoadMap._fields)), about["report"], about["notes"]


def _setting(keys: InstanceKeys, frame: Frame, area: Any) -> list[Any]:
    return [frame.crs, frame.plane_crs, keys.encoding, np.frombuffer(shapely.to_wkb(area), np.uint8)]


def _as_json(**about: Any) -> Arrays:
    return {"about": np.array(json.dumps(about))}
