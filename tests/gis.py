"""Made-up GIS files for the tests. Shapes are drawn in kilometres around one place, and saved in any system."""

import numpy as np
import pyogrio
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine

import semihpc

# In the middle of UTM zone 32, where its kilometres are true to 0.04%.
UTM, ORIGIN = "EPSG:32632", np.array([500_000, 5_700_000])


def project(geometry, crs, source=4326):
    return shapely.transform(geometry, Transformer.from_crs(source, crs, always_xy=True).transform, interleaved=False)


def metres(xy):
    return ORIGIN + 1000 * np.asarray(xy, dtype=float)


def on_earth(shapes, crs=UTM):
    """Long edges are cut first, since they bend in another system."""
    in_utm = shapely.transform(np.array(shapes, dtype=object), metres)
    return in_utm if crs == UTM else project(shapely.segmentize(in_utm, 100), crs, UTM)


def write_layer(path, geometries, crs, layer=None, **fields):
    values = [np.array(cells, dtype=object if isinstance(cells[0], str) else None) for cells in fields.values()]
    kinds = {geometry.geom_type for geometry in geometries}
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    crs = f"EPSG:{crs}" if isinstance(crs, int) else crs
    pyogrio.raw.write(path, shapely.to_wkb(geometries), values, list(fields), layer=layer, geometry_type=kind, crs=crs)
    return path


def draw(path, *shapes, crs=UTM, **fields):
    return write_layer(path, on_earth(shapes, crs), crs, **fields)


def write_raster(path, *bands, size=0.1, corner=(0, 10), names=None, scale=None, unit=None, **profile):
    """North up, with its north-west corner at `corner`, unless `profile` has a transform."""
    values = np.array(bands)
    west, north = metres(corner)
    usual = {"driver": "GTiff", "crs": UTM, "transform": Affine(1000 * size, 0, west, 0, -1000 * size, north)}
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(path, "w", dtype=values.dtype, **shape, **usual | profile) as raster:
        raster.write(values)
        if names:
            raster.descriptions = names
        if scale:
            raster.scales, raster.offsets = [scale[0]], [scale[1]]
        if unit:
            raster.units = [unit]
    return path


def district(folder, towns=((2, 2, 900), (8, 3, 400), (5, 8, 250)), **keys):
    """A few towns in a square of 10 km. Its sites are in metres."""
    rows = np.column_stack([metres(np.array(towns)[:, :2]), np.array(towns)[:, 2]])
    np.savetxt(folder / "towns.csv", rows, delimiter=",", header="x,y,population", comments="")
    usual = {"crs": UTM, "objection_km": (1, 6), "bounds": metres([(0, 0), (10, 10)]).ravel().tolist()}
    return semihpc.load_instance(folder / "towns.csv", **usual | keys)


def allows(instance, sites):
    return instance.region.contains(instance.frame.to_plane(metres(sites)))
