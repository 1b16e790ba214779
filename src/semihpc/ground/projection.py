"""From geographic coordinates to a local plane in kilometres, and back."""

import numpy as np

from semihpc.errors import InputError
from semihpc.ground.crs import Place, apply, operation
from semihpc.model.instance import LONLAT, Frame
from semihpc.native import Floats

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
