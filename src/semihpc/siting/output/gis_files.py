"""The files of a plan that are for a GIS: plan.gpkg and suitability.tif."""

import contextlib
import sqlite3
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from semihpc.errors import OutputError
from semihpc.formats.crs import parse_crs
from semihpc.gis.geometry import polygons_of, unwrap_longitudes
from semihpc.gis.projection import Projection
from semihpc.loading.spatial import SpatialData
from semihpc.model.instance import Instance
from semihpc.model.suitability import Suitability
from semihpc.model.units import area_unit
from semihpc.parallel import ignoring_warnings
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.output import choice_tables, tables
from semihpc.siting.output.tables import Columns

UNDATED = {"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"}  # the same plan gives the same bytes
STRAIGHT_FOR_KM = 0.2
Layers = Mapping[str, tuple[Any, Columns]]  # the shapes, and their attributes


def plan_files(findings: Findings | ChoiceFindings) -> dict[str, bytes]:
    """Return the files by name. Raises OutputError."""
    return _choice_files(findings) if isinstance(findings, ChoiceFindings) else _planar_files(findings)


def _planar_files(findings: Findings) -> dict[str, bytes]:
    instance = findings.instance
    points = shapely.points([site.plane.reshape(-1, 2) for site in findings.sites])
    sites = points[:, 0] if instance.facilities == 1 else shapely.multipoints(points)
    eligible = _holding(findings.layers.eligible, points.ravel())
    layers: dict[str, tuple[Any, Columns]] = {
        "shortlist": (sites[: len(findings.shortlist)], tables.shortlist(findings)),
        "sites": (sites, tables.sites(findings)),
        "areas": ([area.land for area in findings.areas], tables.areas(findings)),
    }
    if facilities := tables.facilities(findings):
        users = np.column_stack([facilities[axis] for axis in instance.frame.columns])
        layers["facilities"] = shapely.points(instance.frame.to_plane(users)), facilities
    return land_files(instance, findings.layers.border, eligible, layers)


def _choice_files(findings: ChoiceFindings) -> dict[str, bytes]:
    """A flow is drawn as a straight line, whatever its trip."""
    instance, problem, flows = findings.instance, findings.problem, findings.proposal.operation.flows
    points = shapely.points(problem.xy)
    layouts = [shapely.multipoints(points[list(option.layout)]) for option in choice_tables.listed_options(findings)]
    facilities = np.concatenate([problem.sites(option.layout) for option in findings.shortlist])
    ends = np.stack([instance.points.xy[problem.served[flows.points]], problem.xy[flows.facilities]], axis=1)
    layers: Layers = {
        "shortlist": (layouts[: len(findings.shortlist)], choice_tables.shortlist(findings)),
        "sites": (layouts, choice_tables.sites(findings)),
        "facilities": (points[facilities], choice_tables.facilities(findings)),
        "candidates": (points[: problem.size], choice_tables.candidates(findings)),
        "flows": (shapely.linestrings(ends), choice_tables.flows(findings)),
    }
    eligible = _holding(findings.layers.eligible, points[np.flatnonzero(problem.allowed)])
    return land_files(instance, findings.layers.border, eligible, layers)


def land_files(instance: Instance | SpatialData, border: Any, eligible: Any, layers: Layers) -> dict[str, bytes]:
    """Return a GeoPackage of these layers and the eligible land, and the suitability if there is one."""
    unit = area_unit(instance.frame)
    layers = {**layers, "eligible": ([eligible], {unit.symbol: [eligible.area * unit.factor]})}
    crs = instance.metadata.crs or instance.frame.crs  # that of the region's file, or else the user's
    placed = {
        name: ([_placed(shape, instance, crs) for shape in shapes], rows) for name, (shapes, rows) in layers.items()
    }
    files = {"plan.gpkg": geopackage("plan.gpkg", placed, crs)}
    if instance.suitability:
        files["suitability.tif"] = _suitability_raster(instance.suitability, border, instance.frame.plane_crs)
    return files


def _suitability_raster(suitability: Suitability, border: Any, plane_crs: str) -> bytes:
    """Return the suitability as a GeoTIFF in metres. Its cells are centred on the model's grid, without resampling."""
    from rasterio.transform import Affine  # slow to import

    from semihpc.formats.rasters import RasterGrid, as_geotiff
    from semihpc.gis.sampling import nodes_in

    grid, scale = suitability.grid, 1000 if plane_crs else 1
    values = np.where(nodes_in(border, grid), suitability.values, np.nan)[::-1]
    left, top = grid.x0 - grid.step / 2, grid.y0 + grid.step * (grid.rows - 0.5)
    transform = Affine(*scale * np.array([grid.step, 0, left, 0, -grid.step, top]))
    return as_geotiff(RasterGrid(values, transform), plane_crs.replace("+units=km", "+units=m"), "suitability")


def geopackage(file_name: str, layers: Layers, crs: str) -> bytes:
    """Return a GeoPackage of layers whose shapes are in `crs`, or None for a row without one. Raises OutputError."""
    before = {name: pyogrio.get_gdal_config_option(name) for name in UNDATED}
    pyogrio.set_gdal_config_options(UNDATED)
    try:
        with tempfile.TemporaryDirectory() as folder, ignoring_warnings():  # of having no system
            path = Path(folder, file_name)
            for name, (shapes, columns) in layers.items():
                _write(path, name, shapes, columns, crs)
            _check_whole(path, {name: len(shapes) for name, (shapes, _) in layers.items()})
            return path.read_bytes()
    except (OSError, sqlite3.Error, DataSourceError, DataLayerError) as error:
        raise OutputError(
            f"cannot write {file_name}, which is put together in {tempfile.gettempdir()}; is there room? "
            f"({error!s:.100})"
        ) from None
    finally:
        pyogrio.set_gdal_config_options(before)


def _check_whole(path: Path, counts: dict[str, int]) -> None:
    """Raise if a layer or its spatial index is incomplete. GDAL writes the index on closing, and hides a failure."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        for name in counts:
            database.execute(f"SELECT count(*) FROM rtree_{name}_geom_rowid")
            if database.execute(f"SELECT count(*) FROM {name}").fetchone() != (counts[name],):
                raise OSError(f"the layer {name} is incomplete")


def _holding(land: Any, sites: Any) -> Any:
    """Extend the land to contain these sites. They often lie on its boundary, which a polygon only approximates."""
    shapely.prepare(land)
    missed = sites[~shapely.contains(land, sites)]
    gaps = shapely.distance(land, missed) if not land.is_empty else 0
    return shapely.union_all([land, *shapely.buffer(missed, 1.5 * gaps + 1e-6 * land.envelope.length + 1e-9)])


def _placed(shape: Any, instance: Instance | SpatialData, crs: str) -> Any:
    frame = instance.frame
    if isinstance(frame, Projection):
        shape = shapely.segmentize(shape, STRAIGHT_FOR_KM) if shape.area else shape
        shape = shapely.transform(shape, lambda xy: frame.unproject(crs, xy))
        if shape.area and parse_crs(crs).is_geographic:
            (shape,) = unwrap_longitudes(np.array([shape]))
    if shape.geom_type in ("Point", "MultiPoint", "LineString"):
        return shape
    return shapely.MultiPolygon(list(polygons_of(shapely.make_valid(shape, method="structure"))))


def _write(path: Path, name: str, shapes: list[Any], columns: Columns, crs: str) -> None:
    cells = [np.array(column, dtype=object if isinstance(column[0], str) else None) for column in columns.values()]
    kind = next((shape.geom_type for shape in shapes if shape is not None), "Unknown")
    options = {"layer": name, "geometry_type": kind, "crs": crs or None}
    # GDAL's newest version of the format makes older programs warn.
    pyogrio.raw.write(path, shapely.to_wkb(shapes), cells, list(columns), dataset_options={"VERSION": "1.2"}, **options)
