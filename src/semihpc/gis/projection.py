"""Transformations between coordinate reference systems, and the local plane in kilometres that the model uses."""

import contextlib
import functools
import threading
from collections.abc import Iterator

import numpy as np
from pyproj import CRS, Transformer, network
from pyproj.exceptions import ProjError

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.model.instance import Frame
from semihpc.native import Floats

LonLat = tuple[float, float]
ROUND_TRIP_KM = 2e-9  # an inverse transformation with a larger error is corrected
_thread_cache = threading.local()


@contextlib.contextmanager
def offline() -> Iterator[None]:
    """Keep PROJ from downloading grids in the block, and then restore the caller's setting.

    Conda turns downloads on. Results would then depend on the network, and a failure gives infinite coordinates.
    """
    was_enabled = network.is_network_enabled()  # in this thread
    if was_enabled:
        network.set_network_enabled(False)
    try:
        yield
    finally:
        if was_enabled:
            network.set_network_enabled(True)


def x_is_northing(crs: CRS) -> bool:
    """Test whether a CRS calls its northing X, as the grids of Poland, and of Germany before UTM, do."""
    return any(axis.abbrev.upper() == "X" and axis.direction in ("north", "south") for axis in crs.axis_info)


@functools.cache
@offline()
def any_transformer(source: str, target: str) -> Transformer:
    """Return a transformer, easting first, that picks a datum shift per point and so may err by some metres."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"crs {source!s:.100} is not georeferenced") from None


@offline()
def best_transformer(source: str, target: str, near: LonLat) -> Transformer:
    """Return the coordinate operation that is best at `near`. Using one for all points makes round trips exact."""
    known = vars(_thread_cache)  # pyproj's last used operation is not thread-safe
    if (key := f"{source}|{target}|{near}") not in known:
        general = Transformer.from_crs(source, target, always_xy=True)
        general.transform(*any_transformer(LONLAT, source).transform(*near))
        try:
            known[key] = general.get_last_used_operation()
        except ProjError:  # there is only one operation
            known[key] = general
    return known[key]


@offline()
def apply(transformer: Transformer, xy: Floats, direction: str = "FORWARD") -> Floats:
    if len(xy) == 1:  # pyproj treats an array of one element as a scalar
        return np.array([transformer.transform(float(xy[0, 0]), float(xy[0, 1]), direction=direction)])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1], direction=direction))


def median_lonlat(lonlat: Floats) -> LonLat:
    """Return the median direction from the Earth's centre, which is robust to outliers and the antimeridian."""
    lon, lat = np.radians(lonlat).T
    x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return float(f"{lon:.2f}"), float(f"{lat:.2f}")


class Projection(Frame):
    """Azimuthal equidistant on WGS 84, with y towards true north at the centre."""

    clearance = 1e-5  # a centimetre

    def __init__(self, crs: str, columns: tuple[str, ...], centre: LonLat) -> None:
        self.crs, self.columns, self.centre = crs, columns, centre
        self.plane_crs = f"+proj=aeqd +lon_0={centre[0]:.2f} +lat_0={centre[1]:.2f} +datum=WGS84 +units=km"

    @classmethod
    def stored(cls, crs: str, columns: tuple[str, ...], plane_crs: str) -> "Projection":
        """Rebuild the projection from the `plane_crs` that is stored with a Pareto front."""
        terms = dict(term.split("=") for term in plane_crs.split())
        return cls(crs, columns, (float(terms["+lon_0"]), float(terms["+lat_0"])))

    def project(self, crs: str, xy: Floats) -> Floats:
        """Transform points from any CRS to the plane. Points that fail become infinite."""
        return apply(best_transformer(crs, self.plane_crs, self.centre), xy.reshape(-1, 2)).reshape(xy.shape)

    def unproject(self, crs: str, sites: Floats) -> Floats:
        """Transform points from the plane to any CRS, so that `project` restores them.

        PROJ's inverse of a datum shift, and of some projections, errs by millimetres. One correction step removes that.
        """
        transformer = best_transformer(crs, self.plane_crs, self.centre)
        shape, sites = sites.shape, sites.reshape(-1, 2)
        xy = apply(transformer, sites, "INVERSE")
        residual = apply(transformer, xy) - sites
        off = np.isfinite(residual).all(axis=1) & (np.abs(residual) > ROUND_TRIP_KM).any(axis=1)
        if off.any():
            xy[off] = apply(transformer, sites[off] - residual[off], "INVERSE")
        return xy.reshape(shape)

    def to_plane(self, sites: Floats) -> Floats:
        placed = self.project(self.crs, sites)
        invalid = ~np.isfinite(placed.reshape(-1, 2)).all(axis=1)
        if invalid.any():
            site = sites.reshape(-1, 2)[invalid.argmax()]
            could_swap = self.columns[0] == "lon" and abs(site[0]) <= 90
            hint = "; are longitude and latitude swapped?" if could_swap else ""
            raise InputError(f"{site.tolist()} is not a valid location as {','.join(self.columns)}{hint}")
        return placed

    def from_plane(self, sites: Floats) -> Floats:
        return self.unproject(self.crs, sites)

    def to_lonlat(self, sites: Floats) -> Floats:
        return self.unproject(LONLAT, sites)

    def from_lonlat(self, sites: Floats) -> Floats:
        return self.project(LONLAT, sites)
