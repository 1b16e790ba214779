"""Transformations between coordinate reference systems, and the local plane in kilometres that the model uses."""

import functools
import threading

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.model.instance import Frame
from semihpc.native import Floats

Place = tuple[float, float]  # longitude and latitude
_of_this_thread = threading.local()


def x_is_northing(crs: CRS) -> bool:
    """As in the national grids of Poland, and of Germany before UTM."""
    return any(axis.abbrev.upper() == "X" and axis.direction in ("north", "south") for axis in crs.axis_info)


@functools.cache
def any_operation(source: str, target: str) -> Transformer:
    """Picks a datum shift anew for each point, so it is good to some metres only. East comes first."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"crs {source!s:.100} cannot be placed on the Earth") from None


def operation(source: str, target: str, near: Place) -> Transformer:
    """The one operation that is best at this place. Used both ways and for all points, it leads each back home."""
    known = vars(_of_this_thread)  # pyproj does not make the operation that it last used safe for threads
    if (key := f"{source}|{target}|{near}") not in known:
        general = Transformer.from_crs(source, target, always_xy=True)
        general.transform(*any_operation(LONLAT, source).transform(*near))
        try:
            known[key] = general.get_last_used_operation()
        except ProjError:  # there was no choice
            known[key] = general
    return known[key]


def apply(transformer: Transformer, xy: Floats, direction: str = "FORWARD") -> Floats:
    if len(xy) == 1:  # pyproj takes an array of one for a number
        return np.array([transformer.transform(float(xy[0, 0]), float(xy[0, 1]), direction=direction)])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1], direction=direction))


def middle(lonlat: Floats) -> Place:
    """The median direction from the Earth's centre: right across the date line, and with a stray row."""
    lon, lat = np.radians(lonlat).T
    x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return float(f"{lon:.2f}"), float(f"{lat:.2f}")


EXACT_KM = 2e-9  # a way back that misses by more is corrected


class Projection(Frame):
    """Azimuthal equidistant on WGS 84, with y towards true north at the centre."""

    clearance = 1e-5  # a centimetre

    def __init__(self, crs: str, columns: tuple[str, ...], centre: Place) -> None:
        self.crs, self.columns, self.centre = crs, columns, centre
        self.plane_crs = f"+proj=aeqd +lon_0={centre[0]:.2f} +lat_0={centre[1]:.2f} +datum=WGS84 +units=km"

    @classmethod
    def stored(cls, crs: str, columns: tuple[str, ...], plane_crs: str) -> "Projection":
        """The one that a front names."""
        terms = dict(term.split("=") for term in plane_crs.split())
        return cls(crs, columns, (float(terms["+lon_0"]), float(terms["+lat_0"])))

    def place(self, crs: str, xy: Floats) -> Floats:
        """From any system to the plane. Infinite where that fails."""
        return apply(operation(crs, self.plane_crs, self.centre), xy.reshape(-1, 2)).reshape(xy.shape)

    def unplace(self, crs: str, sites: Floats) -> Floats:
        """From the plane to any system, so that `place` leads back.

        PROJ's inverse of a datum shift, and of some projections, misses by millimetres. Aiming off mends that.
        """
        way, shape, sites = operation(crs, self.plane_crs, self.centre), sites.shape, sites.reshape(-1, 2)
        xy = apply(way, sites, "INVERSE")
        missed = apply(way, xy) - sites
        off = np.isfinite(missed).all(axis=1) & (np.abs(missed) > EXACT_KM).any(axis=1)
        if off.any():
            xy[off] = apply(way, sites[off] - missed[off], "INVERSE")
        return xy.reshape(shape)

    def to_plane(self, sites: Floats) -> Floats:
        placed = self.place(self.crs, sites)
        lost = ~np.isfinite(placed.reshape(-1, 2)).all(axis=1)
        if lost.any():
            site = sites.reshape(-1, 2)[lost.argmax()]
            could_swap = self.columns[0] == "lon" and abs(site[0]) <= 90
            hint = "; are longitude and latitude swapped?" if could_swap else ""
            raise InputError(f"{site.tolist()} is no place on Earth as {','.join(self.columns)}{hint}")
        return placed

    def from_plane(self, sites: Floats) -> Floats:
        return self.unplace(self.crs, sites)

    def to_lonlat(self, sites: Floats) -> Floats:
        return self.unplace(LONLAT, sites)

    def from_lonlat(self, sites: Floats) -> Floats:
        return self.place(LONLAT, sites)
