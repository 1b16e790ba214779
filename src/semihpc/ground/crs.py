"""Coordinate reference systems, and one fixed way between any two of them."""

import functools

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from semihpc.errors import InputError
from semihpc.model.instance import LONLAT
from semihpc.native import Floats

Place = tuple[float, float]  # longitude and latitude


@functools.cache
def parse_crs(text: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise InputError(f"crs is {text!r:.100}; it must name a coordinate system, such as EPSG:25830") from None


def declared_crs(text: str | None) -> str | None:
    """None if a file names no system, or only the placeholder that GIS programs write for an unknown one."""
    if not text:
        return None
    crs = parse_crs(text)
    return None if crs.is_engineering or crs.name.lower().startswith("undefined") else text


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


@functools.cache
def operation(source: str, target: str, near: Place) -> Transformer:
    """The one operation that is best at this place. Used both ways and for all points, it leads each back home."""
    general = Transformer.from_crs(source, target, always_xy=True)
    general.transform(*any_operation(LONLAT, source).transform(*near))
    try:
        return general.get_last_used_operation()
    except ProjError:  # there was no choice
        return general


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
