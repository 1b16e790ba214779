"""A plan as layers for a GIS."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from semihpc.ground.crs import parse_crs
from semihpc.ground.projection import Projection
from semihpc.ground.repair import polygons_of, unwrapped
from semihpc.model.instance import Instance
from semihpc.siting.findings import Findings
from semihpc.siting.tables import Columns, Tables

UNDATED = {"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"}  # the same plan gives the same bytes
STRAIGHT_FOR_KM = 0.2


def geopackage(findings: Findings, tables: Tables) -> bytes:
    """In the system of the region's file, or else the user's."""
    instance, (size, factor) = findings.instance, findings.size_column
    points = shapely.points(findings.siting.plane[tables.rows].reshape(len(tables.rows), -1, 2))
    sites = points[:, 0] if instance.facilities == 1 else shapely.multipoints(points)
    eligible = _holding(findings.sketch.eligible, points.ravel())
    layers: dict[str, tuple[Any, Columns]] = {
        "shortlist": (sites[: len(findings.listed)], tables.shortlist),
        "sites": (sites, tables.sites),
        "areas": (findings.areas, tables.areas),
        "eligible": ([eligible], {size: [eligible.area * factor]}),
    }
    if tables.facilities:
        users = np.column_stack([tables.facilities[axis] for axis in instance.frame.columns])
        layers["facilities"] = shapely.points(instance.frame.to_plane(users)), tables.facilities
    crs = instance.ground.crs or instance.frame.crs
    before = {name: pyogrio.get_gdal_config_option(name) for name in UNDATED}
    pyogrio.set_gdal_config_options(UNDATED)
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of having no system
            path = Path(folder, "plan.gpkg")
            for name, (shapes, columns) in layers.items():
                _write(path, name, [_placed(shape, instance, crs) for shape in shapes], columns, crs)
            return path.read_bytes()
    finally:
        pyogrio.set_gdal_config_options(before)


def _holding(land: Any, sites: Any) -> Any:
    """Efficient sites lie on its boundary, which as a polygon may miss them by a little."""
    shapely.prepare(land)
    missed = sites[~shapely.contains(land, sites)]
    gaps = shapely.distance(land, missed) if not land.is_empty else 0
    return shapely.union_all([land, *shapely.buffer(missed, 1.5 * gaps + 1e-6 * land.envelope.length + 1e-9)])


def _placed(shape: Any, instance: Instance, crs: str) -> Any:
    frame = instance.frame
    if isinstance(frame, Projection):
        shape = shapely.transform(shapely.segmentize(shape, STRAIGHT_FOR_KM), lambda xy: frame.unplace(crs, xy))
        if parse_crs(crs).is_geographic and shape.area:
            (shape,) = unwrapped(np.array([shape]))
    if shape.geom_type in ("Point", "MultiPoint"):
        return shape
    return shapely.MultiPolygon(list(polygons_of(shapely.make_valid(shape, method="structure"))))


def _write(path: Path, name: str, shapes: list[Any], columns: Columns, crs: str) -> None:
    cells = [np.array(own, dtype=object if isinstance(own[0], str) else None) for own in columns.values()]
    options = {"layer": name, "geometry_type": shapes[0].geom_type, "crs": crs or None}
    # GDAL's newest version of the format makes older programs warn.
    pyogrio.raw.write(path, shapely.to_wkb(shapes), cells, list(columns), dataset_options={"VERSION": "1.2"}, **options)
