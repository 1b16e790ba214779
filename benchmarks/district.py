"""A made-up district of 30 × 50 km with a million people, 3,000 km of road, and rules on housing, slope and roads."""

from pathlib import Path

import numpy as np
import pyogrio.raw
import rasterio
import shapely
import yaml
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay

from benchmarks.homes import BOUNDS, HEIGHT, grid, homes
from semihpc.native import Floats

CRS, CORNER = "EPSG:32626", np.array([300_000, 4_900_000])
HOMES, PEOPLE_IN_A_HOME, HOUSING_FROM = 250_000, 4, 4  # homes in a hectare
JUNCTIONS, SHARE_OF_LINKS = 8000, 0.55


def write_district(folder: Path) -> tuple[Path, Path]:
    """Returns its plan with people counted by the square kilometre, and by the hectare."""
    rng, by_hectare = np.random.default_rng(1), grid(HOMES, 0.1)
    _write_raster(folder / "cover.tif", gaussian_filter(by_hectare, 1) >= HOUSING_FROM, 0.1)
    _write_raster(folder / "elevation.tif", 4000 * gaussian_filter(rng.normal(size=by_hectare.shape), 8), 0.1)
    _write_lines(folder / "roads.gpkg", _roads(rng))
    keys = {
        "bounds": (np.tile(CORNER, 2) + 1000 * np.array(BOUNDS)).tolist(),
        "crs": CRS,
        "roads": "roads.gpkg",
        "objection_km": [1, 6],
        "parcel_ha": 10,
        "forbidden": [
            {"name": "Housing", "file": "cover.tif", "values": [1], "buffer_km": 0.3},
            {"name": "Steep", "file": "elevation.tif", "slope_above": 12},
        ],
        "required": [{"name": "Near a road", "file": "roads.gpkg", "buffer_km": 1}],
    }
    for name, side in (("coarse", 1.0), ("fine", 0.1)):
        _write_raster(folder / f"{name}.tif", PEOPLE_IN_A_HOME * grid(HOMES, side), side)
        (folder / f"{name}.yaml").write_text(yaml.safe_dump({"points": f"{name}.tif", **keys}))
    return folder / "coarse.yaml", folder / "fine.yaml"


def _roads(rng: np.random.Generator) -> Floats:
    """Junctions are where homes are. Some of their triangulation's shorter links are roads, each with a bend."""
    junctions = homes(JUNCTIONS)
    triangles = Delaunay(junctions).simplices
    links = np.unique(np.sort(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]), axis=1), axis=0)
    start, end = junctions[links[:, 0]], junctions[links[:, 1]]
    kept = (np.hypot(*(end - start).T) < 3) & (rng.random(len(links)) < SHARE_OF_LINKS)
    bend = (start + end) / 2 + 0.05 * rng.normal(size=(len(links), 1)) * (end - start)[:, ::-1] * (-1, 1)
    return np.stack([start, bend, end], axis=1)[kept]


def _write_lines(path: Path, lines: Floats) -> None:
    shapes = shapely.to_wkb(shapely.linestrings(CORNER + 1000 * lines))
    pyogrio.raw.write(path, shapes, [], [], geometry_type="LineString", crs=CRS)


def _write_raster(path: Path, values: np.ndarray, side: float) -> None:
    north_up = values.T[::-1].astype("float32")
    transform = Affine(1000 * side, 0, CORNER[0], 0, -1000 * side, CORNER[1] + 1000 * HEIGHT)
    with rasterio.open(path, "w", "GTiff", *north_up.shape[::-1], 1, CRS, transform, "float32") as file:
        file.write(north_up, 1)
