"""From the user's geographic coordinates to a local plane in kilometres, and back."""

import logging

import numpy as np
from pyproj import CRS

from semihpc.errors import InputError
from semihpc.ground.crs import LONLAT, parse_crs, transform
from semihpc.io.tables.table import Table
from semihpc.model.instance import Frame
from semihpc.native import Floats

TRUE_WITHIN_KM = 690  # of the centre, distances are within 0.2%
LARGEST_KM = 5000
log = logging.getLogger(__name__)


class Projection(Frame):
    """Azimuthal equidistant, centred on the demand points, with y towards true north there."""

    clearance = 1e-5  # a centimetre

    def __init__(self, user_crs: CRS, columns: tuple[str, ...], lon: float, lat: float) -> None:
        self.user_crs, self.columns = user_crs, columns
        self.plane_crs = f"+proj=aeqd +lon_0={lon:.2f} +lat_0={lat:.2f} +datum=WGS84 +units=km"

    @classmethod
    def around(cls, table: Table, places: Floats, columns: tuple[str, ...], crs: str | None) -> "Projection":
        user_crs = parse_crs(crs or LONLAT)
        if columns[0] == "lon" and not user_crs.is_geographic:
            raise InputError(f"{table.path}: has lon and lat, but crs {crs} is for x and y; drop it or name them so")
        if user_crs.is_geographic:
            check_degrees(table, places, columns)
        elif (np.abs(places) <= (180, 90)).all():
            log.warning(f"{table.path}: x and y look like degrees, but crs {crs} counts in lengths")
        lon, lat = np.radians(transform(user_crs, LONLAT, places)).T
        for row in np.flatnonzero(~np.isfinite(lon + lat))[:1]:
            raise table.error(row, columns[0], f"that is no place in crs {crs}")
        # The median direction from the Earth's centre: right across the date line, and with a stray row.
        x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        frame = cls(user_crs, columns, *np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

        reach = np.hypot(*frame.to_plane(places).T)
        row = int(reach.argmax())
        far = f"that is {reach[row]:,.0f} km from the other points"
        if reach[row] > LARGEST_KM:
            raise table.error(row, columns[0], f"{far} (at most {LARGEST_KM}); are its coordinates swapped or wrong?")
        if reach[row] > TRUE_WITHIN_KM:
            log.warning(str(table.error(row, columns[0], f"{far}: a wrong row, or distances err by over 0.2%")))
        if abs(z) > np.sin(np.radians(72)):
            log.warning(f"{table.path}: the points are near a pole. Are latitude and longitude swapped?")
        return frame

    def to_plane(self, sites: Floats) -> Floats:
        placed = transform(self.user_crs, self.plane_crs, sites)
        for row in np.flatnonzero(~np.isfinite(placed).all(axis=1))[:1]:
            raise InputError(f"{sites[row].tolist()} is no place on Earth as {','.join(self.columns)}")
        return placed

    def from_plane(self, sites: Floats) -> Floats:
        return transform(self.plane_crs, self.user_crs, sites)

    def to_lonlat(self, sites: Floats) -> Floats:
        return transform(self.plane_crs, LONLAT, sites)

    def from_lonlat(self, sites: Floats) -> Floats:
        return transform(LONLAT, self.plane_crs, sites)


def check_degrees(table: Table, places: Floats, columns: tuple[str, ...]) -> None:
    for row, axis in np.argwhere(np.abs(places) > (360, 90))[:1]:
        swapped = (np.abs(places[row]) <= (90, 360)).all()
        cause = "longitude and latitude look swapped" if swapped else "plane coordinates go in x and y, with a `crs`"
        limit = "a latitude is from -90 to 90" if axis else "a longitude is from -180 to 180"
        raise table.error(row, columns[axis], f"{limit}; {cause}")
