"""Instance files: a small YAML file and a table of demand points, or the table alone."""

import logging
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from semihpc.errors import InputError, naming, needs_gis
from semihpc.io.atomic import write_text
from semihpc.io.demand import coordinate_columns, read_demand
from semihpc.io.instance_keys import InstanceKeys
from semihpc.model.generator import RANGES
from semihpc.model.instance import Frame, Instance
from semihpc.model.points import Points
from semihpc.model.region import Region, checked_bounds
from semihpc.native import Floats

# β times the extent of the data. Outside this, feelings do not change across the map, or change in a step.
SENSIBLE_STEEPNESS = (0.5, 3000)
log = logging.getLogger(__name__)


def load_instance(path: str | os.PathLike[str], **keys: Any) -> Instance:
    """Read an instance file or a table. Any key of an instance file may be given, and overrides the file's."""
    path = Path(path)
    settings = InstanceKeys.read(path, keys)
    if settings.bounds:
        with naming(path):
            checked_bounds(settings.bounds)
    table, values = read_demand(settings)
    columns = coordinate_columns(table, settings)
    places = np.column_stack([table.numbers(column) for column in columns])
    frame = Frame()
    if columns == ("lon", "lat") or settings.crs:
        with needs_gis("a geographic instance"):
            from semihpc.ground.projection import Projection
        frame = Projection.around(table, places, columns, settings.crs)
    elif _look_like_degrees(places):
        log.warning(f"{table.path}: x and y look like degrees. If they are, name the columns lon and lat.")
    x, y = frame.to_plane(places).T
    with naming(table.path):
        points = Points.of(x=x, y=y, **values)
    with naming(path):
        region = _region(settings, points, frame)
        region.any_site()
    _check_steepness(points, region, path)
    return Instance(
        points,
        region,
        name=path.stem,
        point_names=tuple(table.text("name")) if table.has("name") else (),
        frame=frame,
        exponent=settings.exponent,
        people_per_weight=None if table.has("w_plus") or table.has("w_minus") else settings.people_per_weight,
        sources=tuple(map(str, [path, *settings.files()])),
    )


def _region(keys: InstanceKeys, points: Points, frame: Frame) -> Region:
    radii = keys.buffer_km + keys.buffer_km_per_weight * np.maximum(points.w_plus, points.w_minus)
    circles = np.column_stack([points.xy, points.xy, radii])[radii > 0]
    box = [*points.xy.min(axis=0), *points.xy.max(axis=0)]
    if not keys.bounds and not keys.region:
        if box[0] == box[2] or box[1] == box[3]:
            raise InputError("the points span no area, so give `bounds` or `region`")
        log.info("No bounds or region given: the site is sought in the rectangle that holds the points.")
    if keys.region or keys.forbidden or (frame.plane_crs and keys.bounds):
        with needs_gis("a region or a forbidden zone"):
            from semihpc.ground.zones import build_region
        return build_region(keys, frame, box, circles)
    return Region(keys.bounds or box, buffers=circles, clearance=frame.clearance)


def _look_like_degrees(places: Floats) -> bool:
    extent, centre = np.ptp(places, axis=0).max(), np.abs(places.mean(axis=0)).max()
    return bool((np.abs(places) <= (180, 90)).all() and 0 < 5 * extent < centre and (places % 1).any())


def _check_steepness(points: Points, region: Region, path: Path) -> None:
    beta = float(np.median(points.beta[points.w_minus > 0]))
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
