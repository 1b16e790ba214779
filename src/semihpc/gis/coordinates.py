"""The coordinates of georeferenced demand points: their CRS, their projection, and checks for likely mistakes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.crs import parse_crs
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.table import Table
from semihpc.gis.projection import (
    LonLat,
    Projection,
    any_transformer,
    apply,
    best_transformer,
    median_lonlat,
    x_is_northing,
)
from semihpc.limits import MAX_RADIUS_KM
from semihpc.native import Floats

ACCURATE_WITHIN_KM = 690  # this close to the projection's centre, distances err by at most 0.2%
POLAR = 72  # degrees of latitude


@dataclass(frozen=True)
class Coordinates:
    xy: Floats
    crs: str  # of `xy`
    users_crs: str  # the CRS in which sites are given and reported
    columns: tuple[str, ...]  # the names of a site's two coordinates

    @classmethod
    def of_file(cls, xy: Floats, crs: str, users_crs: str | None) -> "Coordinates":
        """Wrap the points of a file that declares its own CRS."""
        users_crs = users_crs or LONLAT
        return cls(xy, crs, users_crs, ("lon", "lat") if parse_crs(users_crs).is_geographic else ("x", "y"))

    @classmethod
    def of_table(cls, table: Table, xy: Floats, columns: tuple[str, ...], crs: str | None) -> "Coordinates":
        """Wrap two columns of a table. Raises InputError for values that are impossible in the CRS."""
        system = parse_crs(crs or LONLAT)
        if system.is_geographic:
            _check_degrees(table, xy, columns)
        elif columns[0] == "lon":
            named = (
                table.options.how_to_name(axis, table.header(name)) for axis, name in zip("xy", columns, strict=True)
            )
            raise InputError(
                f"{table.path}: has lon and lat, but crs {crs} is for x and y. "
                f"Drop the crs, or if those columns are in it, give {' '.join(named)}"
            )
        elif (np.abs(xy) <= (180, 90)).all():
            warn(f"{table.path}: x and y look like degrees, but crs {crs} is projected")
        else:
            _warn_of_the_axes(table, xy, crs or LONLAT)
        return cls(xy, crs or LONLAT, crs or LONLAT, columns)

    def only(self, mask: Any) -> "Coordinates":
        return replace(self, xy=self.xy[mask])

    def frame_at(self, centre: LonLat) -> Projection:
        return Projection(self.users_crs, self.columns, centre)

    def centre(self, error: Callable[[int, str], InputError]) -> LonLat:
        """Return the points' median longitude and latitude. `error` builds the exception for an invalid point."""
        lonlat = apply(any_transformer(self.crs, LONLAT), self.xy)
        invalid = ~np.isfinite(lonlat).all(axis=1) | (np.abs(lonlat[:, 1]) > 90)
        if invalid.any():
            raise error(
                int(invalid.argmax()),
                f"that is not a valid location in crs {self.crs:.60}; are its coordinates swapped?",
            )
        return median_lonlat(lonlat)

    def in_plane(self, frame: Projection) -> Floats:
        if self.crs == self.users_crs:
            return frame.project(self.crs, self.xy)
        return frame.from_lonlat(apply(best_transformer(self.crs, LONLAT, frame.centre), self.xy))


def check_extent(plane: Floats, frame: Projection, name: str, error: Callable[[int, str], InputError]) -> None:
    """Refuse points too far from the centre for one projection, and warn if distances would be distorted."""
    reach = np.hypot(*plane.T)
    row = int(reach.argmax())
    far = f"that is {reach[row]:,.0f} km from the other points"
    if not reach[row] <= MAX_RADIUS_KM:
        raise error(
            row,
            f"{far} (at most {MAX_RADIUS_KM}); are its coordinates swapped or wrong? "
            "To use only one district, give its bounds or region and --served region",
        )
    if reach[row] > ACCURATE_WITHIN_KM:
        warn(str(error(row, f"{far}: a wrong row, or distances err by over 0.2%")))
    if abs(frame.centre[1]) > POLAR:
        warn(f"{name}: the points are near a pole. Are latitude and longitude swapped?")


def _check_degrees(table: Table, xy: Floats, columns: tuple[str, ...]) -> None:
    wrong = np.argwhere(np.abs(xy) > (360, 90))
    if len(wrong):
        row, axis = wrong[0]
        swapped = (np.abs(xy[row]) <= (90, 360)).all()
        cause = "longitude and latitude look swapped" if swapped else "plane coordinates go in x and y, with a `crs`"
        limit = "a latitude is from -90 to 90" if axis else "a longitude is from -180 to 180"
        raise table.error(row, columns[axis], f"{limit}; {cause}")


def _warn_of_the_axes(table: Table, xy: Floats, crs: str) -> None:
    """Warn if x may be the northing. It is read as the easting, but some countries' surveyors mean the opposite."""
    x, y, name = table.header("x"), table.header("y"), table.options.how_to_name
    if table.of_features or "x" in table.options.named:
        return
    remedy = f"{x!r} was read as the easting. If it is the northing, give {name('x', y)} {name('y', x)}"
    typical = np.median(xy, axis=0)
    fits, fits_swapped = _is_in_area_of_use(typical, crs), _is_in_area_of_use(typical[::-1], crs)
    says_east = any(word in fold(x) for word in ("east", "rechts", "ost"))
    if fits_swapped and not fits:
        warn(f"{table.path}: the points lie outside the area of {crs:.60} unless they are swapped; {remedy}")
    elif x_is_northing(parse_crs(crs)) and not says_east:
        warn(f"{table.path}: in {crs:.60}, X is officially the northing, but {remedy}")


def _is_in_area_of_use(point: Floats, crs: str) -> bool:
    """Test whether a point is within a degree of the CRS's area of use."""
    area = parse_crs(crs).area_of_use
    lon, lat = apply(any_transformer(crs, LONLAT), point[None])[0]
    if area is None:
        return True
    width = (area.east - area.west) % 360 or 360
    return bool(
        np.isfinite(lon) and (lon - area.west + 1) % 360 <= width + 2 and area.south - 1 <= lat <= area.north + 1
    )
